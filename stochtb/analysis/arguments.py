"""Checks on the results, names and selections that analyses are given."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from stochtb.analysis.slabs import RUN_DIMS
from stochtb.ensemble.storage.analyses import ANALYSIS, FILTER
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.checks import read_names

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
Select = Mapping[str, str | Iterable[str]]


def check_result(
    result: object, caller: str, *, arrays: bool = False, particles: bool = False
) -> None:
    """Refuse all but runs. With `arrays` one variable serves, and with `particles` a filter."""
    if not isinstance(result, xr.Dataset | xr.DataArray):
        advice = "Pass what simulate() or load() returned."
        raise InputError(f"{caller} takes a result, not {result!r:.60}. {advice}")
    if isinstance(result, xr.DataArray) and not arrays:
        raise InputError(f"{caller} takes a whole result, not one variable. Pass the Dataset.")
    if result.attrs.get(ANALYSIS) == FILTER and not particles:
        raise InputError(
            f"{caller} takes runs, and a filter's particles are no paths over time. Continue from "
            "them with simulate(model, initial=filtered), and pass that."
        )
    if "statistic" in result.dims or "statistic" in result.coords:
        raise InputError(
            f"{caller} takes runs, and this has a 'statistic', as a summary does. Pass the result "
            "itself, or rename a stratum of that name."
        )
    if "scenario" in result.indexes and (twice := result.indexes["scenario"].duplicated()).any():
        raise InputError(
            f"{caller} was given the scenario {names_in(result)[twice.argmax()]!r} twice, as after "
            "joining results. Give each its own name with assign_coords, or drop one."
        )
    for dim, size in result.sizes.items():
        if not size:
            raise InputError(f"{caller} was given an empty selection: it has no {dim}.")


def check_not_compared(result: xr.Dataset | xr.DataArray, caller: str) -> None:
    if "difference_from" in result.attrs:
        raise InputError(
            f"{caller} takes a result, and these are differences from "
            f"{result.attrs['difference_from']!r}. Pass the result that was given to compare."
        )


def read_name(given: Any, known: Iterable[Any], kind: str) -> str:
    return str(checks.choice(kind, given, known))


def numeric(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{array.name!r} holds {array.dtype}, not numbers. Leave it out.")
    return array


def read_level(level: object) -> float:
    value = checks.number("level", level)
    if not 0 < value < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {value:g}.")
    return value


def names_in(result: xr.Dataset | xr.DataArray) -> list[str]:
    return [str(name) for name in result["scenario"].to_numpy().reshape(-1)]


def read_baseline(result: xr.Dataset | xr.DataArray, name: Any) -> str:
    """By default, the first."""
    names = names_in(result)
    return names[0] if name is None else read_name(name, names, "baseline scenario")


def of_scenario(array: xr.DataArray, name: str) -> xr.DataArray:
    return array.isel(scenario=names_in(array).index(name)) if "scenario" in array.dims else array


def strata_of(data: xr.Dataset | xr.DataArray) -> list[str]:
    return [str(dim) for dim in data.dims if dim not in ("scenario", "time", *RUN_DIMS)]


def read_select(select: Any, result: xr.Dataset) -> dict[str, Any]:
    """{stratum: level, or list of levels}, checked against the result."""
    if select is None:
        return {}
    if not isinstance(select, Mapping):
        raise InputError(
            f"select takes {{stratum: level}}, such as {{'strain': 'mdr'}}, not {select!r:.60}."
        )
    chosen = {}
    for stratum, given in select.items():
        read_name(stratum, strata_of(result), "stratum")
        levels = read_names(given, result[stratum].to_numpy(), stratum)
        chosen[stratum] = levels[0] if isinstance(given, str) else levels
    return chosen


def selected(array: xr.DataArray, select: dict[str, Any]) -> xr.DataArray:
    for stratum in select:
        if stratum not in array.dims:
            raise InputError(
                f"{array.name!r} is not divided by {stratum}. Leave out one or the other."
            )
    return numeric(array).sel(select)


def position_of(what: str, given: object, times: np.ndarray) -> int:
    """Of a saved time."""
    time = checks.number(what, given)
    nearest = int(np.abs(times - time).argmin())
    if abs(times[nearest] - time) > 1e-6 * max(1.0, np.diff(times).max(initial=0)):
        raise InputError(
            f"{what}={time:.10g} is not a saved time. They run from {times[0]:.10g} to "
            f"{times[-1]:.10g}, and the nearest is {times[nearest]:.15g}."
        )
    return nearest


def times_of(result: xr.Dataset | xr.DataArray) -> np.ndarray:
    times = result["time"].to_numpy() if "time" in result.dims else np.zeros(0)
    if times.dtype.kind not in "iuf" or (np.diff(times) <= 0).any():
        raise InputError("The result's times must be years, in order. Use .sortby('time').")
    return times
