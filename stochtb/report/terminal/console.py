"""Lines and tables in the terminal."""

from collections.abc import Iterable, Sequence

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
