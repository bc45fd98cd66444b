"""Parameters, and the checking of values given for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from math import inf, isfinite
from typing import Any, Literal

import numpy as np

from stochtb.errors import InputError, unknown
from stochtb.model import checks
from stochtb.model.expressions.axes import Axes, shape
from stochtb.model.expressions.operators import Refusing
from stochtb.model.labels import at_each_cell, by_labels
from stochtb.model.multiply import InForce, Multiply, telling_times, value_at
from stochtb.model.schedule import Schedule
from stochtb.numbers import show_range
from stochtb.warning import warn

Value = float | Schedule | np.ndarray  # an array holds one value for each draw
Change = float | Schedule | Multiply  # what a scenario can give a parameter
Role = Literal["input", "lever"]  # Scenarios set a lever, so analyses vary it only if it is named.
Origin = Literal["published", "fitted", "assumed", ""]
Scheme = Literal["uniform", "beta_gamma", "beta_gamma_narrow"]  # of `sample`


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
    role: Role = "input"
    origin: Origin = ""
    fixed_under: tuple[Scheme, ...] = ()
    strata: tuple[str, ...] = ()  # that its levels belong to
    follows: str = ""  # an earlier parameter, whose value it takes until it is given its own


def show_value(value: Change) -> str:
    if isinstance(value, Multiply):
        return f"its value times {show_value(value.factor)}"
    if not isinstance(value, Schedule):
        return f"{value:.7g}"
    points = ", ".join(f"{v:g} at {t:g}" for t, v in zip(value.times, value.values, strict=True))
    return f"{points} ({value.between})"


def known_names(parameters: Mapping[str, Parameter]) -> dict[str, None]:
    """Those of the parameters, and then those of their families."""
    return dict.fromkeys([*parameters, *(p.family for p in parameters.values() if p.family)])


def members_of(
    parameters: Mapping[str, Parameter], name: str, where: str = ""
) -> dict[str, Parameter]:
    """The parameter of this name, or every member of the family of this name."""
    if name in parameters:
        return {name: parameters[name]}
    members = {member: p for member, p in parameters.items() if p.family and p.family == name}
    if not members:
        raise unknown("parameter", name, known_names(parameters), where)
    return members


def axes_of(parameters: Mapping[str, Parameter], members: Sequence[str]) -> Axes:
    """Those of a family. Files of release 0.1 do not name its strata, which are then numbered."""
    strata = parameters[members[0]].strata or map(str, count(1))
    levels = zip(*(parameters[name].levels for name in members), strict=True)
    return {stratum: tuple(dict.fromkeys(x)) for stratum, x in zip(strata, levels, strict=False)}


def families_first(parameters: Mapping[str, Parameter], names: Iterable[str]) -> list[str]:
    """The order in which to apply entries, so that one for a member wins over its family's."""
    return sorted(names, key=parameters.__contains__)


def read_entries(given: Any, keyword: str, forms: str) -> dict[str, Any]:
    """From a name, {name: entry} or a list that mixes these. A bare name has the entry None."""
    entries: dict[str, Any] = {}
    for item in [given] if isinstance(given, Mapping) else checks.as_list(given):
        if not isinstance(item, str | Mapping):
            raise InputError(f"{keyword} takes {forms}, not {item!r:.80}.")
        for name, entry in ({item: None} if isinstance(item, str) else item).items():
            if name in entries:
                raise InputError(f"{name!r} is in {keyword} twice. Give it once.")
            entries[name] = entry
    return entries


def range_within(what: str, given: object, bounds: tuple[float, float]) -> tuple[float, float]:
    """A (low, high) to vary or fit a parameter over."""
    if isinstance(given, str | bytes | Mapping):
        raise InputError(f"{what} must be (low, high), not {given!r:.80}.")
    low, high = checks.interval(what, given)
    if not bounds[0] <= low < high <= bounds[1]:
        raise InputError(
            f"{what} is ({low:g}, {high:g}), but must have a width and lie within the parameter's "
            f"bounds, {show_range(bounds)}."
        )
    return low, high


def out_of_bounds(value: float, bounds: tuple[float, float], place: str = "") -> str:
    """The end of a message about a value that is not valid."""
    low, high = bounds
    rule = f"between {low:g} and {high:g}" if high < inf else f"at least {low:g}"
    return f"is {value:.12g}{place}, but must be {rule if np.isfinite(value) else 'finite'}."


