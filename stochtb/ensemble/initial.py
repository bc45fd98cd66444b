"""A start state given by the user: counts by compartment, or a time slice of an earlier result."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from stochtb.ensemble.storage.analyses import ANALYSIS, FILTER
from stochtb.errors import InputError, ModelError, unknown
from stochtb.model import checks
from stochtb.model.definition import Definition, label
from stochtb.model.expressions.axes import cells
from stochtb.model.labels import at_each_cell
from stochtb.warning import warn

RUNS = ("scenario", "draw", "replicate")
ONLY_AT = "only_at_time"  # the attribute of a compartment that a filter kept at its end alone


def read_initial(definition: Definition, given: Any) -> xr.DataArray:
    """Counts along a last dimension "cell", after whichever of RUNS the start state varies by.

    A slice keeps its labels, its time and its population_scale as coordinates.
    """
    if isinstance(given, xr.Dataset):
        state = _from_slice(definition, given)
    elif isinstance(given, Mapping):
        state = xr.DataArray(_from_counts(definition, given), dims="cell")
    elif isinstance(given, xr.DataArray) and given.dims[-1:] == ("cell",):  # as settings hold it
        if given.shape[-1] != len(definition.cells):
            raise InputError("The start state does not fit the model.")
        state = given
    else:
        raise InputError(
            "initial takes {compartment: count}, or one time of an earlier result such as "
            f"result.isel(time=-1), not {type(given).__name__}."
        )
    counts = state.to_numpy()
    bad = np.argwhere(~((counts >= 0) & np.isfinite(counts)))
    if bad.size:
        cell = definition.cells[bad[0][-1]]
        raise InputError(
            f"The initial count of {label(cell.compartment, cell.levels)} is "
            f"{counts[tuple(bad[0])]:g}, but must be finite and at least 0."
        )
    return state


def _from_counts(definition: Definition, given: Mapping[str, Any]) -> np.ndarray:
    compartments = dict.fromkeys(cell.compartment for cell in definition.cells)
    known = compartments | dict.fromkeys(cell.name for cell in definition.cells)
    for name in given:
        checks.choice("compartment", name, known, "in initial")
        if name in compartments and isinstance(given[name], xr.DataArray):
            _check_levels(definition, given[name], name)
    counts = np.zeros(len(definition.cells))
    by_level = cache(lambda name: _by_level(definition, given.get(name), name))
    for index, cell in enumerate(definition.cells):
        axes = definition.variables[cell.compartment].axes
        value = given.get(cell.compartment)
        what = f"The initial count of {label(cell.compartment, cell.levels)}"
        if cell.name in given and cell.name not in compartments:
            value = given[cell.name]
        elif isinstance(value, xr.DataArray) and set(axes) == set(value.dims):
            value = _cell_of(value, cell.compartment, cell.levels).to_numpy()[()]
        else:
            value = by_level(cell.compartment)[tuple(cell.levels.values())]
        if isinstance(value, xr.DataArray) and not value.ndim:
            value = value.item()
        counts[index] = 0 if value is None else checks.number(what, value)
    for name in compartments:
        if not isinstance(given.get(name), Real):
            _check_absent(definition, given.get(name), name)
            continue
        filled = counts[[cell.compartment == name for cell in definition.cells]]
        if len(filled) > 1 and given[name]:
            warn(
                f"initial gives {name!r} one number, so each of its {len(filled)} cells has that "
                f"many, and it has {filled.sum():,.10g} in all. Give it counts by level."
            )
    return counts


def _by_level(definition: Definition, counts: Any, name: str) -> dict[tuple[str, ...], Any]:
    axes = definition.variables[name].axes
    try:
        values = at_each_cell(counts, axes, f"initial of {name!r}")
    except ModelError as error:
        raise InputError(str(error)) from None
    return dict(zip(product(*axes.values()), values, strict=True))


def _cell_of(counts: xr.DataArray, name: str, levels: dict[str, str]) -> xr.DataArray:
    for stratum, level in levels.items():
        if stratum not in counts.dims or level not in counts[stratum]:
            raise InputError(
                f"initial lacks {label(name, levels)}. Give every level of every compartment."
            )
    return counts.sel(levels, drop=True)


def _check_levels(definition: Definition, counts: xr.DataArray, name: str) -> None:
    """People at a level that the model lacks would be lost."""
    for stratum, levels in definition.variables[name].axes.items():
        own = counts[stratum].to_numpy().tolist() if stratum in counts.dims else []
        for level in own:
            if level not in levels and counts.sel({stratum: level}).any():
                raise unknown("level", level, levels, f"of {stratum!r} in initial of {name!r}")
            if own.count(level) > 1:
                raise InputError(f"initial of {name!r} has {stratum}={level} twice. Give it once.")


def _check_absent(definition: Definition, counts: Any, name: str) -> None:
    """People at levels that the compartment is declared without would be lost."""
    axes = definition.variables[name].axes
    present = {tuple(x.levels.values()) for x in definition.cells if x.compartment == name}
    by_level = cache(lambda: _by_level(definition, counts, name))
    for levels in (x for x in cells(axes) if tuple(x.values()) not in present):
        if isinstance(counts, xr.DataArray) and set(axes) <= set(counts.dims):
            there: Any = counts.isel({s: counts[s].to_numpy() == x for s, x in levels.items()})
        else:
            there = by_level()[tuple(levels.values())]
        if np.any(there):
            warn(
                f"The model has no {label(name, levels)}, so the people that `initial` puts there "
                "are left out. Give them another level, or remove them."
            )


def _where_kept(definition: Definition, result: xr.Dataset) -> xr.Dataset:
    """A filter's last particles. Others stand only for a time that was kept and selected."""
    names = [cell.compartment for cell in definition.cells if cell.compartment in result]
    for name in (name for name in names if ONLY_AT in result[name].attrs):
        time = result[name].attrs[ONLY_AT]
        times = np.atleast_1d(result["time"]) if "time" in result.coords else [time]
        if time not in times:
            raise InputError(
                f"initial has the particles of {name!r} at {time:.10g} alone. Select that time, or "
                "name every compartment in the filter's `record`."
            )
        return result.sel(time=time) if "time" in result.dims else result.assign_coords(time=time)
    filtered = result.attrs.get(ANALYSIS) == FILTER
    return result.isel(time=-1, missing_dims="ignore") if filtered else result


