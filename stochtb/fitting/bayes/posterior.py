"""A Bayesian fit of a model to targets, or of the stochastic model to reported counts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochtb.analysis.uncertainty.sample import check_design_fits
from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.ensemble.parallel.progress import progress_bar
from stochtb.ensemble.settings import read_seed
from stochtb.errors import FitWarning, InputError, SimulationError
from stochtb.fitting.bayes.density import Density, ScoreDensity, find_modes
from stochtb.fitting.bayes.diagnostics import diagnose, objections
from stochtb.fitting.bayes.metropolis import Chains
from stochtb.fitting.bayes.sampler import Walkers, most_warm_up
from stochtb.fitting.counts.likelihood import Likelihood
from stochtb.fitting.counts.particle_mcmc import ParticleWalkers
from stochtb.fitting.counts.reporting import doubts_of
from stochtb.fitting.objective import Objective
from stochtb.fitting.priors import no_range
from stochtb.fitting.results import Posterior, spread_over
from stochtb.fitting.review.curves import curves_of
from stochtb.fitting.review.intervals import against_priors
from stochtb.fitting.review.problems import missed_targets, outside_ranges
from stochtb.fitting.review.series import unfollowed
from stochtb.fitting.targets import describe, interval_of
from stochtb.fitting.unknowns import Unknowns
from stochtb.model import checks
from stochtb.model.model import Model
from stochtb.warning import gathering, merged, warn

WALKERS, MAX_STEPS, _MOST_WALKERS = 32, 5000, 4096
_PREDICTED, _FILTERED = 1000, 256  # draws behind the table of targets, and that of counts
_MOST_FAILED = 0.01  # of the proposals near the walkers


def posterior(
    model: Model,
    targets: Any = None,
    fit: Any = None,
    *,
    counts: Any = None,
    particles: int | None = None,
    priors: Any = None,
    roughness: Any = None,
    parameters: Any = None,
    sheet: str | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    walkers: int = WALKERS,
    max_steps: int = MAX_STEPS,
    **settings: Any,
) -> Posterior:
    """Sample the posterior of a model's parameters, given targets or reported counts.

    Targets are compared with runs that have no stochastic variation. With `counts`, the stochastic
    model is fitted instead, by particle MCMC.

    Parameters
    ----------
    model : Model
        The model to fit.
    targets : path, DataFrame, dict or list, optional
        As for `calibrate`, but each target needs a 95% interval (`low` and `high`) or an `sd`.
        Give either `targets` or `counts`.
    fit : str, list or dict
        The parameters to sample: names of parameters or families, `{name: (low, high)}`, or a list
        that mixes these. A `(low, high)` takes the place of the parameter's own range.
    counts : dict, Dataset, DataFrame or path, optional
        Reports of the model's observations, as for `particle_filter`.
    particles : int, optional
        The particles in each filter of the `counts`. By default, the warm-up finds how many are
        enough.
    priors : "ranges" or dict, optional
        As for `calibrate`. By default each prior is uniform over the parameter's range, and shares
        that must sum to 1 are uniform over the values that the sum allows.
    roughness : float or dict, optional
        As for `calibrate`. By default there is no penalty.
    parameters : dict, optional
        Values to hold. For parameters in `fit`, they are one of the places where the search starts.
        By default, the model's.
    sheet : str, optional
        The sheet to read, if several sheets of a workbook could be the table.
    seed : int, optional
        Fixes the draws on one installation, whatever the number of threads. By default a seed is
        drawn, and the result records it.
    progress : bool, optional
        Whether to show a bar. By default it shows only on a terminal. It counts towards
        `max_steps`, so it usually ends early.
    walkers : int, default 32
        The number of chains, which run as one batch. Multiples of 16 × `threads` waste no time.
    max_steps : int, default 5000
        The limit on each walker's steps after the warm-up, and on the warm-up itself. Sampling
        stops sooner once the chains have converged.
    **settings
        Keywords of `simulate`, such as `tolerance` and `threads`. The default `mode` is `"ode"`
        for targets, and `"stochastic"` for counts.

    Returns
    -------
    Posterior
        The draws, their diagnostics and any problems.

    Warns
    -----
    StochTBWarning
        For each of the fit's `problems`:

        - The chains have not converged.
        - A target's posterior median is outside its interval, or a target had no value.
        - The medians do not follow a series, or a parameter's median is outside its range.
        - A parameter is pressed against an end of a uniform prior that is not one of its bounds.
        - Over 1% of the points tried near the posterior could not run.
        - In a fit to counts, clearly more than 5% of the reports are outside their predicted 95%
          intervals, or there are so few particles that the chains stick.

    See Also
    --------
    calibrate : Find only the best values, far more quickly.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2020, 160, 140, 183)]
    >>> fit = stochtb.posterior(model, targets, "transmission_rate", priors="ranges", seed=1)
    >>> fit.converged
    True
    >>> result = stochtb.simulate(model, parameters=fit.draws(20), replicates=2, seed=1)
    """
    seed = read_seed(seed)
    walkers = checks.whole_number("walkers", walkers, 4, _MOST_WALKERS)
    max_steps = checks.whole_number("max_steps", max_steps, 4)
    if (targets is None) == (counts is None):
        raise InputError(
            "posterior takes either targets or counts. To use both, fit the targets first, and "
            "make priors of that fit for the counts."
        )
    if counts is None and particles is not None:
        raise InputError("Only a fit to counts has particles. Leave them out.")
    if fit is None:
        raise InputError("posterior needs `fit`: the names of the parameters to sample.")
    shared = fit, parameters, sheet, priors, roughness
    if counts is None:
        with gathering() as said:
            objective = Objective(model, targets, *shared, **settings)
        _check_likelihood(objective)
        _check_priors(objective)
        result = posterior_of(objective, seed, walkers, max_steps, progress)
    else:
        with gathering() as said:
            likelihood = Likelihood(model, counts, *shared, particles, seed, settings)
        _check_priors(likelihood)
        result = _of_counts(likelihood, seed, walkers, max_steps, progress)
    for problem in result.problems:
        warn(problem, FitWarning)
    return replace(result, problems=[*said, *result.problems])


def posterior_of(
    objective: Objective, seed: int, walkers: int, max_steps: int, progress: object
) -> Posterior:
    check_design_fits(walkers * max_steps, len(objective.names))
    density = _density(objective)
    chains = _sample(objective, density, seed, walkers, max_steps, progress)
    band = partial(_band, _some(chains, _PREDICTED, seed))
    table = objective.table(**band(objective))
    misses = missed_targets(table, objective.words, "the posterior median is")
    problems = [*misses, *unfollowed(table)]
    found = _posterior(objective, chains, density.runs, table, problems, seed, max_steps)
    problems = [*objective.targets.skipped, *found.problems]
    return replace(found, problems=problems, _curves=curves_of(objective, band))


def _of_counts(
    likelihood: Likelihood, seed: int, count: int, most: int, progress: object
) -> Posterior:
    check_design_fits(count * most, len(likelihood.names))
    density, name = _density(likelihood), likelihood.definition.name
    walkers = ParticleWalkers(likelihood, density, count, np.random.default_rng(seed))
    with single_threaded_blas():
        with progress_bar(progress, f"{name}: steps of warm-up", None) as advance:
            walkers.warm_up(most, advance)
        with progress_bar(progress, f"{name}: steps, at most", most) as advance:
            chains = walkers.sample(most, advance)
    table = likelihood.table(_some(chains, _FILTERED, seed))
    problems = [*walkers.problems, *doubts_of(table["p_value"].to_numpy())]
    found = _posterior(likelihood, chains, density.runs, table, problems, seed, most)
    return replace(found, particles=likelihood.particles)


def _density(objective: Objective | Likelihood) -> Density:
    scores, misfit = objective.priors.scores, objective.misfit
    return ScoreDensity(misfit, scores) if scores else Density(misfit, *objective.ranges.T)


def _some(chains: Chains, count: int, seed: int) -> np.ndarray:
    points = chains.values.reshape(-1, chains.values.shape[-1])
    return points[spread_over(len(points), count, seed)]


def _posterior(
    objective: Objective | Likelihood,
    chains: Chains,
    runs: int,
    table: pd.DataFrame,
    misses: list[str],
    seed: int,
    max_steps: int,
) -> Posterior:
    diagnostics = diagnose(chains.values, objective.names)
    doubts = objections(chains.values, diagnostics)
    points = chains.values.reshape(-1, len(objective.names))
    problems = [
        *_unconverged(doubts, max_steps),
        *misses,
        *outside_ranges(objective.priors, diagnostics["median"].to_numpy()),
        *([] if objective.priors.scores else _pressed(objective, diagnostics)),
        *_failed(objective, chains),
    ]
    return Posterior(
        model=objective.definition.name,
        options=dict(objective.definition.options),
        table=table,
        diagnostics=diagnostics.join(_moved(objective, points)),
        converged=not doubts,
        problems=problems,
        seed=seed,
        walkers=len(chains.values),
        steps=chains.values.shape[1],
        runs=runs,
        _values=objective.parameters(points),
        _log_density=chains.log_density,
        _units=objective.units,
        _words=objective.words,
        _place=objective.targets.place if isinstance(objective, Objective) else "",
    )


def _sample(
    objective: Objective, density: Density, seed: int, count: int, most: int, progress: object
) -> Chains:
    rng, name = np.random.default_rng(seed), objective.definition.name
    with single_threaded_blas():
        with progress_bar(progress, f"{name}: runs in search of the mode", None) as advance:
            modes = find_modes(density, objective.start, rng, advance)
        if not modes:
            middle = objective.ranges.mean(axis=1)
            raise SimulationError(
                "No point that was tried within the priors can run, or it is infinitely far from "
                f"the targets. {objective.reason(middle)} Check the ranges in fit, and dt."
            )
        _check_conflict(objective, modes[0].position)
        with progress_bar(progress, f"{name}: warm-up, at most", most_warm_up(most)) as advance:
            walkers = Walkers(density, modes, count, rng)
            walkers.warm_up(most, advance)
        with progress_bar(progress, f"{name}: steps, at most", most) as advance:
            return walkers.sample(most, advance)


def _check_likelihood(objective: Objective) -> None:
    frame = objective.targets.frame
    for i in np.flatnonzero(np.isnan(interval_of(frame)[0])):
        raise InputError(
            f"{objective.targets.places[i]} gives {describe(frame.iloc[i])} no interval, so it has "
            "no likelihood. Give it a low and a larger high, as its 95% interval, or an sd, or "
            "use calibrate."
        )


def _check_priors(objective: Unknowns) -> None:
    for name, (low, high) in zip(objective.names, objective.ranges.tolist(), strict=True):
        if not np.isfinite(high - low):
            raise no_range(name)


def _check_conflict(objective: Objective, mode: np.ndarray) -> None:
    scores = objective.priors.scores
    for i in np.flatnonzero(scores.beyond(mode)).tolist() if scores else ():
        raise InputError(
            f"The targets pull {objective.names[i]!r} to where its prior has no probability to "
            "speak of. Check the units of both, or widen the prior."
        )


def _band(points: np.ndarray, objective: Objective) -> dict[str, np.ndarray]:
    quantiles = np.quantile(objective.predict(points), [0.5, 0.025, 0.975], axis=0)
    return dict(zip(("fitted", "fitted_low", "fitted_high"), quantiles, strict=True))


def _moved(objective: Unknowns, points: np.ndarray) -> pd.DataFrame:
    scores, (low, high) = objective.priors.scores, objective.ranges.T
    standard = scores.of(points) if scores else (points - (low + high) / 2) / (high - low) * 12**0.5
    return against_priors(objective.priors, standard.std(axis=0), standard.mean(axis=0))


def _unconverged(doubts: list[str], steps: int) -> list[str]:
    if not doubts:
        return []
    return [
        f"The chains have not converged in {steps:,} steps: {'; '.join(doubts)}. Do not rely on "
        "these draws. Raise max_steps, narrow the ranges or fit fewer parameters."
    ]


def _pressed(objective: Unknowns, diagnostics: pd.DataFrame) -> list[str]:
    """Posteriors that are near an end of the prior, and still dense at it."""
    found = []
    for name, ends in zip(objective.names, objective.ranges, strict=True):
        low, median, high = diagnostics.loc[name, ["low", "median", "high"]]
        for end, nearest in zip(ends, (low, high), strict=True):
            near = abs(median - end) < 0.1 * np.ptp(ends)
            dense = abs(nearest - end) < 0.02 * (high - low)
            if near and dense and end not in objective.definition.parameters[name].bounds:
                found.append(f"{name!r} is pressed against {end:g}")
    advice = "range in fit, if values beyond it are plausible."
    return merged(
        [f"{text}, the end of its prior. Widen its {advice}" for text in found],
        f"{'; '.join(found)}: the ends of their priors. Widen each {advice}",
    )


def _failed(objective: Objective | Likelihood, chains: Chains) -> list[str]:
    failed = chains.failed[objective.priors.valid(chains.failed)]  # Others are outside the prior.
    share = len(failed) / chains.nearby
    if share <= _MOST_FAILED:
        return []
    return [
        f"{share:.0%} of the points tried near the posterior could not run, so it is cut off "
        f"there. For example: {objective.reason(failed[0])}"
    ]
