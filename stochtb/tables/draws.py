"""The one reader of draws: a column for each parameter, and a row for each draw."""

import os
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.errors import InputError, unknown
from stochtb.model.parameters import Parameter, known_names, members_of, out_of_bounds
from stochtb.tables.notation import readings
from stochtb.tables.table import Arrays, Table, read_table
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
        values = _values(table, name, rows, next((p.bounds for p in members), (-inf, inf)))
        attrs = getattr(source.get(name), "attrs", {}) if isinstance(source, Mapping) else {}
        columns[name] = ("draw", values, attrs)
    if not columns:
        raise InputError(f"No column of {table.name} is a parameter. Give each its own column.")
    if _LABEL in columns:
        raise InputError("A parameter called 'draw' cannot be in a table. Give it another name.")
    return xr.Dataset(columns, {"draw": _labels(table, rows) if _LABEL in present else rows})


def shared_labels(columns: Mapping[str, Any]) -> np.ndarray:
    """The labels of the draws in these arrays. Without any of their own, they count from 0."""
    sizes = {name: len(column) for name, column in columns.items()}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"Arrays of parameters must be equally long, but {listed}.")
    labelled = {n: x for n, x in columns.items() if "draw" in getattr(x, "xindexes", ())}
    if not labelled:
        return np.arange(max(sizes.values()))
    first, column = next(iter(labelled.items()))
    for name, other in labelled.items():
        if not other.indexes["draw"].equals(column.indexes["draw"]):
            raise InputError(
                f"{first!r} and {name!r} label their draws differently. Put them in the same "
                "order with the same labels, or pass plain arrays."
            )
    return labels_of(column["draw"], first)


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
        return read_table(source, "parameter", optional=names)
    if hasattr(source, "columns"):
        headers = list(source.columns)
        if len(set(headers)) < len(headers):
            raise InputError(f"The table of draws has a column twice: {headers}.")
        columns = {name: np.asarray(source[name]) for name in headers}
        for name in getattr(getattr(source, "index", None), "names", ()):
            if name in names:
                columns.setdefault(name, np.asarray(source.index.get_level_values(name)))
    elif isinstance(source, Mapping) and set(source) - {_LABEL}:
        given = {name: _column(name, source[name]) for name in source}
        columns = {_LABEL: shared_labels(given)} | {n: x.to_numpy() for n, x in given.items()}
    else:
        raise InputError(
            "draws takes what sample() returns, a DataFrame, a file or {name: values}, with at "
            f"least one parameter, not {source!r:.80}."
        )
    if not any(map(len, columns.values())):
        raise InputError("The table of draws is empty. Give it a row for each draw.")
    return Arrays("the table of draws", columns, names)


def _column(name: object, values: Any) -> xr.DataArray:
    with suppress(TypeError, ValueError):
        column = values if isinstance(values, xr.DataArray) else xr.DataArray(values, dims="draw")
        if column.dims == ("draw",):
            return column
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


def _values(table: Table, name: str, rows: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    values = table.numbers(name)[rows]
    for i in np.flatnonzero(~(np.isfinite(values) & (bounds[0] <= values) & (values <= bounds[1]))):
        place = table.where(rows[i], name)
        if np.isnan(values[i]):
            raise InputError(f"{place} is empty. Give it a finite number, or delete the row.")
        raise InputError(f"{place} {out_of_bounds(values[i], bounds)}")
    return values


def _labels(table: Table, rows: np.ndarray) -> np.ndarray:
    labels = table.numbers(_LABEL)[rows]
    for index in rows[_unfit(labels)]:
        raise InputError(
            f"{table.where(index, _LABEL)} must be a whole number from 0 to {MOST_LABEL:,} that no "
            "other row has. Number the draws afresh, or delete the column."
        )
    return labels.astype(np.int64)
