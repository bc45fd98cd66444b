"""Families: a parameter with strata is one parameter for each combination of their levels."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import get_args

from stochtb.errors import ModelError
from stochtb.model import checks, legacy
from stochtb.model.expressions.axes import Axes, cells
from stochtb.model.labels import by_labels, pick
from stochtb.model.parameters import Origin, Parameter, check_shares, checked, single_values


def family_name(pattern: object, axes: Axes, taken: Container[str]) -> str:
    """The name without its slots for levels: "move_{old}_to_{new}" gives "move_to"."""
    if checks.is_text(pattern):
        plain = _slots(axes).sub("\0", pattern)
        if stray := re.search(r"\{\w+\}", plain):
            raise ModelError(f"{stray[0]} in {pattern!r} names a stratum that the parameter lacks.")
        pattern = "_".join(word for word in plain.split("_") if "\0" not in word)
    return checks.new_name("parameter", pattern, taken)


def _slots(axes: Axes) -> re.Pattern[str]:
    return re.compile("|".join(re.escape(f"{{{name}}}") for name in axes) or "(?!)")


def _member_name(pattern: str, axes: Axes, levels: Mapping[str, str]) -> str:
    placed = _slots(axes).sub(lambda slot: levels[slot[0][1:-1]], pattern)
    return "_".join([placed, *(x for name, x in levels.items() if f"{{{name}}}" not in pattern)])


def new_members(
    pattern: str,
    axes: Axes,
    common: Parameter,
    taken: Container[str],
    by_level: tuple[object, object, object, object],
    unmarked: bool,
) -> dict[str, Parameter]:
    """Each cell's parameter: all of `common`, but its own value, range, source and origin.

    `unmarked` says that no role, origin or fixed_under was given.
    """
    new: dict[str, Parameter] = {}
    given = [by_labels(x, axes, repr(pattern)) for x in by_level]
    for levels in cells(axes):
        name = _member_name(pattern, axes, levels)
        if name in taken or name in new:
            raise ModelError(f"The name {name!r} is already in use. Give {pattern!r} another.")
        own, span, source, origin = (pick(x, levels, repr(pattern), axes) for x in given)
        if own is None:
            raise ModelError(f"The parameter {name!r} has no value. Give it one.")
        default = single_values({name: common}, {name: own}, "")[name]
        plausible = None if span is None else checks.interval(f"The range of {name!r}", span)
        for end in plausible or ():
            checked(name, end, common.bounds, "at one end of its range")
        marks = {"origin": checks.choice("origin", origin or "", get_args(Origin))}
        suffix = f" ({', '.join(levels.values())})" if axes else ""
        new[name] = replace(
            common,
            value=default,
            meaning=f"{common.meaning}{suffix}".strip(),
            range=plausible,
            source=str(source or ""),
            levels=tuple(levels.values()),
            strata=tuple(levels),
            **(legacy.fields_from(str(source or ""), name) if unmarked else marks),
        )
    return new


def share_groups(
    family: str, axes: Axes, parameters: Mapping[str, Parameter], over: str | None
) -> list[tuple[str, ...]]:
    """The sets of members that differ only in the stratum `over`, each of which must sum to 1."""
    if over is None:
        return []
    checks.choice("stratum", over, axes, f"in sums_to_one of {family!r}")
    groups: dict[tuple[str, ...], tuple[str, ...]] = {}
    for name, levels in zip(parameters, cells(axes), strict=True):
        others = tuple(level for stratum, level in levels.items() if stratum != over)
        groups[others] = (*groups.get(others, ()), name)
    shares = list(groups.values())
    check_shares(shares, {name: parameter.value for name, parameter in parameters.items()}, "")
    return shares
