"""Tables written for spreadsheets."""

import os
import re
from numbers import Real

import numpy as np
import pandas as pd

from stochtb.tables.atomic import atomic_write

# Some spreadsheets trim blanks first, and some take the full-width signs too.
_FORMULA = re.compile(r"[\s\ufeff]*[=+\-@＝＋－＠]|[\t\r\n]")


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
        atomic_write(path) as partial,
        partial.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as stream,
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
