"""Charts of results, on matplotlib. Each function takes `ax=`, and returns the Axes it drew on."""

from collections.abc import Iterable

import xarray as xr
from matplotlib.axes import Axes

from stochtb.analysis.arguments import Select
from stochtb.analysis.outcomes.deterministic import twin_of
from stochtb.report.charts.districts import elbow, regressions
from stochtb.report.charts.economics import acceptability, cost_effectiveness, evpi
from stochtb.report.charts.fan import draw_fan, fan_series
from stochtb.report.charts.fits import fit
from stochtb.report.charts.impact import averted, fade_out
from stochtb.report.charts.milestones import milestones
from stochtb.report.charts.sensitivity import prcc, tornado
from stochtb.report.forecast.chart import forecast

__all__ = [
    "acceptability",
    "averted",
    "cost_effectiveness",
    "elbow",
    "evpi",
    "fade_out",
    "fan",
    "fit",
    "forecast",
    "milestones",
    "prcc",
    "regressions",
    "tornado",
]


# It stands here because it may run the model, which nothing in `report` does.
def fan(
    result: xr.Dataset,
    output: str = "incidence",
    *,
    scenarios: str | Iterable[str] | None = None,
    select: Select | None = None,
    paths: int = 3,
    deterministic: bool | xr.Dataset = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each scenario's median over time, in bands that hold 50% and 95% of its runs.

    Draws and replicates are pooled. A year's count or rate stands over its calendar year, so the
    value that is saved at the time 2020 is drawn at 2019. A share is drawn in percent.

    Parameters
    ----------
    result : xarray.Dataset
        A result, a selection from one, or the differences that `stochtb.compare` gives.
    output : str, default "incidence"
        Any variable of the result.
    scenarios : str or list of str, optional
        Those to draw. By default, all. Of more than four, only the first has bands and paths.
    select : dict, optional
        The levels to draw, such as `{"strain": "mdr"}`. People are summed, run by run, over the
        levels that are left. Any other variable needs one level of each stratum.
    paths : int, default 3
        How many single runs to draw for each scenario. They are the first ones.
    deterministic : bool or xarray.Dataset, default True
        True runs the result's own model again in deterministic mode, for a dashed line. With draws
        it is their median. Or pass such a run, or False. The chart leaves the line out, and says
        why, if the result has lost its attributes, has over 2,000 draws, began from a different
        state in each replicate, or was changed after the run.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stochtb
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), seed=1)
    >>> ax = stochtb.plot.fan(result, "incidence", scenarios=["standard", "tb_rif_high"])
    >>> ax.get_title(loc="left")
    'TB incidence'
    """
    series = fan_series(result, output, scenarios, select)
    return draw_fan(*series, paths, *twin_of(*series, deterministic), ax=ax)
