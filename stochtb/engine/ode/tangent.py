"""How the model's arithmetic responds to a small change of the state, by the chain rule."""

from math import inf

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.interpreter import apply_libm
from stochtb.engine.layout import STEPPED, Equations, Program, Record
from stochtb.engine.simd.elementary import at_least
from stochtb.engine.simd.lanes import Floats, Rows, floats, fma, magnitude, where


@compiled
def differentiate(program: Program, work: Rows, tangent: Rows) -> None:
    """`tangent` has the workspace's rows, with the change in those of the state and else 0."""
    for index in range(program.stages[STEPPED], program.stages[STEPPED + 1]):
        instruction = program.code[index]
        if instruction.op == layout.DOT:
            total = floats(0.0)
            for term in range(instruction.a, instruction.b):
                a, b = program.terms[term].a, program.terms[term].b
                total = fma(work[a], tangent[b], fma(tangent[a], work[b], total))
            tangent[instruction.out] = total
        else:
            tangent[instruction.out] = _change(instruction, work, tangent)


@compiled
def differentiate_slopes(equations: Equations, work: Rows, tangent: Rows, changes: Rows) -> None:
    """After `differentiate`. A rate may be undefined where there is nobody to apply it to."""
    for cell in range(len(equations.sums)):
        own, total = equations.sums[cell], floats(0.0)
        for index in range(own.first, own.end):
            term = equations.terms[index]
            a, b = term.coefficient, term.flux
            change = fma(work[a], tangent[b], tangent[a] * work[b])
            change = where((work[term.people] != 0.0) | (magnitude(change) < inf), change, 0.0)
            total += change if index >= own.middle else 0.0 - change
        changes[cell] = total


@inlined
def _change(instruction: Record, work: Rows, tangent: Rows) -> Floats:
    op, a, b, value = (
        instruction.op,
        work[instruction.a],
        work[instruction.b],
        work[instruction.out],
    )
    da, db = tangent[instruction.a], tangent[instruction.b]
    if op == layout.MULTIPLY:
        return fma(a, db, da * b)
    if op == layout.DIVIDE:
        return (da - value * db) / b
    if op == layout.SUBTRACT:
        return da - db
    if op == layout.GATE:  # The gate of an empty compartment opens as people arrive.
        return where((a != 0.0) | ((da != 0.0) & (b == 0.0)), db, 0.0)
    if op == layout.MINIMUM or op == layout.MAXIMUM:
        return where(value == a, da, db)
    if op == layout.SQRT:
        return where(value > 0.0, 0.5 * da / value, 0.0)
    if op >= layout.POWER:
        return _by_difference(instruction, work, da, db)
    return floats(0.0)


@compiled
def _by_difference(instruction: Record, work: Rows, da: Floats, db: Floats) -> Floats:
    seldom_called()
    a, b, value = work[instruction.a], work[instruction.b], work[instruction.out]
    pace = at_least(magnitude(da) / (magnitude(a) + 1e-9), magnitude(db) / (magnitude(b) + 1e-9))
    nudge = where(pace > 1e-200, 1e-7 / pace, 1.0)
    work[instruction.a], work[instruction.b] = fma(da, nudge, a), fma(db, nudge, b)
    apply_libm(instruction, work)
    change = (work[instruction.out] - value) / nudge
    work[instruction.a], work[instruction.b], work[instruction.out] = a, b, value
    return where(change == change, change, 0.0)
