"""The probability that some compartments, or a strain, die out."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import (
    Select,
    check_not_compared,
    check_result,
    read_select,
    selected,
    strata_of,
)
from stochtb.analysis.outcomes.events import Events, probabilities, show_levels
from stochtb.analysis.slabs import places, summed_slab
from stochtb.ensemble.storage.provenance import origin_of
from stochtb.errors import InputError
from stochtb.model.checks import read_names
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import Node
from stochtb.model.flows import OUTSIDE

# A compartment (None outside the population), and its level if it has the stratum.
_End = tuple[str | None, str | None]


def extinction(
    result: xr.Dataset,
    compartments: str | Iterable[str] | None = None,
    *,
    select: Select | None = None,
) -> xr.Dataset:
    """Estimate the probability that a strain, or a set of compartments, dies out.

    Use a stochastic result, because the fractions of people in the other modes never reach zero.

    Parameters
    ----------
    result : xarray.Dataset
        A result in which all the compartments to be counted were recorded.
    compartments : str or list of str, optional
        The compartments that must all be empty. By default, every compartment that holds people
        at the selected levels, including latent and cured people.
    select : dict, optional
        A level or a list of levels for each stratum, such as `{"strain": "mdr"}`. Several levels
        are counted together, and strata that are not named are counted whole.

    Returns
    -------
    xarray.Dataset
        These variables, by `scenario` and `time`. The attribute `event` lists what was counted.

        - `at_time`: the probability that the compartments are all empty at that time.
        - `by_time`: the probability that they have been empty at some saved time up to then,
          including the first.
        - `at_time_mcse`, `by_time_mcse`: the Monte Carlo standard errors. They are 0 if no run,
          or every run, had the event.
        - `at_time_count`, `by_time_count`: the number of runs used, which are those that are not
          NaN at that time, or at some time up to then.

    Notes
    -----
    A compartment that lacks the selected stratum also counts if the model starts it empty, it is
    entered only from a selected level, and it leads back to that level and no other. The
    second-line compartments of `india_urban_rural` count as MDR in this way.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> result = stochtb.simulate(model, scenarios=["standard"], replicates=100, seed=1)
    >>> gone = stochtb.extinction(result, "active", select={"strain": "mdr"})
    >>> gone.attrs["event"]
    'nobody is in active (strain=mdr)'
    >>> gone["by_time"].dims
    ('scenario', 'time')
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
            people = reduce(np.add, (summed_slab(part, place, np.abs) for part in parts))
            yield place, people == 0, ~np.isnan(people)

    return probabilities(
        result, wholes[0], events(), f"nobody is in {', '.join(names)}{show_levels(levels)}"
    )


def _carriers(result: xr.Dataset, select: dict[str, Any]) -> list[str]:
    """The compartments that have each stratum, or else belong wholly to a level selected."""
    if "model_definition" not in result.attrs:
        return []
    definition, _ = origin_of(result.attrs)
    variables = definition.variables
    names = [name for name, variable in variables.items() if variable.kind == "compartment"]
    for stratum, chosen in select.items():
        levels = [chosen] if isinstance(chosen, str) else chosen
        implied = _implied_levels(definition, stratum)
        names = [x for x in names if stratum in variables[x].axes or implied.get(x) in levels]
    return names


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


def _implied_levels(definition: Definition, stratum: str) -> dict[str, str]:
    """The level of each compartment that lacks the stratum but is a detour within one level.

    It starts empty, is entered only from that level and leads back to no other, as with a
    second-line treatment that only people with MDR-TB get.
    """
    ends: dict[int, _End] = {OUTSIDE: (None, None)}
    undivided, seeded = set(), set()
    for index, cell in enumerate(definition.cells):
        ends[index] = (cell.compartment, cell.levels.get(stratum))
        if stratum not in cell.levels:
            undivided.add(cell.compartment)
        if definition.nodes[cell.initial] != Node("number", value=0.0):
            seeded.add(cell.compartment)
    sources, targets = defaultdict(set), defaultdict(set)
    for arrow in definition.arrows:
        sources[ends[arrow.target]].add(ends[arrow.source])
        targets[ends[arrow.source]].add(ends[arrow.target])

    entered = {}
    for name in undivided - seeded:
        levels = _first_levels(name, sources, lambda x: x in undivided and x not in seeded)
        if len(levels) == 1 and (level := levels.pop()) is not None:
            entered[name] = level
    return {
        name: level
        for name, level in entered.items()
        if _first_levels(name, targets, entered.__contains__) - {None} == {level}
    }


def _first_levels(
    name: str, links: dict[_End, set[_End]], passable: Callable[[str | None], bool]
) -> set[str | None]:
    """The levels at which paths from a compartment first meet one that is not passable."""
    seen: set[_End] = {(name, None)}
    waiting = list(seen)
    while waiting:
        new = links[waiting.pop()] - seen
        seen |= new
        waiting += [end for end in new if passable(end[0])]
    return {level for compartment, level in seen if not passable(compartment)}
