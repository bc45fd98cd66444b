"""A table's cells before they have a meaning: their limits, and the search for the header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from stochtb.errors import FileError

MAX_MEGABYTES = 50
MAX_UNZIPPED_MEGABYTES = 100
MAX_ROWS = 1_048_576  # Excel's own, which a formatted column reaches
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000
HEADER_ROWS = 100

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))


class Percent(float):
    """A proportion that a spreadsheet shows as a percentage."""


class Unusable(NamedTuple):
    """A cell that holds no value. `problem` completes the sentence "The cell ..."."""

    problem: str


Cell: TypeAlias = object  # An empty one is "".
Row: TypeAlias = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    """A header and the numbered rows under it, which may be shorter or longer than it."""

    name: str
    header: list[Cell]
    rows: list[Row]
    # Whether 1.234 is a decimal unless the table shows otherwise.
    point_is_usual: bool


def check_size(name: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table that is past a limit."""
    if rows > MAX_ROWS:
        limit = f"{MAX_ROWS:,} rows"
    elif columns > MAX_COLUMNS:
        limit = f"{MAX_COLUMNS:,} columns"
    elif cells > MAX_CELLS:
        limit = f"{MAX_CELLS:,} cells"
    else:
        return
    raise FileError(
        f"There are more than {limit} in {name}, the limit for a table. Empty ones count. "
        "Copy the part that you need to a new table."
    )


def trim(text: str) -> str:
    """Text without the spaces around it or the invisible marks that pasting leaves."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell


def is_blank(cells: list[Cell]) -> bool:
    return all(map(is_empty, cells))


def key(header: Cell) -> str:
    """What is left of a column's name without its letter case and its style of spacing."""
    plain = unicodedata.normalize("NFKC", trim(str(header))).casefold()
    return re.sub(r"[\s_-]+", "_", plain)


def extent(cells: list[Cell]) -> int:
    """The length of a row up to its last filled cell."""
    return next((n for n in range(len(cells), 0, -1) if not is_empty(cells[n - 1])), 0)


def head(rows: Iterable[Row]) -> list[Row]:
    """The rows among which the header is sought."""
    return list(islice(rows, HEADER_ROWS))


def find_header(rows: list[Row], names: Sequence[str]) -> tuple[int, int]:
    """The index of the header among `rows`, and how many of `names` it holds.

    It is the first row with the most of the names or, if none has any, the first that is as wide
    as most rows are. Whatever lies above is a title.
    """
    if not rows:
        return 0, 0
    keys = set(map(key, names))
    found = [len(keys.intersection(map(key, set(cells)))) for _, cells in rows]
    widths = [extent(cells) for _, cells in rows]
    if max(found):
        # A title of one word may be a column's name too.
        index = max(range(len(rows)), key=lambda i: (found[i], widths[i] > 1))
        return index, found[index]
    usual = max(Counter(widths).items(), key=lambda item: item[::-1])[0]
    return next(i for i, width in enumerate(widths) if width >= usual), 0
