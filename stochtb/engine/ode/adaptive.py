"""Runge-Kutta steps that are as long as the tolerance allows. Each run has its own time and step.

A step is a whole fraction of the time to the next stop. Near draws therefore nearly always take
the very same steps, and their difference is smooth.
"""

from math import inf, nan

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.faults import blame, in_doubt, total_rate
from stochtb.engine.interpreter import evaluate, integrate, set_times, weigh
from stochtb.engine.layout import FAULT, INSTANT, STATE, Equations, Program, Schedules, Stepping
from stochtb.engine.ode.dop853 import ERRORS, MOST_EXPOSURE, RESUMES, STAGES, TIMES, WEIGHTS
from stochtb.engine.ode.live import FILLED, REACHED, Live, fill_from_state, forget, narrow
from stochtb.engine.ode.slopes import check_rates, count_flows, find_slopes
from stochtb.engine.simd.elementary import at_least, at_most
from stochtb.engine.simd.lanes import (
    Floats,
    Mask,
    Rows,
    any_of,
    floats,
    floor,
    fma,
    magnitude,
    rows_at,
    sqrt,
    where,
)

# The spare rows: the next step, the credit, and then those of each cell and each watched value.
_WANTED, _CREDIT, _CELLS = range(3)
# A cell has its slopes, and then its people and the rate at which they leave as the step starts.
_EMPTYING, _EACH = STAGES + 1, STAGES + 2

_NEGLIGIBLE = 1e-6  # of everyone: in a smaller compartment, the error is not relative
_SHORTEST = 1e-8  # years
# A rate that flips back and forth about a threshold would need short steps for ever. So each
# such step costs a credit, and without any left a step of this share of dt is taken as it is.
_SHORT, _MOST_CREDIT, _CREDIT_A_YEAR = 1 / 64, 2000.0, 1000.0


def spare_rows(program: Program, equations: Equations) -> int:
    tallies = program.end_tally - program.first_tally
    return _CELLS + _EACH * (program.cells + len(equations.watched)) + tallies


@inlined
def reset(live: Live, spare: Rows) -> None:
    forget(live)
    spare[_WANTED], spare[_CREDIT] = inf, _MOST_CREDIT


@compiled
def solve_between(
    program: Program,
    equations: Equations,
    live: Live,
    schedules: Schedules,
    stepping: Stepping,
    work: Rows,
    spare: Rows,
    begin: float,
    end: float,
    cancelled: np.ndarray,
) -> None:
    """From one stop to the next. A run that fails stands still, so the others need not wait."""
    cells = rows_at(spare, _CELLS)
    watched = rows_at(cells, _EACH * program.cells)
    tallies = rows_at(watched, _EACH * len(equations.watched))
    time, lowest, middle = floats(begin), floats(-inf), (begin + end) / 2
    moved = False
    if fill_from_state(live, work):
        narrow(program, equations, live, work)
    while not cancelled[0]:
        going = (time < end) & (work[FAULT] == 0.0)
        if not any_of(going):
            break
        stop, step, least = _next_stop(equations, work, time, end), floats(0.0), floats(0.0)
        for stage in range(STAGES):
            if stage:
                _set_trial(live, work, cells, stage, step, lowest)
            now = fma(step, TIMES[stage], time)
            clock = at_least(at_most(now, stop - INSTANT), time + INSTANT)
            moved |= set_times(live.program, schedules, work, now, clock, middle, middle)
            evaluate(live.program, work, layout.STEPPED)
            doubt = in_doubt(work)
            if doubt:
                check_rates(program, work, going, stage > 0)
            slopes, count = rows_at(cells, stage), live.counts[REACHED]
            find_slopes(live.terms, live.sums, count, work, work, slopes, _EACH, doubt)
            for index in range(len(equations.watched)):
                watched[_EACH * index + stage] = work[equations.watched[index]]
            if stage == 0:
                _remember(live, work, cells, tallies)
                longest, least = _limits(live, equations, stepping, work, spare, going)
                wanted = at_most(at_least(spare[_WANTED], least), longest)
                going &= work[FAULT] == 0.0
                pieces = at_least(0.0 - floor(1e-9 - (stop - time) / wanted), 1.0)
                step = where(going, (stop - time) / pieces, 0.0)
            if WEIGHTS[STAGES, stage] and program.end_tally > program.first_tally:
                span = step * WEIGHTS[STAGES, stage]
                integrate(program, work, span)
                count_flows(equations, work, span, doubt)
                weigh(program, work)
            if _fill_from_slopes(live, cells, stage):
                narrow(program, equations, live, work)
        error = _error(live, equations, work, cells, step) / stepping.tolerance
        forced = (step <= 1.001 * least) & ((error < inf) | (lowest == 0.0))
        taken = going & ((error <= 1.0) | forced)
        _keep(live, work, cells, tallies, taken)
        time = where(taken, where(stop - time < 1.5 * step, stop, time + step), time)
        # A trial state below zero may have left a rate undefined. The next attempt has none.
        lowest = where(error < inf, -inf, 0.0)
        _adapt(spare, stepping, step, error, going, taken)
    if moved:
        work[layout.TIME] = nan  # so that the rest of the code is brought up to date too


@inlined
def _fill_from_slopes(live: Live, cells: Rows, stage: int) -> bool:
    """Says whether people have begun to arrive anywhere new."""
    changed = False
    for index in range(live.counts[FILLED], live.counts[REACHED]):
        cell = live.sums[index].cell
        if any_of(cells[_EACH * cell + stage] != 0.0):
            live.filled[STATE + cell] = changed = True
            for row in range(_EACH):
                if row != stage:
                    cells[_EACH * cell + row] = 0.0
    return changed


