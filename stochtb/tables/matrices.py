"""A square matrix, such as one of contacts, from a table."""

import re
from dataclasses import replace
from math import isqrt

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.tables.grid import Grid, extent, is_number
from stochtb.tables.read import Source, read_grid
from stochtb.tables.table import Table, as_text

_PLACEHOLDER = re.compile(r"[XV]\d+")  # R's names for columns that have none


def read_matrix(path: Source, *, sheet: str | None = None) -> pd.DataFrame:
    """A square matrix from a CSV, TSV or xlsx file, for `Model.contact_matrix`.

    It may have labels along its top, down its first column too, or none. Or it may be a list in
    three columns: the row, the column and the value.

    sheet: needed only if a workbook has several.
    """
    grid = read_grid(path, "matrix", sheet=sheet)
    width = max(map(extent, [grid.header, *(cells for _, cells in grid.rows)]))
    if not width:
        raise InputError(f"There is nothing in {grid.name}. A matrix needs rows of numbers.")
    header = [*map(as_text, grid.header), *[""] * width][:width]
    height = len(grid.rows)
    if width == height + 1 and is_number(header[0]):
        return pd.DataFrame(_numbers(_table(grid, width, headless=True), 0))
    table = _table(grid, width)
    if width == height + 1 > 1:
        rows, columns = _labels(table.text("1")), _labels(header[1:])
        # Beside named columns, R numbers the rows from 1.
        numbered = rows == [str(i + 1) for i in range(height)] and set(rows) != set(header[1:])
        matrix = pd.DataFrame(_numbers(table, 1), None if numbered else rows, columns)
        return matrix.rename_axis(index=header[0] or None)
    if width == height:
        return pd.DataFrame(_numbers(table, 0), columns=_labels(header))
    if width == 3 and isqrt(height) ** 2 == height > 0:
        return _from_list(table, header)
    raise InputError(
        f"The table in {grid.name} is not a square matrix: it has {width:,} columns, and "
        f"{height:,} rows under its first. Leave only the matrix and its labels, with no totals."
    )


def _table(grid: Grid, width: int, headless: bool = False) -> Table:
    """With its columns named by their numbers, since their labels may be missing or alike."""
    first = [(grid.rows[0][0] - 1 if grid.rows else 1, grid.header)] * headless
    header: list[object] = [str(i + 1) for i in range(width)]
    return Table(replace(grid, header=header, rows=[*first, *grid.rows]), [])


def _labels(texts: list[str]) -> list[str] | None:
    return None if all(map(_PLACEHOLDER.fullmatch, texts)) else texts


def _numbers(table: Table, first: int) -> np.ndarray:
    columns = table.columns[first:]
    values = np.column_stack([table.numbers(column) for column in columns])
    for row, column in np.argwhere(np.isnan(values))[:1]:
        raise InputError(f"{table.where(row, columns[column])} is empty. Write 0 for none.")
    return values


def _from_list(table: Table, header: list[str]) -> pd.DataFrame:
    rows, columns = table.text("1"), table.text("2")
    index = pd.MultiIndex.from_arrays(
        [rows, columns], names=header[:2] if header[0] != header[1] else None
    )
    if index.has_duplicates or len(set(rows)) * len(set(columns)) != len(index):
        raise InputError(
            f"The list in {table.name} must have each pair of {header[0]!r:.60} and "
            f"{header[1]!r:.60} once. Keep the rows of one country and one setting."
        )
    matrix = pd.Series(_numbers(table, 2)[:, 0], index).unstack()
    return matrix.loc[list(dict.fromkeys(rows)), list(dict.fromkeys(columns))]
