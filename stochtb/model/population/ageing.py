"""The widths of age bands, from which people age."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.labels import by_labels
from stochtb.model.strata import Stratum

_BAND = re.compile(r"\[?(\d+) *(?:(?:[-–,_]|to) *\d+\)?|\+)")


def band_widths(age: Stratum, given: object) -> list[float]:
    """In years, of every band but the last, which has no end."""
    named = _named_widths(age.levels)
    if len(age.levels) < 2:
        raise ModelError(f"Ageing needs at least two bands, and {age.name!r} has one.")
    if given is None:
        if named is None:
            raise ModelError(
                f"The levels of {age.name!r} do not give their ages, as '0-4', '5-14' and '15+' "
                "do, youngest first. Give `widths`: the years that each band but the last covers."
            )
        return named
    widths = _given_widths(age, given)
    if named is not None and named != widths:
        level, own, width = next(
            x for x in zip(age.levels, named, widths, strict=False) if x[1] != x[2]
        )
        age._scope.warn(
            f"The band {level!r} is given a width of {width:g} years, but the next band starts "
            f"{own:g} years after it does. Leave `widths` out to go by the names."
        )
    return widths


def _named_widths(levels: Sequence[str]) -> list[float] | None:
    starts = [int(band[1]) for level in levels if (band := _BAND.fullmatch(level))]
    widths = [float(later - earlier) for earlier, later in pairwise(starts)]
    return widths if len(starts) == len(levels) and min(widths, default=0) > 0 else None


def _given_widths(age: Stratum, given: object) -> list[float]:
    bands, what = age.levels, f"the widths of {age.name!r}"
    given = by_labels(given, {age.name: bands}, what)
    if isinstance(given, Mapping):
        for level in given:
            checks.choice("level", level, bands, f"in {what}")
        given = [given.get(level) for level in bands]
    widths = checks.as_list(given) if checks.is_several(given) else [given] * (len(bands) - 1)
    if len(widths) == len(bands) and (last := widths.pop()) not in (None, inf):
        raise ModelError(
            f"The last band, {bands[-1]!r}, is given a width of {last!r:.40}, but nobody ages out "
            "of it. Leave that width out, and let a flow of deaths empty the band."
        )
    if len(widths) != len(bands) - 1:
        raise ModelError(
            f"{age.name!r} has {len(bands)} bands, so ageing takes {len(bands) - 1} widths, one "
            f"for each but the last. It was given {len(widths)}."
        )
    return [
        checks.number(f"The width of the band {level!r}", width, positive=True)
        for level, width in zip(bands, widths, strict=False)
    ]
