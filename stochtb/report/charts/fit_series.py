"""A fit's series over time: the targets and their intervals, beside the model and its band."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochtb.fitting.account import Account
from stochtb.fitting.review.series import follow, of_counts, rows_by_series, show_unfollowed
from stochtb.fitting.targets import interval_of
from stochtb.model.display.outputs import OutputWords, in_plain_words
from stochtb.model.display.years import on_axis
from stochtb.report.charts import canvas
from stochtb.report.charts.text import literal, wrapped

MOST_SERIES = 12
NOT_CONVERGED = "The chains have NOT converged."
_VALUES = ("value", "fitted", "fitted_low", "fitted_high")
_MODEL, _MISSED = "#0072B2", "#D55E00"


def series_of(account: Account) -> list[tuple[str, pd.DataFrame]]:
    """Each one's name and targets. Those that fit worst come first if there are too many."""
    several = account.table["scenario"].nunique() > 1
    parts = (account.table.iloc[rows] for rows in rows_by_series(account.table))
    found = [
        (
            account.words_for(x["output"].iloc[0]).title
            + f", {in_plain_words(x['scenario'].iloc[0])}" * several,
            x,
        )
        for x in parts
    ]
    if len(found) > MOST_SERIES:
        found.sort(key=lambda series: -series[1]["residual"].abs().mean())
    return found


def _as_drawn(rows: pd.DataFrame, words: OutputWords | None) -> tuple[pd.DataFrame, str]:
    """With their times by the calendar and their shares in percent; and the time axis's label."""
    if words is None:
        return rows, "Time"
    length = None
    if not words.instant:
        length = (rows["time"] - rows["since"]).fillna(1) if "since" in rows else 1
    times, label = on_axis(rows["time"], length)
    scaled = {key: words.factor * rows[key] for key in _VALUES if key in rows}
    return rows.assign(time=times, **scaled), label


def draw_all(account: Account, series: list[tuple[str, pd.DataFrame]]) -> Axes:
    """A panel for each, in a new figure. Returns the first."""
    from matplotlib import pyplot

    shown = series[:MOST_SERIES]
    columns = min(3, ceil(len(shown) ** 0.5))
    rows = ceil(len(shown) / columns)
    figure = pyplot.figure(figsize=(4.6 * columns, 3.3 * rows + 0.4), layout="constrained")
    if len(shown) < len(series):
        figure.suptitle(f"The {len(shown)} of {len(series)} series that fit worst")
    with canvas.keys_apart() as keys:
        for place, (name, targets) in enumerate(shown, 1):
            ax = draw_series(account, name, targets, ax=figure.add_subplot(rows, columns, place))
            title = "\n".join(wrapped(x, 44) for x in (keys[-1].title, keys[-1].note) if x)
            ax.set_title(title, loc="left", fontsize="medium", **literal(title))
    marks, labels = zip(*canvas.shared_entries(keys), strict=True)
    figure.legend(marks, labels, loc="outside lower center", ncols=len(marks), frameon=False)
    return figure.axes[0]


def draw_series(account: Account, name: str, targets: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, curve = canvas.axes_for(ax), targets
    if len(account.curves) and targets["since"].isna().all():
        keys = ["output", "scenario"]
        between = account.curves.merge(targets[keys].drop_duplicates(), on=keys)
        curve = pd.concat([targets[between.columns], between]).sort_values("time")
    unfollowed = [show_unfollowed(row) for row in follow(targets).to_dict("records")]
    output = targets["output"].iloc[0]
    words = account.words.get(output)  # An older fit has only the output's unit.
    low, high = (account.words_for(output).factor * ends for ends in interval_of(targets))
    (curve, _), (targets, x) = _as_drawn(curve, words), _as_drawn(targets, words)
    alone = curve["time"].nunique() == 1
    style = {"marker": "_", "ms": 22, "mew": 2} if alone else {}
    (line,) = ax.plot(curve["time"], curve["fitted"], color=_MODEL, **style)  # type: ignore[arg-type]
    own, noun = ("predicted", "report") if of_counts(targets) else ("model", "target")
    entries: canvas.Entries = [(line, own)]
    if "fitted_low" in curve:
        band = curve["time"], curve["fitted_low"], curve["fitted_high"]
        if alone:
            ax.vlines(*band, color=_MODEL, alpha=0.2, lw=22)
        else:
            ax.fill_between(*band, color=_MODEL, alpha=0.2, lw=0)
        entries.append((Patch(color=_MODEL, alpha=0.2, lw=0), "its 95% interval"))
    met = targets["met"].to_numpy(bool)
    for chosen, colour, marker, verdict in [
        (met, canvas.INK, "o", "met"),
        (~met, _MISSED, "X", "missed"),
    ]:
        if chosen.any():
            time = targets["time"][chosen]
            ax.vlines(time, low[chosen], high[chosen], color=colour, lw=1)
            entries.append(
                (
                    ax.plot(time, targets["value"][chosen], marker, color=colour)[0],
                    f"{noun} {verdict}",
                )
            )
    if np.isfinite(low).any():
        bar = Line2D([], [], color=canvas.INK, ls="", marker="|", ms=12)
        entries.append((bar, "target's 95% interval"))
    # From 0, or a close fit would be magnified into a poor one. A band can be all but endless.
    drawn = np.concatenate([[0], curve["fitted"], targets["value"], low, high])
    least, most = np.nanmin(drawn), np.nanmax(drawn)
    bottom, top = ax.get_ylim()
    reach = (most - least) or 1
    ax.set_ylim(
        max(min(bottom, least), least - reach) if least < 0 else 0,
        min(max(top, most + reach / 20), most + reach),
    )
    canvas.number_axis(ax.yaxis)
    first, last = curve["time"].min(), curve["time"].max()
    canvas.time_axis(ax, first - alone, last + alone)
    notes = [NOT_CONVERGED] * (not account.converged)
    notes += [f"The model does NOT follow the {off}." for off in unfollowed if off]
    title = f"{name}: {met.sum():,} of {len(met):,} met"
    unit = (words.unit or "1") if words else account.units.get(output)
    y = canvas.units_of({"units": unit} if unit else {})
    return canvas.finish(ax, title, x, y, entries, " ".join(notes))
