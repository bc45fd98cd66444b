"""The chance that an effect stands out from chance in a population of a given size."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import (
    Select,
    read_level,
    read_name,
    read_select,
    selected,
    strata_of,
)
from stochtb.analysis.estimates import indicator, moments
from stochtb.analysis.runs import read_keywords
from stochtb.analysis.slabs import run_totals
from stochtb.analysis.totals import adds_over_strata
from stochtb.engine.layout import MOST_PEOPLE
from stochtb.ensemble.auto_step.choose import with_step
from stochtb.ensemble.keywords import split_keywords
from stochtb.ensemble.settings import read_settings
from stochtb.ensemble.simulate import simulate
from stochtb.ensemble.storage.provenance import attributes
from stochtb.ensemble.values import Scenarios, read_scenarios
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.model import Model, definition_of
from stochtb.model.quantities import adds_over_time
from stochtb.warning import keeps_warnings

_POPULATIONS = (10_000, 100_000, 1_000_000)
_REPLICATES = 1000
_RESAMPLES = 200

# The meaning and units of what `visibility` returns. None stands for the output's own units.
_COLUMNS = {
    "chance_visible": ("Chance that the difference passes noise, in its mean's direction", "1"),
    "chance_visible_mcse": ("Monte Carlo standard error of chance_visible", "1"),
    "chance_lower": ("Chance that the population with the scenario has the lower value", "1"),
    "baseline_mean": ("Mean value in the baseline", None),
    "difference": ("Mean of the scenario's value less the baseline's", None),
    "noise": ("Gap that two baseline populations stay within, at the given level", None),
    "count": ("Comparisons used", "1"),
}


@keeps_warnings
def visibility(
    model: Model,
    scenario: str,
    *,
    baseline: str | None = None,
    output: str = "new_cases",
    populations: int | Iterable[int] | None = None,
    level: float = 0.95,
    select: Select | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Estimate the probability that an effect would be seen in a population of a given size.

    Two independent populations of the same size are compared, one with the scenario and one with
    the baseline. The effect is visible if they differ, in the direction of the mean effect, by
    more than the gap that two baseline populations stay within.

    Parameters
    ----------
    model : Model
        The model to run.
    scenario : str
        One of the model's scenarios, or one that is defined in `scenarios`.
    baseline : str, optional
        The scenario to compare with. By default, the first.
    output : str, default "new_cases"
        A count is added up over the run. Any other output is read at the last time.
    populations : int or list of int, optional
        The sizes to try. By default, `population` if that is given, and otherwise 10,000, 100,000
        and 1,000,000.
    level : float, default 0.95
        The share of pairs of baseline populations that stay within the gap. A scenario with no
        effect is seen with a probability of about (1 − `level`) / 2.
    select : dict, optional
        A level or a list of levels of the output to use, such as `{"strain": "mdr"}`.
    **settings
        Passed on to `simulate`. The mode must be stochastic. By default there are 1,000
        replicates, or 100 with draws.

    Returns
    -------
    xarray.Dataset
        These variables, by `population`:

        - `chance_visible`: the probability that the effect is visible.
        - `chance_visible_mcse`: its bootstrap standard error.
        - `chance_lower`: the probability that the population with the scenario has the strictly
          lower value.
        - `baseline_mean`: the baseline's mean value.
        - `difference`: the scenario's mean value minus the baseline's.
        - `noise`: the gap that two baseline populations stay within. It is NaN if there are too
          few runs: under 19 at a `level` of 0.95.
        - `count`: the number of comparisons used.

    Notes
    -----
    Each size takes three ensembles, whose independent seeds are made from `seed`: one of the
    scenario and two of the baseline. With draws, the populations that are compared share their
    parameter values, and one `noise` serves all the draws.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> seen = stochtb.visibility(
    ...     model, "tb_rif_high", populations=[10_000, 10_000_000], replicates=200, seed=1
    ... )
    >>> (seen["chance_visible"] > 0.8).values.tolist()
    [False, True]
    """
    definition, level = definition_of(model), read_level(level)
    output = read_name(output, definition.variables, "output")
    settings, how = split_keywords(read_keywords(settings))
    sizes = _read_populations(populations, settings.pop("population", None))
    arms = _read_arms(definition, scenario, baseline, settings.pop("scenarios", None))
    baseline, scenario = arms
    settings["record"] = [output]
    checked = read_settings(definition, scenarios=arms, **settings)
    if checked.mode != "stochastic":
        raise InputError(f"Nothing is left to chance in {checked.mode!r} mode. Leave mode out.")
    resumed = checked.initial is not None and "replicate" in checked.initial.dims
    if settings.get("replicates") is None and checked.draws is None and not resumed:
        settings["replicates"] = _REPLICATES
    if checked.dt_pending:  # One step for both arms and every size, since all are compared.
        each = (replace(checked, population=float(size)) for size in sizes)
        chosen = [with_step(definition, x, how.get("threads")) for x in each]
        checked = replace(min(chosen, key=lambda x: x.dt), population=None)
        settings["dt"] = checked.dt
    # Scenarios with one seed share their random numbers, as no two real populations do.
    *seeds, resampling = np.random.SeedSequence(checked.seed).generate_state(4, np.uint64).tolist()
    adds = adds_over_time(definition, output)

    def observe(name: str, population: int, seed: int) -> np.ndarray:
        own: dict[str, Any] = {"population": population, "seed": seed}
        result = simulate(model, scenarios={name: arms[name]}, **(settings | how | own))
        array = selected(result[output], read_select(select, result))
        if not adds_over_strata(definition, array):
            raise InputError(
                f"{output!r} cannot be added up over {' and '.join(strata_of(array))}. "
                "Choose one level with select."
            )
        return run_totals(array.isel(time=slice(1, None) if adds else -1))

    rows = []
    for size in sizes:
        runs = map(observe, (baseline, baseline, scenario), [size] * 3, seeds)
        rows.append(_contrast(np.stack(list(runs)), level, np.random.default_rng(resampling)))
    own_unit = definition.variables[output].unit
    data = {
        key: (
            "population",
            [row[key] for row in rows],
            {"long_name": text, "units": unit or own_unit},
        )
        for key, (text, unit) in _COLUMNS.items()
    }
    coords = {"population": ("population", sizes, {"long_name": "population", "units": "people"})}
    # Without `settings`, which would let rerun pass off one paired run as this analysis.
    origin = {k: x for k, x in attributes(definition, checked).items() if k != "settings"}
    times = {"start": checked.times.start, "stop": checked.times.stop}
    asked = {"scenario": scenario, "baseline": baseline, "output": output, "level": level}
    return xr.Dataset(data, coords, origin | times | asked)


