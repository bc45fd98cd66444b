"""Draws of all that is uncertain in a fitted country: its fit, effects, costs and baseline."""

from typing import Any, Literal, get_args

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from stochtb.analysis.uncertainty.sample import check_design_fits
from stochtb.ensemble.fitted import with_fits
from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.ensemble.settings import read_seed
from stochtb.errors import FitWarning, InputError
from stochtb.fitting.bayes.posterior import MAX_STEPS, WALKERS, posterior_of
from stochtb.fitting.bayes.randomised import randomised_fits
from stochtb.fitting.country.objective import country_objective
from stochtb.fitting.country.targets import WEIGHT, with_weights
from stochtb.fitting.least_squares import all_residuals
from stochtb.fitting.objective import Objective
from stochtb.fitting.targets import read_targets
from stochtb.model import checks
from stochtb.model.model import Model, definition_of
from stochtb.model.parameters import Parameter
from stochtb.numbers import Z
from stochtb.warning import silenced, warn

Method = Literal["quick", "bayesian"]
_MOST_UNSOLVED = 0.1  # of the draws


def fit_draws(
    model: Model,
    size: int = 200,
    *,
    seed: int | None = None,
    method: Method = "quick",
    threads: int | None = None,
) -> dict[str, np.ndarray]:
    """Draw the uncertain parameters of a fitted country, for the `parameters` of `simulate`.

    The fitted parameters are drawn jointly, so that each draw agrees with the targets. The effects
    of interventions, the costs, the DALY weights and the trend of the status quo are drawn from
    their ranges.

    Parameters
    ----------
    model : Model
        A model that `fit_country` made.
    size : int, default 200
        The number of draws.
    seed : int, optional
        Makes the draws repeatable. By default they differ in each call.
    method : {"quick", "bayesian"}, default "quick"
        `"quick"` approximates the posterior in seconds, and `"bayesian"` samples it in minutes,
        with much the same result.
    threads : int, optional
        As for `simulate`.

    Returns
    -------
    dict
        An array of `size` values for each parameter that is drawn.

    Warns
    -----
    StochTBWarning
        If over a tenth of the quick draws could not be refitted closely, or if the Bayesian
        sampler did not converge.

    Examples
    --------
    With WHO's files in the folder `who`:

    >>> import stochtb
    >>> model = stochtb.fit_country("Kenya", who="who")
    >>> draws = stochtb.fit_draws(model, 20, seed=1)
    >>> result = stochtb.simulate(model, mode="ode", parameters=draws)
    >>> result.sizes["draw"]
    20
    """
    definition = definition_of(model)
    if model.fit is None:
        raise InputError(
            f"fit_draws takes a model that fit_country made, and {model.name!r} has no fit of its "
            "own. For another model, use the draws of posterior or of sample."
        )
    size, seed = checks.whole_number("size", size, 1), read_seed(seed)
    checks.choice("method", method, get_args(Method))
    check_design_fits(size, len(definition.fitted) ** 2)
    rng, table = np.random.default_rng(seed), model.fit.table
    with silenced():  # The fit has said all this.
        targets = with_weights(read_targets(model, table), table[WEIGHT].to_numpy(float))
        objective = country_objective(
            model, targets, model.fit.estimates["start"].to_dict(), threads=threads
        )
    fitted = _quick(objective, size, rng) if method == "quick" else _sampled(objective, size, seed)
    free = {
        name: own
        for name, own in model.parameters.items()
        if own.range and own.role == "input" and not own.fixed_under
    }
    scores = ndtri(qmc.LatinHypercube(len(free), rng=rng).random(size))
    drawn = {name: _about(own, z) for (name, own), z in zip(free.items(), scores.T, strict=True)}
    return with_fits(fitted, dict.fromkeys(fitted, definition.fit)) | drawn


def _quick(objective: Objective, size: int, rng: np.random.Generator) -> dict[str, Any]:
    priors = objective.priors
    with single_threaded_blas():
        places, solved = randomised_fits(
            lambda places: all_residuals(objective, priors.from_search(places)),
            priors.to_search(objective.start),
            size,
            rng,
        )
    if 1 - solved.mean() > _MOST_UNSOLVED:
        warn(
            f"{np.count_nonzero(~solved):,} of {size:,} draws could not be refitted closely, so "
            'the ranges that they give are rough. Use fit_draws with method="bayesian".',
            FitWarning,
        )
    return objective.parameters(priors.from_search(places))


def _sampled(objective: Objective, size: int, seed: int) -> dict[str, Any]:
    found = posterior_of(objective, seed, WALKERS, MAX_STEPS, None)
    if not found.converged:
        warn("The chains have not converged, so do not rely on these draws.", FitWarning)
    return found.draws(size)


def _about(parameter: Parameter, scores: np.ndarray) -> np.ndarray:
    """Its value is the median and its range the 95%, with half of a normal curve on each side."""
    assert parameter.range and isinstance(parameter.value, float)
    (low, high), middle = parameter.range, parameter.value
    reach = np.where(scores < 0, middle - low, high - middle) / Z
    return (middle + scores * reach).clip(*parameter.bounds)
