"""The widths of age bands, from which people age."""

import re
from collections.abc import Mapping
from itertools import pairwise
from math import inf

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.labels import by_labels
from stochtb.model.strata import Stratum

_BAND = re.compile(
    r"(?:<|under) *(?P<below>\d+)"
    r"|(?:\[|≥|>=)? *(?P<start>\d+) *(?:(?:[-–,_]|to) *(?P<end>\d+)\)?|\+|_?plus)?"
)


def band_widths(age: Stratum, given: object) -> list[float]:
    """In years, of every band but the last, which has no end."""
    if len(age.levels) < 2:
        raise ModelError(f"Ageing needs at least two bands, and {age.name!r} has one.")
    named = _named_widths(age)
    if given is None:
        if named is None:
            raise ModelError(
                f"The levels of {age.name!r} are not ages that follow on, as '0-4', '5-14' and "
                "'15+' are. Give `widths`: the years that each band but the last covers."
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


def _named_widths(age: Stratum) -> list[float] | None:
    """If the levels are ages that follow on without a gap."""
    bands = [band for level in age.levels if (band := _BAND.fullmatch(level))]
    if len(bands) < len(age.levels) or all(band[0].isdecimal() for band in bands):
        return None  # Bare numbers may only count the bands.
    starts = [int(band["start"] or 0) for band in bands]
    widths = [float(later - earlier) for earlier, later in pairwise(starts)]
    if min(widths) <= 0:
        raise ModelError(
            f"People age from each level of {age.name!r} to the next, but those are "
            f"{', '.join(age.levels)}. Declare them youngest first."
        )
    ends = [int(band["end"] or band["below"] or band["start"]) for band in bands]
    joined = all(start - end in (0, 1) for end, start in zip(ends, starts[1:], strict=False))
    return widths if joined else None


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
