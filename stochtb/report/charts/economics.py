"""The cost-effectiveness plane, the acceptability curves and the value of information."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, NullFormatter

from stochtb.analysis import cost_effectiveness as economics
from stochtb.analysis.arguments import names_in
from stochtb.analysis.labels import Labels
from stochtb.errors import InputError
from stochtb.numbers import show_large
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import looks, marks

_EVER_BEST = 0.02  # the least probability that is worth a line


def cost_effectiveness(answer: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each scenario's extra cost against the DALYs that it averts, and the frontier.

    Parameters
    ----------
    answer : xarray.Dataset
        What `stochtb.cost_effectiveness` returned, or a result for it to work on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("country")
    >>> result = stochtb.simulate(model, mode="ode")
    >>> stochtb.plot.cost_effectiveness(result).figure.savefig("plane.png")
    """
    answer = _answer(answer)
    names, styles, ax = names_in(answer), looks(answer), canvas.axes_for(ax, 5.5)
    rows = answer[[x for x in answer if answer[x].dims == ("scenario",)]].to_dataframe()
    best = rows[~rows["dominated"]].sort_values("dalys_averted")
    (line,) = ax.plot(best["dalys_averted"], best["extra_cost"], color=canvas.INK, lw=1.2)
    entries: canvas.Entries = []
    labels = Labels(answer.attrs)
    for name in names:
        row, style = rows.loc[name], styles[name]
        x, y = row["dalys_averted"], row["extra_cost"]
        bar = {"color": style["color"], "alpha": 0.5, "lw": 1}
        ax.plot([row["dalys_averted_low"], row["dalys_averted_high"]], [y, y], **bar)
        ax.plot([x, x], [row["extra_cost_low"], row["extra_cost_high"]], **bar)
        hollow: dict[str, Any] = {"mfc": "white"} if row["dominated"] else {}
        (mark,) = ax.plot(x, y, ls="", ms=7, zorder=3, **style, **hollow)
        entries.append((mark, labels.scenario(name)))
    entries.append((line, "frontier"))
    for axis in (ax.xaxis, ax.yaxis):
        canvas.number_axis(axis)
        axis.set_major_formatter(_Short())
    note = f"Discounted at {100 * answer.attrs['discount']:g}% a year."
    note *= not canvas.on_a_page()
    note += " Hollow marks are dominated." * bool(rows["dominated"].any())
    note += " Bars hold 95% of runs." * bool(rows["extra_cost_low"].notna().any())
    title = f"Cost-effectiveness against “{labels.scenario(answer.attrs['baseline'])}”"
    cost = f"Extra cost ({canvas.units_of(answer['cost'].attrs)})"
    return canvas.finish(ax, title, "DALYs averted", cost, entries, note.strip())


def acceptability(answer: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the probability that each scenario is the best choice, by what a DALY is worth.

    Parameters
    ----------
    answer : xarray.Dataset
        What `stochtb.cost_effectiveness` returned for draws, or a result for it to work on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("country")
    >>> draws = {"screening_finds_subclinical": [0.4, 0.5, 0.6]}
    >>> result = stochtb.simulate(model, mode="ode", parameters=draws)
    >>> stochtb.plot.acceptability(result).figure.savefig("acceptability.png")
    """
    answer = _with_draws(answer, "acceptability")
    styles, ax, worth = looks(answer), canvas.axes_for(ax), answer["threshold"].to_numpy()
    entries: canvas.Entries = []
    labels = Labels(answer.attrs)
    for position, name in enumerate(names_in(answer)):
        chance = answer["probability_best"].sel(scenario=name).to_numpy()
        if chance.max() >= _EVER_BEST:
            style = styles[name] | marks(len(worth), position)
            entries.append((ax.plot(worth, 100 * chance, lw=2, **style)[0], labels.scenario(name)))
    ax.set_ylim(-2, 102)
    canvas.number_axis(ax.yaxis)
    note = f"Scenarios that never reach {_EVER_BEST:.0%} are left out."
    note *= len(entries) < answer.sizes["scenario"]
    title = "Probability of being the most cost-effective"
    return canvas.finish(ax, title, _threshold_axis(ax, answer), "percent of draws", entries, note)


def evpi(answer: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw what it would be worth to know every parameter before choosing a scenario.

    Parameters
    ----------
    answer : xarray.Dataset
        What `stochtb.cost_effectiveness` returned for draws, or a result for it to work on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("country")
    >>> draws = {"screening_finds_subclinical": [0.4, 0.5, 0.6]}
    >>> result = stochtb.simulate(model, mode="ode", parameters=draws)
    >>> stochtb.plot.evpi(result).figure.savefig("evpi.png")
    """
    answer, ax = _with_draws(answer, "evpi"), canvas.axes_for(ax, 4.5)
    few = answer.sizes["threshold"] < 10
    ax.add_line(Line2D(answer["threshold"], answer["evpi"], color=canvas.INK, marker="o" * few))
    ax.autoscale()
    ax.set_ylim(bottom=0)
    canvas.number_axis(ax.yaxis)
    ax.yaxis.set_major_formatter(_Short())
    x, y = _threshold_axis(ax, answer), canvas.units_of(answer["cost"].attrs)
    return canvas.finish(ax, "Expected value of perfect information", x, y)


class _Short(Formatter):
    """A country's costs run to billions."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return show_large(x).replace(" billion", " bn").replace(" million", " m")


def _threshold_axis(ax: Axes, answer: xr.Dataset) -> str:
    worth = answer["threshold"].to_numpy()
    canvas.number_axis(ax.xaxis)
    if 0 < 100 * worth[0] <= worth[-1]:
        formatter = ax.xaxis.get_major_formatter()
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(formatter)
        ax.xaxis.set_minor_formatter(NullFormatter())
    return f"Value of a DALY averted ({canvas.units_of(answer['cost'].attrs)})"


def _answer(given: xr.Dataset) -> xr.Dataset:
    done = isinstance(given, xr.Dataset) and "icer" in given and "discount" in given.attrs
    if done and "scenario" not in given.dims:
        raise InputError("This chart compares scenarios. Pass the answer for all of them.")
    return given if done else economics.cost_effectiveness(given)


def _with_draws(given: xr.Dataset, chart: str) -> xr.Dataset:
    answer = _answer(given)
    if "evpi" not in answer or "threshold" not in answer.dims:
        raise InputError(
            f"{chart} needs a result with draws of the parameters, such as fit_draws gives, and "
            "all its thresholds."
        )
    return answer
