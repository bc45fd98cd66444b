"""Each scenario's fall from 2015, against the End TB milestones."""

from collections.abc import Iterable

import xarray as xr
from matplotlib.axes import Axes

from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.milestones import MILESTONES, REFERENCE, yearly_falls
from stochtb.analysis.outcomes.summary import summarize
from stochtb.report.charts import canvas
from stochtb.report.charts.scenarios import chosen, looks, marks

_WORDS = {"incidence": "Incidence rate", "tb_deaths": "Number of TB deaths"}


def milestones(
    result: xr.Dataset,
    output: str = "incidence",
    *,
    scenarios: str | Iterable[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each scenario's mean, as a percentage of the value in 2015, and the End TB milestones.

    Parameters
    ----------
    result : xarray.Dataset
        As for `stochtb.milestones`.
    output : {"incidence", "tb_deaths"}, default "incidence"
        The rate of incidence, or the number of deaths.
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
    >>> result = stochtb.simulate(stochtb.load_model("india_inh_rif"), mode="ode", stop=2031)
    >>> stochtb.plot.milestones(result).figure.savefig("milestones.png")
    """
    left = 100 - summarize(yearly_falls(result, output)).sel(statistic="mean")
    names, styles, years = chosen(result, scenarios), looks(result), left["year"].to_numpy()
    ax = canvas.axes_for(ax, 4.8 + 0.06 * len(names))
    entries: canvas.Entries = []
    labels = Labels(result.attrs)
    for position, name in enumerate(names):
        style = styles[name] | marks(len(years), position)
        (line,) = ax.plot(years, left.sel(scenario=name), lw=1.6, **style)
        entries.append((line, labels.scenario(name)))
    aims = {year: 100 - fall for year, fall in MILESTONES[output].items() if year >= years[0]}
    stars = ax.plot(list(aims), list(aims.values()), "*", color=canvas.INK, ms=12, clip_on=False)
    ax.set_ylim(0, max(100, 1.05 * left.sel(scenario=names).max().item()))
    canvas.number_axis(ax.yaxis)
    canvas.time_axis(ax, years[0], max([years[-1], *aims]))
    title, y = f"{_WORDS[output]} and the End TB milestones", f"percent of {REFERENCE}"
    return canvas.finish(ax, title, "Year", y, [*entries, (stars[0], "milestone")])
