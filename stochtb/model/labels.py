"""Values given by level: as mappings, as lists, or as pandas and xarray objects.

Those objects are read by their labels. Neither library is imported, so that models load quickly.
"""

import re
from collections.abc import Mapping
from itertools import permutations
from math import prod
from typing import Any

import numpy as np

from stochtb.errors import InputError, ModelError
from stochtb.model import checks
from stochtb.model.expressions.axes import Axes, shape
from stochtb.model.schedule import Schedule
from stochtb.warning import warn

TIMES = ("time", "year")
_YEARS = (1800, 2300)
_NOT_DRAWS = re.compile(r"(?i)(?<![a-z])(time|year|quarter|month|week|day|date|period|age)")


def is_labelled(value: object) -> bool:
    """A Series, a DataFrame or a DataArray, with at least one dimension."""
    return hasattr(value, "iloc") or (hasattr(value, "coords") and bool(getattr(value, "ndim", 0)))


def at_each_cell(value: object, axes: Axes, what: str) -> list[Any]:
    """A value that is given by level, or as one for all, in the order of `cells`.

    It is None at the levels that are left out.
    """
    value = by_labels(value, axes, what)
    if not axes:
        return [value]
    (name, levels), *others = axes.items()
    if isinstance(value, Mapping):
        for key in (key for key in value if key not in levels):
            checks.choice("level", key, levels, f"of {name!r} in {what}")
        parts = [value.get(level) for level in levels]
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        if len(value) != len(levels):
            raise ModelError(
                f"{what} has {len(value)} values, but {name!r} has {len(levels)} levels."
            )
        parts = value if isinstance(value, list) else value.tolist()
    else:
        return [value] * prod(shape(axes))
    if not others and all(type(part) is float for part in parts):
        return parts
    return [x for part in parts for x in at_each_cell(part, dict(others), what)]


def by_labels(value: Any, axes: Axes, what: str) -> Any:
    """A labelled object as mappings, nested in the order of `axes`. Any other is left as it is.

    Each of its dimensions is a stratum, but for one that may be time or draws. Along that one the
    innermost values are a Schedule or a Series.
    """
    if not is_labelled(value) or getattr(value, "dims", None) == ("draw",):
        return value
    series = as_series(value)
    strata = strata_of(series.index, axes, what, spare=True)
    return _nested(series, strata, axes, what)


def as_series(value: Any) -> Any:
    """With a level of its index for each of the object's dimensions."""
    if hasattr(value, "dims"):
        return value.to_series()
    if not hasattr(value, "columns"):
        return value
    names = [*value.index.names, *value.columns.names]
    plain = value.rename_axis(index=[None] * value.index.nlevels)
    plain = plain.rename_axis(columns=[None] * value.columns.nlevels)
    if value.columns.has_duplicates:
        raise InputError(f"The table has a column twice: {list(value.columns)!r:.200}.")
    return plain.stack(list(range(value.columns.nlevels)), future_stack=True).rename_axis(names)


def strata_of(index: Any, axes: Axes, what: str, *, spare: bool = False) -> list[str | None]:
    """The stratum that each level of an index stands for: by its name, or else by its labels.

    With `spare`, one may stand for none. Where labels fit several, the order of `axes` decides.
    """
    options = [_options(index, i, axes, what, spare) for i in range(index.nlevels)]
    for strata in permutations([*axes, None], len(options)):
        if all(stratum in fitting for stratum, fitting in zip(strata, options, strict=True)):
            return list(strata)
    raise InputError(
        f"{what[0].upper()}{what[1:]} is labelled by {_shown(index)}, but is divided by "
        f"{' and '.join(axes) or 'no stratum'}. Give it one dimension for each stratum."
    )


def _options(index: Any, level: int, axes: Axes, what: str, spare: bool) -> list[str | None]:
    names = [_spelled(name, axes) for name in index.names]
    name, own = names[level], index.get_level_values(level).unique()
    if spare and name not in axes and str(name).casefold() in (*TIMES, "draw"):
        return [None]
    labels = list(map(str, own))
    named = name in axes and names.count(name) == 1
    possible = [name] if named else list(axes)
    if fitting := [stratum for stratum in possible if set(labels) <= set(axes[stratum])]:
        return list(fitting)
    if possible and (named or own.dtype.kind == "O" or not spare):
        nearest = max(possible, key=lambda stratum: len(set(labels) & set(axes[stratum])))
        for label in labels:
            checks.choice("level", label, axes[nearest], f"of {nearest!r} in {what}")
    return [None] * spare


