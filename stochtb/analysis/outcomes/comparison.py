"""Scenarios against a baseline, run by run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit
from xarray.core import indexing

from stochtb.analysis.arguments import (
    Data,
    check_not_compared,
    check_result,
    names_in,
    numeric,
    read_baseline,
    read_level,
)
from stochtb.analysis.estimates import indicator, moments, quantiles_of
from stochtb.analysis.outcomes.summary import summarize
from stochtb.analysis.slabs import run_totals
from stochtb.analysis.totals import CASES_AND_DEATHS, counts_between
from stochtb.ensemble.storage.provenance import origin_if_any
from stochtb.errors import InputError
from stochtb.model.checks import read_names

# The meaning and units of what `averted` returns. None stands for the outputs' own units.
_AVERTED = {
    "baseline_total": ("Mean total in the baseline", None),
    "averted": ("Mean of the baseline's total less the scenario's", None),
    "averted_mean_low": ("Lower confidence limit of the mean averted", None),
    "averted_mean_high": ("Upper confidence limit of the mean averted", None),
    "averted_run_low": ("Lower quantile of the number averted in single paired runs", None),
    "averted_run_high": ("Upper quantile of the number averted in single paired runs", None),
    "percent_reduction": ("Mean averted over the baseline's mean total", "percent"),
    "percent_mean_low": ("Lower confidence limit of the percent reduction", "percent"),
    "percent_mean_high": ("Upper confidence limit of the percent reduction", "percent"),
    "percent_run_low": ("Lower quantile of the reduction in single paired runs", "percent"),
    "percent_run_high": ("Upper quantile of the reduction in single paired runs", "percent"),
    "chance_better": ("Share of paired runs with a lower total than the baseline", "1"),
    "chance_tied": ("Share of paired runs with the same total as the baseline", "1"),
    "count": ("Paired runs used", "1"),
}


def compare(result: Data, baseline: str | None = None, *, percent_reduction: bool = False) -> Data:
    """Subtract the baseline from each scenario, within each draw and replicate.

    If the result is backed by a file, the differences are computed only as they are read.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result with at least two scenarios, or one of its variables.
    baseline : str, optional
        The scenario to compare with. By default, the result's first.
    percent_reduction : bool, default False
        Give 100 × (baseline − scenario) / baseline for each run instead. This is NaN where the
        baseline is 0, and is always held in memory.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Every variable that has a `scenario` dimension, as differences. The baseline stays among
        the scenarios, as zeros, and the attribute `difference_from` names it.

    See Also
    --------
    averted : Totals of counts, whose percent reduction is a ratio of means.

    Notes
    -----
    In a small stochastic population the mean of each run's percent reduction is biased, so use
    `averted` for counts.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, mode="ode", scenarios=["standard", "tb_rif_high"])
    >>> fall = stochtb.compare(result["incidence"], percent_reduction=True)
    >>> round(float(fall.sel(scenario="tb_rif_high", time=2020)))
    12
    """
    check_result(result, "compare", arrays=True)
    scenarios, base = paired_scenarios(result, baseline, "compare")
    change = _reduction if percent_reduction else _difference
    if isinstance(result, xr.DataArray):
        return xr.DataArray(change(result, base, scenarios[base]), result.coords, name=result.name)
    data = {
        name: change(array, base, scenarios[base])
        for name, array in result.data_vars.items()
        if "scenario" in array.dims
    }
    return xr.Dataset(data, result.coords, result.attrs | {"difference_from": scenarios[base]})


def averted(
    result: xr.Dataset,
    baseline: str | None = None,
    *,
    outputs: str | Iterable[str] = CASES_AND_DEATHS,
    start: float | None = None,
    stop: float | None = None,
    level: float = 0.95,
) -> xr.Dataset:
    """Estimate the cases, deaths or other counts that each scenario averts.

    Each output is added up over the period and over any strata, and the scenario's total is
    subtracted from the baseline's in the same draw and replicate.

    Parameters
    ----------
    result : xarray.Dataset
        A result with at least two scenarios.
    baseline : str, optional
        The scenario to compare with. By default, the result's first.
    outputs : str or list of str, default ("new_cases", "tb_deaths")
        The outputs to add up. They must be counts, integrals or weighted sums of them: a stock or
        a rate is refused. Of the default two, a model needs only one.
    start, stop : float, optional
        The saved times that bound the period. By default, the first and the last.
    level : float, default 0.95
        The coverage of every interval.

    Returns
    -------
    xarray.Dataset
        These variables, by `scenario` (without the baseline) and `output`:

        - `baseline_total`: the baseline's mean total.
        - `averted`: the mean number averted. It is positive if the scenario has fewer.
        - `averted_mean_low`, `averted_mean_high`: the Monte Carlo confidence interval of that
          mean, from Student's t.
        - `averted_run_low`, `averted_run_high`: the central interval of single paired runs.
        - `percent_reduction`: 100 × `averted` / `baseline_total`.
        - `percent_mean_low`, `percent_mean_high`: its Monte Carlo confidence interval, by the
          delta method.
        - `percent_run_low`, `percent_run_high`: the central interval of each pair's own percent
          reduction, among the pairs whose baseline is not 0.
        - `chance_better`: the share of pairs in which the scenario's total is strictly lower.
        - `chance_tied`: the share in which the totals are equal. In the rest, it is higher.
        - `count`: the number of pairs used, which are those without NaN.

        With a single run, every interval is NaN and the two shares are 0 or 1.

    See Also
    --------
    visibility : Whether the effect would show between two independent populations.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, mode="ode", scenarios=["standard", "tb_rif_high"])
    >>> impact = stochtb.averted(result, start=2010, stop=2020)
    >>> cases = impact.sel(scenario="tb_rif_high", output="new_cases")
    >>> round(float(cases["averted"])), round(float(cases["percent_reduction"]), 1)
    (130, 8.4)
    """
    check_result(result, "averted")
    scenarios, base = paired_scenarios(result, baseline, "averted")
    if outputs is CASES_AND_DEATHS and (origin := origin_if_any(result.attrs)):
        outputs = [name for name in outputs if name in origin[0].variables] or outputs
    names, level = read_names(outputs, result, "output"), read_level(level)
    counts, start, stop = counts_between(result, names, start, stop)
    others = [i for i in range(len(scenarios)) if i != base]
    table = {key: np.empty((len(others), len(names))) for key in _AVERTED}
    for column, name in enumerate(names):
        array = numeric(counts[name])
        if "scenario" not in array.dims:
            raise InputError(f"{name!r} does not vary by scenario. Leave it out of outputs.")
        without = run_totals(array.isel(scenario=base))
        for row, scenario in enumerate(others):
            for key, value in impact(
                without, run_totals(array.isel(scenario=scenario)), level
            ).items():
                table[key][row, column] = value
    table["count"] = table["count"].astype(np.int64)

    units = [str(counts[name].attrs.get("units", "1")) for name in names]
    shared = units[0] if len(set(units)) == 1 else "those of each output"
    data = {
        key: (("scenario", "output"), table[key], {"long_name": meaning, "units": unit or shared})
        for key, (meaning, unit) in _AVERTED.items()
    }
    coords = {
        "scenario": [scenarios[i] for i in others],
        "output": names,
        "output_units": ("output", units),
    }
    attrs = {"baseline": scenarios[base], "start": start, "stop": stop, "level": level}
    return xr.Dataset(data, coords, result.attrs | attrs)


def impact(without: np.ndarray, treated: np.ndarray, level: float = 0.95) -> dict[str, Any]:
    """What `averted` gives, from a value in paired [group, run] runs."""
    gain = without - treated
    paired = ~np.isnan(gain)
    total, gained = moments(np.where(paired, without, np.nan)).mean, moments(gain)
    tails = [(1 - level) / 2, (1 + level) / 2]
    reach = stdtrit(gained.groups - 1, tails[1])
    divisor = total if total != 0 else np.nan
    share = gained.mean / divisor
    # The delta method for a ratio of two means.
    share_error = moments(gain - share * without).mcse / abs(divisor)
    run_low, run_high = quantiles_of(gain, tails)
    share_low, share_high = quantiles_of(gain / np.where(without != 0, without, np.nan), tails)
    return {
        "baseline_total": total,
        "averted": gained.mean,
        "averted_mean_low": gained.mean - reach * gained.mcse,
        "averted_mean_high": gained.mean + reach * gained.mcse,
        "averted_run_low": run_low,
        "averted_run_high": run_high,
        "percent_reduction": 100 * share,
        "percent_mean_low": 100 * (share - reach * share_error),
        "percent_mean_high": 100 * (share + reach * share_error),
        "percent_run_low": 100 * share_low,
        "percent_run_high": 100 * share_high,
        "chance_better": moments(indicator(gain > 0, paired)).mean,
        "chance_tied": moments(indicator(gain == 0, paired)).mean,
        "count": gained.runs,
    }


def alike_until(counts: xr.DataArray) -> float | None:
    """The end of an opening stretch in which all scenarios have the same count in every run."""
    gaps = summarize(compare(counts), quantiles=(0, 0.5, 1)).sel(statistic=["0%", "50%", "100%"])
    differs = (abs(gaps) > 0).any([dim for dim in gaps.dims if dim != "time"]).to_numpy()
    first = int(differs[1:].argmax())
    return float(counts["time"][first]) if first else None


def paired_scenarios(
    result: xr.Dataset | xr.DataArray, baseline: str | None, caller: str
) -> tuple[list[str], int]:
    """The names of the scenarios, and the baseline's position among them."""
    check_not_compared(result, caller)
    if result.sizes.get("scenario", 1) < 2:
        raise InputError(
            f"{caller} needs a result with at least two scenarios. Run them in one call of "
            "simulate, which pairs them."
        )
    return names_in(result), names_in(result).index(read_baseline(result, baseline))


