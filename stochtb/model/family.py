"""Families: a parameter with strata is one parameter for each combination of their levels."""

import re
from collections.abc import Container, Mapping, Sequence
from itertools import product, starmap
from operator import is_
from typing import Any, get_args

from stochtb.errors import ModelError
from stochtb.model import checks, legacy
from stochtb.model.expressions.axes import Axes, cells
from stochtb.model.labels import at_each_cell
from stochtb.model.parameters import (
    Origin,
    Parameter,
    check_shares,
    checked,
    single,
)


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


def _member_names(pattern: str, axes: Axes) -> list[str]:
    slots, strata = _slots(axes), list(axes)
    placed = [strata.index(slot[1:-1]) for slot in slots.findall(pattern)]
    texts = (text.replace("{", "{{").replace("}", "}}") for text in slots.split(pattern))
    after = [i for i in range(len(strata)) if i not in placed]
    template = "".join(
        text + f"{{{i}}}" * (i >= 0) for text, i in zip(texts, [*placed, -1], strict=True)
    )
    template += "".join(f"_{{{i}}}" for i in after)
    return list(starmap(template.format, product(*axes.values())))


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
    given = [at_each_cell(x, axes, repr(pattern)) for x in by_level]
    last, shared = None, {}
    for name, levels, value, about in zip(
        _member_names(pattern, axes),
        product(*axes.values()),
        given[0],
        zip(*given[1:], strict=True),
        strict=True,
    ):
        if name in taken or name in new:
            raise ModelError(f"The name {name!r} is already in use. Give {pattern!r} another.")
        if value is None:
            raise ModelError(f"The parameter {name!r} has no value. Give it one.")
        default = single(name, value, common.bounds, "")
        if last is None or not all(map(is_, about, last)):
            last, shared = about, vars(common) | _described(name, common, about, unmarked)
            shared["strata"] = tuple(axes)
        meaning = f"{common.meaning} ({', '.join(levels)})" if axes else common.meaning
        shared["value"], shared["meaning"], shared["levels"] = default, meaning.strip(), levels
        new[name] = Parameter(*shared.values())  # `replace` is slow for the members of a matrix.
    return new


def _described(
    name: str, common: Parameter, about: Sequence[Any], unmarked: bool
) -> dict[str, Any]:
    """The fields that follow from a member's range, source and origin."""
    span, source, origin = about
    plausible = None if span is None else checks.interval(f"The range of {name!r}", span)
    for end in plausible or ():
        checked(name, end, common.bounds, "at one end of its range")
    marks = {"origin": checks.choice("origin", origin or "", get_args(Origin))}
    marks = legacy.fields_from(str(source or ""), name) if unmarked else marks
    return {"range": plausible, "source": str(source or ""), **marks}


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


def families(parameters: Mapping[str, Parameter]) -> dict[str, list[str]]:
    """The names of each one's members."""
    found: dict[str, list[str]] = {}
    for name, parameter in parameters.items():
        if parameter.family:
            found.setdefault(parameter.family, []).append(name)
    return found
