"""A document as one HTML page."""

import jinja2

from stochtb.report.document import Document
from stochtb.report.page.drawings import draw_group
from stochtb.report.plain import printable


def render(document: Document) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("stochtb.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html")
    return printable(page.render(document=document, draw_group=draw_group, kind_of=_kind_of))


def _kind_of(block: object) -> str:
    return type(block).__name__
