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
    """Estimate the probability that an output is above, or below, a threshold.

    Parameters
    ----------
    result : xarray.Dataset
        A result, or the differences that `compare` returns.
    output : str
        The variable to test.
    threshold : float
        The value that it must strictly exceed, in the output's own unit.
    below : bool, default False
        Ask instead whether it is strictly below the threshold. A count is 0 at the first time, so
        leave that time out of the result before asking this of a count.
    select : dict, optional
        A level or a list of levels to keep for each stratum, such as `{"strain": "mdr"}`. Each
        level that remains has its own probability.

    Returns
    -------
    xarray.Dataset
        These variables, by `scenario`, `time` and any strata that remain:

        - `at_time`: the probability that the output is past the threshold at that time.
        - `by_time`: the probability that it has been at some saved time up to then, including
          the first.
        - `at_time_mcse`, `by_time_mcse`, `at_time_count`, `by_time_count`: their Monte Carlo
          standard errors and the numbers of runs used, as in `extinction`.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, scenarios=["standard"], replicates=100, seed=1)
    >>> high = stochtb.exceedance(result, "incidence", 50)
    >>> high.attrs["event"]
    'incidence is above 50'
    >>> float(high["at_time"].sel(scenario="standard", time=2020))
    1.0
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
