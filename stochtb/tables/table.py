"""A table's columns as text and numbers, and an account of those that are not used."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.tables.grid import (
    Cell,
    Grid,
    Percent,
    Unusable,
    is_empty,
    key,
    trim,
)
from stochtb.tables.notation import MISSING, marks_shown, readings
from stochtb.tables.units import scaled
from stochtb.warning import warn

Aliases: TypeAlias = Mapping[str, Sequence[str]]  # other headers that serve for a missing column

REMARKS = ("source", "note")  # columns that are plainly for people

_MULTIPLE = re.compile(
    r"(?<![a-z])(thousand|million|billion|lakh|crore)s?(?![a-z])|['’(]000s?\b|\b[x×] ?1,?000|‰"
    r"|\(k\)",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_POINTED = re.compile(r"[1-9]\d{0,2}\.000")
_PERCENT_HEADER = re.compile(r"%|(?<![a-z])(per_?cent(age)?|pct|perc)(?![a-z])")
_PERCENTILE = re.compile(r"^\d{1,3}([.,]\d+)? ?(%|per ?cent)|(?<=[\s_(\[=])\d{1,3}([.,]\d+)?%")


class Table:
    """The rows under a header. A column is parsed, and so can be at fault, only when asked for.

    `name` stands for the table in messages. `rows` holds each row's number in the file, and
    `columns` the headers, those that the caller asked for in the caller's spelling.
    """

    def __init__(self, grid: Grid, names: Sequence[str], aliases: Aliases | None = None) -> None:
        self._grid, self._names = grid, set(names)
        self._marks: dict[str, str | None] = {}
        self._headers = [as_text(cell) for cell in grid.header]
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, header in enumerate(self._headers):
            if header:
                self._places[key(header)].append(place)
        letters = [_letters(header) for header in self._headers] if aliases else []
        for name, others in (aliases or {}).items():
            if name not in self:
                known = set(map(_letters, others))
                self._places[key(name)] = [i for i, own in enumerate(letters) if own in known]
        spelling = {self._place(name): name for name in names if name in self}
        self.name = grid.name
        self.rows = np.array([number for number, _ in grid.rows], dtype=np.int64)
        self.columns = [spelling.get(i, header) for i, header in enumerate(self._headers) if header]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return bool(self._candidates(column))

    def require(self, columns: Sequence[str]) -> None:
        """Raises unless each is there, once."""
        for column in columns:
            self._place(column)

    def header_of(self, column: str) -> str:
        """As the table spells it, which may be one of its aliases."""
        return self._headers[self._place(column)]

    def where(self, index: int, column: str) -> str:
        """The place of a cell, to start a message with. `index` counts the table's rows from 0."""
        return f"Row {self.rows[index]}, column {self.header_of(column)!r:.80} of {self.name}"

    def text(self, column: str) -> list[str]:
        """A column's cells without surrounding spaces. An empty one is "", and NA stays "NA"."""
        cells = self._cells(self._place(column))
        for index, cell in enumerate(cells):
            if isinstance(cell, Unusable):
                raise InputError(f"{self.where(index, column)} {cell.problem}.")
        return list(map(as_text, cells))

    def numbers(self, column: str) -> np.ndarray:
        """A column of finite numbers, with NaN for a missing one. 87% is 0.87."""
        cells = enumerate(self._cells(self._place(column)))
        return np.array([self._number(cell, index, column) for index, cell in cells], float)

    def number(self, index: int, column: str, *, percent: bool = False) -> float:
        """One of `numbers`. In a column that is known to be in `percent`, 87% is 87."""
        cell = self.cell(index, column)
        value = self._number(cell, index, column)
        return (
            float(scaled(np.array([value]), 100)[0]) if percent and _is_percentage(cell) else value
        )

    def count(self, index: int, column: str) -> float:
        """One of `numbers`, which must be whole and at least 0. So 1,234 is over a thousand."""
        cell = self.cell(index, column)
        plain = (
            cell.replace(",", "") if isinstance(cell, str) and _GROUPED.fullmatch(cell) else cell
        )
        value = self._number(plain, index, column) if _readings(plain) else -1
        if isinstance(cell, Unusable):
            raise InputError(f"{self.where(index, column)} {cell.problem}.")
        if (
            isinstance(cell, str)
            and value < 1000
            and _POINTED.fullmatch(cell)
            and not self._all_pointed(column)
        ):
            raise InputError(
                f"{self.where(index, column)} is ambiguous: {cell!r} may be {1000 * value:.0f} or "
                f"{value:g}. Write it without the point."
            )
        if value < 0 or value % 1 > 0 or value > 2**53 or _is_percentage(cell):
            raise InputError(
                f"{self.where(index, column)} is {as_text(cell)!r:.60}, but a count must be "
                "a whole number, at least 0. Leave the cell empty if it was not reported."
            )
        return value

    def _all_pointed(self, column: str) -> bool:
        return not any(str(cell).isdecimal() for cell in self._cells(self._place(column)))

    def cell(self, index: int, column: str) -> Cell:
        cells, place = self._grid.rows[index][1], self._place(column)
        return cells[place] if place < len(cells) else ""

    def _number(self, cell: Cell, index: int, column: str) -> float:
        found = _readings(cell)
        if not found:
            raise InputError(f"{self.where(index, column)} {_problem(cell)}.")
        value = found.get(".", found.get(",", math.nan))
        if len(found) == 2 and found["."] != found[","]:
            if column not in self._marks:
                self._marks[column] = self._mark(self._cells(self._place(column)))
            if (mark := self._marks[column]) is None:
                low, high = sorted(found.values(), key=abs)
                raise InputError(
                    f"{self.where(index, column)} is ambiguous: {cell!r} may be {high:.15g} or "
                    f"{low:.15g}, and the other numbers do not settle which. Remove the "
                    "thousands separator, or add a zero after the last decimal."
                )
            value = found[mark]
        if math.isinf(value):
            raise InputError(f"{self.where(index, column)} is infinite or too large a number.")
        return value

    def signed(self, column: str) -> np.ndarray:
        """Whether each cell is shown with a percent sign."""
        return np.array([_is_percentage(cell) for cell in self._cells(self._place(column))], bool)

    def fractions(self, column: str) -> np.ndarray:
        """As `numbers`, but under a header such as "Success (%)", 87 is 0.87."""
        values = self.numbers(column)
        if names_percent(self.header_of(column)):
            bare = ~self.signed(column) & (abs(values) > 0)
            if bare.any() and 0 < values[bare].min() <= values[bare].max() <= 1:
                index = int(bare.argmax())
                raise InputError(
                    f"{self.where(index, column)} is ambiguous: the header says percent, but no "
                    f"value is above 1, so {values[index]:g} may be a proportion. Rename the "
                    "column, or give the values percent signs."
                )
            values[bare] = scaled(values[bare], 0.01)
        return values

    def proportions(self, column: str) -> np.ndarray:
        """As `fractions`, each from 0 to 1."""
        values, cells = self.fractions(column), self._cells(self._place(column))
        for index in np.flatnonzero((values < 0) | (values > 1))[:1].tolist():
            raise InputError(
                f"{self.where(index, column)} is {as_text(cells[index])!r:.60}, which is not a "
                "proportion from 0 to 1. Percentages need a % sign, in the cells or in the header."
            )
        return values

    def warn_of_lost_signs(self, column: str) -> None:
        """Among 30% and 60%, a bare 45 has probably lost its sign."""
        if (signed := self.signed(column)).any():
            values = abs(self.numbers(column))
            for index in np.flatnonzero(values > max(1, 10 * values[signed].max()))[:1].tolist():
                warn(
                    f"{self.where(index, column)} is read as {values[index]:g}, though others in "
                    "the column are percentages. If it is one too, give it a percent sign."
                )

    def drop_column_numbers(self) -> None:
        """Official tables number their columns in the row under the header, and on each page."""
        number, first = self._grid.rows[0]
        # A spreadsheet reads (1) as -1. An extract keeps only some of the numbers.
        shown = [as_text(cell).strip("()[]-") for cell in first if not is_empty(cell)]
        numbers = [int(text) for text in shown if text.isdecimal() and len(text) < 4]
        if not 1 < len(numbers) == len(shown) or numbers != sorted(set(numbers)):
            return
        rest = [row for row in self._grid.rows if row[1] != first]
        if rest and numbers[0] in (1, 2) and numbers[-1] <= 3 * len(numbers):
            copies = ", as are its copies" * (len(rest) + 1 < len(self))
            self._grid, self.rows = replace(self._grid, rows=rest), np.array([x for x, _ in rest])
            warn(
                f"Row {number} of {self.name} only numbers the columns, so it is left out{copies}. "
                "If it holds values, move it further down."
            )

    def unused(self, used: Sequence[str]) -> list[str]:
        """The other columns that hold anything. One that only numbers the rows is no loss."""
        places = {self._place(column) for column in used if column in self}
        remarks = [name for name in REMARKS if name in used]
        found = []
        for place in range(max((len(cells) for _, cells in self._grid.rows), default=0)):
            header = self._headers[place] if place < len(self._headers) else ""
            cells = [] if place in places else self._cells(place)
            index = not place and header in ("", "Unnamed: 0")
            if key(header).removesuffix("s") in remarks:
                continue
            if not all(is_empty(x) or (index and as_text(x).isdecimal()) for x in cells):
                found.append(header or f"column {place + 1}, which has no header")
        return found

    def warn_of_unused(self, used: Sequence[str], advice: str = "") -> None:
        if unused := self.unused(used):
            remedy = advice or "Give each a name that is read, or delete it."
            warn(f"These columns of {self.name} are not used: {listed(unused)}. {remedy}")

    def labelled(self, label: re.Pattern[str], within: int | None = None) -> np.ndarray:
        """Whether each row has such a cell, among its first so many."""
        texts = ([x for x in cells[:within] if isinstance(x, str)] for _, cells in self._grid.rows)
        return np.array([any(map(label.fullmatch, row)) for row in texts], dtype=bool)

    def _candidates(self, column: str) -> list[int]:
        # A caller may have two names, such as n and N, that differ only in case.
        return [
            place
            for place in self._places.get(key(column), [])
            if self._headers[place] == column
            or not (column in self._names and self._headers[place] in self._names)
        ]

    def _place(self, column: str) -> int:
        places = self._candidates(column)
        if not places:
            raise self._missing(column)
        if len(places) > 1:
            first, second = (f"{i + 1} ({self._headers[i]!r:.60})" for i in places[:2])
            raise InputError(
                f"Columns {first} and {second} of {self._grid.name} could both be {column!r}. "
                "Rename or remove one."
            )
        return places[0]

    def _missing(self, column: str) -> InputError:
        headers = {key(header): repr(header[:60]) for header in self._headers if header}
        nearest = get_close_matches(key(column)[:200], [k for k in headers if len(k) < 200])
        if all(readings(header) for header in self._headers if header):
            advice = "Put a row of column names above the values."
        elif nearest:
            advice = f"Did you mean {' or '.join(headers[name] for name in nearest)}?"
        else:
            shown = list(headers.values())
            advice = f"Its header has {', '.join(shown[:30])}{', ...' if shown[30:] else '.'}"
        return InputError(f"There is no column {column!r:.80} in {self._grid.name}. {advice}")

    def _cells(self, place: int) -> list[Cell]:
        return [cells[place] if place < len(cells) else "" for _, cells in self._grid.rows]

    def _mark(self, cells: list[Cell]) -> str | None:
        """The decimal mark of a column that holds a value such as 1,234, if the table shows it."""
        marks = marks_shown(cells)
        if not marks:
            marks = self._marks_of_table
            if self._grid.point_is_usual and not any("," in str(cell) for cell in cells):
                # Another column's "1,2" must not turn an ordinary CSV file's 1.234 into 1234.
                marks = {"."} if "." in marks else marks | {"."}
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks_of_table(self) -> set[str]:
        return set().union(*(marks_shown(self._cells(i)) for i in range(len(self._headers))))


