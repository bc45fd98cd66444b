"""What scenarios avert, and the probability that something dies out."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochtb.analysis.arguments import (
    Select,
    check_not_compared,
    check_result,
    names_in,
    numeric,
    of_scenario,
    read_baseline,
    read_name,
)
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.events import extinction_title
from stochtb.analysis.outcomes.extinction import extinction
from stochtb.analysis.slabs import run_totals
from stochtb.analysis.totals import counts_between
from stochtb.errors import InputError
from stochtb.model.display.years import on_axis, show_span
from stochtb.numbers import Z, share, show_figure
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import chosen, looks, marks, with_scenarios
from stochtb.report.charts.text import wrapped

_BINS = 40
_DOT: dict[str, Any] = {"marker": "o", "ms": 5, "mfc": "white", "color": canvas.INK, "ls": ""}


def averted(
    result: xr.Dataset,
    baseline: str | None = None,
    *,
    output: str = "new_cases",
    scenarios: str | Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each scenario averts: the baseline's total less its own, in each pair of runs.

    Each histogram is scaled to its own peak. One pair of runs gives a bar, and so do runs that
    differ too little for a histogram to show, as in a whole country.

    Parameters
    ----------
    result : xarray.Dataset
        A result with at least two scenarios. For a shorter period, pass a selection such as
        `result.sel(time=slice(2010, 2015))`.
    baseline : str, optional
        By default, the result's first scenario.
    output : str, default "new_cases"
        A count, which is added up over time and over any strata.
    scenarios : str or list of str, optional
        Those to draw. By default, all but the baseline.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), seed=1)
    >>> stochtb.plot.averted(result, output="tb_deaths").figure.savefig("averted.png")
    """
    check_result(result, "averted")
    check_not_compared(result, "averted")
    result = with_scenarios(result)
    base = read_baseline(result, baseline)
    names = [name for name in chosen(result, scenarios) if name != base]
    if not names:
        raise InputError(
            f"averted needs a scenario besides the baseline, {base!r}. Run at least two scenarios "
            "in one call of simulate, which pairs them."
        )
    output = read_name(output, result, "output")
    counts, start, stop = counts_between(result, [output], None, None)
    array = numeric(counts[output])
    if "scenario" not in array.dims:
        raise InputError(f"{output!r} does not vary by scenario. Choose another output.")
    labels, without = Labels(result.attrs), run_totals(of_scenario(array, base))
    words = labels.of_array(array)
    gains = [(without - run_totals(of_scenario(array, name))).ravel() for name in names]
    gains = [words.factor * gain[np.isfinite(gain)] for gain in gains]
    if not all(gain.size for gain in gains):
        raise InputError(f"{output!r} has no total: it is NaN in every pair of runs.")

    ax, styles = canvas.axes_for(ax, 2.4 + 0.55 * len(names)), looks(result)
    single, whole = without.size == 1, all((gain == gain.round()).all() for gain in gains)
    # In a large population the histograms would be slivers, too thin to see.
    narrow = max(map(np.ptp, gains)) < 0.03 * max(np.abs(gain).max() for gain in gains)
    rows = []
    for row, (name, gain) in enumerate(zip(names, gains, strict=True)):
        if single or narrow:
            ax.barh(row, gain.mean(), 0.6, color=styles[name]["color"])
            ends = np.quantile(gain, [0.025, 0.975])
            detail = " to ".join(show_figure(end, 3) for end in (gain if single else ends))
        else:
            _distribution(ax, row, gain, styles[name]["color"], whole)
            detail = f"fewer in {share((gain > 0).mean())} of runs"
            detail = detail if gain.any() else "the same in every run"
        if canvas.on_a_page():  # whose table has the figures
            rows.append(wrapped(labels.scenario(name), 19, 3))
        else:
            rows.append(f"{wrapped(labels.scenario(name), 36, 2)}\n({detail})")
    ax.axvline(0, color=canvas.INK, lw=0.8)
    canvas.name_rows(ax, rows)
    canvas.number_axis(ax.xaxis, whole=whole)
    entries: canvas.Entries = [
        (Line2D([], [], **_DOT), "mean"),
        (Line2D([], [], color=canvas.INK, lw=3.5), "50% of runs"),
        (Line2D([], [], color=canvas.INK, lw=1.2), "95% of runs"),
    ]
    note = f"From {without.size:,} paired runs."
    if min(gain.min() for gain in gains) < 0:
        note += " Left of 0, there were more than in the baseline."
    if single:
        entries, random = [], "replicate" in array.coords
        note = "One pair of runs, which does not show stochastic variation." if random else ""
    elif narrow:
        entries = []
        note += " They differ so little that bars show the means."
        note += " The figures span 95% of runs." * (not canvas.on_a_page())
    unit = "percentage points" if words.factor != 1 else words.unit
    title = f"{words.title} averted, {show_span(start, stop)}"
    x = f"Fewer than with “{labels.scenario(base)}”" + f" ({unit})" * bool(unit)
    return canvas.finish(ax, title, x, "", entries, note)


