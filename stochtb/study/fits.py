"""A saved fit, as the source of a study's parameters."""

from pathlib import Path
from typing import Any

from stochtb.errors import InputError
from stochtb.fitting.results import Fit, Posterior, load_fit
from stochtb.library import default_options
from stochtb.model.model import Model
from stochtb.warning import warn


def open_fit(path: Path, model: Model) -> Fit | Posterior:
    """The fit, if it is of this very model. Its problems are warned of again."""
    fit = load_fit(path)
    if fit.model != model.name:
        raise InputError(
            f"'{path}' is a fit of the model {fit.model}, not of {model.name}. "
            "Run that model, or fit this one."
        )
    # A fit that is older than an option was made with what became its default.
    defaults = default_options(model.name)
    fitted = {name: defaults[name] for name in model.options if name in defaults} | fit.options
    if fitted != model.options:
        names = [x for x in fitted | model.options if fitted.get(x) != model.options.get(x)]
        theirs, ours = (
            ", ".join(f"{name}={options.get(name, 'unset')}" for name in names)
            for options in (fitted, model.options)
        )
        raise InputError(
            f"'{path}' was fitted with {theirs}, but this run has {ours}. "
            "Give the fit's options in [options] or with --option, or fit again."
        )
    for problem in fit.problems:
        warn(f"In the fit '{path}': {problem}")
    return fit


def fitted_values(fit: Fit | Posterior, size: int | None) -> dict[str, Any]:
    """Its parameters. `size` is the study's `fit_draws`."""
    if size is None:
        return fit.parameters
    if isinstance(fit, Fit):
        raise InputError(
            "fit_draws is for a Bayesian fit, but this is a least-squares fit, which has one "
            "value for each parameter. Leave fit_draws out."
        )
    if size > (most := fit.walkers * fit.steps):
        raise InputError(f"fit_draws is {size:,}, but the fit has only {most:,} draws.")
    return fit.draws(size)
