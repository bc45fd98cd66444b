"""The one reader of draws: a column for each parameter, and a row for each draw."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.errors import InputError, unknown
from stochtb.model.labels import check_draws, in_one_order, index_of
from stochtb.model.parameters import Parameter, known_names, members_of, out_of_bounds
from stochtb.tables.notation import readings
from stochtb.tables.read import read_table
from stochtb.tables.table import Arrays, Table
from stochtb.tables.units import proportion_in, scaled
from stochtb.warning import warn

MOST_LABEL = 2**32 - 1  # Draws and replicates are each one word of a random number's address.

# Beside the parameters, the columns of the file that a study's [sample] writes.
_LABEL, _KEPT, _REASON = "draw", "kept", "why_dropped"
_KEPT_WORDS = {"true": True, "1": True, "false": False, "0": False}


def is_table(source: object) -> bool:
    """A file or a data frame, and not a mapping."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "columns")


def read_draws(source: Any, parameters: Mapping[str, Parameter] | None = None) -> xr.Dataset:
    """From a file, a DataFrame, a Dataset or {name: values} to floats over a labelled `draw`.

    Given a model's parameters, each column must be one of them or a family, within its bounds.
    The attribute `labelled` is false where the labels only count the rows.
    """
    known = list(known_names(parameters or {}))
    extras = [name for name in (_LABEL, _KEPT, _REASON) if name not in known]
    table = _as_table(source, [*known, *extras])
    present = [name for name in extras if name in table]
    rows = _kept_rows(table) if _KEPT in present else np.arange(len(table))
    columns = {}
    for name in (name for name in table.columns if name not in extras):
        if parameters is not None and name not in known:
            if any(map(readings, table.text(name))):  # Without numbers, it is only remarks.
                raise unknown("parameter", name[:80], known, f"in the header of {table.name}")
            warn(
                f"The column {name!r:.80} of {table.name} has no numbers, so it is left out.",
            )
            continue
        members = members_of(parameters, name).values() if parameters else ()
        values = _values(table, name, rows, next(iter(members), Parameter(0)))
        attrs = getattr(source.get(name), "attrs", {}) if isinstance(source, Mapping) else {}
        columns[name] = ("draw", values, attrs)
    table.warn_of_unused(table.columns)
    if not columns:
        raise InputError(f"No column of {table.name} is a parameter. Give each its own column.")
    if _LABEL in columns:
        raise InputError("A parameter called 'draw' cannot be in a table. Give it another name.")
    labelled = _LABEL in present or len(rows) < len(table)
    labels = _labels(table, rows) if _LABEL in present else rows
    return xr.Dataset(columns, {"draw": labels}, {"labelled": labelled})


def shared_length(columns: Mapping[str, Any]) -> int:
    sizes = {name: len(column) for name, column in columns.items()}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"Arrays of parameters must be equally long, but {listed}.")
    return max(sizes.values())


def lined_up(columns: Mapping[str, Any]) -> tuple[dict[str, Any], np.ndarray | None]:
    """Series and DataArrays in one order, and their labels if those are of draws."""
    ordered = in_one_order(columns)
    indexes = {name: index for name, x in ordered.items() if (index := index_of(x)) is not None}
    if not indexes:
        return ordered, None
    shared_length(ordered)
    first = next((name for name, x in indexes.items() if x.name == _LABEL), next(iter(indexes)))
    for name in (name for name, index in indexes.items() if not index.equals(indexes[first])):
        problem = f"{first!r} and {name!r} label their draws differently"
        if indexes[name].name == _LABEL:
            raise InputError(f"{problem}. Give them the same labels, or pass plain arrays.")
        warn(f"{problem}, so they are paired by position. If that is meant, pass plain arrays.")
    if indexes[first].name != _LABEL:
        return ordered, None
    return ordered, labels_of(xr.DataArray(np.asarray(indexes[first]), name=_LABEL), first)


