"""HTML for notebooks. Names are users' text, so all of it is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

_LEFT = 'style="text-align: left"'


def element(tag: str, text: object, attributes: str = "") -> str:
    # Notebooks typeset what stands between two dollars or after a backslash, but not across tags.
    inert = escape(str(text)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    return f"<{tag}{' ' * bool(attributes)}{attributes}>{inert}</{tag}>"


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Nothing, if there are no rows."""
    head = "".join(element("th", heading, _LEFT) for heading in headings)
    body = "".join(f"<tr>{''.join(element('td', x, _LEFT) for x in row)}</tr>" for row in rows)
    return body and f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def bullets(items: Iterable[str]) -> str:
    body = "".join(element("li", item) for item in items)
    return body and f"<ul>{body}</ul>"


def section(title: str, body: str, *, shown: bool = False) -> str:
    """A part that folds away. Nothing, if it is empty."""
    return body and f"<details{' open' * shown}>{element('summary', title)}{body}</details>"
