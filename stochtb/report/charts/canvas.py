"""What all charts share: the Axes, their labels, and a legend beneath them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import Formatter, MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox, offset_copy

from stochtb.errors import InputError
from stochtb.report.charts.text import literal, wrapped

INK, GREY = "#222222", "#777777"
Entries = list[tuple[Artist, str]]


class Key(NamedTuple):
    """What a chart's title and legend hold."""

    title: str
    entries: Entries
    note: str


_APART: ContextVar[list[Key] | None] = ContextVar("keys", default=None)


@contextmanager
def keys_apart() -> Iterator[list[Key]]:
    """For charts that share a legend. Each leaves out its key, and puts it in this list."""
    keys: list[Key] = []
    token = _APART.set(keys)
    try:
        yield keys
    finally:
        _APART.reset(token)


def on_a_page() -> bool:
    return _APART.get() is not None


def shared_entries(keys: Iterable[Key]) -> Entries:
    return [(mark, label) for label, mark in {y: x for key in keys for x, y in key.entries}.items()]


def axes_for(ax: Axes | None, height: float = 5.0) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax takes one matplotlib Axes, not {ax!r:.60}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def units_of(attrs: Mapping[Any, Any]) -> str:
    units = str(attrs.get("units", "unit not given"))
    return "no unit" if units == "1" else units


class _Grouped(Formatter):
    """Whole figures such as 1,250,000, with no offset or power of ten in the corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:z,.12g}")


def number_axis(axis: Axis, *, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_Grouped())
    axis.grid(True, color="#e6e6e6", linewidth=0.7)


def time_axis(ax: Axes, first: float, last: float) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=last - first >= 1))
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    ax.xaxis.set_major_formatter(formatter)
    if last > first:
        ax.set_xlim(first - 0.015 * (last - first), last + 0.015 * (last - first))


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Row i is at y = i, from the top down."""
    ax.set_yticks(range(len(names)), names, fontsize="small", **literal(*names))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def finish(
    ax: Axes, title: str, x: str, y: str = "", entries: Iterable[Any] = (), note: str = ""
) -> Axes:
    """Label the chart, wrapped to its width, and put the legend where it can hide nothing."""
    if (keys := _APART.get()) is not None:
        keys.append(Key(title, list(entries), note))
        title, entries, note = "", (), ""
    figure: Any = ax.figure
    managed = figure.figure.get_layout_engine() is not None
    point = figure.dpi / 72
    ax.set_ylabel(wrapped(y, 36), **literal(y))
    box = ax.get_window_extent()
    beside = ax.yaxis.get_tightbbox()
    # The rows' names take from the Axes whatever the figure's own margin cannot hold.
    overhang = max(0.0, figure.bbox.x0 + 4 * point - beside.x0) if beside else 0.0
    if ax.get_subplotspec() and not ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        overhang = max(0.0, box.x0 - beside.x0 - 40 * point) if beside else 0.0
    overhang = min(overhang, 0.6 * box.width)
    width, size = box.width - overhang, FontProperties().get_size_in_points()
    letters = max(20, int(width / point / (0.56 * size)))
    if isinstance(locator := ax.xaxis.get_major_locator(), MaxNLocator):
        # matplotlib allows for three or four figures to a tick, and 8,000,000 has more.
        longest = max(len(label.get_text()) for label in ax.get_xticklabels())
        locator.set_params(nbins=min(8, max(2, letters // (longest + 3))))
    ax.set_title(wrapped(title, int(letters / 1.15), 4), loc="left", **literal(title))
    ax.set_xlabel(wrapped(x, letters), **literal(x))
    drop = size * (2.6 + 1.25 * (1 + ax.get_xlabel().count("\n")))
    height = _legend(ax, list(entries), wrapped(note, int(letters * 1.2), 6), width, drop)
    if not managed:
        rise = min(height, 0.5 * box.height)
        room = Bbox.from_extents(box.x0 + overhang, box.y0 + rise, box.x1, box.y1)
        ax.set_position(room.transformed(figure.transSubfigure.inverted()))
        ax.set_in_layout(True)  # for a tight_layout() afterwards
    return ax


def _legend(ax: Axes, entries: Entries, note: str, width: float, drop: float) -> float:
    """With as many columns as fit. Returns its height in pixels."""
    if not entries and not note:
        return 0.0
    labels = [wrapped(label, 40) for _, label in entries]
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-drop, units="points")
    for columns in range(max(1, min(4, len(entries))), 0, -1):
        legend = ax.legend(
            [handle for handle, _ in entries],
            # The words are set afterwards: matplotlib drops a label that starts with "_".
            ["?"] * len(entries),
            ncols=columns,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=below,
            borderaxespad=0,
            borderpad=0,
            columnspacing=1.4,
            frameon=False,
            fontsize="small",
            title=note or None,
            title_fontsize="small",
            alignment="left",
        )
        legend.get_title().set(**literal(note))
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **literal(label))
        extent = legend.get_window_extent()
        if extent.width <= width:
            break
    return float(extent.height)
