"""The chain-binomial step.

Each compartment's leavers are one binomial draw. While many are left, each exit in turn takes its
binomial share of them; the last few pick their exits one by one. Together that is a multinomial
draw.
"""

from math import nan

import numpy as np

from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.faults import LOWEST_RATE, blame, exposure_limit, in_doubt, rate_of
from stochtb.engine.layout import (
    FEW,
    LATER,
    LEAVERS,
    LEAVING,
    MOST_PEOPLE,
    SHARED,
    STEPPED,
    WORD,
    Program,
    Record,
    Stepping,
)
from stochtb.engine.random.binomial import POISSON_TRIALS, binomial
from stochtb.engine.random.inversion import BASE
from stochtb.engine.random.multinomial import arrive, pick_exits
from stochtb.engine.random.philox import FIRST_EXIT_USE, USE, block
from stochtb.engine.simd.elementary import at_least, at_most, chance_within
from stochtb.engine.simd.lanes import Floats, Rows, any_of, floats, where, words, words_at


@compiled
def stochastic_step(
    program: Program, stepping: Stepping, work: Rows, stale: int, stirring: np.ndarray
) -> None:
    """Take one step. Rates of the stage `stale` and later ones have changed since the last."""
    count = _list_stirring(program, stepping, work, stale, stirring)
    for i in range(count):
        _draw_leavers(program, program.sources[stirring[i]], work)
    # Every rate has been read by now, so the state can change in place.
    for i in range(count):
        source = program.sources[stirring[i]]
        leavers, open_rate = work[source.rows + LEAVERS], work[source.rows + LATER]
        if not source.counted:
            work[source.people] -= leavers
        if source.end - source.first == 1:
            arrive(program.exits[source.first], work, leavers)
            continue
        if any_of(leavers > FEW):
            leavers, open_rate = _share_out(program, source, work, leavers)
        pick_exits(program, source, work, leavers, open_rate)


@inlined
def _list_stirring(
    program: Program, stepping: Stepping, work: Rows, stale: int, stirring: np.ndarray
) -> int:
    """List the sources that anyone might leave, or that are at fault. Return how many they are."""
    count, drawn_at, shared = 0, 0, words_at(work, SHARED)
    for index in range(len(program.sources)):
        source = program.sources[index]
        people = work[source.people]
        anyone = any_of(people > 0.0)
        if source.stage >= stale and (anyone or source.stage < STEPPED):
            _sum_rates(program, source, stepping, work)
        if not anyone:
            continue
        if source.shared != drawn_at:
            drawn_at = source.shared
            for i, part in enumerate(block(work, drawn_at)):
                shared[i] = words(part)
        word = words_at(work, source.rows + WORD)[0] = shared[source.word]
        # The chance that nobody leaves is at least 1 less the mean.
        room = at_most(floats((word >> 16) ^ 0xFFFF) * (1 / BASE), 0.5)
        still = (people * work[source.rows + LEAVING] <= room) & (people <= MOST_PEOPLE)
        stirring[count] = index
        count += any_of(~still)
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
def _draw_leavers(program: Program, source: Record, work: Rows) -> None:
    people = work[source.people]
    trials, chance = people, where(people > 0.0, work[source.rows + LEAVING], 0.0)
    too_many = people > MOST_PEOPLE
    if source.counted:
        too_many = people * chance > MOST_PEOPLE / 2
        trials, chance = floats(POISSON_TRIALS), people * chance * (1 / POISSON_TRIALS)
    failed = too_many | (chance != chance)
    if any_of(failed):
        blame(program, source, work, failed, too_many)
        chance = where(failed, 0.0, chance)
    digit = words_at(work, source.rows + WORD)[0] >> 16
    work[source.rows + LEAVERS] = binomial(work, source.address, trials, chance, digit, True)


@compiled
def _share_out(program: Program, source: Record, work: Rows, left: Floats) -> tuple[Floats, Floats]:
    """Exits take their shares until few are left. Return those, and the rate still open to them."""
    open_rate = work[source.rows + LATER]
    for position in range(source.end - source.first):
        crowded, later = left > FEW, work[source.rows + LATER + position + 1]
        if not any_of(crowded):
            break
        crowd, chance = where(crowded, left, 0.0), where(crowded, later / open_rate, 0.0)
        address = source.address + (FIRST_EXIT_USE + position) * USE
        taken = crowd - binomial(work, address, crowd, chance, words(0), False)
        arrive(program.exits[source.first + position], work, taken)
        left, open_rate = left - taken, where(crowded, later, open_rate)
    return left, open_rate
