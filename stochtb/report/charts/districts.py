"""Districts' treatment success against their urban share, and the choice of clusters."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from stochtb.analysis.districts import ELBOW_DROP
from stochtb.errors import InputError
from stochtb.numbers import counted, rounded
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import COLOURS

_PATIENTS = {
    "": ("", COLOURS[0]),
    "new": ("new, ", COLOURS[0]),
    "retreatment": ("previously treated, ", COLOURS[1]),
}
_LINES = {"clustered": ("clusters", "-"), "unclustered": ("districts", "--")}


def regressions(clusters: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw treatment success against urban share, with lines through districts and clusters.

    Parameters
    ----------
    clusters : xarray.Dataset
        What `stochtb.cluster_districts` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> shares = [0.05, 0.1, 0.15, 0.4, 0.45, 0.5, 0.8, 0.85, 0.9]
    >>> success = [0.9, 0.88, 0.91, 0.86, 0.85, 0.88, 0.8, 0.83, 0.79]
    >>> table = pd.DataFrame({"urban_share": shares, "success": success})
    >>> clusters = stochtb.cluster_districts(table, clusters=3)
    >>> stochtb.plot.regressions(clusters).figure.savefig("regressions.png")
    """
    points = ("urban_share", "success", "district_urban_share", "district_success")
    _check(clusters, "regressions", *points, "intercept", "slope", "r_squared", "p_value")
    ax = canvas.axes_for(ax, 5.5)
    entries: canvas.Entries = []
    shares = 100 * clusters["district_urban_share"].to_numpy()
    ends = np.array([shares.min(), shares.max()])
    for own in _each(clusters, "patients"):
        who, colour = _PATIENTS[own["patients"].item() if "patients" in own.coords else ""]
        ax.plot(shares, 100 * own["district_success"], ".", color=colour, alpha=0.3, mew=0)
        ax.plot(100 * own["urban_share"], 100 * own["success"], "o", color=colour, mec="white")
        for line in _each(own, "regression"):
            through, style = _LINES[line["regression"].item()]
            if np.isfinite(slope := line["slope"].item()):
                heights = 100 * line["intercept"].item() + slope * ends
                (drawn,) = ax.plot(ends, heights, style, color=colour, lw=1.8, label=through)
                entries.append((drawn, f"{who}by {through}: {_figures(line)}"))
    entries.append((Line2D([], [], color=canvas.GREY, marker=".", ls=""), "a district"))
    entries.append((Line2D([], [], color=canvas.GREY, marker="o", ls=""), "a cluster's mean"))
    canvas.number_axis(ax.xaxis)
    canvas.number_axis(ax.yaxis)
    note = (
        f"{counted(shares.size, 'district')} and {counted(clusters['cluster'].size, 'cluster')}. "
        "Averaging hides scatter, so judge a trend by the districts' line."
    )
    title, x = "Treatment success by urban share", "Urban share of the population (percent)"
    return canvas.finish(ax, title, x, "Treatment success (percent)", entries, note)


def elbow(clusters: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the spread of urban share within clusters against their number.

    Parameters
    ----------
    clusters : xarray.Dataset
        What `stochtb.cluster_districts` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> shares = [0.05, 0.1, 0.15, 0.4, 0.45, 0.5, 0.8, 0.85, 0.9]
    >>> success = [0.9, 0.88, 0.91, 0.86, 0.85, 0.88, 0.8, 0.83, 0.79]
    >>> table = pd.DataFrame({"urban_share": shares, "success": success})
    >>> clusters = stochtb.cluster_districts(table, clusters=3)
    >>> stochtb.plot.elbow(clusters).figure.savefig("elbow.png")
    """
    _check(clusters, "elbow", "sse", "relative_drop", "district_cluster")
    ax = canvas.axes_for(ax, 4.5)
    k, sse = clusters["k"].to_numpy(), clusters["sse"].to_numpy()
    ax.semilogy(k, sse, ".-", color=COLOURS[0])
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    # The districts keep their clusters when some of these are selected.
    used = int(clusters["district_cluster"].max())
    by_rule = clusters.attrs.get("clusters_chosen_by") == "elbow rule"
    rule = f"the first at which one more removes {ELBOW_DROP:.0%} or less"
    line = ax.axvline(used, color=COLOURS[1], ls="--")
    canvas.number_axis(ax.xaxis, whole=True)
    entries = [(line, f"{counted(used, 'cluster')}, {rule if by_rule else 'as given'}")]
    title, y = "Spread of urban share within clusters", "Sum of squares (logarithmic scale)"
    return canvas.finish(ax, title, "Number of clusters", y, entries)


def _check(clusters: object, chart: str, *names: str) -> None:
    if not isinstance(clusters, xr.Dataset) or not {*names} <= {*clusters.variables}:
        raise InputError(f"{chart} takes what cluster_districts returned, not {clusters!r:.60}.")


def _each(clusters: xr.Dataset, dim: str) -> list[xr.Dataset]:
    if dim not in clusters.dims:
        return [clusters]
    return [clusters.isel({dim: i}) for i in range(clusters.sizes[dim])]


def _figures(line: xr.Dataset) -> str:
    slope, r_squared, p = (line[name].item() for name in ("slope", "r_squared", "p_value"))
    figures = [f"slope {rounded(slope, 3)}"]
    figures += [f"R² {r_squared:.2f}"] * bool(np.isfinite(r_squared))
    figures += ["p < 0.001" if p < 0.001 else f"p = {p:.2g}"] * bool(np.isfinite(p))
    return ", ".join(figures).replace(" ", "\N{NO-BREAK SPACE}")  # to stay on one line
