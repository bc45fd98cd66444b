"""Parameters, and the checking of values given for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from stochtb.errors import InputError, unknown
from stochtb.model.schedule import Schedule

Value = float | Schedule | np.ndarray  # an array holds one value for each draw


@dataclass(frozen=True)
class Parameter:
    """One number of a model. A parameter with strata is a family of these, one to a cell."""

    value: float | Schedule
    meaning: str = ""
    unit: str = ""
    bounds: tuple[float, float] = (-inf, inf)
    range: tuple[float, float] | None = None
    source: str = ""
    family: str = ""
    levels: tuple[str, ...] = ()


def checked(name: str, value: object, bounds: tuple[float, float], where: str = "") -> Value:
    """A value as a float, a schedule or an array of draws, finite and within its bounds."""
    what = f"The parameter {name!r}{' ' if where else ''}{where}"
    try:
        numbers = np.asarray(value.values if isinstance(value, Schedule) else value)
        if numbers.dtype.kind not in "biufO" or numbers.ndim > 1 or not numbers.size:
            raise ValueError
        numbers = numbers.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} takes a number, a Schedule or a list of numbers, not {value!r:.80}."
        ) from None
    low, high = bounds
    bad = np.flatnonzero(~(np.isfinite(numbers) & (numbers >= low) & (numbers <= high)))
    if bad.size:
        found = numbers.flat[bad[0]]
        if isinstance(value, Schedule):
            place = f" at time {value.times[bad[0]]:g}"
        else:
            place = f" in draw {bad[0]}" if numbers.ndim else ""
        rule = f"between {low:g} and {high:g}" if high < inf else f"at least {low:g}"
        rule = rule if np.isfinite(found) else "finite"
        raise InputError(f"{what} is {found:.12g}{place}, but must be {rule}.")
    if isinstance(value, Schedule):
        return value
    return numbers if numbers.ndim else float(numbers)


def resolve(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], where: str = ""
) -> dict[str, Value]:
    """Checked values by parameter. A family's name takes one value for all, or values by level."""
    if not isinstance(given, Mapping):
        raise InputError(f"Give the values {where or 'of parameters'} as {{parameter: value}}.")
    values: dict[str, Value] = {}
    # Families go first, so that a value for one of their members wins.
    for key in sorted(given, key=lambda key: key in parameters):
        members = {n: p for n, p in parameters.items() if key in (n, p.family)}
        if not members:
            known = dict.fromkeys([*parameters, *(p.family for p in parameters.values())])
            raise unknown("parameter", key, filter(None, known), where)
        by_level = {() if name == key else p.levels: name for name, p in members.items()}
        for name, value in _by_level(key, by_level, given[key]):
            values[name] = checked(name, value, parameters[name].bounds, where)
    return values


def _by_level(
    family: str, members: Mapping[tuple[str, ...], str], value: object
) -> list[tuple[str, object]]:
    if not isinstance(value, Mapping) or () in members:
        return [(name, value) for name in members.values()]
    found = []
    for level, inner in value.items():
        below = {levels[1:]: name for levels, name in members.items() if levels[0] == level}
        if not below:
            raise unknown("level", level, dict.fromkeys(x[0] for x in members), f"of {family!r}")
        found += _by_level(family, below, inner)
    return found


def single_values(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], where: str
) -> dict[str, float | Schedule]:
    """As `resolve`, where arrays of draws make no sense."""
    values: dict[str, float | Schedule] = {}
    for name, value in resolve(parameters, given, where).items():
        if isinstance(value, np.ndarray):
            raise InputError(
                f"The parameter {name!r} {where} takes one number or a Schedule. "
                "Lists of values belong in `parameters`."
            )
        values[name] = value
    return values


def check_shares(groups: Sequence[Sequence[str]], values: Mapping[str, Value], where: str) -> None:
    """Refuse shares that do not sum to 1, in any draw or at any time."""
    for names in groups:
        shares = [values[name] for name in names]
        knots = sorted({t for share in shares if isinstance(share, Schedule) for t in share.times})
        # Just before each knot as well, where a step has yet to catch up with a line.
        for time in [*knots, *np.nextafter(knots, -inf)] or [0.0]:
            total = np.asarray(sum(x(time) if isinstance(x, Schedule) else x for x in shares))
            bad = np.flatnonzero(abs(total - 1) > 1e-9)
            if bad.size:
                draw = f" in draw {bad[0]}" if total.ndim else ""
                raise InputError(
                    f"{', '.join(names)} must sum to 1, but sum to {total.flat[bad[0]]:.10g}"
                    f"{draw}{f' at time {time:g}' if knots else ''} {where}".rstrip()
                    + ". Set them together."
                )
