"""One output as a single series for each run, read a bounded piece at a time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import strata_of
from stochtb.analysis.estimates import quantiles_of
from stochtb.analysis.slabs import RUN_DIMS, places, summed_slab
from stochtb.errors import InputError


def check_summable(array: xr.DataArray, strata: Sequence[str], advice: str) -> None:
    """People add up over strata, and rates do not. `advice` has places for a stratum and level."""
    for stratum in strata:
        if array.sizes[stratum] > 1 and array.attrs.get("units") != "people":
            levels = [str(level) for level in array[stratum].to_numpy()]
            raise InputError(
                f"{array.name!r} is divided by {stratum} ({', '.join(levels[:12])}), and only "
                f"people are added up. Choose one, as in {advice.format(stratum, levels[0])}."
            )


def quantiles_by_time(array: xr.DataArray, levels: list[float]) -> np.ndarray:
    """[level, time] over the runs of one scenario. Strata are summed first, run by run."""
    whole = array.isel(dict.fromkeys(strata_of(array), 0), drop=True)
    table = np.empty((len(levels), array.sizes["time"]))
    for place in places(whole):
        table[:, place["time"]] = quantiles_of(summed_slab(array, place), levels)
    return table


def run_at(array: xr.DataArray, position: int) -> xr.DataArray:
    """Runs are counted through the draws first, so that the first few differ in everything."""
    replicate, draw = divmod(position, array.sizes.get("draw", 1))
    return array.isel(dict(zip(RUN_DIMS, (draw, replicate), strict=True)), missing_dims="ignore")


def path(array: xr.DataArray, position: int) -> np.ndarray:
    run = run_at(array, position).compute()
    return run.sum(strata_of(run), skipna=False).to_numpy().astype(float)
