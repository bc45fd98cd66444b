"""The chain-binomial step.

Each compartment's leavers are one binomial draw. While many are left, each exit in turn takes its
binomial share of them; the last few pick their exits one by one. Together that is a multinomial
draw. All sources go through each of these stages together, so that they share the sampler's queue.
"""

from math import inf, nan

import numpy as np

from stochtb.engine.binomial import POISSON_TRIALS, finish_binomials, start_binomial, successes
from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.elementary import at_least, at_most, chance_within
from stochtb.engine.faults import LOWEST_RATE, blame, exposure_limit, rate_of
from stochtb.engine.lanes import Floats, Rows, floor, full, lanes_in, magnitude, where
from stochtb.engine.layout import (
    FEW,
    LATER,
    LEAVING,
    MOST_PEOPLE,
    OPEN_RATE,
    PICKS,
    STATE,
    STEPPED,
    UNPLACED,
    Program,
    Record,
    Stepping,
)
from stochtb.engine.philox import ROUNDING, USE, uniforms

# A source's uses of random numbers: its leavers, then pairs of picks, then one for each exit.
FIRST_PICK_USE, FIRST_EXIT_USE = 1, 16


@compiled
def stochastic_step(
    program: Program, stepping: Stepping, work: Rows, stale: int, queue: np.ndarray, lists: Record
) -> None:
    """Take one step. Rates of the stage `stale` and later ones have changed since the last."""
    occupied, crowded = lists
    count = _draw_leavers(program, stepping, work, stale, queue, occupied)
    crowds = 0
    # Every rate has been read by now, so the state can change in place.
    for i in range(count):
        source = program.sources[occupied[i]]
        rows = source.rows
        leavers = successes(work, rows, work[rows + UNPLACED], work[rows + OPEN_RATE])
        if not source.counted:
            work[source.people] -= leavers
        if source.end - source.first == 1:
            _arrive(program.exits[source.first], work, leavers)
            leavers = full(0.0)
        work[rows + UNPLACED], work[rows + OPEN_RATE] = leavers, work[rows + LATER]
        crowded[crowds] = occupied[i]
        crowds += lanes_in(leavers > FEW) != 0
    position = 0
    while crowds:
        crowds = _share_out(program, work, position, queue, crowded, crowds)
        position += 1
    for i in range(count):
        _pick_exits(program, program.sources[occupied[i]], work)


@inlined
def _draw_leavers(
    program: Program,
    stepping: Stepping,
    work: Rows,
    stale: int,
    queue: np.ndarray,
    occupied: np.ndarray,
) -> int:
    """List the sources that hold anyone, draw their leavers, and return how many they are."""
    count = waiting = 0
    for index in range(len(program.sources)):
        source = program.sources[index]
        people = work[source.people]
        anyone = lanes_in(people > 0.0)
        if source.stage >= stale and (anyone or source.stage < STEPPED):
            _sum_rates(program, source, stepping, work)
        if not anyone:
            continue
        trials, chance = people, where(people > 0.0, work[source.rows + LEAVING], 0.0)
        too_many = people > MOST_PEOPLE
        if source.counted:
            too_many = people * chance > MOST_PEOPLE / 2
            trials, chance = full(POISSON_TRIALS), people * chance * (1 / POISSON_TRIALS)
        failed = too_many | (chance != chance)
        if lanes_in(failed):
            blame(program, source, work, failed, too_many)
            chance = where(failed, 0.0, chance)
        work[source.rows + UNPLACED], work[source.rows + OPEN_RATE] = trials, chance
        waiting = start_binomial(work, source.rows, trials, chance, source.address, queue, waiting)
        occupied[count] = index
        count += 1
    finish_binomials(work, queue, waiting)
    return count


