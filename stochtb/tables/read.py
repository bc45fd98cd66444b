"""The one reader of users' tables: CSV, TSV, xlsx and DataFrames."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from stochtb.errors import FileError, InputError
from stochtb.files.text import decode, read_bytes
from stochtb.model.checks import is_several
from stochtb.model.labels import in_one_order
from stochtb.tables.delimited import read_delimited
from stochtb.tables.grid import (
    MAX_MEGABYTES,
    Cell,
    Grid,
    Sheet,
    check_size,
    is_blank,
    trim,
    without_notes,
)
from stochtb.tables.table import Aliases, Table, frame_cell

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(
    source: Source,
    kind: str,
    *,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    aliases: Aliases | None = None,
    sheet: Sheet = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, or a DataFrame. `kind` names it, as in "the district table".

    The `required` and `optional` names find the header and, in a workbook, the sheet. Other columns
    are kept too. The table has at least one row.
    """
    names = [*required, *optional]
    for name in names:
        if not isinstance(name, str) or not trim(name):
            raise InputError(f"A column's name must be text, not {name!r:.60}.")
    grid = read_grid(source, kind, required, names, sheet)
    return table_of(grid, kind, required, names, aliases)


def table_of(
    grid: Grid,
    kind: str,
    required: Sequence[str],
    names: Sequence[str],
    aliases: Aliases | None = None,
) -> Table:
    if is_blank(grid.header) and not grid.rows:
        raise InputError(
            f"There is nothing in {grid.name}. A {kind} table needs a header and rows."
        )
    table = Table(grid, names, aliases)
    table.require(required)
    if not grid.rows:
        raise InputError(f"There are no rows under the header of {grid.name}.")
    return table


def read_grid(
    source: Source,
    kind: str,
    required: Sequence[str] = (),
    names: Sequence[str] = (),
    sheet: Sheet = None,
) -> Grid:
    """As `read_table`, for cells that are not read by the names of their columns."""
    if not (sheet is None or sheet is False or isinstance(sheet, str)):
        raise InputError(f"sheet must be the name of a sheet, not {sheet!r:.60}.")
    if isinstance(source, pd.DataFrame):
        grid = _from_frame(source, f"the {kind} table")
    elif isinstance(source, str | os.PathLike):
        content, name = read_bytes(source, kind, max_megabytes=MAX_MEGABYTES), f"'{source}'"
        if content.startswith(_ZIP):
            from stochtb.tables.workbook import read_workbook

            return read_workbook(content, name, required, names, sheet)
        if content.startswith(_OLD_OFFICE):
            raise FileError(
                f"{name} is an old xls workbook, or has a password. Save it as xlsx or CSV, "
                "without a password."
            )
        grid = read_delimited(decode(content, source, kind), name, names)
    else:
        raise InputError(
            f"The {kind} table must be a pandas DataFrame or the path of a CSV, TSV or xlsx file, "
            f"not {type(source).__name__}."
        )
    if isinstance(sheet, str):
        raise InputError(f"There are no sheets in {grid.name}. Leave out sheet={sheet!r:.60}.")
    return grid


def frame_of(given: Mapping[Any, Any], what: str) -> pd.DataFrame:
    """From {column: values}. A single value stands for every row."""
    columns = {n: list(x) if is_several(x) else x for n, x in in_one_order(given).items()}
    sizes = {name: len(x) for name, x in columns.items() if isinstance(x, list)}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"The columns of {what} must be equally long, but {listed}.")
    size = max(sizes.values(), default=1)
    whole = {name: x if name in sizes else [x] * size for name, x in columns.items()}
    return pd.DataFrame(whole, dtype=object)


def _from_frame(frame: pd.DataFrame, name: str) -> Grid:
    check_size(name, rows=len(frame), columns=frame.shape[1], cells=frame.size)
    # The index comes last, so that messages count the columns as the user does.
    columns = list(frame.items()) + [
        (label, frame.index.get_level_values(level))
        for level, label in enumerate(frame.index.names)
        if label is not None and label not in list(frame.columns)
    ]
    cells = [list(map(frame_cell, values.tolist())) for _, values in columns]
    rows = enumerate(map(list, zip(*cells, strict=True)), 1)
    header: list[Cell] = [trim(str(frame_cell(label) or label)) for label, _ in columns]
    filled = without_notes(name, header, [row for row in rows if not is_blank(row[1])])
    return Grid(name, header, filled, point_is_usual=True)
