"""A few leavers choose their exits, one by one.

Each picks a uniform point below the rate that is open to them, and passes the exits that lie above
it. The point's first digit, in base 2**14, nearly always decides. So half a word serves the first
person, and a random block each eight more. The other digits are drawn only on a tie with an exit's.
"""

from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.layout import LATER, PICKS, WORD, Program, Record
from stochtb.engine.random.philox import PICK_USE, TIE_USE, USE, block, uniforms
from stochtb.engine.simd.lanes import (
    Floats,
    Mask,
    Rows,
    Shorts,
    Words,
    any_of,
    floats,
    floor,
    shorts,
    shorts_at,
    where,
    words,
    words_at,
)

_BASE = 1 << 14
_NOBODY = _BASE + 1  # the digit of a person who is not there
_FINE = 2.0**38  # The other digits have this many values, so that a whole point has 52 bits.


@inlined
def arrive(route: Record, work: Rows, people: Floats) -> None:
    work[route.target] += people
    if route.tally:
        work[route.tally] += people


@inlined
def pick_exits(
    program: Program, source: Record, work: Rows, people: Floats, open_rate: Floats
) -> None:
    unplaced, digits = shorts(people), shorts_at(work, PICKS)
    picks = _draw_digits(source, work, unplaced)
    scale = _BASE / open_rate
    for position in range(source.end - source.first):
        if not any_of(unplaced > 0):
            break
        later = work[source.rows + LATER + position + 1]
        edge = shorts(where(later * scale < _BASE, later * scale, _BASE))
        passing, tied_too = _one_if(digits[0] < edge), _one_if(digits[0] < edge + 1)
        for first in range(1, picks, 4):
            for pick in range(first, first + 4):
                passing += _one_if(digits[pick] < edge)
                tied_too += _one_if(digits[pick] < edge + 1)
        if any_of(tied_too > passing):
            passing += _passing_on_a_tie(source, work, picks, edge, later, open_rate)
        arrive(program.exits[source.first + position], work, floats(unplaced - passing))
        unplaced = passing


@inlined
def _one_if(mask: Mask) -> Shorts:
    return where(mask, shorts(1), 0)


@inlined
def _draw_digits(source: Record, work: Rows, people: Shorts) -> int:
    """Write each person's first digit, and return how many rows that took."""
    digit = shorts(words_at(work, source.rows + WORD)[0] & (_BASE - 1))
    shorts_at(work, PICKS)[0] = where(people > 0, digit, _NOBODY)
    picks = 1
    while any_of(people > picks):
        a, b, c, d = block(work, source.address + PICK_USE * USE + picks // 8)
        _write_four(work, picks, people, words(a), words(b))
        if not any_of(people > picks + 4):
            return picks + 4
        _write_four(work, picks + 4, people, words(c), words(d))
        picks += 8
    return picks


@inlined
def _write_four(work: Rows, first: int, people: Shorts, a: Words, b: Words) -> None:
    for i, word in enumerate((a >> 16, a, b >> 16, b)):
        digit = shorts(word & (_BASE - 1))
        shorts_at(work, PICKS)[first + i] = where(people > first + i, digit, _NOBODY)


@compiled
def _passing_on_a_tie(
    source: Record, work: Rows, picks: int, edge: Shorts, later: Floats, open_rate: Floats
) -> Shorts:
    seldom_called()
    passing = shorts(0)
    for pick in range(picks):
        tied = shorts_at(work, PICKS)[pick] == edge
        if any_of(tied):
            u, _ = uniforms(work, source.address + TIE_USE * USE + pick)
            point = (floats(edge) + (floor(u * _FINE) + 0.5) / _FINE) / _BASE
            below = point * open_rate < later
            passing += where(tied, shorts(where(below, 1.0, 0.0)), 0)
    return passing
