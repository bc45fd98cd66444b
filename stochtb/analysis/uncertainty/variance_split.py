"""How much of an output's variance is due to the parameters, and how much to chance."""

from typing import Any

import xarray as xr

from stochtb.analysis import runs
from stochtb.analysis.arguments import Data, check_result, numeric
from stochtb.errors import InputError
from stochtb.model.checks import read_names


def variance_split(result: Data, outputs: Any = None, *, relative: bool = False) -> Data:
    """Split an output's variance into parameter uncertainty and stochastic variation.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A stochastic result with at least two draws and two replicates, or something worked out
        from one, such as a difference between scenarios. Replicates that are NaN are left out.
    outputs : str or list of str, optional
        The variables to split. By default, all that have draws and replicates.
    relative : bool, default False
        Give shares of the total instead of variances, counting a negative part as 0.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Each variable, with a dimension `source` in place of `draw` and `replicate`:

        - `parameters`: the variance of the draws' means, minus the stochastic variation that is
          left in those means.
        - `chance`: the stochastic variation, which is the mean variance within a draw.

    Notes
    -----
    Both parts are unbiased for independent draws, even with two replicates, so `parameters` can
    come out below 0. A Latin hypercube of n draws raises it by about 1 part in n.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> draws = stochtb.sample(model, 20, "self_cure_rate", seed=1)
    >>> result = stochtb.propagate(model, draws, scenarios=["standard"], replicates=5, seed=1)
    >>> shares = stochtb.variance_split(result["incidence"].sel(time=2020), relative=True)
    >>> shares["source"].values.tolist(), round(float(shares.sum()), 6)
    (['parameters', 'chance'], 1.0)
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