def _from_slice(definition: Definition, result: xr.Dataset) -> xr.DataArray:
    result = _where_kept(definition, result)
    if result.sizes.get("time", 1) != 1:
        raise InputError(
            f"initial has {result.sizes['time']} times. Select one, as in result.isel(time=-1)."
        )
    if "time" in result.dims:
        result = result.isel(time=0)
    runs = {name: result.sizes[name] for name in RUNS if name in result.dims}
    if 0 in runs.values():
        raise InputError(f"initial is an empty selection: its sizes are {runs}.")
    for name, variable in definition.variables.items():
        if variable.kind == "compartment" and name in result.data_vars:
            _check_levels(definition, result[name], name)
            _check_absent(definition, result[name], name)
    columns = []
    for name, levels, _ in definition.cells:
        if name not in result.data_vars:
            raise InputError(
                f"initial lacks the compartment {name!r}. Use a result of this model that "
                "recorded every compartment."
            )
        column = _cell_of(result[name], name, levels).variable
        if not set(column.dims) <= set(runs) or column.dtype.kind not in "iuf":
            raise InputError(
                f"{name!r} in initial has the dimensions {column.dims}, but must be counts by "
                f"{', '.join(RUNS)} and its strata only. Select one value of any other."
            )
        columns.append(column.set_dims(runs).to_numpy())
    kept = [name for name in (*RUNS, "time", "population_scale") if name in result.coords]
    coords = {name: (result[name].dims, result[name].to_numpy()) for name in kept}
    return xr.DataArray(np.stack(columns, -1).astype(float), coords, (*runs, "cell"))