def labels_of(coordinate: xr.DataArray, owner: str) -> np.ndarray:
    """Labels of draws or replicates, which say where each one's random numbers are."""
    labels = np.atleast_1d(coordinate.to_numpy())
    if labels.dtype.kind not in "iu" or not labels.size or _unfit(labels).any():
        raise InputError(
            f"The {coordinate.name} labels of `{owner}` must be distinct whole numbers from 0 to "
            f"{MOST_LABEL:,}. Number them afresh with assign_coords."
        )
    return labels.astype(np.int64)


def _unfit(labels: np.ndarray) -> np.ndarray:
    whole = (labels >= 0) & (labels <= MOST_LABEL) & (labels == labels.round())
    return ~whole | pd.Index(labels).duplicated()


def _as_table(source: Any, names: list[str]) -> Table:
    if isinstance(source, str | os.PathLike):
        return read_table(source, "parameter", optional=names, sheet=False)
    if hasattr(source, "columns"):
        headers = list(source.columns)
        if len(set(headers)) < len(headers):
            raise InputError(f"The table of draws has a column twice: {headers}.")
        columns = {name: np.asarray(source[name]) for name in headers}
        several = isinstance(source, pd.DataFrame) and len(source) > 1
        if several and _LABEL not in headers and not set(source.index.names) & set(names):
            check_draws(source.index, "the table of parameters")
        for name in getattr(getattr(source, "index", None), "names", ()):
            if name in names:
                columns.setdefault(name, np.asarray(source.index.get_level_values(name)))
    elif isinstance(source, Mapping) and set(source) - {_LABEL}:
        given, labels = lined_up({name: _column(name, source[name]) for name in source})
        shared_length(given)
        columns = {} if labels is None else {_LABEL: labels}
        columns |= {name: np.asarray(column) for name, column in given.items()}
    else:
        raise InputError(
            "draws takes what sample() returns, a DataFrame, a file or {name: values}, with at "
            f"least one parameter, not {source!r:.80}."
        )
    if not any(map(len, columns.values())):
        raise InputError("The table of draws is empty. Give it a row for each draw.")
    return Arrays("the table of draws", columns, names)


def _column(name: object, values: Any) -> Any:
    with suppress(TypeError, ValueError):
        if np.ndim(values) == 1 and getattr(values, "dims", (_LABEL,)) == (_LABEL,):
            if isinstance(values, pd.Series):
                check_draws(values.index, repr(name))
            return values
    raise InputError(f"{name!r} in draws must hold one finite number for each draw.")


def _kept_rows(table: Table) -> np.ndarray:
    words = [word.casefold() for word in table.text(_KEPT)]
    for index, word in enumerate(words):
        if word not in _KEPT_WORDS:
            raise InputError(f"{table.where(index, _KEPT)} is {word!r:.60}. Write true or false.")
    rows = np.flatnonzero([_KEPT_WORDS[word] for word in words])
    if not rows.size:
        raise InputError(f"No draw in {table.name} is marked as kept.")
    if rows.size < len(table):
        warn(
            f"Using the {rows.size:,} of {len(table):,} draws that {table.name} marks as kept.",
        )
    return rows


def _values(table: Table, name: str, rows: np.ndarray, parameter: Parameter) -> np.ndarray:
    values, bounds, signed = table.numbers(name)[rows], parameter.bounds, table.signed(name)[rows]
    whole = (proportion_in(parameter.unit) or 1) if signed.any() else 1
    values[signed] = scaled(values[signed], whole)
    for i in np.flatnonzero(~(np.isfinite(values) & (bounds[0] <= values) & (values <= bounds[1]))):
        place = table.where(rows[i], name)
        if np.isnan(values[i]):
            raise InputError(f"{place} is empty. Give it a finite number, or delete the row.")
        raise InputError(f"{place} {out_of_bounds(values[i], bounds)}")
    if whole == 1:
        table.warn_of_lost_signs(name)
    return values


def _labels(table: Table, rows: np.ndarray) -> np.ndarray:
    labels = table.numbers(_LABEL)[rows]
    for index in rows[_unfit(labels)]:
        raise InputError(
            f"{table.where(index, _LABEL)} must be a whole number from 0 to {MOST_LABEL:,} that no "
            "other row has. Number the draws afresh, or delete the column."
        )
    return labels.astype(np.int64)