def _contrast(runs: np.ndarray, level: float, generator: np.random.Generator) -> dict[str, Any]:
    """From [baseline, another baseline, scenario][group, run]."""
    known = ~np.isnan(runs).any(axis=0)
    control, twin, treated = np.where(known, runs, np.nan)
    difference = moments(treated - control)
    effect = (treated - control) * (1 if difference.mean > 0 else -1)
    gap = np.abs(twin - control)

    def estimate(groups: np.ndarray) -> tuple[float, float]:
        used = known[groups]
        # With fewer, even the largest gap falls short of the quantile.
        if used.sum() < level / (1 - level) - 1e-9:
            return np.nan, np.nan
        noise = np.quantile(gap[groups][used], level, method="higher")
        return noise, np.mean(effect[groups][used] > noise)

    groups = len(known)
    noise, chance = estimate(np.arange(groups))
    # A bootstrap, since the noise is estimated too.
    again = [estimate(generator.integers(groups, size=groups))[1] for _ in range(_RESAMPLES)]
    return {
        "chance_visible": chance,
        "chance_visible_mcse": moments(np.array(again)[:, None]).sd,
        "chance_lower": moments(indicator(treated < control, known)).mean,
        "baseline_mean": moments(control).mean,
        "difference": difference.mean,
        "noise": noise,
        "count": difference.runs,
    }


def _read_populations(populations: Any, population: Any) -> list[int]:
    if populations is None:
        populations = _POPULATIONS if population is None else population
    elif population is not None:
        raise InputError("Give populations or population, not both.")
    given = checks.as_list(populations)
    sizes = [checks.whole_number("A population", x, 1, int(MOST_PEOPLE)) for x in given]
    if not sizes:
        raise InputError("populations is empty. Give at least one size, or leave it out.")
    return list(dict.fromkeys(sizes))


def _read_arms(definition: Definition, scenario: Any, baseline: Any, given: Any) -> Scenarios:
    """The values of the baseline, then those of the scenario."""
    own, listed = read_scenarios(definition, None), read_scenarios(definition, given)
    known = own | listed
    scenario = read_name(scenario, known, "scenario")
    if baseline is None:
        baseline = next(iter(own if next(iter(listed)) == scenario else listed))
    baseline = read_name(baseline, known, "baseline scenario")
    if baseline == scenario:
        raise InputError(f"{scenario!r} is the baseline. Name another scenario or baseline.")
    return {baseline: known[baseline], scenario: known[scenario]}
