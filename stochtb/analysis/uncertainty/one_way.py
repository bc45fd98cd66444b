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
    """Move each parameter in turn to each end of its range: a one-way sensitivity analysis.

    Parameters
    ----------
    model : Model
        The model to run.
    outputs : str or list of str, optional
        The outputs to analyse. By default, the model's headline outputs.
    vary : str, dict or list, optional
        The parameters and their ranges, as in `sample`. The ends of a distribution are its 2.5th
        and 97.5th percentiles.
    history : {"rerun", "base"}, default "rerun"
        The state that each run starts from, as in `propagate`.
    **settings
        Passed on to `simulate`. Here the mode is "deterministic" by default, replicates are
        averaged, and `parameters` gives base values in place of the model's.

    Returns
    -------
    xarray.Dataset
        Each output by `parameter` and `end` (`low`, `base`, `high`), and by `scenario`, `time` and
        its strata. The coordinate `parameter_value` holds the values used.

    Warns
    -----
    StochTBWarning
        If an end cannot run, in which case it gives NaN. The attribute `ends_failed` counts such
        ends, and `failed_ends` has their reasons as JSON.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> ends = stochtb.one_way(model, "incidence", vary={"self_cure_rate": (0.08, 0.12)})
    >>> ends["incidence"].dims
    ('parameter', 'end', 'scenario', 'time')
    >>> ends["parameter_value"].values.round(2).tolist()
    [[0.08, 0.1, 0.12]]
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
