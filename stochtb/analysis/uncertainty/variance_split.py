"""How much of an output's variance is due to the parameters, and how much to chance."""

from typing import Any

import xarray as xr

from stochtb.analysis import runs
from stochtb.analysis.arguments import Data, check_result, numeric
from stochtb.errors import InputError
from stochtb.model.checks import read_names


def variance_split(result: Data, outputs: Any = None, *, relative: bool = False) -> Data:
    """The variance of each output, split over `source` (parameters, chance).

    `result` is a stochastic run with draws, or something worked out from one. Both parts are
    unbiased, so that of the parameters can be below 0 where it is small.

    outputs: by default, every variable with draws and replicates.
    relative: give shares of the total instead, counting a part below 0 as 0.
    """
    check_result(result, "variance_split", arrays=True)
    if isinstance(result, xr.DataArray):
        return _split(result, relative)
    nested = [str(name) for name in result if {"draw", "replicate"} <= set(result[name].dims)]
    known = list(map(str, result))
    names = read_names((nested or known) if outputs is None else outputs, known, "output")
    parts = {name: _split(result[name], relative) for name in names}
    return xr.Dataset(parts, attrs=runs.describing(result))


def _split(values: xr.DataArray, relative: bool) -> xr.DataArray:
    for dimension, advice in [("draw", "arrays of parameters"), ("replicate", "stochastic mode")]:
        if values.sizes.get(dimension, 0) < 2:
            raise InputError(
                f"Splitting the variance of {values.name or 'a result'!r} needs at least two "
                f"{dimension}s. Run the model with {advice}."
            )
    runs.check_unused(values.to_dataset(name=values.name or "values"), "source")
    within, counts = _variance(numeric(values), "replicate"), values.count("replicate")
    means = values.mean("replicate").where(counts > 1)
    # A draw's mean still carries the chance of its own replicates.
    between = _variance(means, "draw") - (within / counts).mean("draw")
    parts = xr.concat([between, within.mean("draw")], "source", coords="minimal", compat="override")
    unit = values.attrs.get("units", "1")
    what, unit = "Variance", unit if unit == "1" else f"({unit})^2"
    if relative:
        parts = parts.clip(min=0)
        total = parts.sum("source", skipna=False)
        parts, what, unit = parts / total.where(total > 0), "Share of the variance", "1"
    of = values.attrs.get("long_name", values.name or "the values")
    parts.attrs = {"long_name": f"{what} of: {of}", "units": unit}
    return parts.assign_coords(source=["parameters", "chance"]).rename(values.name)


def _variance(values: xr.DataArray, dimension: str) -> xr.DataArray:
    """Of the values that are not NaN. Unlike numpy's, it is silent where there are too few."""
    counts = values.count(dimension)
    return ((values - values.mean(dimension)) ** 2).sum(dimension) / (counts.where(counts > 1) - 1)
