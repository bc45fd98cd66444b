"""A table's cells before they have a meaning: their limits, and which rows are the table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

from stochtb.errors import FileError, InputError
from stochtb.tables.notation import readings
from stochtb.tables.periods.labels import read_label
from stochtb.warning import warn

MAX_MEGABYTES = 50
MAX_UNZIPPED_MEGABYTES = 100
MAX_ROWS = 1_048_576  # Excel's own, which a formatted column reaches
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000
HEADER_ROWS = 100

_NOTE = re.compile(r"(data )?(sources?|(foot)?notes?|n\.?b\.?) ?\d? ?[:.]|#", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))


class Percent(float):
    """A proportion that a spreadsheet shows as a percentage."""


class Unusable(NamedTuple):
    """A cell that holds no value. `problem` completes the sentence "The cell ..."."""

    problem: str


Cell: TypeAlias = object  # An empty one is "".
Row: TypeAlias = tuple[int, list[Cell]]
Sheet: TypeAlias = str | Literal[False] | None  # False where the user has no way to name one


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


def framed(name: str, rows: list[Row], names: Sequence[str], point_is_usual: bool) -> Grid:
    """The header and its rows, without the title above them and the notes below."""
    if not rows:
        return Grid(name, [], [], point_is_usual)
    index, found = find_header(head(rows), names)
    header = rows[index][1]
    least = max(2, min(3, found))  # A title such as "Year, 2020" has fewer cells than a row.
    wide = [row for row in rows[:index] if sum(not is_empty(x) for x in row[1]) >= least]
    if data := [number for number, cells in wide if any(map(is_number, cells))]:
        earlier = [row for row in rows[:index] if row[0] < data[-1]]
        first, shared = find_header(earlier, names)
        if shared >= min(2, found) > 0 and extent(earlier[first][1]) > 1:
            raise InputError(
                f"Rows {earlier[first][0]} and {rows[index][0]} of {name} are both headers. Make "
                "the two blocks one table, with every column in its first row."
            )
        warn(
            f"Row {data[0]} of {name} has numbers, but is above the header in row "
            f"{rows[index][0]}, so all above that is left out as a title. Move the header up, or "
            "delete the title."
        )
    return Grid(name, header, without_notes(name, header, rows[index + 1 :]), point_is_usual)


def without_notes(name: str, header: list[Cell], rows: list[Row]) -> list[Row]:
    end = len(rows)
    while end > 1 and _is_note(rows[end - 1][1], extent(header), rows[0][1]):
        end -= 1
    for number, cells in rows[end : end + 1]:
        more = f", as are the {len(rows) - end - 1:,} below it" * (len(rows) > end + 1)
        warn(
            f"Row {number} of {name} is left out as a note{more}: {cells[0]!r:.60}. If it is not "
            "one, fill in its other cells."
        )
    return rows[:end]


def _is_note(cells: list[Cell], columns: int, first: list[Cell]) -> bool:
    if not isinstance(cells[0], str):
        return False
    if read_label(cells[0]) and not is_number(first[0]) and read_label(str(first[0])):
        return False  # It is a period that has nothing yet.
    # Where rows start with a name, one that has their numbers is a row, whatever it is called.
    pattern = list(map(is_number, first[: extent(first)]))
    if any(pattern) and not pattern[0] and list(map(is_number, cells[: len(pattern)])) == pattern:
        return False
    words = extent(cells) == 1 < columns and " " in cells[0] and not is_number(cells[0])
    return words or bool(_NOTE.match(cells[0]))


def is_number(cell: Cell) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)
