"""The probability that an output passes a threshold."""

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import Select, check_result, read_name, read_select, selected
from stochtb.analysis.outcomes.events import probabilities, show_levels
from stochtb.analysis.slabs import slabs
from stochtb.errors import InputError
from stochtb.model import checks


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
    event = f"{name}{show_levels(levels)} is {'below' if below else 'above'} {limit:.10g}"
    return probabilities(result, array, events, event)
