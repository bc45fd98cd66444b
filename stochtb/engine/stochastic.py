"""The chain-binomial step.

Each compartment's leavers are one binomial draw. While many are left, each exit in turn takes its
binomial share of them; the last few pick their exits one by one. Together that is a multinomial
draw. All sources go through each of these stages together, so that they share the sampler's queue.
"""

from math import nan

import numpy as np

from stochtb.engine.binomial import (
    POISSON_TRIALS,
    finish_binomials,
    invert_small,
    start_large,
    successes,
)
from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.elementary import at_least, at_most, chance_within
from stochtb.engine.faults import LOWEST_RATE, blame, exposure_limit, in_doubt, rate_of
from stochtb.engine.lanes import Floats, Rows, any_of, floats, where, words_at
from stochtb.engine.layout import (
    FEW,
    FIRST_PICKS,
    LATER,
    LEAVING,
    MOST_PEOPLE,
    OPEN_RATE,
    STEPPED,
    UNPLACED,
    Program,
    Record,
    Stepping,
)
from stochtb.engine.philox import FIRST_EXIT_USE, REJECTION_USE, USE, block, uniform, uniforms
from stochtb.engine.picks import arrive, pick_exits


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
            arrive(program.exits[source.first], work, leavers)
            leavers = floats(0.0)
        work[rows + UNPLACED], work[rows + OPEN_RATE] = leavers, work[rows + LATER]
        crowded[crowds] = occupied[i]
        crowds += any_of(leavers > FEW)
    position = 0
    while crowds:
        crowds = _share_out(program, work, position, queue, crowded, crowds)
        position += 1
    for i in range(count):
        pick_exits(program, program.sources[occupied[i]], work)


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
        anyone = any_of(people > 0.0)
        if source.stage >= stale and (anyone or source.stage < STEPPED):
            _sum_rates(program, source, stepping, work)
        if not anyone:
            continue
        trials, chance = people, where(people > 0.0, work[source.rows + LEAVING], 0.0)
        too_many = people > MOST_PEOPLE
        if source.counted:
            too_many = people * chance > MOST_PEOPLE / 2
            trials, chance = floats(POISSON_TRIALS), people * chance * (1 / POISSON_TRIALS)
        failed = too_many | (chance != chance)
        if any_of(failed):
            blame(program, source, work, failed, too_many)
            chance = where(failed, 0.0, chance)
        work[source.rows + UNPLACED], work[source.rows + OPEN_RATE] = trials, chance
        spare = words_at(work, source.rows + FIRST_PICKS)
        high, low, spare[0], spare[1] = block(work, source.address)
        if invert_small(work, source.rows, trials, chance, uniform(high, low)):
            u, v = uniforms(work, source.address + REJECTION_USE * USE)
            address = source.address + REJECTION_USE * USE
            waiting = start_large(work, source.rows, trials, chance, u, v, address, queue, waiting)
        occupied[count] = index
        count += 1
    finish_binomials(work, queue, waiting)
    return count


@inlined
def _sum_rates(program: Program, source: Record, stepping: Stepping, work: Rows) -> None:
    total, doubt = floats(0.0), in_doubt(work)
    for index in range(source.end - 1, source.first - 1, -1):
        rate = rate_of(program.exits[index], work)
        total += where(rate >= LOWEST_RATE, at_least(rate, 0.0), nan) if doubt else rate
        work[source.rows + LATER + index - source.first] = total
    chance = total * stepping.dt
    valid = chance <= exposure_limit(source, stepping.linear)
    if not source.counted:
        chance = at_most(chance, 1.0) if stepping.linear else chance_within(chance)
    work[source.rows + LEAVING] = where(valid, chance, nan)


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
            u, v = uniforms(work, address)
            if invert_small(work, source.rows, crowd, chance, u):
                waiting = start_large(
                    work, source.rows, crowd, chance, u, v, address, queue, waiting
                )
    finish_binomials(work, queue, waiting)
    remaining = 0
    for i in range(count):
        source = program.sources[crowded[i]]
        rows = source.rows
        crowd, chance = _passing(work, rows, position)
        taken = crowd - where(chance > 0.0, successes(work, rows, crowd, chance), 0.0)
        arrive(program.exits[source.first + position], work, taken)
        work[rows + UNPLACED] -= taken
        later = work[rows + LATER + position + 1]
        work[rows + OPEN_RATE] = where(crowd > 0.0, later, work[rows + OPEN_RATE])
        crowded[remaining] = crowded[i]
        remaining += any_of(work[rows + UNPLACED] > FEW)
    return remaining
