"""Latin hypercubes of parameter values, and tables of draws from elsewhere."""

import secrets
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import qmc

from stochtb.analysis.uncertainty.distributions import read_variation
from stochtb.ensemble.simulate import definition_of
from stochtb.ensemble.size import free_memory
from stochtb.ensemble.values import MOST_LABEL, labels_of
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.model import Model
from stochtb.model.parameters import checked


def sample(
    model: Model, size: int, vary: Any = None, seed: int | None = None, *, scheme: str = "uniform"
) -> xr.Dataset:
    """A Latin hypercube of parameter values over `draw`, for `parameters=` or `propagate`.

    vary: names of parameters or families, {name: (low, high)}, {name: scipy distribution},
        {name: the parameter that it moves with}, or a list that mixes these. By default, every
        parameter that has a range and is not a lever.
    seed: without one, a seed is drawn. It is recorded in the attributes.
    scheme: how to draw a parameter that is only named. "uniform" covers its range. "beta_gamma"
        puts about 95% of draws within 25% of its value, and by default leaves fitted ones alone.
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


def read_seed(seed: object) -> int:
    return secrets.randbits(63) if seed is None else checks.whole_number("seed", seed, 0)


def seed_attribute(seed: int) -> int | str:
    return seed if seed <= sys.maxsize else f"{Decimal(seed):f}"


def check_design_fits(draws: int, parameters: int) -> None:
    size = 4 * 8 * draws * parameters  # with working copies
    if size > (free := free_memory()):
        raise InputError(
            f"{draws:,} draws of {parameters} parameters would take {size / 1e9:,.1f} GB of memory "
            f"and {free / 1e9:,.1f} GB is free. Use a smaller size, or vary fewer parameters."
        )


def read_draws(draws: Any) -> xr.Dataset:
    """A Dataset, DataFrame or dictionary of columns, as floats over a labelled `draw`."""
    if hasattr(draws, "columns"):
        if not draws.columns.is_unique:
            raise InputError(f"The table of draws has a column twice: {list(draws.columns)}.")
        table = draws.reset_index() if draws.index.name == "draw" not in draws.columns else draws
        draws = {name: np.asarray(table[name]) for name in table.columns}
    if not isinstance(draws, Mapping) or not set(draws) - {"draw"}:
        raise InputError(
            "draws takes what sample() returns, a DataFrame or {name: values}, with at least one "
            f"parameter, not {draws!r:.80}."
        )
    columns = {name: _column(name, draws[name]) for name in draws if name != "draw"}
    try:
        labels = {"draw": np.asarray(draws["draw"])} if "draw" in draws else {}
        result = xr.Dataset(
            dict(zip(columns, xr.align(*columns.values(), join="exact"), strict=True)), labels
        )
    except ValueError:
        sizes = ", ".join(f"{name} has {x.size:,}" for name, x in columns.items())
        raise InputError(
            f"The columns of draws must be equally long, with the same labels, but {sizes}."
        ) from None
    return result.assign_coords(draw=labels_of(result["draw"], "draws"))


def _column(name: object, values: Any) -> xr.DataArray:
    try:
        column = values if isinstance(values, xr.DataArray) else xr.DataArray(values, dims="draw")
        column = column.reset_coords(drop=True).astype(float)
        valid = column.dims == ("draw",) and column.size and np.isfinite(column).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"{name!r} in draws must hold one finite number for each draw.")
    return column
