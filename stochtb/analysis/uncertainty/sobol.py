"""Sobol indices: each parameter's share of an output's variance."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import qmc, sobol_indices

from stochtb.analysis import runs
from stochtb.analysis.uncertainty.distributions import read_variation
from stochtb.analysis.uncertainty.sample import check_design_fits
from stochtb.ensemble.keywords import History
from stochtb.ensemble.settings import read_seed
from stochtb.ensemble.storage.provenance import seed_attribute
from stochtb.errors import InputError, SimulationError
from stochtb.model import checks
from stochtb.model.model import Model, definition_of
from stochtb.warning import keeps_warnings, warn

_ROUNDING = 1e-12  # An output whose relative spread is below this is constant.


@keeps_warnings
def sobol(
    model: Model,
    outputs: Any = None,
    *,
    size: int = 1024,
    vary: Any = None,
    seed: int | None = None,
    history: History = "rerun",
    **settings: Any,
) -> xr.Dataset:
    """Estimate each parameter's share of an output's variance, as Sobol indices.

    The estimator is Saltelli's of 2010, from `scipy.stats.sobol_indices`.

    Parameters
    ----------
    model : Model
        The model to run.
    outputs : str or list of str, optional
        The outputs to analyse. By default, the model's headline outputs.
    size : int, default 1024
        The base sample size, a power of 2. Each scenario is run `size` × (parameters + 2) times.
    vary : str, dict or list, optional
        The parameters and their distributions, as in `sample`.
    seed : int, optional
        The seed of the design, and of the runs in stochastic mode. Without one, a seed is chosen
        at random.
    history : {"rerun", "base"}, default "rerun"
        The state that each run starts from, as in `propagate`.
    **settings
        Passed on to `simulate`. Here the mode is "deterministic" by default, replicates are
        averaged, and `parameters` gives base values for the parameters that are not varied.

    Returns
    -------
    xarray.Dataset
        The indices of each output by `parameter` and `order` (`first`, `total`), and by
        `scenario`, `time` and its strata. They are NaN for an output that is constant, or that is
        NaN in any run.

    Raises
    ------
    SimulationError
        If any run fails, because the estimator needs them all. The message counts the failures
        and names the end of the range that they lean towards.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> vary = ["self_cure_rate", "mdr_relative_fitness"]
    >>> indices = stochtb.sobol(model, "incidence", size=32, vary=vary, seed=1, history="base")
    >>> total = indices["incidence"].sel(order="total", scenario="standard", time=2020)
    >>> total.to_series().idxmax()
    'self_cure_rate'
    """
    definition, seed = definition_of(model), read_seed(seed)
    keywords = runs.own_keywords(definition, outputs, settings, seed=seed)
    size = checks.whole_number("size", size, 2, 2**30)
    if size & (size - 1):
        raise InputError(
            f"size must be a power of 2, such as {1 << size.bit_length()}, not {size}."
        )
    base = runs.base_values(definition, keywords.get("parameters"))
    variation = read_variation(definition, vary, "uniform", base)
    names = list(variation.marginals)
    if both := [name for name in [*names, *variation.ties] if name in base]:
        raise InputError(
            f"{both[0]!r} is both varied and set in parameters. "
            "Name the others in vary, or leave it out of parameters."
        )
    points = _design(len(names), size, seed)
    means, failures = runs.run_design(definition, keywords, history, base | variation.at(points))
    if failures:
        raise _cannot_run(names, points, failures)

    runs.check_unused(means, "parameter", "order")
    data = {}
    for name, variable in means.items():
        variable = variable.transpose(..., "draw")
        values = variable.to_numpy().reshape(-1, len(names) + 2, size)
        undefined = np.isnan(values).sum(axis=(1, 2))
        if most := undefined[undefined < len(points)].max(initial=0):
            warn(
                f"{name!r} is NaN in up to {most:,} of {len(points):,} runs, so its indices are "
                "NaN there. Narrow the ranges, or choose an output that is always defined.",
            )
        data[name] = (
            ("parameter", "order", *variable.dims[:-1]),
            _indices(values).reshape(len(names), 2, *variable.shape[:-1]),
            {"long_name": f"Sobol index of: {variable.attrs['long_name']}", "units": "1"},
        )
    coords = {"parameter": names, "order": ["first", "total"], **means.drop_vars("draw").coords}
    return xr.Dataset(data, coords, means.attrs | {"seed": seed_attribute(seed), "size": size})


def _design(count: int, size: int, seed: int) -> np.ndarray:
    """Saltelli's: two samples A and B, and then A with each column in turn taken from B."""
    check_design_fits(size * (count + 2), count)
    both = qmc.Sobol(2 * count, bits=64, rng=np.random.default_rng(seed)).random(size)
    a, b = both[:, :count], both[:, count:]
    return np.concatenate([a, b, *(np.where(column, b, a) for column in np.eye(count, dtype=bool))])


def _indices(values: np.ndarray) -> np.ndarray:
    """[parameter, order, column], from [column, part of the design, point]."""
    columns, parts, size = values.shape
    indices = np.full((parts - 2, 2, columns), np.nan)
    # scipy gives 0 for an output that is constant or NaN, which would read as "does not matter".
    varies = np.ptp(values[:, :2], axis=(1, 2)) > _ROUNDING * abs(values).max(axis=(1, 2))
    for column in np.flatnonzero(varies):
        # Twice, because scipy cannot take one output of one parameter.
        a, b, *mixed = np.repeat(values[column, :, None], 2, axis=1)
        found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=size)
        indices[:, 0, column], indices[:, 1, column] = found.first_order[0], found.total_order[0]
    return indices


def _cannot_run(names: list[str], points: np.ndarray, failures: dict[int, str]) -> SimulationError:
    lean = points[list(failures)].mean(axis=0) - 0.5
    worst = int(abs(lean).argmax())
    side = f", most of all at the {'high' if lean[worst] > 0 else 'low'} end of {names[worst]!r}"
    return SimulationError(
        f"{len(failures):,} of {len(points):,} draws cannot run"
        f"{side if len(failures) < len(points) else ''}. Sobol indices need them all, so narrow "
        f"the ranges or mend the cause. The first: {next(iter(failures.values()))}"
    )
