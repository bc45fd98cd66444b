"""Means, quantiles and Monte Carlo standard errors over the runs of a result."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import Data, check_result, numeric
from stochtb.analysis.estimates import moments, quantiles_of
from stochtb.analysis.slabs import kept_coords, kept_sizes, slabs
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.checks import read_names

_MOMENTS = ("mean", "sd", "mcse")


def summarize(
    result: Data,
    *,
    outputs: str | Iterable[str] | None = None,
    quantiles: float | Iterable[float] = (0.025, 0.5, 0.975),
) -> Data:
    """Summarise the runs of a result by their mean, spread and quantiles.

    Draws and replicates are pooled. NaN values, such as a ratio with nobody in its denominator,
    are left out, so the statistics describe only the runs in which the value exists.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result or one of its variables, or the differences that `compare` returns.
    outputs : str or list of str, optional
        The variables to summarise. By default, all of them.
    quantiles : float or list of float, default (0.025, 0.5, 0.975)
        The quantiles to give, each from 0 to 1. They are interpolated linearly.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The same variables, with a last dimension `statistic` in place of `draw` and `replicate`.
        An output that is itself called `statistic` becomes `statistic_`. The statistics are:

        - `mean`, `sd`: the mean and sample standard deviation of the runs.
        - `mcse`: the Monte Carlo standard error of the mean.
        - `2.5%`, `50%` and so on: the quantiles.
        - `count`: the number of runs used, which are those that are not NaN.

    Notes
    -----
    The replicates of one draw are not independent, so with several draws `mcse` comes from the
    variation between draws. It treats them as a random sample, which tends to overstate the error
    of a Latin hypercube. If you chose the values yourself, select one draw at a time.

    A single run, deterministic or not, has a mean and a median. Its `sd`, `mcse` and other
    quantiles are NaN.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, scenarios=["standard"], replicates=100, seed=1)
    >>> summary = stochtb.summarize(result["incidence"])
    >>> summary.dims
    ('scenario', 'time', 'statistic')
    >>> summary["statistic"].values.tolist()
    ['mean', 'sd', 'mcse', '2.5%', '50%', '97.5%', 'count']
    """
    check_result(result, "summarize", arrays=True, particles=True)
    levels: dict[str, float] = _read_quantiles(quantiles)
    labels = [*_MOMENTS, *levels, "count"]
    coords = kept_coords(result) | {
        "statistic": xr.Variable("statistic", labels, {"long_name": "statistic over runs"})
    }
    if isinstance(result, xr.DataArray):
        if outputs is not None:
            read_names(outputs, [result.name], "output")
        return xr.DataArray(_summary(result, list(levels.values())), coords, name=result.name)
    names = list(result) if outputs is None else read_names(outputs, result, "output")
    data = {name: _summary(result[name], list(levels.values())) for name in names}
    if "statistic" in data:  # A model may have an output of that name.
        data["statistic_"] = data.pop("statistic")
    dims = {dim for variable in data.values() for dim in variable.dims}
    used = {name: x for name, x in coords.items() if dims.issuperset(x.dims)}
    return xr.Dataset(data, used, result.attrs)


def _summary(array: xr.DataArray, levels: list[float]) -> xr.Variable:
    sizes = kept_sizes(numeric(array))
    table = np.empty((*sizes.values(), len(_MOMENTS) + len(levels) + 1))
    for place, values in slabs(array):
        mean, sd, mcse, runs, _ = moments(values)
        columns = [mean, sd, mcse, *quantiles_of(values, levels), runs]
        table[tuple(place.values())] = np.stack(columns, axis=-1)
    attrs = {"long_name": str(array.name or "value"), "units": "1"} | array.attrs
    return xr.Variable((*sizes, "statistic"), table, attrs)


def _read_quantiles(given: Any) -> dict[str, float]:
    levels = [checks.number("A quantile", level) for level in checks.as_list(given)]
    for level in levels:
        if not 0 <= level <= 1:
            raise InputError(f"A quantile must be from 0 to 1, such as 0.975, not {level:g}.")
    return {f"{100 * level:.10g}%": level for level in levels}
