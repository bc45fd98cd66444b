"""The order in which the matrix of the flows is factorised, and the entries that this fills."""

from functools import lru_cache

import numpy as np

from stochtb.engine import layout
from stochtb.engine.layout import Elimination
from stochtb.engine.program.lowering import sources_of
from stochtb.model.definition import Definition
from stochtb.model.flows import OUTSIDE

# Entries for each flow. Past this none are added, and the solver's iterations make up for them.
_MOST_FILLED = 20


@lru_cache(maxsize=16)
def elimination_of(definition: Definition) -> Elimination:
    """Compartments with few links go first. A row's columns are the bits of an integer."""
    size = len(definition.cells)
    sources = sources_of(definition)[:size]
    targets = [{definition.arrows[x].target for x in own.arrows} - {OUTSIDE} for own in sources]
    entering = np.bincount([x for own in targets for x in own], minlength=size)
    order = sorted(range(size), key=lambda cell: entering[cell] * len(targets[cell]))
    place = {cell: number for number, cell in enumerate(order)}
    exits = np.cumsum([0, *(len(own.arrows) for own in sources)])
    pivots, entries, later = [], [], []  # type: list[tuple], list[tuple], list[int]
    for number, cell in enumerate(order):
        left = sum(1 << place[x] for x in {cell, *targets[cell]})
        first, filling = len(entries), len(entries) < _MOST_FILLED * (exits[-1] + size)
        while left:
            column = (left & -left).bit_length() - 1
            left ^= 1 << column
            if column == number:
                diagonal = len(entries)
                later.append(left)
            elif column < number and filling:
                left |= later[column]
            entries.append((order[column], column))
        pivots.append((first, diagonal, len(entries), exits[cell], exits[cell + 1]))
    return Elimination(np.array(pivots, layout.PIVOT), np.array(entries, layout.ENTRY))
