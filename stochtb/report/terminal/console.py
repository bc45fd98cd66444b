"""Lines and tables in the terminal."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochtb.report.plain import printable


def _plain(text: str, style: str = "") -> Text:
    """Names come from users' files: never markup, and never a command to the terminal."""
    return Text(printable(text), style)


def say(text: str, style: str = "") -> None:
    Console().print(_plain(text, style))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, show_header=bool(headings), header_style="dim", padding=(0, 0, 0, 2))
    for title in headings or ["", ""]:
        table.add_column(_plain(title), overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    Console().print(table)


def print_matrix(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """In as many blocks of columns as the terminal needs, each beside the rows' names."""
    console = Console()
    names, *columns = (_padded(column) for column in zip(headings, *rows, strict=True))
    blocks = [names]
    for column in columns:
        if blocks[-1] is not names and cell_len(blocks[-1][0] + column[0]) > console.width:
            blocks.append(names)
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], column, strict=True)]
    console.out("\n\n".join(map("\n".join, blocks)), highlight=False)


def _padded(column: Sequence[str]) -> list[str]:
    texts = [printable(text).replace("\n", " ") for text in column]
    width = max(map(cell_len, texts)) + 2
    return [" " * (width - cell_len(text)) + text for text in texts]