class Arrays(Table):
    """Equally long columns in memory. Their numbers are taken whole, so any length is quick."""

    def __init__(self, name: str, columns: Mapping[Any, np.ndarray], names: Sequence[str]) -> None:
        super().__init__(Grid(name, list(map(str, columns)), [], point_is_usual=True), names)
        self._names.update(self.columns)
        self._arrays = list(columns.values())
        self.rows = np.arange(len(self._arrays[0])) + 1

    def numbers(self, column: str) -> np.ndarray:
        array = self._arrays[self._place(column)]
        return array.astype(float) if array.dtype.kind in "biuf" else super().numbers(column)

    def signed(self, column: str) -> np.ndarray:
        plain = self._arrays[self._place(column)].dtype.kind in "biuf"
        return np.zeros(len(self), bool) if plain else super().signed(column)

    def _cells(self, place: int) -> list[Cell]:
        return list(map(frame_cell, self._arrays[place].tolist()))


def names_percent(header: str) -> bool:
    """Whether a header, such as "Success (%)", says that its numbers are percentages.

    One such as "50%" or "80% coverage" names a quantile or a plan.
    """
    words = re.sub(r"(?<=[a-z])(?=P)", " ", header.strip()).casefold()  # as in CoveragePct
    return bool(_PERCENT_HEADER.search(key(_PERCENTILE.sub("", words))))


