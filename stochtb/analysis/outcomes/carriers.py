"""Which compartments hold the people at some levels of a model's strata."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from stochtb.model.definition import Definition
from stochtb.model.flows import OUTSIDE
from stochtb.model.graph import Node

# A compartment (None outside the population), and its level if it has the stratum.
_End = tuple[str | None, str | None]


def carriers(definition: Definition, select: dict[str, Any]) -> list[str]:
    """The compartments that have each stratum, or else belong wholly to a level selected."""
    variables = definition.variables
    names = [name for name, variable in variables.items() if variable.kind == "compartment"]
    for stratum, chosen in select.items():
        levels = [chosen] if isinstance(chosen, str) else chosen
        implied = _implied_levels(definition, stratum)
        names = [x for x in names if stratum in variables[x].axes or implied.get(x) in levels]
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
