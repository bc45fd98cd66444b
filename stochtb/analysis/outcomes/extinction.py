"""The chance that something dies out, or passes a threshold, at and by each time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import (
    check_not_compared,
    check_result,
    read_name,
    read_names,
    read_select,
    selected,
    strata_of,
    times_of,
)
from stochtb.analysis.estimates import indicator, moments
from stochtb.analysis.outcomes.carriers import carriers
from stochtb.analysis.slabs import Place, kept_coords, kept_sizes, places, run_shape, slabs
from stochtb.errors import InputError
from stochtb.model import checks

Select = Mapping[str, str | Iterable[str]]
# A slab's place, whether the event holds in each run, and whether that is known.
Events = Iterator[tuple[Place, np.ndarray, np.ndarray]]


def extinction(
    result: xr.Dataset,
    compartments: str | Iterable[str] | None = None,
    *,
    select: Select | None = None,
) -> xr.Dataset:
    """The chance that some compartments are all empty.

    `at_time` is the chance that they are empty at each time, and `by_time` that they have been at
    some saved time up to then. Each comes with its `_mcse` and `_count`.

    compartments: their names. By default, every one that holds people at the levels selected.
    select: the levels to count, such as {"strain": "mdr"}. Other strata are counted whole.
    """
    check_result(result, "extinction")
    check_not_compared(result, "extinction")
    levels = read_select(select, result)
    if compartments is None:
        compartments = _default_compartments(result, levels)
    names = read_names(compartments, result, "compartment")
    parts = []
    for name in names:
        own = {stratum: x for stratum, x in levels.items() if stratum in result[name].dims}
        implied = own != levels and name in _carriers(result, levels)
        parts.append(selected(result[name], own if implied else levels))
    wholes = [part.isel(dict.fromkeys(strata_of(part), 0), drop=True) for part in parts]
    if len({whole.dims for whole in wholes}) > 1:
        raise InputError(f"{names} differ in more than their strata. Name compartments only.")

    def events() -> Events:
        for place in places(wholes[0]):
            people = np.zeros((*kept_sizes(wholes[0].isel(place)).values(), *run_shape(parts[0])))
            for part in parts:
                for inner, values in slabs(part.isel(place)):
                    strata = tuple(i for i, dim in enumerate(inner) if dim not in place)
                    people[tuple(inner[dim] for dim in place)] += np.abs(values).sum(axis=strata)
            yield place, people == 0, ~np.isnan(people)

    return _chances(result, wholes[0], events(), f"nobody is in {', '.join(names)}{_show(levels)}")


def exceedance(
    result: xr.Dataset,
    output: str,
    threshold: float,
    *,
    below: bool = False,
    select: Select | None = None,
) -> xr.Dataset:
    """The chance that an output is strictly above a threshold, or with `below` strictly under it.

    `at_time` is the chance that it is so at each time, and `by_time` that it has been at some saved
    time up to then. Each comes with its `_mcse` and `_count`.

    select: the levels to keep, such as {"strain": "mdr"}. Each level has its own chance.
    """
    check_result(result, "exceedance")
    name, limit = read_name(output, result, "output"), checks.number("threshold", threshold)
    if not isinstance(below, bool | np.bool_):
        raise InputError(f"below must be True or False, not {below!r:.60}.")
    levels = read_select(select, result)
    array = selected(result[name], levels)
    passes = np.less if below else np.greater
    events = ((place, passes(x, limit), ~np.isnan(x)) for place, x in slabs(array))
    event = f"{name}{_show(levels)} is {'below' if below else 'above'} {limit:.10g}"
    return _chances(result, array, events, event)


def _chances(result: xr.Dataset, like: xr.DataArray, events: Events, event: str) -> xr.Dataset:
    times_of(like)
    sizes = kept_sizes(like)
    tables = {key: np.empty((*sizes.values(), 3)) for key in ("at_time", "by_time")}
    before: Any = False
    for place, holds, known in events:
        so_far = np.stack([holds, known])
        if "time" in place:
            axis = 1 + list(place).index("time")
            so_far = np.logical_or.accumulate(so_far, axis=axis)
            if place["time"].start:
                so_far |= before
            before = so_far.take([-1], axis=axis)
        for key, yes, used in [("at_time", holds, known), ("by_time", so_far[0], so_far[1])]:
            found = moments(indicator(yes, used))
            columns = [found.mean, found.mcse, found.runs]
            tables[key][tuple(place.values())] = np.stack(columns, axis=-1)

    data = {}
    for key, when in [("at_time", "at this time"), ("by_time", "at some saved time so far")]:
        chance, mcse, count = np.moveaxis(tables[key], -1, 0)
        for name, values, meaning in [
            (key, chance, f"Chance that {event} {when}"),
            (f"{key}_mcse", mcse, f"Monte Carlo standard error of {key}"),
            (f"{key}_count", count.astype(np.int64), f"Runs used for {key}"),
        ]:
            data[name] = (tuple(sizes), values, {"long_name": meaning, "units": "1"})
    return xr.Dataset(data, kept_coords(like), result.attrs | {"event": event})


def _carriers(result: xr.Dataset, levels: dict[str, Any]) -> list[str]:
    from stochtb.ensemble.rerun import origin_of  # loads the engine

    described = "model_definition" in result.attrs
    return carriers(origin_of(result.attrs)[0], levels) if described else []


def _default_compartments(result: xr.Dataset, levels: dict[str, Any]) -> list[str]:
    """From the model, so that a compartment that was not recorded cannot be overlooked."""
    if "model_definition" not in result.attrs:
        raise InputError(
            "The result has lost the attributes that say which variables are compartments. "
            "Name them in `compartments`."
        )
    names = _carriers(result, levels)
    if not levels and len(names) > 1:
        raise InputError(
            f"Say what is to die out: name some of the compartments {', '.join(names)}, or give "
            "a level of a stratum, as in select={'strain': 'mdr'}."
        )
    if not names:
        raise InputError(f"No compartment is divided by {' and '.join(levels)}. Change select.")
    if missing := [name for name in names if name not in result]:
        raise InputError(
            f"The result lacks {', '.join(missing)}, where people could remain. Record every "
            "compartment, or name those to count in `compartments`."
        )
    return names


def _show(levels: dict[str, Any]) -> str:
    shown = [f"{k}={x if isinstance(x, str) else ' or '.join(x)}" for k, x in levels.items()]
    return f" ({', '.join(shown)})" if shown else ""
