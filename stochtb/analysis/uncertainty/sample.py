"""Latin hypercubes of parameter values."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import qmc

from stochtb.analysis.uncertainty.distributions import read_variation
from stochtb.ensemble.memory import free_memory
from stochtb.ensemble.settings import read_seed
from stochtb.ensemble.storage.provenance import seed_attribute
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.model import Model, definition_of
from stochtb.model.parameters import Scheme, checked
from stochtb.numbers import show_bytes
from stochtb.tables.draws import MOST_LABEL
from stochtb.warning import keeps_warnings


@keeps_warnings
def sample(
    model: Model,
    size: int,
    vary: Any = None,
    seed: int | None = None,
    *,
    scheme: Scheme = "uniform",
) -> xr.Dataset:
    """Draw parameter values by Latin hypercube sampling.

    Parameters
    ----------
    model : Model
        The model whose parameters are drawn.
    size : int
        The number of draws.
    vary : str, dict or list, optional
        The parameters to vary. By default, every one that has a range and is not a schedule, a
        lever or `fixed_under` the scheme. A list can mix these forms:

        - A name, or `{name: None}`, is drawn by the scheme. A family's name stands for its
          members, except those that the scheme cannot vary.
        - `{name: (low, high)}` is drawn uniformly.
        - `{name: distribution}` is drawn from a SciPy distribution, truncated to the parameter's
          bounds. Cutting off over 0.1% of it gives a warning, and over half an error.
        - `{name: "other"}` takes the same values as `other`, which must be varied.
    seed : int, optional
        The seed of the design. Without one, a seed is chosen at random.
    scheme : {"uniform", "beta_gamma", "beta_gamma_narrow"}, default "uniform"
        How to draw a parameter that has no distribution in `vary`. "uniform" covers its range.
        "beta_gamma" puts about 95% of draws within 25% of its value. "beta_gamma_narrow" does the
        same, but for a proportion takes 25% of the lesser of the value and its complement.

    Returns
    -------
    xarray.Dataset
        A variable for each parameter, by `draw`, to pass to `propagate` or as `parameters`. The
        attributes record the seed and the scheme.

    Notes
    -----
    Parameters are drawn independently, except for shares that must sum to 1. The shares that are
    not varied divide the remainder in their base proportions. If all are varied, or the varied
    ones exceed 1, they are rescaled to sum to 1, and no longer follow their distributions exactly.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> vary = ["mdr_relative_fitness", {"self_cure_rate": (0.08, 0.12)}]
    >>> draws = stochtb.sample(model, 100, vary, seed=1)
    >>> sorted(draws), draws.sizes["draw"]
    (['mdr_relative_fitness', 'self_cure_rate'], 100)
    >>> round(float(draws["self_cure_rate"].mean()), 3)
    0.1
    """
    definition = definition_of(model)
    size = checks.whole_number("size", size, 1, MOST_LABEL + 1)
    seed = read_seed(seed)
    variation = read_variation(definition, vary, scheme, {})
    check_design_fits(size, len(variation.marginals))
    cube = qmc.LatinHypercube(len(variation.marginals), rng=np.random.default_rng(seed))
    data = {}
    for name, values in variation.at(cube.random(size)).items():
        parameter = definition.parameters[name]
        attrs = {"long_name": parameter.meaning or name, "units": parameter.unit or "1"}
        if name in variation.marginals:
            attrs["distribution"] = variation.marginals[name].description
        else:
            attrs["follows"] = variation.ties.get(name, "the other shares")
        data[name] = ("draw", checked(name, values, parameter.bounds), attrs)
    if "draw" in data:
        raise InputError("A parameter called 'draw' cannot be sampled. Give it another name.")
    about = {"model": definition.name, "scheme": scheme, "seed": seed_attribute(seed)}
    return xr.Dataset(data, {"draw": np.arange(size)}, about)


def check_design_fits(draws: int, parameters: int) -> None:
    size = 4 * 8 * draws * parameters  # with working copies
    if size > (free := free_memory()):
        raise InputError(
            f"{draws:,} draws of {parameters} parameters would take {show_bytes(size)} of memory "
            f"and {show_bytes(free)} is free. Use a smaller size, or vary fewer parameters."
        )
