"""Which scenarios are worth their cost, and how sure that is."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import check_result, read_name
from stochtb.analysis.discounting import from_the_parting, future_life, present_values
from stochtb.analysis.estimates import quantiles_of
from stochtb.analysis.outcomes.comparison import paired_scenarios
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.warning import warn

DISCOUNT = 0.03
_PER_DECADE = 20  # thresholds
_MOST_NOISE = 0.25  # of the variance between draws
# The meaning and the unit of each variable.
_ABOUT = {
    "cost": ("Mean discounted cost", "{cost}"),
    "extra_cost": ("That less the baseline's", "{cost}"),
    "extra_cost_low": ("2.5% of paired runs cost less extra", "{cost}"),
    "extra_cost_high": ("2.5% of paired runs cost more extra", "{cost}"),
    "dalys_averted": ("Mean discounted DALYs averted, against the baseline", "{dalys}"),
    "dalys_averted_low": ("2.5% of paired runs avert fewer", "{dalys}"),
    "dalys_averted_high": ("2.5% of paired runs avert more", "{dalys}"),
    "cost_per_daly": ("Extra cost for each DALY averted, against the baseline", "{cost} a DALY"),
    "icer": ("The same against the next cheaper scenario on the frontier", "{cost} a DALY"),
    "dominated": ("Whether it is off the frontier", "1"),
    "dominance": ("How: strong, by another scenario, or extended, by a mix of two", "1"),
    "net_benefit": ("DALYs averted times the threshold, less the extra cost", "{cost}"),
    "probability_best": ("Share of draws in which it has the greatest net benefit", "1"),
    "evpi": ("Expected value of perfect information", "{cost}"),
}


def cost_effectiveness(
    result: xr.Dataset,
    discount: float = DISCOUNT,
    *,
    baseline: str | None = None,
    cost: str = "cost",
    dalys: str = "dalys",
    thresholds: float | Iterable[float] | None = None,
) -> xr.Dataset:
    """Compare scenarios by their discounted costs and DALYs, and find the efficient frontier.

    Parameters
    ----------
    result : xarray.Dataset
        A result with at least two scenarios. A Dataset with no `time` is taken to hold totals,
        and is not discounted.
    discount : float, default 0.03
        The annual discount rate, for costs and DALYs alike. The first year is not discounted.
    baseline : str, optional
        The scenario to compare with. By default, the result's first.
    cost : str, default "cost"
        The count that holds the costs.
    dalys : str, default "dalys"
        The count that holds the health lost, so that less is better.
    thresholds : float or list of float, optional
        The willingness to pay for a DALY averted, in the unit of `cost`. By default, a result
        with draws gets a series of thresholds that spans the ICERs.

    Returns
    -------
    xarray.Dataset
        These variables, by `scenario`:

        - `cost`: the mean discounted total.
        - `extra_cost`, `dalys_averted`: the mean differences from the baseline. Each has a `_low`
          and a `_high`, between which lie 95% of paired runs.
        - `cost_per_daly`: `extra_cost` / `dalys_averted`. It is negative for a saving, and NaN
          where nothing is averted.
        - `icer`: the same ratio against the next cheaper scenario on the frontier. It is NaN for
          the cheapest, and for those off the frontier.
        - `dominated`: whether the scenario is off the frontier.
        - `dominance`: "strong" if another scenario averts as much for no more, "extended" if a
          mix of two does, and otherwise empty. Of two identical scenarios, the later is dominated.

        With draws or `thresholds`, there is also a dimension `threshold`:

        - `net_benefit`: each scenario's DALYs averted times the threshold, minus its extra cost.
        - `probability_best`, with draws only: the share of draws in which each scenario has the
          greatest net benefit.
        - `evpi`, with draws only: the expected value of perfect information, for the population
          and period simulated.

    Warns
    -----
    StochTBWarning
        If the model has `deaths_by_age` and `life_years_lost` but they were not both recorded, or
        if the draws have two or more replicates but too few to average out stochastic variation.

    Examples
    --------
    >>> import stochtb
    >>> import xarray as xr
    >>> totals = xr.Dataset(
    ...     {"cost": ("scenario", [0, 900, 1000]), "dalys": ("scenario", [50, 49, 40])},
    ...     {"scenario": ["status_quo", "screening", "vaccine"]},
    ... )
    >>> value = stochtb.cost_effectiveness(totals)
    >>> value["icer"].values.tolist()
    [nan, nan, 100.0]
    >>> value["dominance"].values.tolist()
    ['', 'extended', '']
    """
    check_result(result, "cost_effectiveness")
    scenarios, base = paired_scenarios(result, baseline, "cost_effectiveness")
    rate = read_discount(discount)
    names = [read_name(name, result, "output") for name in (cost, dalys)]
    result = from_the_parting(result)
    spent, lost = (present_values(result, name, rate) for name in names)
    lost = lost - (future_life(result, rate) if dalys == "dalys" else 0)
    for name, values in zip(names, (spent, lost), strict=True):
        for index in np.flatnonzero(~np.isfinite(values).all(axis=(1, 2))):
            raise InputError(f"{name!r} has no total in some run of {scenarios[index]!r}. Drop it.")
    extra, gained = np.broadcast_arrays(spent - spent[base], lost[base] - lost)

    means = extra.mean(axis=(1, 2)), gained.mean(axis=(1, 2))
    icer, dominance = frontier(*means)
    table: dict[str, Any] = {
        "cost": spent.mean(axis=(1, 2)),
        "cost_per_daly": means[0] / np.where(means[1] > 0, means[1], np.nan),
        "icer": icer,
        "dominated": dominance != "",
        "dominance": dominance,
    }
    for name, runs, mean in zip(
        ("extra_cost", "dalys_averted"), (extra, gained), means, strict=True
    ):
        ends = quantiles_of(runs, (0.025, 0.975))
        table |= {name: mean, f"{name}_low": ends[0], f"{name}_high": ends[1]}
    data = {name: (["scenario"], values) for name, values in table.items()}
    coords: dict[str, Any] = {"scenario": scenarios}
    drawn = result.sizes.get("draw", 1) > 1
    if drawn or thresholds is not None:
        worth = coords["threshold"] = _thresholds(thresholds, icer)
        data["net_benefit"] = (
            ["scenario", "threshold"],
            np.outer(means[1], worth) - means[0][:, None],
        )
    if drawn:
        _check_noise(gained)
        data |= _decisions(extra.mean(axis=2), gained.mean(axis=2), worth)

    units = {
        key: result[x].attrs.get("units", "1") for key, x in [("cost", cost), ("dalys", dalys)]
    }
    described = {
        name: (*data[name], {"long_name": meaning, "units": unit.format(**units)})
        for name, (meaning, unit) in _ABOUT.items()
        if name in data
    }
    attrs: dict[str, Any] = {"baseline": scenarios[base], "discount": rate}
    if "time" in result.dims:
        attrs |= {"start": float(result["time"][0]), "stop": float(result["time"][-1])}
    return xr.Dataset(described, coords, result.attrs | attrs)


def read_discount(given: object) -> float:
    rate = checks.number("discount", given)
    if not 0 <= rate < 1:
        raise InputError(f"discount must be from 0 to under 1, as 0.03 is for 3%, not {rate:g}.")
    return rate


def frontier(cost: np.ndarray, effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each one's ICER, and its dominance or "". Of two that are the same, the first is kept."""
    icer, dominance = np.full(len(cost), np.nan), np.full(len(cost), "", "U8")
    kept: list[int] = []

    def slope(a: int, b: int) -> float:
        return float((cost[b] - cost[a]) / (effect[b] - effect[a]))

    for new in np.lexsort([-effect, cost]).tolist():
        if kept and effect[new] <= effect[kept[-1]]:
            dominance[new] = "strong"
            continue
        while len(kept) > 1 and slope(kept[-2], kept[-1]) > slope(kept[-1], new):
            dominance[kept.pop()] = "extended"
        kept.append(new)
    icer[kept[1:]] = list(map(slope, kept, kept[1:]))
    return icer, dominance


