"""What a report says, apart from how it is set out. A page and a workbook are both made from it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple


class Text(NamedTuple):
    text: str
    kind: Literal["plain", "lead", "about", "heading", "code", "alarm"] = "plain"


class Bullets(NamedTuple):
    items: Sequence[str]
    warning: str = ""  # If they are warnings, the words above them.


class Cell(NamedTuple):
    text: str
    note: str = ""  # in small type below it
    # For a workbook, in place of those two: unrounded figures, by what to add to the heading.
    values: Mapping[str, float | str] = {}
    tone: str = ""  # benefit or harm


class Table(NamedTuple):
    sheet: str  # its name in a workbook
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    about: str = ""
    kind: Literal["figures", "parameters", "matrix"] = "figures"


class Chart(NamedTuple):
    title: str
    draw: Callable[..., Any]  # on `ax=`, which it returns
    height: float = 2.7  # inches


class Charts(NamedTuple):
    """They share one legend."""

    charts: Sequence[Chart]
    about: str = ""


class Fold(NamedTuple):
    """Details, which a reader opens."""

    title: str
    blocks: Sequence["Block"]


Block = Text | Bullets | Table | Charts | Fold


class Section(NamedTuple):
    name: str  # its anchor
    title: str
    blocks: Sequence[Block]


class Document(NamedTuple):
    title: str
    question: str
    setting: str
    warnings: Sequence[Block]
    sections: Sequence[Section]


def unfolded(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield block
        if isinstance(block, Fold):
            yield from unfolded(block.blocks)


def plain_rows(rows: Sequence[Sequence[str]]) -> list[list[Cell]]:
    return [[Cell(text) for text in row] for row in rows]


def figure_cell(text: str) -> Cell:
    """Of our own text, which is a number in a workbook if it is a single one."""
    try:
        number = float(text.replace(",", "").removesuffix("%"))
    except ValueError:
        return Cell(text)
    return Cell(text, values={"percent" * text.endswith("%"): number})


def ranged(mean: float, low: float, high: float, suffix: str = "") -> dict[str, float | str]:
    """A cell's values."""
    return {suffix: mean, f"{suffix} low".strip(): low, f"{suffix} high".strip(): high}
