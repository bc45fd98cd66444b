"""The steps without chance: the difference equation, and fourth-order Runge-Kutta."""

from math import inf

from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.elementary import at_least, at_most, chance_within
from stochtb.engine.faults import LOWEST_RATE, blame, exposure_limit, rate_of, total_rate
from stochtb.engine.interpreter import evaluate, integrate, set_time
from stochtb.engine.lanes import Floats, Rows, floats, lanes_in, where
from stochtb.engine.layout import STATE, STEPPED, Program, Schedules, Stepping

_STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@compiled
def find_change(
    program: Program, stepping: Stepping, work: Rows, span: float, lowest_rate: float
) -> None:
    """Put each compartment's change per year in its row, and add `span` years to the tallies."""
    change = program.change
    for row in range(STATE + change, STATE + change + program.cells + 1):
        work[row] = 0.0
    for index in range(len(program.sources)):
        source = program.sources[index]
        people = work[source.people]
        occupied = people != 0.0
        if not lanes_in(occupied):
            continue
        if not (stepping.linear or source.counted):
            exposure = total_rate(program, source, work) * stepping.dt
            people *= where(exposure > 0.0, chance_within(exposure) / exposure, 1.0)
        total, lowest = floats(0.0), floats(0.0)
        for position in range(source.first, source.end):
            route = program.exits[position]
            rate = where(occupied, rate_of(route, work), 0.0)
            lowest, rate = at_most(lowest, rate), at_least(rate, 0.0)
            total += rate
            work[route.target + change] += people * rate
            if route.tally:
                work[route.tally] += people * rate * span
        if not source.counted:
            work[source.people + change] -= people * total
        limit = exposure_limit(source, stepping.linear)
        failed = ~((lowest >= lowest_rate) & (total * stepping.dt <= limit))
        if lanes_in(failed):
            blame(program, source, work, failed, people == inf)


@inlined
def _plus(people: Floats, change: Floats) -> Floats:
    """A compartment that empties in one step must end at zero, not a rounding error below it."""
    after = people + change
    return where(after > people * -1e-9 - 1e-300, at_least(after, 0.0), after)


@inlined
def difference_step(program: Program, stepping: Stepping, work: Rows) -> None:
    find_change(program, stepping, work, stepping.dt, LOWEST_RATE)
    for row in range(STATE, STATE + program.cells):
        work[row] = _plus(work[row], work[row + program.change] * stepping.dt)


@inlined
def slope_step(program: Program, stepping: Stepping, work: Rows) -> None:
    find_change(program, stepping, work, 0.0, LOWEST_RATE)
    for row in range(STATE, STATE + program.cells):
        work[row] = work[row + program.change]


@compiled
def runge_kutta_step(
    program: Program, schedules: Schedules, stepping: Stepping, work: Rows, time: float
) -> None:
    """The rates at the start of the step are already up to date."""
    dt, change = stepping.dt, program.change
    start, summed = 2 * change, 3 * change
    for row in range(STATE, STATE + program.cells):
        work[row + start], work[row + summed] = work[row], 0.0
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
        for row in range(STATE, STATE + program.cells):
            work[row + summed] += work[row + change] * span
            if stage < 3:
                work[row] = work[row + start] + work[row + change] * (_STAGE_TIMES[stage + 1] * dt)
            else:
                work[row] = _plus(work[row + start], work[row + summed])
