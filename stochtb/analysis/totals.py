"""Counts added up over a period."""

from collections.abc import Container

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import position_of, strata_of, times_of
from stochtb.ensemble.storage.provenance import origin_of
from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import cells
from stochtb.model.quantities import adds_over_levels, adds_over_time

CASES_AND_DEATHS = ("new_cases", "tb_deaths")
MOST_COUNTS = 3


def adds_over_strata(definition: Definition, array: xr.DataArray) -> bool:
    """Whether a variable of a result can be summed over the levels that it still has."""
    variable = definition.variables.get(str(array.name))
    if variable is None or all(array.sizes[stratum] == 1 for stratum in strata_of(array)):
        return True
    kept = {x: np.atleast_1d(array[x]) for x in variable.axes if x in array.coords}
    nodes = [
        node
        for levels, node in zip(cells(variable.axes), variable.nodes, strict=True)
        if all(levels[stratum] in kept[stratum] for stratum in kept)
    ]
    return adds_over_levels(definition, nodes)


def ranked(definition: Definition, names: Container[str]) -> list[str]:
    """Those of these variables: the headline, then other outputs, compartments and flows."""
    kinds, variables = ["output", "compartment", "flow"], definition.variables
    rest = sorted(variables, key=lambda name: kinds.index(variables[name].kind))
    return [name for name in dict.fromkeys([*definition.headline, *rest]) if name in names]


def main_counts(definition: Definition, names: Container[str]) -> list[str]:
    """What to add up unless told: cases and deaths, or in a model without them its first counts."""
    counts = [name for name in ranked(definition, names) if adds_over_time(definition, name)]
    return [name for name in CASES_AND_DEATHS if name in counts] or counts[:MOST_COUNTS]


def counts_between(
    result: xr.Dataset, names: list[str], start: float | None, stop: float | None
) -> tuple[xr.Dataset, float, float]:
    """The intervals of these counts that lie from start to stop, and those two times."""
    times = times_of(result)
    if len(times) < 2:
        raise InputError("A total needs a result with at least two times. Pass the whole result.")
    first = 0 if start is None else position_of("start", start, times)
    last = len(times) - 1 if stop is None else position_of("stop", stop, times)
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
            if not adds_over_strata(definition, result[name]):
                raise InputError(
                    f"{name!r} has a different denominator at each level, so their sum means "
                    "nothing. Select one level with .sel, or name a count of people."
                )
        if not np.allclose(np.diff(times[first : last + 1]), settings.times.save_every):
            raise InputError(
                "Some saved times have been left out of the result, and their counts with them. "
                "Pass the whole result, and choose the period with start and stop."
            )
    # A count covers the interval that ends at its time.
    counts = result[names].isel(time=slice(first + 1, last + 1))
    return counts, float(times[first]), float(times[last])
