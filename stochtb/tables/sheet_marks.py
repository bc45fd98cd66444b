"""What a sheet shows and openpyxl's quick reader leaves out: merges, hidden rows, raised text."""

import io
import re
import zipfile

from openpyxl.utils import range_boundaries

from stochtb.tables.grid import Grid, is_empty
from stochtb.warning import warn

_MERGE = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_ROW = re.compile(rb"<(?:\w+:)?row\s[^<>]*")
_RUN = re.compile(r"<(?:\w+:)?r>(?:(?!</?(?:\w+:)?r>).)*+", re.DOTALL)
_SHIFTED = re.compile(r'vertAlign\s+val="su(?:per|b)script"')
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_raised_digits(content: bytes) -> bytes:
    """The workbook with its footnote marks as characters, so that 180¹ cannot become 1801."""

    def raised(run: re.Match[str]) -> str:
        if not _SHIFTED.search(run[0]):
            return run[0]
        return re.sub(r"(?<=>)[^<&]+", lambda text: text[0].translate(_RAISED), run[0])

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part.filename: archive.read(part) for part in archive.infolist()}
    marked = [x for x, xml in parts.items() if b"vertAlign" in xml and "styles" not in x]
    if not marked:
        return content
    for name in marked:
        parts[name] = _RUN.sub(raised, parts[name].decode("utf-8")).encode("utf-8")
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return copy.getvalue()


def fill_merged(grid: Grid, xml: bytes) -> None:
    """A cell that is merged down over several rows belongs to each."""
    rows = dict(grid.rows)
    for span in _MERGE.findall(xml):
        left, top, _, bottom = range_boundaries(span.decode())
        if top in rows and len(rows[top]) >= left:
            for number in range(top + 1, min(bottom, grid.rows[-1][0]) + 1):
                if cells := rows.get(number):
                    cells.extend([""] * (left - len(cells)))
                    if is_empty(cells[left - 1]):
                        cells[left - 1] = rows[top][left - 1]


def check_hidden(grid: Grid, xml: bytes) -> None:
    tags = (tag for tag in _ROW.findall(xml) if re.search(rb'hidden="(1|true)"', tag))
    numbers = {int(number) for tag in tags for number in re.findall(rb'\sr="(\d+)"', tag)}
    if hidden := [number for number, _ in grid.rows if number in numbers]:
        warn(
            f"Hidden or filtered rows of {grid.name} are read like the others: {len(hidden):,}, "
            f"from row {hidden[0]}. Show them, and delete any that should not count."
        )
