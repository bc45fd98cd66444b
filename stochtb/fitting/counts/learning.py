"""A district's counts in turn: each is judged by those before it, and then learnt from."""

from copy import deepcopy
from math import log

import numpy as np

from stochtb.errors import InputError
from stochtb.fitting.counts.district import District
from stochtb.fitting.counts.reporting import Judged, judge
from stochtb.tables.district_counts.read import Counts
from stochtb.warning import as_one, warn

_UNJUDGED = 2  # first counts, which only find the level
_FORESEEN = 512  # means and sizes behind each period's p-value
# A count is extreme if its p-value is under the first, and it is out by the factor that follows.
_RARE, _FACTOR = 0.002, 2.0


def learn(counts: Counts, expected: np.ndarray, output: str) -> tuple[District, np.ndarray]:
    """The district after its last count, and [period, part of a `Judged`].

    One extreme count is a freak. Two in a row, on the same side, are a break in the level.
    """
    periods, values = counts.periods, counts.values
    usable = _usable(counts, expected, output)
    district = District((values[usable[0]] + 0.5) / expected[usable[0]], periods[-1].months)
    judged = np.full((len(periods), len(Judged._fields)), np.nan)

    def judged_by(own: District, row: int) -> Judged:
        return judge(values[row], *own.foresee(periods[row], expected[row], _FORESEEN))

    def side(seen: Judged, row: int) -> int:
        gap = log((values[row] + 0.5) / (seen.median + 0.5))
        return int(np.sign(gap)) if seen.p_value < _RARE and abs(gap) > log(_FACTOR) else 0

    def broken(before: District, first: int, row: int, way: int) -> District | None:
        """As it is at `row` if the level broke at `first`, to which `before` has come."""
        unaware = deepcopy(before)
        for period in periods[first + 1 : row + 1]:
            unaware.move_on(period)
        if side(judged_by(unaware, row), row) != way:
            return None
        before.forget_level()
        before.learn(periods[first], expected[first], values[first])
        for period in periods[first + 1 : row + 1]:
            before.move_on(period)
        return before

    held: tuple[District, int, int] | None = None  # before an extreme count, its row and its side
    with as_one("The counts change abruptly {} times."):
        for row, period in enumerate(periods):
            district.move_on(period)
            seen, earlier = judged_by(district, row), np.count_nonzero(usable < row)
            judged[row] = seen if earlier >= _UNJUDGED else np.nan
            if row not in usable:
                continue
            if held and (anew := broken(held[0], held[1], row, held[2])):
                warn(
                    f"The counts {'rise' if held[2] > 0 else 'fall'} abruptly in "
                    f"{periods[held[1]]}, so the level is learnt anew from there, and taken to "
                    "last. If that is only a lapse in reporting, empty the cells that it spoils."
                )
                district, held = anew, None
            else:
                way = side(seen, row) if earlier else 0
                held = (deepcopy(district), row, way) if way else None
            district.learn(period, expected[row], values[row])
    if held:
        warn(
            f"The last count, {values[held[1]]:,.0f} in {periods[held[1]]}, is so far out that the "
            "forecast gives it little weight. If it begins a lasting change, the forecast is "
            "wrong: the next count will show."
        )
    return district, judged


def _usable(counts: Counts, expected: np.ndarray, output: str) -> np.ndarray:
    for row in np.flatnonzero((counts.values > 0) & (expected == 0)).tolist():
        raise InputError(
            f"The model expects no {output!r} at all in {counts.periods[row]}, where "
            f"{counts.name} has {counts.values[row]:,.0f}. Check the output and the model's dates."
        )
    usable = np.flatnonzero(~np.isnan(counts.values) & (expected > 0))
    if not len(usable):
        raise InputError(f"The model expects no {output!r} in any period that has a count.")
    return usable
