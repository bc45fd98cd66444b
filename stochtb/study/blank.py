"""A stand-in for a result, on which analyses can be tried before the run."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.simulate import settings_for, split_keywords
from stochtb.ensemble.storage.provenance import attributes
from stochtb.model.model import Model

_RUNS = 2


def blank_result(model: Model, keywords: dict[str, Any], draws: xr.Dataset | None) -> xr.Dataset:
    """Zeros, labelled as the result will be, but with at most two draws and two replicates."""
    own, _ = split_keywords(keywords)
    if draws is not None:
        own["parameters"] = own.get("parameters", {}) | dict(draws.isel(draw=slice(_RUNS)))
    definition, settings = settings_for(model, **own)
    drawn = {n: x[:_RUNS] for n, x in settings.parameters.items() if isinstance(x, np.ndarray)}
    settings = replace(
        settings,
        parameters=settings.parameters | drawn,
        draws=None if settings.draws is None else settings.draws[:_RUNS],
        replicates=None if settings.replicates is None else settings.replicates[:_RUNS],
    )
    times = settings.times
    front = settings.labels | {"time": np.linspace(times.start, times.stop, times.saves + 1)}
    data = {}
    for name in settings.record:
        variable = definition.variables[name]
        labels = {dim: list(x) for dim, x in (front | dict(variable.axes)).items()}
        zeros = np.broadcast_to(0.0, [len(x) for x in labels.values()])
        about = {"long_name": name, "units": variable.unit}
        data[name] = xr.DataArray(zeros, labels, tuple(labels), attrs=about)
    coords = {name: ("draw", values) for name, values in drawn.items() if name not in data}
    return xr.Dataset(data, coords, attributes(definition, settings))
