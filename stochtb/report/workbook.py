"""A report as an Excel workbook: its words on the first sheet, and a sheet for each table."""

import hashlib
import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import count
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from stochtb.files.atomic import Kind
from stochtb.report.document import Block, Bullets, Cell, Document, Table, Text, unfolded
from stochtb.report.plain import printable

_PROPERTIES, _UNSIGNED = "docProps/core.xml", "fingerprint"
_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31  # that Excel allows in a cell, and for a sheet
_NARROW, _WIDE, _PROSE = 14, 44, 120  # letters
_UNSTORABLE = re.compile("[\ud800-\udfff\ufffe\uffff]")
_READ_AS_A_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
Value = float | str


def _fingerprint(file: zipfile.ZipFile) -> str:
    parts = sorted((x.filename, x.CRC) for x in file.infolist() if x.filename != _PROPERTIES)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _is_untouched(path: Path) -> bool:
    """Once a spreadsheet has saved it, it may hold a reader's work."""
    try:
        with zipfile.ZipFile(path) as file, file.open(_PROPERTIES) as about:
            return _fingerprint(file).encode() in about.read(10**5)
    except (zipfile.BadZipFile, KeyError):
        return False


WORKBOOK = Kind("an unedited workbook", "an Excel file", (".xlsx",), _is_untouched)


def write_workbook(document: Document, path: Path) -> None:
    book = Workbook()
    book.properties.creator = "stochtb"
    first = book.worksheets[0]
    first.title, first.column_dimensions["A"].width = "Report", _PROSE
    top = [*(Text(x) for x in (document.question, document.setting) if x), *document.warnings]
    row = 0
    for title, blocks in [(document.title, top), *((x.title, x.blocks) for x in document.sections)]:
        for place, text in enumerate([title, *_words(blocks, book), ""]):
            _put(first, row := row + 1, [text], bold=not place)
    book.properties.identifier = _UNSIGNED
    book.save(draft := io.BytesIO())
    with zipfile.ZipFile(draft) as saved, zipfile.ZipFile(path, "w") as signed:
        for part in saved.infolist():
            content = saved.read(part)
            if part.filename == _PROPERTIES:
                content = content.replace(_UNSIGNED.encode(), _fingerprint(saved).encode())
            signed.writestr(copy(part), content)


def _words(blocks: Sequence[Block], book: Workbook) -> Iterator[str]:
    """Each table gets its sheet on the way, and a line that says what that holds."""
    for block in unfolded(blocks):
        if isinstance(block, Text):
            yield block.text
        elif isinstance(block, Bullets):
            yield from filter(None, [block.warning, *block.items])
        elif isinstance(block, Table):
            sheet = book.create_sheet(_free_name(block.sheet, book.sheetnames))
            _fill(sheet, block)
            yield " ".join(
                filter(None, [f"See the sheet “{sheet.title}”.", block.title, block.about])
            )


def _free_name(wanted: str, taken: list[str]) -> str:
    name = " ".join(re.sub(r"[\[\]:*?/\\']", " ", _storable(wanted)).split()) or "Table"
    endings = ("" if number == 1 else f" {number}" for number in count(1))
    names = (name[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(x for x in names if x.lower() not in map(str.lower, [*taken, "History"]))


def _fill(sheet: Any, table: Table) -> None:
    """A cell with several figures takes a column for each."""
    rows = [[_values(cell) for cell in row] for row in table.rows]
    columns = [
        (place, key)
        for place in range(len(table.headings))
        for key in dict.fromkeys(key for row in rows for key in row[place])
        if any(_is_given(row[place].get(key, "")) for row in rows)
    ]
    headings = [": ".join(filter(None, [table.headings[place], key])) for place, key in columns]
    lines = [[row[place].get(key, "") for place, key in columns] for row in rows]
    _put(sheet, 1, headings, bold=True)
    for row, line in enumerate(lines, 2):
        _put(sheet, row, line, bold=False)
    for number, column in enumerate(zip(*lines, strict=True), 1):
        longest = max((len(x) + 2 for x in column if isinstance(x, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(_NARROW, longest), _WIDE)
    sheet.freeze_panes = "B2"


def _values(cell: Cell) -> dict[str, Value]:
    return dict(cell.values) or {"": cell.text, "note": cell.note}


def _is_given(value: Value) -> bool:
    return bool(value) if isinstance(value, str) else math.isfinite(value)


def _put(sheet: Any, row: int, values: Sequence[Value], bold: bool) -> None:
    for column, value in enumerate(values, 1):
        cell = sheet.cell(row, column)
        cell.alignment, cell.font = Alignment(wrap_text=True, vertical="top"), Font(bold=bold)
        if isinstance(value, str) and value:
            # Never a formula, an error, a date or a number, even once a reader edits the cell.
            cell.value = _READ_AS_A_CODE.sub("_x005F_", _storable(value))[:_LONGEST_TEXT]
            cell.data_type, cell.quotePrefix = "s", True
        elif _is_given(value):
            cell.value = value
            cell.number_format = _format(float(value))


def _storable(text: str) -> str:
    return _UNSTORABLE.sub("\ufffd", printable(text))


def _format(value: float) -> str:
    if value.is_integer() and abs(value) < 10_000:  # It may be a year.
        return "0"
    return "#,##0" if abs(value) >= 1000 else "0.00" if abs(value) >= 0.1 else "General"