@inlined
def _sum_rates(program: Program, source: Record, stepping: Stepping, work: Rows) -> None:
    total, lowest = full(0.0), full(0.0)
    for index in range(source.end - 1, source.first - 1, -1):
        rate = rate_of(program.exits[index], work)
        lowest = at_most(lowest, rate)
        total += at_least(rate, 0.0)
        work[source.rows + LATER + index - source.first] = total
    chance = total * stepping.dt
    valid = (lowest >= LOWEST_RATE) & (chance <= exposure_limit(source, stepping.linear))
    if not source.counted:
        chance = at_most(chance, 1.0) if stepping.linear else chance_within(chance)
    work[source.rows + LEAVING] = where(valid, chance, nan)


@inlined
def _arrive(route: Record, work: Rows, people: Floats) -> None:
    work[route.target] += people
    if route.tally:
        work[route.tally] += people


@inlined
def _passing(work: Rows, rows: int, position: int) -> tuple[Floats, Floats]:
    """The crowd that reaches an exit, and the chance that one of them goes on to a later one."""
    crowd = where(work[rows + UNPLACED] > FEW, work[rows + UNPLACED], 0.0)
    chance = work[rows + LATER + position + 1] / work[rows + LATER + position]
    return crowd, where(crowd > 0.0, chance, 0.0)


@compiled
def _share_out(
    program: Program, work: Rows, position: int, queue: np.ndarray, crowded: np.ndarray, count: int
) -> int:
    """Give the exit at `position` its share of each crowd. Return how many crowds remain."""
    waiting = 0
    for i in range(count):
        source = program.sources[crowded[i]]
        if source.first + position + 1 < source.end:
            crowd, chance = _passing(work, source.rows, position)
            address = source.address + (FIRST_EXIT_USE + position) * USE
            waiting = start_binomial(work, source.rows, crowd, chance, address, queue, waiting)
    finish_binomials(work, queue, waiting)
    remaining = 0
    for i in range(count):
        source = program.sources[crowded[i]]
        rows = source.rows
        crowd, chance = _passing(work, rows, position)
        taken = crowd - where(chance > 0.0, successes(work, rows, crowd, chance), 0.0)
        _arrive(program.exits[source.first + position], work, taken)
        work[rows + UNPLACED] -= taken
        later = work[rows + LATER + position + 1]
        work[rows + OPEN_RATE] = where(crowd > 0.0, later, work[rows + OPEN_RATE])
        crowded[remaining] = crowded[i]
        remaining += lanes_in(work[rows + UNPLACED] > FEW) != 0
    return remaining


@inlined
def _pick_exits(program: Program, source: Record, work: Rows) -> None:
    """Each person picks a point below the open rate, and passes the exits that lie above it."""
    unplaced, open_rate = work[source.rows + UNPLACED], work[source.rows + OPEN_RATE]
    picks = 0
    while lanes_in(unplaced > picks):
        u, v = uniforms(work, source.address + (FIRST_PICK_USE + picks // 2) * USE)
        work[PICKS + picks] = where(unplaced > picks, u * open_rate, inf)
        work[PICKS + picks + 1] = where(unplaced > picks + 1, v * open_rate, inf)
        picks += 2
    position = 0
    while lanes_in(unplaced > 0.0):
        later, passing = work[source.rows + LATER + position + 1], full(0.0)
        for pick in range(picks):
            passing = where(work[PICKS + pick] < later, passing + 1.0, passing)
        _arrive(program.exits[source.first + position], work, unplaced - passing)
        unplaced = passing
        position += 1


@compiled
def round_state(program: Program, work: Rows) -> None:
    """Systematic rounding: one uniform keeps every compartment's mean, and a whole total."""
    total, fractions = full(0.0), full(0.0)
    for row in range(STATE, STATE + program.cells):
        total += work[row]
        fractions += work[row] - floor(work[row])
    whole = floor(fractions + 0.5)
    extra = where(magnitude(fractions - whole) <= 1e-9 + 4e-15 * total, whole, fractions)
    u, _ = uniforms(work, ROUNDING)
    passed, given = full(0.0), full(0.0)
    for row in range(STATE, STATE + program.cells):
        passed += work[row] - floor(work[row])
        share = where(fractions > 0.0, passed / fractions * extra, 0.0)
        due = where(share - floor(share) > u, floor(share) + 1.0, floor(share))
        work[row] = floor(work[row]) + (due - given)
        given = due
