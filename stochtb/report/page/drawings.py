"""Charts as SVG to put in the page, with one legend for those that stand together."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.style
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from stochtb.report.charts import canvas
from stochtb.report.document import Chart, Charts

# At this width and size of type, the smallest words are 11 pixels high on a phone.
_WIDTH = 4.0
_STYLE: dict[str, Any] = {
    "font.size": 12,
    "axes.labelsize": "small",
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "svg.fonttype": "none",  # The browser shapes the letters, which matplotlib may lack.
}


class Drawing(NamedTuple):
    title: str
    svg: Markup
    note: str  # what holds for this one alone


class Group(NamedTuple):
    about: str
    legend: list[tuple[Markup, str]]
    drawings: list[Drawing]


def draw_group(group: Charts) -> Group:
    pictures = [_draw(chart) for chart in group.charts]
    entries = canvas.shared_entries(key for _, key in pictures)
    notes = [re.split(r"(?<=\.) ", key.note) for _, key in pictures]
    shared = [x for x in notes[0] if all(x in own for own in notes)]
    drawings = [
        Drawing(chart.title, svg, " ".join(x for x in own if x not in shared))
        for chart, (svg, _), own in zip(group.charts, pictures, notes, strict=True)
    ]
    legend = [(_swatch(mark, label), label) for mark, label in entries]
    return Group(" ".join([*shared, group.about]).strip(), legend, drawings)


def _draw(chart: Chart) -> tuple[Markup, canvas.Key]:
    with _styled(chart.title), canvas.keys_apart() as keys:
        figure = Figure(figsize=(_WIDTH, chart.height), layout="constrained")
        ax = chart.draw(ax=figure.subplots())
        if ax.get_ylabel() == "no unit":
            ax.set_ylabel("")
        crowded = max(len(label.get_text()) for label in ax.get_xticklabels()) > 5
        if crowded and ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins=2)
        return _svg(figure), keys[0]


def _swatch(mark: Artist, label: str) -> Markup:
    with _styled(label):
        figure = Figure(figsize=(0.36, 0.2))
        figure.legend([mark], [" "], loc="center left", frameon=False, borderpad=0, borderaxespad=0)
        return _svg(figure)


@contextmanager
def _styled(salt: str) -> Iterator[None]:
    """The salt keeps the page the same from run to run, whatever the user's matplotlib style."""
    style = _STYLE | {"svg.hashsalt": salt}
    with mpl.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _svg(figure: Figure) -> Markup:
    stream = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(stream, format="svg", metadata=metadata)
    svg = stream.getvalue()
    # Every chart numbers its groups from 1, and an id must be unique in a page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Markup(svg)  # matplotlib has escaped the text in it.