def _difference(array: xr.DataArray, base: int, baseline: str) -> xr.Variable:
    lazy = _Difference(numeric(array).variable, base)
    in_memory = array.variable._in_memory
    data = (
        lazy.read((slice(None),) * array.ndim) if in_memory else indexing.LazilyIndexedArray(lazy)
    )
    meaning = array.attrs.get("long_name", array.name or "value")
    attrs = {
        "long_name": f"{meaning}: difference from {baseline}",
        "units": array.attrs.get("units", "1"),
        "difference_from": baseline,
    }
    return xr.Variable(array.dims, data, attrs)


def _reduction(array: xr.DataArray, base: int, baseline: str) -> xr.Variable:
    difference, without = _difference(array, base, baseline), array.variable.isel(scenario=base)
    reduction = 0 - 100 * difference / without.where(without != 0)
    meaning = f"{array.attrs.get('long_name', array.name or 'value')}: reduction from {baseline}"
    reduction.attrs = difference.attrs | {"long_name": meaning, "units": "percent"}
    return reduction


class _Difference(xr.backends.BackendArray):
    """A variable less one of its scenarios. It reads only the part that is indexed."""

    def __init__(self, source: xr.Variable, base: int) -> None:
        self.source, self.base, self.shape = source, base, source.shape
        self.dtype = np.dtype(np.float64 if source.dtype.kind == "f" else np.int64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[Any, ...]) -> np.ndarray:
        place = dict(zip(self.source.dims, key, strict=True))
        own = self.source.isel(place).compute()
        base = self.source.isel(place | {"scenario": self.base}).compute().set_dims(own.dims)
        with np.errstate(all="ignore"):
            return np.asarray(np.subtract(own.to_numpy(), base.to_numpy(), dtype=self.dtype))