def _spelled(name: Any, axes: Axes) -> Any:
    alike = [x for x in axes if _plain(x) == _plain(name)]
    return alike[0] if len(alike) == 1 else name


def _plain(name: object) -> str:
    return re.sub(r"[\s_-]", "", str(name).casefold())


def is_time(index: Any) -> bool:
    return str(index.name).casefold() in TIMES and index.dtype.kind in "iuf"


def has_levels(table: Any, axes: Axes) -> bool:
    """Whether a DataFrame's rows are labelled by a stratum."""
    labels = map(table.index.get_level_values, range(table.index.nlevels))
    texts = [set(map(str, x)) for x in labels if len(x) and (x.dtype.kind == "O" or x.name in axes)]
    return any(own <= set(levels) for own in texts for levels in axes.values())


def _nested(series: Any, strata: list[str | None], axes: Axes, what: str) -> Any:
    if not set(strata) - {None}:
        return _along(series, what)
    (name, levels), *rest = axes.items()
    if name not in strata:
        return dict.fromkeys(levels, _nested(series, strata, dict(rest), what))
    if series.index.has_duplicates:
        twice = series.index[series.index.duplicated()].tolist()[0]
        raise InputError(f"The label {twice!r} is in {what} twice. Give each once.")
    place = strata.index(name)
    labels = series.index.get_level_values(place).astype(str)
    if len(strata) == 1:
        return dict(zip(labels, series.tolist(), strict=True))
    others, inner = strata[:place] + strata[place + 1 :], series.droplevel(place)
    groups = inner.groupby(labels.to_numpy(), sort=False)
    return {level: _nested(own, others, dict(rest), what) for level, own in groups}


def _along(series: Any, what: str) -> Any:
    """A Series over time is a schedule, and any other holds draws."""
    index = series.index
    if is_time(index):
        if index.has_duplicates:
            raise InputError(f"A time is in {what} twice. Give each once.")
        return Schedule(series)
    check_draws(index, what)
    return series


def index_of(column: Any) -> Any:
    """The labels of a Series or of a DataArray with one dimension, or else None."""
    if not is_labelled(column) or column.ndim != 1:
        return None
    return column.index if hasattr(column, "iloc") else column.indexes.get(column.dims[0])


def in_one_order(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """Columns that have the same labels as an earlier one are put in its order."""
    ordered = dict(columns)
    orders: list[Any] = []
    for name, column in columns.items():
        if (index := index_of(column)) is not None and index.is_unique:
            same = (x for x in orders if len(x) == len(index) and x.isin(index).all())
            if (order := next(same, None)) is None:
                orders.append(index)
            elif not order.equals(index):
                ordered[name] = getattr(column, "iloc", column)[index.get_indexer(order)]
    return ordered


def check_draws(index: Any, what: str) -> None:
    """Refuse an index that is more likely times than draws."""
    if index.name == "draw" or not len(index):
        return
    labels, shown = np.asarray(index), _shown(index)
    if labels.dtype.kind == "O" and all(str(label).isdecimal() for label in labels):
        labels = labels.astype(float)
    years = labels.dtype.kind in "iuf" and _YEARS[0] <= labels.min() <= labels.max() <= _YEARS[1]
    quantiles = labels.dtype.kind == "f" and 0 <= labels.min() <= labels.max() <= 1
    dated = hasattr(index, "year") or (index.dtype.kind in "fmM" and not quantiles)
    if years or dated or str(index.name).casefold() in TIMES:
        raise InputError(
            f"The labels of {what}, {shown}, look like times, and each would be taken for a draw. "
            "For a change over time, give stochtb.Schedule({year: value}). For draws, name the "
            "index 'draw', or drop it with .reset_index(drop=True)."
        )
    named = any(_NOT_DRAWS.search(str(name)) for name in index.names)
    if quantiles or named or (labels.dtype.kind == "O" and index.nlevels == 1):
        warn(
            f"The labels of {what}, {shown}, are not levels of a stratum that it has, so each is "
            "taken for a draw. If that is meant, drop them with .reset_index(drop=True)."
        )


def _shown(index: Any) -> str:
    return f"{index[:4].tolist()!r:.120}"[1:-1] + ", ..." * (len(index) > 4)
