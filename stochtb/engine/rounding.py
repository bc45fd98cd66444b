"""From a fractional start state to whole people."""

from stochtb.engine.compiling import compiled
from stochtb.engine.layout import STATE, Program
from stochtb.engine.random.philox import ROUNDING, uniforms
from stochtb.engine.simd.lanes import Rows, any_of, floats, floor, magnitude, where


@compiled
def round_state(program: Program, work: Rows) -> None:
    """Systematic rounding: one uniform keeps every compartment's mean, and a whole total."""
    total, fractions = floats(0.0), floats(0.0)
    for row in range(STATE, STATE + program.cells):
        total += work[row]
        fractions += work[row] - floor(work[row])
    if not any_of(fractions != 0.0):  # as whenever a run resumes
        return
    whole = floor(fractions + 0.5)
    extra = where(magnitude(fractions - whole) <= 1e-9 + 4e-15 * total, whole, fractions)
    u, _ = uniforms(work, ROUNDING)
    passed, given = floats(0.0), floats(0.0)
    for row in range(STATE, STATE + program.cells):
        passed += work[row] - floor(work[row])
        share = where(fractions > 0.0, passed / fractions * extra, 0.0)
        due = where(share - floor(share) > u, floor(share) + 1.0, floor(share))
        work[row] = floor(work[row]) + (due - given)
        given = due
