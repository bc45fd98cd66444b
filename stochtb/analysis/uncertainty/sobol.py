"""Where an output's variance comes from: which parameters, and how much from chance."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import qmc, sobol_indices

from stochtb.analysis import runs
from stochtb.analysis.arguments import check_result, numeric, read_names
from stochtb.analysis.uncertainty.distributions import read_variation
from stochtb.analysis.uncertainty.one_way import without_draw
from stochtb.analysis.uncertainty.sample import check_design_fits, read_seed, seed_attribute
from stochtb.ensemble.simulate import attempt, definition_of
from stochtb.errors import InputError, SimulationError
from stochtb.model import checks
from stochtb.model.model import Model

_ROUNDING = 1e-12  # An output whose relative spread is below this is constant.


def sobol(
    model: Model,
    outputs: Any = None,
    *,
    size: int = 1024,
    vary: Any = None,
    seed: int | None = None,
    history: str = "rerun",
    **settings: Any,
) -> xr.Dataset:
    """Sobol indices of the outputs, over `parameter` and `order` (first, total).

    outputs: by default, the model's headline.
    size: a power of 2. Each scenario is run size × (parameters + 2) times.
    vary: as in `sample`.
    seed: of the design, and of the runs in stochastic mode. Without one, a seed is drawn.
    history: "rerun" solves it for each run; "base" starts all from the state of the base values.
    settings: keywords of `simulate`. The mode is "deterministic" unless given, and replicates are
        averaged. `parameters` gives the values of what is not varied.
    """
    definition, seed = definition_of(model), read_seed(seed)
    keywords = runs.read_keywords(settings, mode="deterministic", seed=seed)
    keywords["record"] = runs.read_outputs(definition, outputs, keywords.get("record"))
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
    keywords = runs.with_history(model, history, keywords)
    keywords["parameters"] = base | variation.at(points)
    result, failures = attempt(model, **keywords)
    if failures:
        raise _cannot_run(names, points, failures)

    means = runs.mean_of_replicates(result)
    runs.check_unused(means, "parameter", "order")
    data = {}
    for name, variable in means.items():
        variable = variable.transpose(..., "draw")
        values = variable.to_numpy().reshape(-1, len(names) + 2, size)
        undefined = np.isnan(values).sum(axis=(1, 2))
        if most := undefined[undefined < len(points)].max(initial=0):
            warnings.warn(
                f"{name!r} is NaN in up to {most:,} of {len(points):,} runs, so its indices are "
                "NaN there. Narrow the ranges, or choose an output that is always defined.",
                stacklevel=2,
            )
        data[name] = (
            ("parameter", "order", *variable.dims[:-1]),
            _indices(values).reshape(len(names), 2, *variable.shape[:-1]),
            {"long_name": f"Sobol index of: {variable.attrs['long_name']}", "units": "1"},
        )
    coords = {"parameter": names, "order": ["first", "total"], **means.drop_vars("draw").coords}
    about = {
        "history": "initial" if settings.get("initial") is not None else history,
        "seed": seed_attribute(seed),
        "size": size,
    }
    return xr.Dataset(data, coords, runs.describing(result) | about)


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
        f"the ranges or mend the cause. The first: {without_draw(next(iter(failures.values())))}"
    )


def variance_split(
    result: xr.Dataset | xr.DataArray, outputs: Any = None, *, relative: bool = False
) -> xr.Dataset | xr.DataArray:
    """The variance of each output, split over `source` (parameters, chance).

    `result` is a stochastic run with draws, or something worked out from one. Both parts are
    unbiased, so that of the parameters can be below 0 where it is small.

    outputs: by default, every variable with draws and replicates.
    relative: give shares of the total instead, counting a part below 0 as 0.
    """
    check_result(result, "variance_split", arrays=True)
    if isinstance(result, xr.DataArray):
        return _split(result, relative)
    nested = [str(name) for name in result if {"draw", "replicate"} <= set(result[name].dims)]
    known = list(map(str, result))
    names = read_names((nested or known) if outputs is None else outputs, known, "output")
    parts = {name: _split(result[name], relative) for name in names}
    return xr.Dataset(parts, attrs=runs.describing(result))


def _split(values: xr.DataArray, relative: bool) -> xr.DataArray:
    for dimension, advice in [("draw", "arrays of parameters"), ("replicate", "stochastic mode")]:
        if values.sizes.get(dimension, 0) < 2:
            raise InputError(
                f"Splitting the variance of {values.name or 'a result'!r} needs at least two "
                f"{dimension}s. Run the model with {advice}."
            )
    runs.check_unused(values.to_dataset(name=values.name or "values"), "source")
    within, counts = _variance(numeric(values), "replicate"), values.count("replicate")
    means = values.mean("replicate").where(counts > 1)
    # A draw's mean still carries the chance of its own replicates.
    between = _variance(means, "draw") - (within / counts).mean("draw")
    parts = xr.concat([between, within.mean("draw")], "source", coords="minimal", compat="override")
    unit = values.attrs.get("units", "1")
    what, unit = "Variance", unit if unit == "1" else f"({unit})^2"
    if relative:
        parts = parts.clip(min=0)
        total = parts.sum("source", skipna=False)
        parts, what, unit = parts / total.where(total > 0), "Share of the variance", "1"
    of = values.attrs.get("long_name", values.name or "the values")
    parts.attrs = {"long_name": f"{what} of: {of}", "units": unit}
    return parts.assign_coords(source=["parameters", "chance"]).rename(values.name)


def _variance(values: xr.DataArray, dimension: str) -> xr.DataArray:
    """Of the values that are not NaN. Unlike numpy's, it is silent where there are too few."""
    counts = values.count(dimension)
    return ((values - values.mean(dimension)) ** 2).sum(dimension) / (counts.where(counts > 1) - 1)
