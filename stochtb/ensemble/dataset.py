"""Gathering a plan's blocks in memory, and labelling them."""

from collections.abc import Iterable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

from stochtb.ensemble.initial import RUNS
from stochtb.ensemble.plan import Outcome, Plan
from stochtb.ensemble.provenance import attributes
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.variables import recorded
from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.expression import shape

_CHECK_ABOVE = 50e6  # bytes; asking the system would slow a small run
_CGROUP = Path("/sys/fs/cgroup")


def result_bytes(definition: Definition, settings: Settings) -> int:
    variables = recorded(definition, settings.record, settings.mode == "stochastic")
    columns = sum(prod(shape(variable.axes)) for variable in variables.values())
    return 8 * prod(settings.shape) * (settings.times.saves + 1) * columns


def free_memory() -> int:
    """What this process can still take, within its container's limit if it has one."""
    free = int(psutil.virtual_memory().available)
    try:
        limit = int((_CGROUP / "memory.max").read_text())
        usage = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())
        return min(free, limit - int(usage["anon"]))
    except (OSError, ValueError, KeyError):
        return free


def check_fits(definition: Definition, settings: Settings) -> None:
    size = result_bytes(definition, settings)
    if size > _CHECK_ABOVE and size > 0.9 * (free := free_memory()):
        counts = [f"{len(labels):,} {name}s" for name, labels in settings.labels.items()]
        raise InputError(
            f"The result would take {size / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is "
            f"free: {' × '.join(counts)} × {settings.times.saves + 1:,} times × "
            f"{len(settings.record)} variables. Reduce replicates or scenarios, name fewer "
            "variables in record, or raise save_every."
        )


def gather(plan: Plan, outcomes: Iterable[Outcome]) -> xr.Dataset:
    scenarios, draws, replicates = plan.settings.shape
    front = (scenarios, draws * replicates, plan.settings.times.saves + 1)
    arrays: dict[str, np.ndarray] = {
        name: np.empty((*front, *shape(variable.axes)), variable.dtype)
        for name, variable in plan.variables.items()
    }
    for (scenario, first, end), values, _ in outcomes:
        for name, array in arrays.items():
            array[scenario, first:end] = values[name]
    runs = tuple(map(len, plan.settings.labels.values()))
    return labelled(plan, {name: x.reshape(*runs, *x.shape[2:]) for name, x in arrays.items()})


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
