"""A square matrix, such as one of contacts, from a table."""

import re
from dataclasses import replace
from math import isqrt

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.numbers import counted
from stochtb.tables.grid import Grid, extent, is_number
from stochtb.tables.read import Source, read_grid
from stochtb.tables.table import Table, as_text

_PLACEHOLDER = re.compile(r"[XV]\d+")  # R's names for columns that have none


def read_matrix(path: Source, *, sheet: str | None = None) -> pd.DataFrame:
    """Read a square matrix, such as one of contacts, for `Model.contact_matrix`.

    The table may have labels along its top, down its first column too, or none. It may also be a
    list in three columns: the row, the column and the value.

    Parameters
    ----------
    path : path or pandas.DataFrame
        A CSV, TSV or xlsx file, or a DataFrame.
    sheet : str, optional
        The sheet to read. It is needed only if a workbook has several.

    Returns
    -------
    pandas.DataFrame
        The matrix, with the labels that the table has.

    Examples
    --------
    >>> import stochtb
    >>> with open("contacts.csv", "w") as file:
    ...     for line in [",child,adult", "child,8,4", "adult,2,9"]:
    ...         print(line, file=file)
    >>> stochtb.read_matrix("contacts.csv")
           child  adult
    child    8.0    4.0
    adult    2.0    9.0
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
    first = table.text("1")
    # R numbers its rows from 1, in a column without a header.
    numbered = not header[0] and first == [str(i + 1) for i in range(height)] != header[1:]
    if width == height + 1 > 1:
        rows, columns = None if numbered else _labels(first), _labels(header[1:])
        down, _, across = (name.strip() or None for name in header[0].partition("\\"))
        return pd.DataFrame(_numbers(table, 1), rows, columns).rename_axis(
            index=down, columns=across
        )
    if width == 3 + numbered and isqrt(height) ** 2 == height > width - numbered:
        return _from_list(table, header)
    if width == height and any(map(is_number, first)):
        return pd.DataFrame(_numbers(table, 0), columns=_labels(header))
    raise InputError(
        f"The table in {grid.name} is not a square matrix: it has {counted(width, 'column')}, and "
        f"{counted(height, 'row')} under its first. Leave only the matrix, with at most one row "
        "and one column of labels, and commas, semicolons or tabs between its cells."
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
    (rows, columns), (down, across) = map(table.text, table.columns[-3:-1]), header[-3:-1]
    index = pd.MultiIndex.from_arrays([rows, columns])
    if index.has_duplicates or len(set(rows)) * len(set(columns)) != len(index):
        raise InputError(
            f"The list in {table.name} must have each pair of {down!r:.60} and {across!r:.60} "
            "once, and then the value. Keep the rows of one country and one setting."
        )
    matrix = pd.Series(_numbers(table, -1)[:, 0], index).unstack()
    matrix = matrix.loc[list(dict.fromkeys(rows)), list(dict.fromkeys(columns))]
    return matrix.rename_axis(index=down, columns=across)