def names_multiple(header: str) -> str:
    """The word with which a header, such as "Cases (thousands)", scales its numbers, if any."""
    found = _MULTIPLE.search(re.split(r"(?i)per[ _]", header)[0])
    return found[0] if found else ""


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:30]) + ", ..." * (len(names) > 30)


def _letters(header: str) -> str:
    return re.sub(r"[\W_]", "", key(header))


def frame_cell(value: object) -> Cell:
    if isinstance(value, str):
        return trim(value)
    if isinstance(value, pd.Period) and value.freqstr[0] in "QYA" and value.freqstr[-3:] != "DEC":
        return f"{value.start_time:%b}-{value.end_time:%b %Y}"  # Its name hides its months.
    # pandas raises on a signalling NaN, and answers a list with an array.
    absent = value.is_nan() if isinstance(value, Decimal) else pd.isna(value) is True
    return "" if absent else value


def _readings(cell: Cell) -> dict[str, float]:
    if isinstance(cell, str):
        return {".": math.nan} if cell.casefold() in MISSING else readings(cell)
    if isinstance(cell, bool | np.timedelta64) or not isinstance(cell, Real | Decimal):
        return {}
    try:
        return {".": float(cell)}
    except OverflowError:
        return {".": math.inf}


def _is_percentage(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and cell.endswith(("%", "％")))


def _problem(cell: Cell) -> str:
    if isinstance(cell, Unusable):
        return cell.problem
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return (
            f"is a date or time ({as_text(cell)}), not a number. Spreadsheets turn entries such "
            "as 1.5 or 1/2 into dates: format the cell as a number and type it again"
        )
    return (
        f"is {cell!r:.60}, which is not a number. Write one such as 1234.5 or 12%, or leave the "
        "cell empty"
    )


def as_text(cell: Cell) -> str:
    if isinstance(cell, Unusable):
        return ""
    if isinstance(cell, float):
        # A year is 2019.0 in a column with gaps.
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