def checked(name: str, value: object, bounds: tuple[float, float], where: str = "") -> Value:
    """A value as a float, a schedule or an array of draws, finite and within its bounds."""
    if type(value) is float and bounds[0] <= value <= bounds[1] and isfinite(value):
        return value  # NumPy would be slow for the many members of a matrix.
    what = f"The parameter {name!r}{' ' if where else ''}{where}"
    if isinstance(value, Multiply):
        raise InputError(
            f"{what} is given Multiply, which is for scenarios. Put it in one, or give the value."
        )
    if isinstance(value, Refusing) and not isinstance(value, Schedule):
        raise InputError(
            f"{what} is given an expression, as a Schedule of parameters is too. Use that in a "
            "rate, and set the parameters that it is made from. A scenario can also use Multiply."
        )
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
        if isinstance(value, Schedule):
            place = f" at time {value.times[bad[0]]:g}"
        else:
            place = f" in draw {bad[0]}" if numbers.ndim else ""
        raise InputError(f"{what} {out_of_bounds(numbers.flat[bad[0]], bounds, place)}")
    if isinstance(value, Schedule):
        return value
    return numbers if numbers.ndim else float(numbers)


def resolve(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], where: str = ""
) -> dict[str, Value]:
    """Checked values by parameter. A family's name takes one value for all, or values by level."""
    found = by_parameter(parameters, given, where)
    return {name: checked(name, x, parameters[name].bounds, where) for name, x in found.items()}


def by_parameter(
    parameters: Mapping[str, Parameter], given: Any, where: str = ""
) -> dict[str, Any]:
    """As `resolve`, but unchecked, so that draws still have their labels."""
    if hasattr(given, "iloc") and given.ndim == 1 and given.index.is_unique:
        given = dict(given)  # one row of a table
    if not isinstance(given, Mapping):
        raise InputError(f"Give the values {where or 'of parameters'} as {{parameter: value}}.")
    values: dict[str, Any] = {}
    for key in families_first(parameters, given):
        members = members_of(parameters, key, where)
        by_level = {() if name == key else p.levels: name for name, p in members.items()}
        axes = {} if key in parameters else axes_of(parameters, list(members))
        values |= _by_level(key, by_level, given[key], axes)
    return values


def _by_level(
    family: str, members: Mapping[tuple[str, ...], str], value: Any, axes: Axes
) -> list[tuple[str, object]]:
    value = by_labels(value, axes, repr(family))
    if len(axes) == 2 and _is_grid(value, shape(axes)):
        return list(zip(members.values(), at_each_cell(value, axes, repr(family)), strict=True))
    if not isinstance(value, Mapping) or () in members:
        plain = isinstance(value, list | tuple | np.ndarray) and checks.is_several(value)
        if plain and axes and 1 < len(value) == len(next(iter(axes.values()))):
            warn(
                f"{family!r} is given a list, so these are {len(value)} draws, each for all its "
                "levels. For a value by level, give {level: value}. For draws, give a table, or "
                "a list for each level."
            )
        return [(name, value) for name in members.values()]
    found, rest = [], dict(list(axes.items())[1:])
    below: dict[str, dict[tuple[str, ...], str]] = {}
    for levels, name in members.items():
        below.setdefault(levels[0], {})[levels[1:]] = name
    for level, inner in value.items():
        if level not in below:
            raise unknown("level", level, below, f"of {family!r}")
        found += _by_level(family, below[level], inner, rest)
    return found


def _is_grid(value: Any, size: tuple[int, ...]) -> bool:
    """An array or a list of rows, with one number for each member of a matrix."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    lengths = [len(x) if isinstance(x, list) else 0 for x in rows] if isinstance(rows, list) else []
    return lengths == [size[1]] * size[0]


def single_values(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], where: str
) -> dict[str, float | Schedule]:
    """As `resolve`, where arrays of draws make no sense."""
    found = by_parameter(parameters, given, where)
    return {name: single(name, x, parameters[name].bounds, where) for name, x in found.items()}


def read_changes(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], where: str
) -> dict[str, Change]:
    """As `single_values`, for a scenario."""
    return {
        name: x if isinstance(x, Multiply) else single(name, x, parameters[name].bounds, where)
        for name, x in by_parameter(parameters, given, where).items()
    }


def single(name: str, given: object, bounds: tuple[float, float], where: str) -> float | Schedule:
    value = checked(name, given, bounds, where)
    if isinstance(value, np.ndarray):
        raise InputError(
            f"The parameter {name!r} {where} takes one number or a Schedule. "
            "Lists of values belong in `parameters`."
        )
    return value


def check_shares(
    groups: Sequence[Sequence[str]], values: Mapping[str, InForce], where: str
) -> None:
    """Refuse shares that do not sum to 1, in any draw or at any time."""
    for names in groups:
        shares = [values[name] for name in names]
        knots = telling_times(*shares)
        for time in knots or [0.0]:
            total = np.asarray(sum(value_at(share, time) for share in shares))
            bad = np.flatnonzero(abs(total - 1) > 1e-9)
            if bad.size:
                draw = f" in draw {bad[0]}" if total.ndim else ""
                raise InputError(
                    f"{', '.join(names)} must sum to 1, but sum to {total.flat[bad[0]]:.10g}"
                    f"{draw}{f' at time {time:g}' if knots else ''} {where}".rstrip()
                    + ". Set them together."
                )
