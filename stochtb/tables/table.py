"""The one reader of users' tables."""

import io
import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from stochtb.errors import InputError, unknown
from stochtb.tables.text import read_text

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class Table:
    """The rows under a header."""

    def __init__(self, name: str, frame: pd.DataFrame, first_row: int) -> None:
        self.name, self._frame = name, frame
        self.rows = np.arange(len(frame)) + first_row

    def proportions(self, column: str) -> np.ndarray:
        """A column of numbers from 0 to 1, with NaN for an empty cell."""
        values = self._frame[column].to_numpy(float)
        if ((values < 0) | (values > 1)).any():
            raise InputError(f"Column '{column}' of {self.name} must be from 0 to 1.")
        return values


def read_table(
    source: Source, kind: str, *, required: Sequence[str], sheet: str | None = None
) -> Table:
    """Read a CSV file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        name, frame, first_row = f"the {kind} table", source, 1
    else:
        text = read_text(source, kind, max_megabytes=100)
        title = int("," not in text.partition("\n")[0])
        name, first_row = f"'{source}'", 2 + title
        frame = pd.read_csv(io.StringIO(text), skiprows=title)
    for column in required:
        if column not in frame:
            raise unknown("column", column, map(str, frame.columns), f"in {name}")
    return Table(name, frame, first_row)
