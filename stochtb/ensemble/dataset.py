"""Gathering a plan's blocks in memory, and labelling them."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr

from stochtb.ensemble.initial import RUNS
from stochtb.ensemble.plan import Outcome, Plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.size import check_fits
from stochtb.ensemble.storage.provenance import attributes
from stochtb.model.definition import Definition
from stochtb.model.expression import shape


class InMemory:
    """Takes a plan's outcomes, and gives the result."""

    def __init__(self, definition: Definition, settings: Settings) -> None:
        check_fits(definition, settings)
        self.settings, self.done = settings, 0
        self.failures: dict[int, str] = {}  # of the runs that were done before it was entered

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def begin(self, plan: Plan) -> None:
        scenarios, draws, replicates = plan.settings.shape
        front = (scenarios, draws * replicates, plan.settings.times.saves + 1)
        self._plan = plan
        self._arrays: dict[str, np.ndarray] = {
            name: np.empty((*front, *shape(variable.axes)), variable.dtype)
            for name, variable in plan.variables.items()
        }

    def write(self, outcome: Outcome) -> None:
        scenario, first, end = outcome.block
        for name, array in self._arrays.items():
            array[scenario, first:end] = outcome.values[name]

    def abandon(self) -> None:
        self._arrays = {}

    def finish(self, amend: Callable[[xr.Dataset], xr.Dataset] | None) -> xr.Dataset:
        runs = tuple(map(len, self.settings.labels.values()))
        arrays = {name: x.reshape(*runs, *x.shape[2:]) for name, x in self._arrays.items()}
        result = labelled(self._plan, arrays)
        return amend(result) if amend else result


def labelled(plan: Plan, arrays: Mapping[str, Any]) -> xr.Dataset:
    """The result that holds these of the plan's variables."""
    definition, settings, variables = plan.definition, plan.settings, plan.variables
    runs = settings.labels
    coords: dict[str, Any] = {name: np.asarray(labels) for name, labels in runs.items()}
    coords["time"] = ("time", settings.times.labels(), {"long_name": "time", "units": "year"})
    for variable in variables.values():
        coords |= {stratum: np.array(levels) for stratum, levels in variable.axes.items()}
    for name, values in settings.parameters.items():
        if isinstance(values, np.ndarray):
            parameter = definition.parameters[name]
            attrs = {"long_name": parameter.meaning or name, "units": parameter.unit or "1"}
            taken = name in definition.variables or name in definition.strata or name in coords
            coords[f"parameter_{name}" if taken else name] = ("draw", values, attrs)
    if (plan.scale != 1).any():
        dims = [name for name, size in zip(RUNS, plan.scale.shape, strict=True) if size > 1]
        attrs = {"long_name": "factor on fixed numbers of arrivals", "units": "1"}
        coords["population_scale"] = (dims, plan.scale.squeeze(), attrs)
    data = {
        name: ((*runs, "time", *variables[name].axes), array, variables[name].attrs)
        for name, array in arrays.items()
    }
    return xr.Dataset(data, coords, attributes(definition, settings))