def _distribution(ax: Axes, row: int, gain: np.ndarray, colour: str, whole: bool) -> None:
    low, high, floor = gain.min(), gain.max(), row + 0.25
    bins = min(_BINS, int(np.ceil(2 * gain.size ** (1 / 3))) + 2)
    if whole:  # Bins that hold unequally many whole numbers would look like a comb.
        width = np.ceil((high - low + 1) / bins)
        edges = low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
    else:
        edges = np.unique(np.linspace(low, high, bins + 1))
    if len(edges) > 1:
        heights = np.histogram(gain, edges)[0]
        tops = floor - 0.7 * heights / heights.max()
        ax.stairs(tops, edges, baseline=floor, fill=True, color=colour, alpha=0.6, lw=0)
    for tails, width in [((0.025, 0.975), 1.2), ((0.25, 0.75), 3.5)]:
        ends = np.quantile(gain, tails)
        ax.plot(ends, [floor] * 2, color=canvas.INK, lw=width, solid_capstyle="butt")
    ax.plot([gain.mean()], [floor], **_DOT)


def fade_out(
    result: xr.Dataset,
    compartments: str | Iterable[str] | None = None,
    *,
    select: Select | None = None,
    scenarios: str | Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the probability that some compartments are all empty, as `stochtb.extinction` gives it.

    The band is 1.96 Monte Carlo standard errors each way. Where the compartments can fill again, a
    dashed line adds the probability that they have been empty at some time so far.

    Parameters
    ----------
    result : xarray.Dataset
        A stochastic result that holds the compartments.
    compartments : str or list of str, optional
        By default, every one that holds people at the levels selected.
    select : dict, optional
        The levels to count, such as `{"strain": "mdr"}`.
    scenarios : str or list of str, optional
        Those to draw. By default, all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), seed=1)
    >>> stochtb.plot.fade_out(result, "active", select={"strain": "mdr"}).figure.savefig("mdr.png")
    """
    check_result(result, "fade_out")
    result = with_scenarios(result)
    names, styles, labels = chosen(result, scenarios), looks(result), Labels(result.attrs)
    if "time" not in result.dims:
        raise InputError(
            "fade_out draws a probability over time, and this has none. Pass all the times."
        )
    if "scenario" in result.dims:
        result = result.isel(scenario=[names_in(result).index(name) for name in names])
    table = extinction(result, compartments, select=select)
    times, runs = table["time"].to_numpy(), int(table["at_time_count"].max())
    returns, top = bool((table["by_time"] > table["at_time"]).any()), 0.0

    ax = canvas.axes_for(ax, 4.8 + 0.06 * len(names))
    entries: canvas.Entries = []
    for position, name in enumerate(names):
        now, error, ever = (
            100 * of_scenario(table[key], name).to_numpy()
            for key in ("at_time", "at_time_mcse", "by_time")
        )
        colour = styles[name]["color"]
        low, high = np.clip([now - Z * error, now + Z * error], 0, 100)
        if runs > 1:
            ax.fill_between(times, low, high, color=colour, alpha=0.2 / len(names) ** 0.5, lw=0)
        if returns:
            ax.plot(times, ever, color=colour, ls="--", lw=1.2, label="_by then")
        style = styles[name] | marks(len(times), position)
        (line,) = ax.plot(times, now, lw=2, zorder=3, label=name.replace("$", r"\$"), **style)
        entries.append((line, labels.scenario(name)))
        top = max(top, np.nanmax([high, ever, np.zeros_like(now)]))
    if runs > 1 and top:
        entries.append((Patch(color=canvas.GREY, alpha=0.25, lw=0), "95% Monte Carlo interval"))
    if returns:
        entries.append((Line2D([], [], color=canvas.INK, ls="--", lw=1.2), "at any time so far"))

    note = f"From {runs:,} runs of each scenario." if runs > 1 else "From one run."
    note += "" if top else " It happens in no run."
    if result.attrs.get("mode", "stochastic") != "stochastic":
        note = "A deterministic run keeps fractions of people, so it cannot show fade-out."
    top = min(100, max(5, top)) if top else 100
    ax.set_ylim(-0.03 * top, 1.04 * top)
    canvas.number_axis(ax.yaxis)
    title = extinction_title(table, compartments, select)
    canvas.time_axis(ax, times[0], times[-1])
    return canvas.finish(ax, title, on_axis(times, None)[1], "percent of runs", entries, note)
