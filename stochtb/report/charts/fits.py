"""A fit against its targets."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochtb.errors import InputError
from stochtb.fitting.account import Account
from stochtb.fitting.results import Fit, Posterior
from stochtb.fitting.targets import period_of, with_intervals
from stochtb.model import checks
from stochtb.model.display.outputs import in_plain_words
from stochtb.numbers import show_figure
from stochtb.report.charts import canvas
from stochtb.report.charts.fit_series import NOT_CONVERGED, draw_all, draw_series, series_of
from stochtb.report.charts.text import wrapped

_MOST_ROWS = 24
_BAND = "#d0d0d0"
_MET: dict[str, Any] = {"color": "#0072B2", "marker": "o", "ls": ""}
_MISSED: dict[str, Any] = {"color": "#D55E00", "marker": "X", "ms": 8, "ls": ""}


def fit(fit: Fit | Posterior, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a fit against its targets and their intervals.

    Each series gets a panel over time, with the model's 95% band, and the first panel is returned.
    Where no output has targets at several times, or one `ax` must hold several series, each target
    gets a row instead, in percent of its value. Of more than 12 series or 24 rows, those that fit
    worst are drawn.

    Parameters
    ----------
    fit : Fit or Posterior
        What `calibrate`, `posterior` or `load_fit` returned.
    output : str, optional
        Draw only this one, as the fit's table names it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2012, 180, 150, 210), ("incidence", 2020, 160, 130, 190)]
    >>> fit = stochtb.calibrate(model, targets, fit=["transmission_rate"], priors="ranges")
    >>> stochtb.plot.fit(fit).figure.savefig("fit.png")
    """
    if not isinstance(fit, Fit | Posterior):
        raise InputError(
            f"fit takes what calibrate, posterior or load_fit returned, not {fit!r:.60}."
        )
    account = fit._account()
    if output is not None:
        outputs = account.table["output"]
        checks.choice("output", output, dict.fromkeys(outputs), "of the fit")
        account = account._replace(table=account.table[outputs == output])
    series = series_of(account)
    if any(own["time"].nunique() > 1 for _, own in series):
        if len(series) == 1:
            return draw_series(account, *series[0], ax)
        if ax is None:
            return draw_all(account, series)
    return _rows(account, isinstance(fit, Posterior), ax)


def _rows(account: Account, sampled: bool, ax: Axes | None) -> Axes:
    """Targets differ in their units, so each is drawn in percent above or below its value."""
    table, notes = with_intervals(account.table), [NOT_CONVERGED] * (not account.converged)
    title = f"The fit meets {table['met'].sum():,} of {len(table):,} targets"
    several = table["scenario"].nunique() > 1
    if len(table) > _MOST_ROWS:
        ranked = table.assign(miss=-table["residual"].abs()).sort_values(["met", "miss"])
        table = table.loc[ranked.index[:_MOST_ROWS].sort_values()]
        notes.append(f"The {_MOST_ROWS} that fit worst are drawn.")
    if (table["value"] == 0).any():
        notes.append("A target of 0 has no percentage, so only its figures are given.")

    def percent(column: str) -> np.ndarray:
        size = table["value"].abs().where(table["value"] != 0)
        return (100 * (table[column] - table["value"]) / size).to_numpy(float)

    ax = canvas.axes_for(ax, 2.3 + 0.55 * len(table))
    rows, met = np.arange(len(table)), table["met"].to_numpy(bool)
    low, high, fitted = percent("low"), percent("high"), percent("fitted")
    entries: canvas.Entries = []
    if (given := np.isfinite(low)).any():
        ax.barh(rows[given], (high - low)[given], 0.6, left=low[given], color=_BAND)
        entries.append((Patch(color=_BAND), "target's 95% interval"))
    ax.use_sticky_edges = False
    ax.axvline(0, color=canvas.INK, lw=0.8)
    model = "model"
    if sampled:
        ax.hlines(rows, percent("fitted_low"), percent("fitted_high"), color=canvas.INK, lw=1.5)
        entries.append((Line2D([], [], color=canvas.INK, lw=1.5), "model's 95% interval"))
        model = "model's median"
    for chosen, style, verdict in [(met, _MET, "met"), (~met, _MISSED, "missed")]:
        if chosen.any():
            (line,) = ax.plot(fitted[chosen], rows[chosen], zorder=3, label=verdict, **style)
            entries.append((line, f"{model}, target {verdict}"))
    # An exact fit would otherwise be magnified until its rounding errors looked like misses.
    ax.autoscale_view()
    ax.set_xlim(min(-5, ax.get_xlim()[0]), max(5, ax.get_xlim()[1]))
    canvas.name_rows(ax, [_label(row, account, several) for _, row in table.iterrows()])
    canvas.number_axis(ax.xaxis)
    x = "Difference from the target (percent)"
    return canvas.finish(ax, title, x, "", entries, " ".join(notes))


def _label(row: pd.Series, account: Account, with_scenario: bool) -> str:
    words = account.words_for(row["output"])
    name = f"{words.title} {period_of(row, account.words.get(row['output']))}"
    name += f", {in_plain_words(row['scenario'])}" * with_scenario
    sign = "%" * (words.unit == "percent")
    aim, fitted = (show_figure(words.factor * row[key]) + sign for key in ("value", "fitted"))
    return f"{wrapped(name, 48, 3)}\n(target {aim}, model {fitted})"
