"""The parameters and scenarios that a run was asked for."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from stochtb.errors import InputError, unknown
from stochtb.model.definition import Definition
from stochtb.model.parameters import Value, check_shares, resolve, single_values
from stochtb.model.schedule import Schedule
from stochtb.tables.draws import read_draw_table

Scenarios = dict[str, dict[str, float | Schedule]]
MOST_LABEL = 2**32 - 1  # Draws and replicates are each one word of a random number's address.


def read_parameters(
    definition: Definition, given: Any
) -> tuple[dict[str, Value], np.ndarray | None]:
    """The values that differ from the model's, and the labels of the draws if there are any."""
    if given is None:
        return {}, None
    if isinstance(given, str | os.PathLike):
        given = draws_in_file(definition, given)
    if hasattr(given, "columns"):  # a table, with one row for each draw
        names = list(given.columns)
        if len(set(names)) < len(names):
            raise InputError(f"The table of parameters has a column twice: {names}.")
        given = {name: np.asarray(given[name]) for name in names}
    values = resolve(definition.parameters, given)
    sizes = {name: len(value) for name, value in values.items() if isinstance(value, np.ndarray)}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(f"Arrays of parameters must be equally long, but {listed}.")
    if not sizes:
        return values, None
    for value in given.values():
        if isinstance(value, xr.DataArray) and value.dims == ("draw",) and "draw" in value.coords:
            return values, labels_of(value["draw"], "parameters")
    return values, np.arange(max(sizes.values()))


def draws_in_file(definition: Definition, path: str | os.PathLike[str]) -> dict[str, xr.DataArray]:
    """Each parameter's values over a labelled `draw`, from a CSV, TSV or xlsx file."""
    columns, labels = read_draw_table(path, definition.parameters, MOST_LABEL)
    values = resolve(definition.parameters, columns, f"in '{path}'")
    return {name: xr.DataArray(x, {"draw": labels}, "draw") for name, x in values.items()}


def labels_of(coordinate: xr.DataArray, owner: str) -> np.ndarray:
    """Labels of draws or replicates, which say where each one's random numbers are."""
    labels = np.atleast_1d(coordinate.to_numpy())
    valid = labels.dtype.kind in "iu" and labels.size and np.unique(labels).size == labels.size
    if not valid or labels.min() < 0 or labels.max() > MOST_LABEL:
        raise InputError(
            f"The {coordinate.name} labels of `{owner}` must be distinct whole numbers from 0 to "
            f"{MOST_LABEL:,}. Number them afresh with assign_coords."
        )
    return labels.astype(np.int64)


def read_scenarios(definition: Definition, given: Any) -> Scenarios:
    """Each scenario's values, which start from those of the model's scenario of that name."""
    own = {name: scenario.values for name, scenario in definition.scenarios.items()}
    if given is None:
        return own or {"baseline": {}}
    if not isinstance(given, Iterable):
        raise InputError(f"scenarios takes names, or {{name: values}}, not {given!r:.80}.")
    names = [given] if isinstance(given, str) else list(given)
    if not names:
        raise InputError("scenarios is empty. Name at least one, or leave it out to run them all.")
    scenarios: Scenarios = {}
    for name in names:
        if not isinstance(name, str) or not name.strip() or not _storable(name):
            raise InputError(f"A scenario's name must be text, not {name!r:.80}.")
        if name in scenarios:
            raise InputError(f"The scenario {name!r} is listed twice. List it once.")
        if isinstance(given, Mapping):
            changes = {} if given[name] is None else given[name]
        elif name in (own or ["baseline"]):
            changes = {}
        else:
            raise unknown("scenario", name, own or ["baseline"])
        values = single_values(definition.parameters, changes, f"in scenario {name!r}")
        scenarios[str(name)] = own.get(name, {}) | values
    return scenarios


def _storable(name: str) -> bool:
    return not any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name)


def in_force(definition: Definition, *layers: Mapping[str, Value]) -> dict[str, Value]:
    """Every parameter's value, in the model's order. Later layers win."""
    values: dict[str, Value] = {name: p.value for name, p in definition.parameters.items()}
    for layer in layers:
        values.update(layer)
    return values


def check_together(
    definition: Definition, parameters: Mapping[str, Value], scenarios: Scenarios
) -> None:
    check_shares(definition.shares, in_force(definition, parameters), "")
    for name, values in scenarios.items():
        merged = in_force(definition, parameters, values)
        check_shares(definition.shares, merged, f"in scenario {name!r}")
