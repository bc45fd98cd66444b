"""A few leavers choose their exits, one by one.

Each picks a uniform point below the rate that is open to them, and passes the exits that lie above
it. The point's first digit, in base 2**14, nearly always decides. So one random block serves eight
people, and the other digits are drawn only when the first ties with an exit's.
"""

from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.lanes import (
    Floats,
    Rows,
    Shorts,
    Words,
    any_of,
    floats,
    floor,
    shorts,
    shorts_at,
    where,
    words_at,
)
from stochtb.engine.layout import FIRST_PICKS, LATER, OPEN_RATE, PICKS, UNPLACED, Program, Record
from stochtb.engine.philox import PICK_USE, TIE_USE, USE, block, uniforms

_BASE = 1 << 14
_NOBODY = _BASE + 1  # the digit of a person who is not there
_FINE = 2.0**38  # The other digits have this many values, so that a whole point has 52 bits.


@inlined
def arrive(route: Record, work: Rows, people: Floats) -> None:
    work[route.target] += people
    if route.tally:
        work[route.tally] += people


@inlined
def pick_exits(program: Program, source: Record, work: Rows) -> None:
    if not any_of(work[source.rows + UNPLACED] > 0.0):
        return
    unplaced, digits = shorts(work[source.rows + UNPLACED]), shorts_at(work, PICKS)
    picks = _draw_digits(source, work, unplaced)
    scale = _BASE / work[source.rows + OPEN_RATE]
    for position in range(source.end - source.first):
        later = work[source.rows + LATER + position + 1]
        edge = shorts(where(later * scale < _BASE, later * scale, _BASE))
        passing, tied_too = shorts(0), shorts(0)
        for first in range(0, picks, 4):
            for pick in range(first, first + 4):
                passing += where(digits[pick] < edge, shorts(1), 0)
                tied_too += where(digits[pick] < edge + 1, shorts(1), 0)
        if any_of(tied_too > passing):
            passing += _passing_on_a_tie(source, work, picks, edge, later)
        arrive(program.exits[source.first + position], work, floats(unplaced - passing))
        unplaced = passing
        if not any_of(unplaced > 0):
            break


@inlined
def _draw_digits(source: Record, work: Rows, people: Shorts) -> int:
    """Write each person's first digit, and return how many rows that took."""
    spare = words_at(work, source.rows + FIRST_PICKS)
    _write_four(work, 0, people, spare[0], spare[1])
    picks = 4
    while any_of(people > picks):
        a, b, c, d = block(work, source.address + PICK_USE * USE + picks // 8)
        _write_four(work, picks, people, a, b)
        _write_four(work, picks + 4, people, c, d)
        picks += 8
    return picks


@inlined
def _write_four(work: Rows, first: int, people: Shorts, a: Words, b: Words) -> None:
    for i, word in enumerate((a >> 16, a, b >> 16, b)):
        digit = shorts(word & (_BASE - 1))
        shorts_at(work, PICKS)[first + i] = where(people > first + i, digit, _NOBODY)


@compiled
def _passing_on_a_tie(
    source: Record, work: Rows, picks: int, edge: Shorts, later: Floats
) -> Shorts:
    passing = shorts(0)
    for pick in range(picks):
        tied = shorts_at(work, PICKS)[pick] == edge
        if any_of(tied):
            u, _ = uniforms(work, source.address + TIE_USE * USE + pick)
            point = (floats(edge) + (floor(u * _FINE) + 0.5) / _FINE) / _BASE
            below = point * work[source.rows + OPEN_RATE] < later
            passing += where(tied, shorts(where(below, 1.0, 0.0)), 0)
    return passing
