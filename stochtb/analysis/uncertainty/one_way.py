"""One-way sensitivity: each parameter in turn at each end of its range."""

import json
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis import runs
from stochtb.analysis.uncertainty.distributions import Variation, read_variation
from stochtb.ensemble.keywords import History
from stochtb.errors import SimulationError
from stochtb.model.model import Model, definition_of
from stochtb.warning import keeps_warnings, warn

_ENDS = ["low", "base", "high"]


@keeps_warnings
def one_way(
    model: Model,
    outputs: Any = None,
    *,
    vary: Any = None,
    history: History = "rerun",
    **settings: Any,
) -> xr.Dataset:
    """The outputs over `parameter` and `end` (low, base, high), with one parameter moved at a time.

    outputs: by default, the model's headline.
    vary: as in `sample`. The ends of a distribution are its 2.5th and 97.5th percentiles.
    history: "rerun" solves it for each run; "base" starts all from the state of the base values.
    settings: keywords of `simulate`. The mode is "deterministic" unless given, and replicates are
        averaged. `parameters` gives the base values.

    The coordinate parameter_value holds the ends. One that cannot run gives NaN and a warning.
    """
    definition = definition_of(model)
    keywords = runs.own_keywords(definition, outputs, settings)
    base = runs.base_values(definition, keywords.get("parameters"))
    variation = read_variation(definition, vary, "uniform", base)
    names, design = list(variation.marginals), _design(variation)
    means, failures = runs.run_design(definition, keywords, history, base | design)
    if 0 in failures:
        raise SimulationError(f"The base values cannot run. {failures[0]}")

    runs.check_unused(means, "parameter", "end", "parameter_value")
    positions = np.array([[2 * i + 1, 0, 2 * i + 2] for i in range(len(names))])
    values = np.array([design[name][row] for name, row in zip(names, positions, strict=True)])
    where = xr.DataArray(positions, {"parameter": names, "end": _ENDS})
    table = means.drop_vars("draw").isel(draw=where).where(~where.isin(list(failures)))
    about = {"long_name": "value of the parameter, in its own unit", "units": "1"}
    table = table.assign_coords(parameter_value=(where.dims, values, about))
    reasons = {
        f"{names[i]} = {values[i, end]:g}": failures[positions[i, end]]
        for i, end in np.argwhere(np.isin(positions, list(failures)))
    }
    if reasons:
        warn(
            f"{len(reasons)} of {2 * len(names)} ends cannot run, and give NaN: "
            f"{', '.join(reasons)}. The first: {next(iter(reasons.values()))}",
        )
    table.attrs = means.attrs | {"ends_failed": len(reasons), "failed_ends": json.dumps(reasons)}
    return table.transpose("parameter", "end", ...)


def _design(variation: Variation) -> dict[str, np.ndarray]:
    """The base values first, and then the two ends of each parameter."""
    design: dict[str, np.ndarray] = {}
    size = 1 + 2 * len(variation.marginals)
    for i, (name, marginal) in enumerate(variation.marginals.items()):
        for moved, ends in variation.completed({name: np.array(marginal.ends)}).items():
            column = design.setdefault(moved, np.full(size, variation.number(moved)))
            column[2 * i + 1 : 2 * i + 3] = ends
    return design
