"""Which outputs can be added up over time, and the times to add."""

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import times_of
from stochtb.ensemble.rerun import origin_of
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.graph import OPERATIONS, Node


def adds_over_time(definition: Definition, name: str) -> bool:
    """Whether it is a weighted sum of counts and integrals, unlike a stock or a rate."""
    tallied: list[bool] = []
    adds: list[bool] = []
    for node in definition.nodes:
        a, b = node.a, node.b
        tally = node.op in ("count", "integral")
        tallied.append(tally or (node.op in OPERATIONS and (tallied[a] or tallied[b])))
        if node.op in ("add", "subtract"):
            adds.append(adds[a] and adds[b])
        elif node.op in ("multiply", "gate"):
            adds.append((adds[a] and not tallied[b]) or (adds[b] and not tallied[a]))
        elif node.op == "divide":
            adds.append(adds[a] and not tallied[b])
        else:
            adds.append(tally or node == Node("number", value=0.0))
    return all(adds[node] for node in definition.variables[name].nodes)


def counts_between(
    result: xr.Dataset, names: list[str], start: float | None, stop: float | None
) -> tuple[xr.Dataset, float, float]:
    """The intervals of these counts that lie from start to stop, and those two times."""
    times = times_of(result)
    if len(times) < 2:
        raise InputError("A total needs a result with at least two times. Pass the whole result.")
    first = 0 if start is None else _position("start", start, times)
    last = len(times) - 1 if stop is None else _position("stop", stop, times)
    if first >= last:
        raise InputError(f"start ({times[first]:g}) must be before stop ({times[last]:g}).")
    for name in names:
        if "time" not in result[name].dims:
            raise InputError(f"{name!r} has no time to add up over. Name a count.")
    if "model_definition" in result.attrs:
        definition, settings = origin_of(result.attrs)
        for name in names:
            if name in definition.variables and not adds_over_time(definition, name):
                raise InputError(
                    f"{name!r} is not a count, so its sum over time means nothing. Name a count, "
                    "or use summarize(compare(result)) for the difference at each time."
                )
        if not np.allclose(np.diff(times[first : last + 1]), settings.times.save_every):
            raise InputError(
                "Some saved times have been left out of the result, and their counts with them. "
                "Pass the whole result, and choose the period with start and stop."
            )
    # A count covers the interval that ends at its time.
    counts = result[names].isel(time=slice(first + 1, last + 1))
    return counts, float(times[first]), float(times[last])


def _position(what: str, given: object, times: np.ndarray) -> int:
    time = checks.number(what, given)
    nearest = int(np.abs(times - time).argmin())
    if abs(times[nearest] - time) > 1e-6 * np.diff(times).min():
        raise InputError(
            f"{what}={time:.10g} is not a saved time. They run from {times[0]:g} to "
            f"{times[-1]:g}, and the nearest is {times[nearest]:.15g}."
        )
    return nearest
