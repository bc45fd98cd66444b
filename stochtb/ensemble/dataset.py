"""Gathering a plan's blocks in memory, and labelling them."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.initial import RUNS
from stochtb.ensemble.plan import Outcome, Plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.size import check_fits, no_memory
from stochtb.ensemble.storage.provenance import attributes
from stochtb.ensemble.storage.study_record import study_attributes
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import shape
from stochtb.warning import as_attributes


class Store(AbstractContextManager):
    """Where the blocks of a run go."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.done = 0  # the runs that it held already
        self.failures: dict[int, str] = {}  # among those

    def begin(self, plan: Plan) -> None:
        self._plan = plan

    @abstractmethod
    def write(self, outcome: Outcome) -> None: ...

    def abandon(self) -> None:
        """The run cannot succeed with these settings."""

    def __exit__(self, *_: object) -> None:
        pass


class InMemory(Store):
    def __init__(self, definition: Definition, settings: Settings) -> None:
        check_fits(definition, settings)
        super().__init__(settings)

    def begin(self, plan: Plan) -> None:
        scenarios, draws, replicates = plan.settings.shape
        front = (scenarios, draws * replicates, plan.settings.times.saves + 1)
        self._plan = plan
        try:
            self._arrays: dict[str, np.ndarray] = {
                name: np.empty((*front, *shape(variable.axes)), variable.dtype)
                for name, variable in plan.variables.items()
            }
        except MemoryError:  # under a limit that cannot be asked for
            raise no_memory(plan.definition, plan.settings) from None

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


def blank(plan: Plan) -> xr.Dataset:
    """Labelled as the plan's result will be, with zeros that take no memory."""
    front = (*map(len, plan.settings.labels.values()), plan.settings.times.saves + 1)
    shapes = {name: (x.dtype(), (*front, *shape(x.axes))) for name, x in plan.variables.items()}
    return labelled(plan, {name: np.broadcast_to(*x) for name, x in shapes.items()})


def labelled(plan: Plan, arrays: Mapping[str, Any]) -> xr.Dataset:
    """The result that holds these of the plan's variables."""
    definition, settings, variables = plan.definition, plan.settings, plan.variables
    data = {
        name: ((*settings.labels, "time", *variables[name].axes), array, variables[name].attrs)
        for name, array in arrays.items()
    }
    coords = coordinates(plan, settings.times.labels())
    return xr.Dataset(
        data, coords, attributes(definition, settings) | as_attributes() | study_attributes()
    )


def coordinates(plan: Plan, times: np.ndarray) -> dict[str, Any]:
    definition, settings = plan.definition, plan.settings
    coords: dict[str, Any] = {
        name: np.arange(len(x)) if isinstance(x, range) else np.asarray(x)
        for name, x in settings.labels.items()
    }
    coords["time"] = ("time", times, {"long_name": "time", "units": "year"})
    for variable in plan.variables.values():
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
    return coords
