"""The steps without chance: the difference equation, and fourth-order Runge-Kutta."""

from math import inf, nan

from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.faults import LOWEST_RATE, blame, exposure_limit, in_doubt, rate_of, total_rate
from stochtb.engine.interpreter import evaluate, integrate, set_time, weigh
from stochtb.engine.layout import STATE, STEPPED, Program, Record, Schedules, Stepping
from stochtb.engine.simd.elementary import at_least, chance_within
from stochtb.engine.simd.lanes import Floats, Rows, any_of, floats, fma, where

_STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@compiled
def find_change(
    program: Program, stepping: Stepping, work: Rows, span: float, lowest_rate: float
) -> None:
    """Add each compartment's change per year to its row, and `span` years to the tallies."""
    doubt = in_doubt(work)
    for index in range(len(program.sources)):
        source = program.sources[index]
        people = work[source.people]
        if not any_of(people != 0.0):
            continue
        if not (stepping.linear or source.counted):
            people *= _share_at_risk(program, source, work, stepping.dt)
        if doubt:
            total = _flow_out(program, source, work, people, span, lowest_rate, True)
        else:
            total = _flow_out(program, source, work, people, span, lowest_rate, False)
        if not source.counted:
            work[source.people + program.change] -= people * total
        failed = ~(total * stepping.dt <= exposure_limit(source, stepping.linear))
        if any_of(failed):
            blame(program, source, work, failed & (work[source.people] != 0.0), people == inf)


@compiled
def _share_at_risk(program: Program, source: Record, work: Rows, dt: float) -> Floats:
    """What the exponential rule moves, over what the linear rule would."""
    seldom_called()
    exposure = total_rate(program, source, work) * dt
    return where(exposure > 0.0, chance_within(exposure) / exposure, 1.0)


@inlined
def _flow_out(
    program: Program,
    source: Record,
    work: Rows,
    people: Floats,
    span: float,
    lowest_rate: float,
    doubt: bool,
) -> Floats:
    """Add a source's flows to their targets. Return its total rate, or NaN if one is not valid."""
    total = floats(0.0)
    for position in range(source.first, source.end):
        route = program.exits[position]
        rate = rate_of(route, work)
        if doubt:
            rate = where(rate >= lowest_rate, at_least(rate, 0.0), nan)
            rate = where(work[source.people] != 0.0, rate, 0.0)
        total += rate
        work[route.target + program.change] = fma(people, rate, work[route.target + program.change])
        if route.tally:
            work[route.tally] = fma(people * span, rate, work[route.tally])
    return total


@inlined
def _take_change(program: Program, work: Rows, row: int) -> Floats:
    """Leave the row at zero, ready for the next `find_change`."""
    change, work[row + program.change] = work[row + program.change], 0.0
    return change


@inlined
def _plus(people: Floats, change: Floats) -> Floats:
    """A compartment that empties in one step must end at zero, not a rounding error below it."""
    after = people + change
    return where(after > people * -1e-9 - 1e-300, at_least(after, 0.0), after)


@inlined
def difference_step(program: Program, stepping: Stepping, work: Rows) -> None:
    find_change(program, stepping, work, stepping.dt, LOWEST_RATE)
    for row in range(STATE, STATE + program.cells):
        work[row] = _plus(work[row], _take_change(program, work, row) * stepping.dt)


@compiled
def runge_kutta_step(
    program: Program, schedules: Schedules, stepping: Stepping, work: Rows, time: float
) -> None:
    """The rates at the start of the step are already up to date."""
    dt, start, summed = stepping.dt, 2 * program.change, 3 * program.change
    for stage in range(4):
        if stage % 2:
            now = time + _STAGE_TIMES[stage] / stepping.per_year
            set_time(program, schedules, work, now, time + stepping.lead)
        if stage:
            evaluate(program, work, STEPPED)
        span = _STAGE_WEIGHTS[stage] * dt
        integrate(program, work, span)
        # A trial state can dip below zero and take a rate with it. That is no fault of the model.
        find_change(program, stepping, work, span, -inf if stage else LOWEST_RATE)
        weigh(program, work)
        for row in range(STATE, STATE + program.cells):
            change = _take_change(program, work, row)
            before = work[row + start] if stage else work[row]
            total = fma(change, span, work[row + summed]) if stage else change * span
            if stage == 0:
                work[row + start] = before
            if stage < 3:
                work[row], work[row + summed] = (
                    fma(change, _STAGE_TIMES[stage + 1] * dt, before),
                    total,
                )
            else:
                work[row] = _plus(before, total)