@inlined
def _next_stop(equations: Equations, work: Rows, time: Floats, end: float) -> Floats:
    stop = floats(end)
    for index in range(len(equations.dates)):
        date = work[equations.dates[index]]
        stop = where((date > time + INSTANT / 2) & (date < stop - INSTANT / 2), date, stop)
    return stop


@inlined
def _remember(live: Live, work: Rows, cells: Rows, tallies: Rows) -> None:
    program = live.program
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        cells[_EACH * cell + STAGES], cells[_EACH * cell + _EMPTYING] = work[STATE + cell], 0.0
    for row in range(program.first_tally, program.end_tally):
        tallies[row - program.first_tally] = work[row]


@inlined
def _limits(
    live: Live, equations: Equations, stepping: Stepping, work: Rows, spare: Rows, going: Mask
) -> tuple[Floats, Floats]:
    """The longest step, and the shortest.

    Left to find the edge of stability by failing at it, the steps would be erratic.
    """
    program, fastest = live.program, floats(0.0)
    for index in range(len(program.sources)):
        source = program.sources[index]
        if live.filled[source.people] and not source.counted:
            rate = where(work[source.people] != 0.0, total_rate(program, source, work), 0.0)
            spare[_CELLS + _EACH * (source.people - STATE) + _EMPTYING] = rate
            fastest = at_least(fastest, rate)
            failed = going & (rate * stepping.dt > layout.MOST_ADAPTIVE_EXPOSURE)
            if any_of(failed):
                blame(program, source, work, failed, work[source.people] == inf)
    longest = at_most(MOST_EXPOSURE / fastest, stepping.dt * equations.longest)
    short = at_most(longest, stepping.dt) * _SHORT
    return longest, where(spare[_CREDIT] > 0.0, _SHORTEST, short)


@inlined
def _combined(cells: Rows, first: int, stage: int) -> Floats:
    total = cells[first] * WEIGHTS[stage, 0]
    for earlier in range(RESUMES[stage], stage):
        total = fma(cells[first + earlier], WEIGHTS[stage, earlier], total)
    return total


@compiled
def _set_trial(
    live: Live, work: Rows, cells: Rows, stage: int, step: Floats, lowest: Floats
) -> None:
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        first = _EACH * cell
        trial = fma(_combined(cells, first, stage), step, cells[first + STAGES])
        work[STATE + cell] = at_least(trial, lowest)


@compiled
def _error(live: Live, equations: Equations, work: Rows, cells: Rows, step: Floats) -> Floats:
    """Take the state to the end of the step, and estimate the largest relative error in it."""
    _set_trial(live, work, cells, STAGES, step, floats(-inf))
    everyone, filled = floats(1e-200), live.counts[FILLED]
    for index in range(filled):
        everyone += magnitude(work[STATE + live.sums[index].cell])
    fifth = third = overdrawn = everyone * 0.0  # NaN if anything is not finite
    for index in range(filled + len(equations.watched)):
        if index < filled:
            cell = live.sums[index].cell
            first = _EACH * cell
            # One that empties within the step holds few people, and an error in it dies away.
            exposure = step * cells[first + _EMPTYING]
            few = _NEGLIGIBLE * fma(exposure, exposure, 1.0)
            size = fma(everyone, few, at_least(work[STATE + cell], cells[first + STAGES]))
            # A flow of a fixed size looks as smooth below zero as above.
            overdrawn = at_least(overdrawn, (0.0 - work[STATE + cell]) / size)
        else:
            first = _EACH * (live.program.cells + index - filled)
            size = 1.0 + magnitude(cells[first])
        one, other = cells[first] * ERRORS[0, 0], cells[first] * ERRORS[1, 0]
        for stage in range(RESUMES[STAGES], STAGES):
            one = fma(cells[first + stage], ERRORS[0, stage], one)
            other = fma(cells[first + stage], ERRORS[1, stage], other)
        weight = step / size
        fifth = at_least(fifth, magnitude(one) * weight)
        third = at_least(third, magnitude(other) * weight)
    # The two lower orders together behave as the error of the eighth does.
    return overdrawn + fifth * fifth / sqrt(fma(fifth, fifth, fma(third * 0.01, third, 1e-300)))


@inlined
def _keep(live: Live, work: Rows, cells: Rows, tallies: Rows, taken: Mask) -> None:
    """The other runs go back to the start of the step."""
    program = live.program
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        after = at_least(work[STATE + cell], 0.0)
        work[STATE + cell] = where(taken, after, cells[_EACH * cell + STAGES])
    for row in range(program.first_tally, program.end_tally):
        work[row] = where(taken, work[row], tallies[row - program.first_tally])


@inlined
def _adapt(
    spare: Rows, stepping: Stepping, step: Floats, error: Floats, going: Mask, taken: Mask
) -> None:
    growth = where(error < inf, at_least(0.85 / sqrt(sqrt(sqrt(error))), 0.2), 0.2)
    # A step that a stop cut short is no reason to keep the next ones short.
    most = at_least(5.0 * step, where(taken, spare[_WANTED], 0.0))
    spare[_WANTED] = where(going, at_most(step * growth, most), spare[_WANTED])
    spent = where(going & (step < stepping.dt * _SHORT), 1.0, 0.0)
    earned = where(taken & (error <= 1.0), step * _CREDIT_A_YEAR, 0.0)
    spare[_CREDIT] = at_most(at_least(spare[_CREDIT] + earned - spent, -10.0), _MOST_CREDIT)