def _thresholds(given: Any, icer: np.ndarray) -> np.ndarray:
    if given is not None:
        values = [checks.number("A threshold", x) for x in checks.as_list(given)]
        if not values or min(values) < 0:
            raise InputError("thresholds takes one or more values of a DALY, each 0 or more.")
        return np.unique(values)
    powers = np.log10(icer[icer > 0] if (icer > 0).any() else [1000])
    first, last = round(powers.min() - 1), round(powers.max() + 1)
    steps = np.logspace(first, last, _PER_DECADE * (last - first) + 1)
    return np.array([float(f"{step:.2g}") for step in steps])


def _decisions(extra: np.ndarray, gained: np.ndarray, worth: np.ndarray) -> dict[str, Any]:
    """From [scenario, draw]. Scenarios that tie for the best share the draw."""
    chances, values = [], []
    for threshold in worth:
        benefit = threshold * gained - extra
        best = benefit == benefit.max(axis=0)
        chances.append((best / best.sum(axis=0)).mean(axis=1))
        values.append((benefit.max(axis=0) - benefit[benefit.mean(axis=1).argmax()]).mean())
    return {
        "probability_best": (["scenario", "threshold"], np.transpose(chances)),
        "evpi": (["threshold"], np.array(values)),
    }


def _check_noise(gained: np.ndarray) -> None:
    """No research could remove stochastic variation, so it has no place in the EVPI."""
    if (replicates := gained.shape[2]) > 1:
        noise = gained.var(axis=2, ddof=1).mean(axis=1).sum() / replicates
        if noise > _MOST_NOISE * gained.mean(axis=2).var(axis=1).sum():
            warn(
                f"With {replicates:,} replicates, much of the difference between draws is still "
                "stochastic variation, which blurs probability_best and raises the EVPI. Run more "
                'replicates, or use mode="ode".'
            )
