"""The probability of an event in a run, at each time and by each time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import times_of
from stochtb.analysis.estimates import indicator, moments
from stochtb.analysis.slabs import Place, kept_coords, kept_sizes

# A slab's place, whether the event holds in each run, and whether that is known.
Events = Iterator[tuple[Place, np.ndarray, np.ndarray]]


def probabilities(result: xr.Dataset, like: xr.DataArray, events: Events, event: str) -> xr.Dataset:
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


def extinction_title(answer: xr.Dataset, compartments: Any, select: Any) -> str:
    """The compartments that were chosen by default are not worth listing."""
    if compartments is None and select:
        levels = (f"{k} {x if isinstance(x, str) else ' or '.join(x)}" for k, x in select.items())
        return f"Probability that nobody is left with {' and '.join(levels)}"
    return f"Probability that {answer.attrs['event']}"


def show_levels(levels: dict[str, Any]) -> str:
    shown = [f"{k}={x if isinstance(x, str) else ' or '.join(x)}" for k, x in levels.items()]
    return f" ({', '.join(shown)})" if shown else ""
