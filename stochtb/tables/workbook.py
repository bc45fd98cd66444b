"""Excel workbooks, read into cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from stochtb.errors import FileError, InputError, StochTBError, unknown
from stochtb.tables.grid import (
    MAX_UNZIPPED_MEGABYTES,
    Cell,
    Grid,
    Percent,
    Sheet,
    Unusable,
    check_size,
    extent,
    find_header,
    framed,
    head,
    is_blank,
    key,
    trim,
)
from stochtb.tables.sheet_marks import check_hidden, fill_merged, with_raised_digits

_UNCALCULATED = Unusable(
    "is a formula with no saved result. Open the file in a spreadsheet, recalculate and save it"
)


def read_workbook(
    content: bytes, name: str, required: Sequence[str], names: Sequence[str], sheet: Sheet
) -> Grid:
    """The sheet called `sheet`, or else the only visible one that has the required columns."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            zeros_are_stale = _inspect(content, name)
            content = with_raised_digits(content)
            with closing(_open(content, values=True)) as book:
                page = _choose(book.worksheets, name, required, names, sheet)
                label = f"sheet '{page.title}' of {name}"
                rows, doubts = _read(page, label, zeros_are_stale)
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    xml = archive.read(page._worksheet_path)
            if doubts:
                with closing(_open(content, values=False)) as book:
                    _mark_formulas(book[page.title], rows, doubts)
    except (StochTBError, MemoryError):
        raise
    # A damaged archive raises nearly anything from zipfile, zlib, the XML parser or openpyxl.
    except Exception as error:
        raise FileError(
            f"Cannot read {name} as an xlsx workbook ({error!s:.100}). If it is damaged or in "
            "another format, open it in a spreadsheet and save it as xlsx or CSV."
        ) from error
    filled = [row for row in rows.items() if not is_blank(row[1])]
    grid = framed(label, filled, names, point_is_usual=False)
    fill_merged(grid, xml)
    check_hidden(grid, xml)
    return grid


def _inspect(content: bytes, name: str) -> bool:
    """Check the unzipped size, and tell whether the workbook asks to be calculated on opening.

    Programs that cannot calculate ask for that, and some save 0 as every formula's result.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile reads no further than the size that a member declares.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNZIPPED_MEGABYTES * 10**6:
            raise FileError(
                f"{name} is larger than {MAX_UNZIPPED_MEGABYTES} MB when unzipped, the limit for "
                "a workbook. Save the sheet that you need as CSV."
            )
        return "xl/workbook.xml" in archive.namelist() and bool(
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        )


def _open(content: bytes, *, values: bool) -> Any:
    return openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=values, keep_links=False
    )


def _choose(
    pages: list[Any], name: str, required: Sequence[str], names: Sequence[str], sheet: Sheet
) -> Any:
    if isinstance(sheet, str):
        exact = [page for page in pages if page.title == sheet]
        for page in exact or [page for page in pages if key(page.title) == key(sheet)]:
            return page
        raise unknown("sheet", sheet, [page.title for page in pages], f"in {name}")
    pages = [page for page in pages if page.sheet_state == "visible"] or pages
    if len(pages) == 1:
        return pages[0]
    scores = []
    for page in pages:
        rows = ((number, list(map(_value, cells))) for number, cells in _cells(page, name))
        first = head(row for row in rows if not is_blank(row[1]))
        found = (
            find_header(first, required)[1] if required else min(1, find_header(first, names)[1])
        )
        scores.append(found if first else -1)
    best = [page for page, score in zip(pages, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores) >= len(set(map(key, required))):
        way = "Name one with sheet=, or save it" if sheet is None else "Save the right one"
        raise InputError(
            f"More than one sheet of {name} could be the table: "
            f"{', '.join(repr(page.title) for page in best[:10])}. {way} as a file of its own."
        )
    return best[0]


def _cells(page: Any, name: str) -> Iterator[tuple[int, Sequence[Any]]]:
    # Some programs declare a wrong size, at which openpyxl would cut the sheet.
    page.reset_dimensions()
    total = 0
    for number, cells in enumerate(page.iter_rows(), 1):
        total += len(cells)
        check_size(name, rows=number, columns=len(cells), cells=total)
        if cells:
            yield number, cells


def _read(
    page: Any, name: str, zeros_are_stale: bool
) -> tuple[dict[int, list[Cell]], set[tuple[int, int]]]:
    """The rows by number, and the places of cells that may be formulas without a result."""
    rows, doubts = {}, set()
    for number, cells in _cells(page, name):
        values = list(map(_value, cells))
        rows[number] = values[: extent(values)]
        for column, cell in enumerate(cells):
            # A formula whose result is empty text has the type "str".
            absent = cell is not EMPTY_CELL and cell.value is None and cell.data_type != "str"
            if absent or (zeros_are_stale and cell.value == 0):
                doubts.add((number, column))
    return rows, doubts


def _mark_formulas(page: Any, rows: dict[int, list[Cell]], doubts: set[tuple[int, int]]) -> None:
    # openpyxl gives either results or formulas, so telling the two apart takes a second reading.
    for number, cells in _cells(page, ""):
        for column, cell in enumerate(cells):
            if cell.data_type == "f" and (number, column) in doubts:
                row = rows[number]
                row.extend([""] * (column + 1 - len(row)))
                row[column] = _UNCALCULATED


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unusable(f"holds the error {value}. Correct or clear it")
    if isinstance(value, str):
        return trim(value)
    if cell.data_type == "n" and "%" in cell.number_format:
        # A quoted or escaped sign is only a label: 87 is shown as 87%.
        scaled = "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format)
        return Percent(value if scaled else value / 100)
    return value
