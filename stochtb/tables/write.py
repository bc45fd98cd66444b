"""Answers as plain tables, written for spreadsheets."""

import os
import re
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.errors import InputError
from stochtb.files.atomic import Kind, atomic_write

# Some spreadsheets trim blanks first, and some take the full-width signs too.
_FORMULA = re.compile(r"[\s\ufeff]*[=+\-@＝＋－＠]|[\t\r\n]")


# How each analysis begins its table. With several shapes of variable, they are stacked.
_SPLIT = r"(parameter,(end|order)|against|source),scenario,"
_ANSWER = re.compile(
    r"variable,(.*,)?mean,sd,mcse,(.*,)?count,units\n"
    rf"|variable,(cluster,(patients,)?regression,|{_SPLIT})(.*,)?value,units\n"
    rf"|{_SPLIT}.*\n(.*,(low|high|base|first|total)|half_step|parameters),"
    r"|scenario,(.*,)?chance_tied,count\n|(.*,)?(by_time_count|draws_used,prcc)\n"
    r"|scenario,cost,extra_cost,.*,dominance\n|variable,scenario,threshold,value,units\n"
    r"|scenario,output,year,milestone,.*\n"
    r"|period,kind,scenario,count,median,.*,unusual\n"
    r"|population,chance_visible,.*,count\n"
)
_SAMPLE = re.compile(r"draw,.*,kept,why_dropped\n")


def _begins(pattern: re.Pattern[str], path: Path) -> bool:
    with path.open("rb") as stream:
        lines = (stream.readline(10**6) + stream.readline(10**6)).decode(errors="replace")
    return lines.startswith("\ufeff") and bool(pattern.match(lines[1:].replace("\r\n", "\n")))


TABLE = Kind("a table", "CSV", (".csv", ".txt"), partial(_begins, _ANSWER))
# A kind of its own, since it can be another study's input.
DRAWS = TABLE._replace(noun="a table of draws", holds=partial(_begins, _SAMPLE))


def table_kind(analysis: str) -> Kind:
    return DRAWS if analysis == "sample" else TABLE


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table whole or not at all. Its index is written if it has names.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. NaN is left empty.
    """
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    safe = pd.DataFrame({i: _inert_column(column) for i, (_, column) in enumerate(frame.items())})
    safe.columns = pd.Index([_inert(name) for name in frame.columns], dtype=object)
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    with (
        atomic_write(path, DRAWS if "why_dropped" in frame else TABLE) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as stream,
    ):
        safe.to_csv(stream, index=False, lineterminator="\r\n")


def _inert_column(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if column.dtype.kind in "biuf" and not (column == -np.inf).any():
        return column
    return pd.Series([_inert(cell) for cell in column], dtype=object)


def _inert(cell: object) -> object:
    # To a spreadsheet, -inf is a formula and not a number.
    if isinstance(cell, Real) and cell != -np.inf:
        return cell
    return f"'{cell}" if _FORMULA.match(str(cell)) else cell


def tidy(data: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """A table with a column for each dimension and coordinate, and no index.

    Variables that all have the same dimensions become a column each. Otherwise, and always for a
    summary, they are stacked, and the columns are `variable`, the labels, `value` (or one for each
    statistic) and `units`. A label is missing where a variable lacks its dimension.
    """
    if isinstance(data, xr.DataArray):
        name = "value" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    if not isinstance(data, xr.Dataset) or not data.data_vars:
        raise InputError("Only an xarray Dataset or DataArray with values can be made a table.")
    arrays = list(data.data_vars.values())
    if "statistic" not in data.dims and len({frozenset(array.dims) for array in arrays}) == 1:
        values = {array.name: _flat(array, arrays[0]) for array in arrays}
        return pd.DataFrame(_labels(arrays[0]) | values)

    label_parts, value_parts = [], []
    for array in arrays:
        columns = {"value": array}
        if "statistic" in array.dims:
            names = array["statistic"].to_numpy().tolist()
            columns = {name: array.isel(statistic=i, drop=True) for i, name in enumerate(names)}
        like = next(iter(columns.values()))
        label_parts.append(pd.DataFrame(_labels(like), index=range(like.size)))
        part = pd.DataFrame({name: _flat(column, like) for name, column in columns.items()})
        value_parts.append(part.assign(variable=array.name, units=array.attrs.get("units", "")))
    labels, rest = (pd.concat(parts, ignore_index=True) for parts in (label_parts, value_parts))
    # A user's stratum may be called "value" or "units".
    labels = labels.rename(columns={name: f"{name}_" for name in rest})
    variable, units = rest.pop("variable"), rest.pop("units")
    return pd.concat([variable, labels, rest, units], axis=1)


def _labels(array: xr.DataArray) -> dict[object, pd.Series]:
    labels = {name: _flat(array[name], array) for name in (*array.dims, *array.coords)}
    # Plain integers would turn into floats beside the rows that lack them.
    return {name: x.astype("Int64") if x.dtype.kind == "i" else x for name, x in labels.items()}


def _flat(array: xr.DataArray, like: xr.DataArray) -> pd.Series:
    return pd.Series(array.variable.set_dims(dict(like.sizes)).to_numpy().ravel())
