"""Runge-Kutta steps that are as long as the tolerance allows. Each run has its own time and step.

A step is a whole fraction of the time to the next stop. Near draws therefore nearly always take
the very same steps, and their difference is smooth.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined, short_loops
from stochtb.engine.faults import blame, in_doubt, total_rate
from stochtb.engine.interpreter import evaluate, integrate, set_times, weigh
from stochtb.engine.layout import FAULT, INSTANT, STATE, Equations, Program, Schedules, Stepping
from stochtb.engine.ode.dop853 import ERRORS, MOST_EXPOSURE, RESUMES, STAGES, TIMES, WEIGHTS
from stochtb.engine.ode.live import (
    FILLED,
    REACHED,
    Live,
    fill_from_state,
    forget,
    has_stirred,
    narrow,
)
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

# The spare rows: the next step, the credit, a `_Table`, the tallies, and a workspace for `narrow`.
_WANTED, _CREDIT, _TABLE = range(3)
# The table's parts: each stage's slopes, the people as the step starts, and their rate of exit.
_BEFORE, _EMPTYING, _PARTS = range(STAGES, STAGES + 3)

_NEGLIGIBLE = 1e-6  # of everyone: in a smaller compartment, the error is not relative
_SHORTEST = 1e-8  # years
# A rate that flips back and forth about a threshold would need short steps for ever. So each
# such step costs a credit, and without any left a step of this share of dt is taken as it is.
_SHORT, _MOST_CREDIT, _CREDIT_A_YEAR = 1 / 64, 2000.0, 1000.0


class _Table(NamedTuple):
    """Each part has a row for each cell, and then one for each watched value."""

    rows: Rows
    size: int  # of a part


@inlined
def _part(table: _Table, part: int) -> Rows:
    return rows_at(table.rows, part * table.size)


def spare_rows(program: Program, equations: Equations) -> int:
    tallies = program.end_tally - program.first_tally
    return _TABLE + _PARTS * (program.cells + len(equations.watched)) + tallies + program.rows


@inlined
def reset(program: Program, live: Live, spare: Rows) -> None:
    forget(program, live)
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
    table = _Table(rows_at(spare, _TABLE), program.cells + len(equations.watched))
    tallies = _part(table, _PARTS)
    first = rows_at(tallies, program.end_tally - program.first_tally)
    time, lowest, middle = floats(begin), floats(-inf), (begin + end) / 2
    moved = False
    # At a stop all the code runs, with a clock that is a little ahead.
    if fill_from_state(live, work) or has_stirred(live, work, first):
        narrow(program, equations, live, schedules, work, first)
    while not cancelled[0]:
        going = (time < end) & (work[FAULT] == 0.0)
        if not any_of(going):
            break
        stop, step, least = _next_stop(equations, work, time, end), floats(0.0), floats(0.0)
        for stage in range(STAGES):
            if stage:
                _set_trial(live, work, table, stage, step, lowest)
            now = fma(step, TIMES[stage], time)
            clock = at_least(at_most(now, stop - INSTANT), time + INSTANT)
            moved |= set_times(live.program, schedules, work, now, clock, middle, middle)
            if has_stirred(live, work, first):
                narrow(program, equations, live, schedules, work, first)
            evaluate(live.program, work, layout.STEPPED)
            doubt = in_doubt(work)
            if doubt:
                check_rates(program, work, going, stage > 0)
            slopes, count = _part(table, stage), live.counts[REACHED]
            find_slopes(live.terms, live.sums, count, work, slopes, doubt)
            for index in range(len(equations.watched)):
                slopes[program.cells + index] = work[equations.watched[index]]
            if stage == 0:
                _remember(live, work, table, tallies)
                longest, least = _limits(live, equations, stepping, work, spare, table, going)
                wanted = at_most(at_least(spare[_WANTED], least), longest)
                going &= work[FAULT] == 0.0
                pieces = at_least(0.0 - floor(1e-9 - (stop - time) / wanted), 1.0)
                step = where(going, (stop - time) / pieces, 0.0)
            if WEIGHTS[STAGES, stage] and program.end_tally > program.first_tally:
                span = step * WEIGHTS[STAGES, stage]
                integrate(program, work, span)
                count_flows(equations, work, span, doubt)
                weigh(program, work)
            if _fill_from_slopes(live, table, stage):
                narrow(program, equations, live, schedules, work, first)
        error = _error(live, equations, work, table, step) / stepping.tolerance
        forced = (step <= 1.001 * least) & ((error < inf) | (lowest == 0.0))
        taken = going & ((error <= 1.0) | forced)
        _keep(live, work, table, tallies, taken)
        time = where(taken, where(stop - time < 1.5 * step, stop, time + step), time)
        # A trial state below zero may have left a rate undefined. The next attempt has none.
        lowest = where(error < inf, -inf, 0.0)
        _adapt(spare, stepping, step, error, going, taken)
    if moved:
        work[layout.TIME] = nan  # so that the rest of the code is brought up to date too


@inlined
def _fill_from_slopes(live: Live, table: _Table, stage: int) -> bool:
    """Says whether people have begun to arrive anywhere new."""
    changed = False
    for index in range(live.counts[FILLED], live.counts[REACHED]):
        cell = live.sums[index].cell
        if any_of(_part(table, stage)[cell] != 0.0):
            live.filled[STATE + cell] = changed = True
            for part in range(_PARTS):
                if part != stage:
                    _part(table, part)[cell] = 0.0
    return changed


@inlined
def _next_stop(equations: Equations, work: Rows, time: Floats, end: float) -> Floats:
    stop = floats(end)
    for index in range(len(equations.dates)):
        date = work[equations.dates[index]]
        stop = where((date > time + INSTANT / 2) & (date < stop - INSTANT / 2), date, stop)
    return stop


@inlined
def _remember(live: Live, work: Rows, table: _Table, tallies: Rows) -> None:
    program = live.program
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        _part(table, _BEFORE)[cell], _part(table, _EMPTYING)[cell] = work[STATE + cell], 0.0
    for row in range(program.first_tally, program.end_tally):
        tallies[row - program.first_tally] = work[row]


@inlined
def _limits(
    live: Live,
    equations: Equations,
    stepping: Stepping,
    work: Rows,
    spare: Rows,
    table: _Table,
    going: Mask,
) -> tuple[Floats, Floats]:
    """The longest step, and the shortest.

    Left to find the edge of stability by failing at it, the steps would be erratic.
    """
    program, fastest = live.program, floats(0.0)
    for index in range(len(program.sources)):
        source = program.sources[index]
        if live.filled[source.people] and not source.counted:
            rate = where(work[source.people] != 0.0, total_rate(program, source, work), 0.0)
            _part(table, _EMPTYING)[source.people - STATE] = rate
            fastest = at_least(fastest, rate)
            failed = going & (rate * stepping.dt > layout.MOST_ADAPTIVE_EXPOSURE)
            if any_of(failed):
                blame(program, source, work, failed, work[source.people] == inf)
    longest = at_most(MOST_EXPOSURE / fastest, stepping.dt * equations.longest)
    short = at_most(longest, stepping.dt) * _SHORT
    return longest, where(spare[_CREDIT] > 0.0, _SHORTEST, short)


@inlined
def _combined(table: _Table, cell: int, stage: int) -> Floats:
    total = table.rows[cell] * WEIGHTS[stage, 0]
    for earlier in range(RESUMES[stage], stage):
        total = fma(_part(table, earlier)[cell], WEIGHTS[stage, earlier], total)
    return total


@compiled
def _set_trial(
    live: Live, work: Rows, table: _Table, stage: int, step: Floats, lowest: Floats
) -> None:
    short_loops()
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        trial = fma(_combined(table, cell, stage), step, _part(table, _BEFORE)[cell])
        work[STATE + cell] = at_least(trial, lowest)


@compiled
def _error(live: Live, equations: Equations, work: Rows, table: _Table, step: Floats) -> Floats:
    """Take the state to the end of the step, and estimate the largest relative error in it."""
    _set_trial(live, work, table, STAGES, step, floats(-inf))
    everyone, filled = floats(1e-200), live.counts[FILLED]
    for index in range(filled):
        everyone += magnitude(work[STATE + live.sums[index].cell])
    fifth = third = overdrawn = everyone * 0.0  # NaN if anything is not finite
    for index in range(filled + len(equations.watched)):
        if index < filled:
            row = int(live.sums[index].cell)
            # One that empties within the step holds few people, and an error in it dies away.
            exposure = step * _part(table, _EMPTYING)[row]
            few = _NEGLIGIBLE * fma(exposure, exposure, 1.0)
            after = work[STATE + row]
            weight = 1.0 / fma(everyone, few, at_least(after, _part(table, _BEFORE)[row]))
            # A flow of a fixed size looks as smooth below zero as above.
            overdrawn = at_least(overdrawn, (0.0 - after) * weight)
        else:
            row = live.program.cells + index - filled
            weight = 1.0 / (1.0 + magnitude(table.rows[row]))
        one, other = table.rows[row] * ERRORS[0, 0], table.rows[row] * ERRORS[1, 0]
        for stage in range(RESUMES[STAGES], STAGES):
            one = fma(_part(table, stage)[row], ERRORS[0, stage], one)
            other = fma(_part(table, stage)[row], ERRORS[1, stage], other)
        weight *= step
        fifth = at_least(fifth, magnitude(one) * weight)
        third = at_least(third, magnitude(other) * weight)
    # The two lower orders together behave as the error of the eighth does.
    return overdrawn + fifth * fifth / sqrt(fma(fifth, fifth, fma(third * 0.01, third, 1e-300)))


@inlined
def _keep(live: Live, work: Rows, table: _Table, tallies: Rows, taken: Mask) -> None:
    """The other runs go back to the start of the step."""
    program = live.program
    for index in range(live.counts[FILLED]):
        cell = live.sums[index].cell
        after = at_least(work[STATE + cell], 0.0)
        work[STATE + cell] = where(taken, after, _part(table, _BEFORE)[cell])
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
