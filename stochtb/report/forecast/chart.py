"""A district's counts over time, with what was expected of each and what is to come."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stochtb.analysis.labels import Labels
from stochtb.errors import InputError
from stochtb.model.display.years import on_axis
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import COLOURS
from stochtb.report.forecast.figures import is_forecast, table_of
from stochtb.report.forecast.words import title_of

_YEARS_SHOWN = 3  # before the forecast
_BAND, _UNUSUAL = "#c8c8c8", "#D55E00"
_SCENARIOS = [colour for colour in COLOURS if colour != _UNUSUAL]


def forecast(outlook: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a district's recent counts, and the forecast with its 50% and 95% intervals.

    Parameters
    ----------
    outlook : xarray.Dataset
        What `stochtb.forecast` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> periods = [f"{year}Q{quarter}" for year in (2023, 2024) for quarter in (1, 2, 3, 4)]
    >>> counts = {"period": periods, "count": [410, 395, 402, 371, 398, 388, 380, 366]}
    >>> model = stochtb.load_model("country")
    >>> outlook = stochtb.forecast(model, counts, population=900_000, seed=1)
    >>> stochtb.plot.forecast(outlook).figure.savefig("forecast.png")
    """
    if not isinstance(outlook, xr.Dataset) or not is_forecast(outlook):
        raise InputError(f"forecast takes what stochtb.forecast returned, not {outlook!r:.60}.")
    years = _YEARS_SHOWN * (3 if outlook.attrs["period"] == "year" else 1)
    return draw_counts(outlook, table_of(outlook), years, ax)


def draw_counts(
    outlook: xr.Dataset, table: pd.DataFrame, years: float | None, ax: Axes | None = None
) -> Axes:
    """The last so many `years` and the forecast, or else all the past. Each is at its middle."""
    ax, ends = canvas.axes_for(ax), outlook["past"].to_numpy()
    length = float(outlook["time"][0]) - ends[-1]
    middles = ends - np.diff(ends, prepend=ends[0] - np.diff(ends, append=ends[-1] + length)[0]) / 2
    past = table[table["kind"] == "past"].assign(middle=middles)
    past = past if years is None else past[ends > ends[-1] - years]
    time, count, low, high = (
        past[x].to_numpy(float, na_value=np.nan) for x in ("middle", "count", "low", "high")
    )
    entries: canvas.Entries = [
        (ax.plot(time, count, ".-", color=canvas.INK, lw=0.6, ms=4)[0], "reported")
    ]
    if (odd := (past["unusual"] != "").to_numpy()).any():
        entries.append((ax.plot(time[odd], count[odd], "X", color=_UNUSUAL, ms=7)[0], "unusual"))
    top = np.nanmax(count)
    if years is None:
        ax.fill_between(time, low, high, color=_BAND, lw=0, step="mid", zorder=0)
        entries.append((Patch(color=_BAND), "95% interval, given earlier counts"))
    else:
        ahead = table[table["kind"] == "forecast"].groupby("scenario", sort=False)
        future = outlook["time"].to_numpy() - length / 2
        for place, ((name, own), colour) in enumerate(zip(ahead, _SCENARIOS, strict=False)):
            (line,) = ax.plot(future, own["median"].to_numpy(float), ".-", color=colour, ms=4)
            entries.append(
                (
                    line,
                    Labels(outlook.attrs).scenario(str(name)) if ahead.ngroups > 1 else "forecast",
                )
            )
            top = max(top, own["median" if place else "high"].max())
            for suffix in () if place else ("", "_50"):
                # Each period's band is as wide as the period, so that a single one shows too.
                bounds = (own[end + suffix].to_numpy(float).repeat(2) for end in ("low", "high"))
                edges = np.add.outer(future, [-length / 2, length / 2]).ravel()
                ax.fill_between(edges, *bounds, color=colour, alpha=0.2, lw=0)
            entries += [(Patch(color=colour, alpha=0.3, lw=0), "its 50% and 95% intervals")] * (
                not place
            )
        time = np.r_[time, future]
    ax.set_ylim(0, 1.2 * max(top, 1))
    canvas.number_axis(ax.yaxis, whole=True)
    canvas.time_axis(ax, time[0] - length / 2, time[-1] + length / 2)
    return canvas.finish(
        ax,
        title_of(outlook),
        on_axis(time, None)[1],
        canvas.units_of(outlook["forecast"].attrs),
        entries,
    )
