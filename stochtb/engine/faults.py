"""What makes a rate unfit to step, and the record of each run's first such fault."""

from math import inf

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, indices, inlined, seldom_called
from stochtb.engine.layout import FAULT, Program, Record
from stochtb.engine.simd.elementary import at_least
from stochtb.engine.simd.lanes import Floats, Mask, Rows, any_of, floats, where

# Rounding can leave a rate such as 1 - 0.9 - 0.1 just below zero, or rate × dt just above 1.
LOWEST_RATE = -1e-12
MOST_EXPOSURE = 1 + 1e-12
FINITE = 1e300
_SAFE_FACTOR = 1e140


@inlined
def check_factors(program: Program, work: Rows, stage: int) -> None:
    """Many rates share few factors. While these are all plainly valid, no rate needs a check."""
    doubtful = False
    for index in indices(program.factor_stages[stage], program.factor_stages[stage + 1]):
        factor = work[program.factors[index]]
        doubtful |= any_of(~((factor >= 0.0) & (factor < _SAFE_FACTOR)))
    work[layout.DOUBTFUL, stage] = 1.0 if doubtful else 0.0


@inlined
def in_doubt(work: Rows) -> bool:
    row = layout.DOUBTFUL
    return work[row, layout.ONCE] + work[row, layout.TIMED] + work[row, layout.STEPPED] > 0.0


@inlined
def rate_of(route: Record, work: Rows) -> Floats:
    return work[route.coefficient] * work[route.driver]


@inlined
def exposure_limit(source: Record, linear: bool) -> float:
    """The most that a source's total rate × dt may be."""
    return MOST_EXPOSURE if linear and not source.counted else FINITE


@compiled
def total_rate(program: Program, source: Record, work: Rows) -> Floats:
    total = floats(0.0)
    for index in indices(source.first, source.end):
        total += at_least(rate_of(program.exits[index], work), 0.0)
    return total


@compiled
def blame(program: Program, source: Record, work: Rows, failed: Mask, too_many: Mask) -> None:
    """Record why the source failed in these lanes, unless they had failed before."""
    seldom_called()
    failed &= work[FAULT] == 0.0
    if not any_of(failed):
        return
    kind = where(too_many | (floats(source.counted) > 0.0), layout.TOO_MANY, layout.TOO_FAST)
    culprit, value = floats(source.first), total_rate(program, source, work)
    for index in range(source.first, source.end):
        rate = rate_of(program.exits[index], work)
        bad = ~((rate >= LOWEST_RATE) & (rate < FINITE))
        kind = where(bad, layout.BAD_RATE, kind)
        culprit, value = where(bad, index, culprit), where(bad, rate, value)
    fastest = floats(0.0)
    for index in range(len(program.sources)):
        if not program.sources[index].counted:
            total = total_rate(program, program.sources[index], work)
            fastest = where((total > fastest) & (total < inf), total, fastest)
    record_fault(work, failed, kind, culprit, value, fastest)


@inlined
def record_fault(
    work: Rows, failed: Mask, kind: Floats, culprit: Floats, value: Floats, fastest: Floats
) -> None:
    """Only a run's first is kept."""
    failed &= work[FAULT] == 0.0
    work[FAULT] = where(failed, kind, work[FAULT])
    work[layout.FAULT_EXIT] = where(failed, culprit, work[layout.FAULT_EXIT])
    work[layout.FAULT_TIME] = where(failed, work[layout.TIME], work[layout.FAULT_TIME])
    work[layout.FAULT_VALUE] = where(failed, value, work[layout.FAULT_VALUE])
    work[layout.FAULT_FASTEST] = where(failed, fastest, work[layout.FAULT_FASTEST])
