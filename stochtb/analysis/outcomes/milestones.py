"""Each scenario against the milestones of WHO's End TB Strategy."""

from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import (
    check_not_compared,
    check_result,
    read_level,
    read_name,
    times_of,
)
from stochtb.analysis.outcomes.summary import summarize
from stochtb.ensemble.storage.provenance import origin_of
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError

REFERENCE = 2015
# The falls from then, in percent: in the rate of incidence, and in the number of deaths.
MILESTONES = {
    "incidence": {2020: 20, 2025: 50, 2030: 80, 2035: 90},
    "tb_deaths": {2020: 35, 2025: 75, 2030: 90, 2035: 95},
}
_GIVEN = {"incidence": "incidence_2015", "tb_deaths": "deaths_2015"}  # parameters


def milestones(result: xr.Dataset, level: float = 0.95) -> xr.Dataset:
    """Compare each scenario's fall in TB since 2015 with the End TB Strategy's milestones.

    Parameters
    ----------
    result : xarray.Dataset
        A result with the rate `incidence` and the number `tb_deaths`, saved at each whole year.
    level : float, default 0.95
        The share of runs that lie between `fall_low` and `fall_high`.

    Returns
    -------
    xarray.Dataset
        These variables, by `scenario`, `output` and calendar `year`, for those of 2020, 2025, 2030
        and 2035 that the result covers:

        - `milestone`: the fall that the Strategy calls for, in percent.
        - `fall`: the mean fall from 2015, in percent.
        - `fall_low`, `fall_high`: the central interval of the fall in single runs.
        - `probability_met`: the share of runs that reach the milestone.

    Notes
    -----
    The values for 2015 come from the result if it covers that year. Otherwise they come from the
    parameters `incidence_2015` and `deaths_2015`, in which a fitted country carries those of its
    best fit, and `population` must have been recorded.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, mode="ode", scenarios=["tb_rif_high"], stop=2031)
    >>> progress = stochtb.milestones(result).sel(scenario="tb_rif_high", output="incidence")
    >>> progress["year"].values.tolist()
    [2020, 2025, 2030]
    >>> progress["probability_met"].values.tolist()
    [0.0, 0.0, 0.0]
    """
    falls = xr.concat([yearly_falls(result, name) for name in MILESTONES], "output")
    aims = xr.DataArray(
        [list(own.values()) for own in MILESTONES.values()],
        {"output": list(MILESTONES), "year": list(MILESTONES["incidence"])},
    )
    falls, aims = xr.align(falls.assign_coords(output=list(MILESTONES)), aims)
    if not falls.sizes["year"]:
        raise InputError(
            "The result covers none of the years 2020, 2025, 2030 and 2035. Run it for longer: "
            "the year 2030 ends at the time 2031."
        )
    tail = (1 - read_level(level)) / 2
    found = summarize(falls, quantiles=(tail, 1 - tail))
    low, high = (found.isel(statistic=i) for i in (-3, -2))  # The count of runs comes last.
    met = summarize((falls >= aims).where(falls.notnull()), quantiles=(0.5,))
    data = {
        "milestone": (aims.broadcast_like(found.isel(statistic=0)), "The Strategy's fall"),
        "fall": (found.sel(statistic="mean"), f"Mean fall from {REFERENCE}"),
        "fall_low": (low, "Lower quantile of the fall in single runs"),
        "fall_high": (high, "Upper quantile of the fall in single runs"),
        "probability_met": (met.sel(statistic="mean"), "Share of runs that reach the milestone"),
    }
    described = {
        name: values.reset_coords(drop=True)
        .transpose("scenario", "output", "year")
        .drop_attrs()
        .assign_attrs(long_name=meaning, units="1" if name == "probability_met" else "percent")
        for name, (values, meaning) in data.items()
    }
    return xr.Dataset(described, attrs=result.attrs)


def yearly_falls(result: xr.Dataset, output: str) -> xr.DataArray:
    """In percent, for each run and calendar `year`."""
    check_result(result, "milestones")
    check_not_compared(result, "milestones")
    read_name(output, MILESTONES, "output")
    values = result[read_name(output, result, "output")].reset_coords(drop=True)
    definition, settings = origin_of(result.attrs)
    times = times_of(result)
    if settings.times.save_every != 1 or len(times) < 2 or (times != times.round()).any():
        raise InputError(
            "Milestones are of calendar years. Run from a whole year, with save_every=1."
        )
    values = (
        values
        if "scenario" in values.dims
        else values.expand_dims(scenario=np.atleast_1d(result["scenario"]))
    )
    values = values.sel(time=times[times > settings.times.start])
    then: Any = in_force(definition, settings.parameters).get(_GIVEN[output])
    if REFERENCE + 1 in values["time"]:
        then = values.sel(time=REFERENCE + 1, drop=True)
        then = then.mean("replicate") if "replicate" in then.dims else then
    elif not isinstance(then, float) or not then:
        raise InputError(
            f"Milestones are falls from {REFERENCE}, and this result has no {output} for that "
            f"year. Run it with start={REFERENCE}, or use a model that fit_country made."
        )
    elif output == "tb_deaths":
        if "population" not in result or definition.start not in times:
            raise InputError(
                f"The deaths of {REFERENCE} are scaled by the population in {definition.start:g}. "
                "Start the run by then, and record `population`."
            )
        then = then / 1e5 * result["population"].sel(time=definition.start).reset_coords(drop=True)
    falls = (100 * (1 - values / then)).drop_attrs().rename(time="year")
    return falls.assign_coords(year=falls["year"].astype(int) - 1).rename("fall")
