"""The variables of a result: their shapes and types, and the columns that the engine fills."""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from stochtb.engine import layout
from stochtb.errors import SimulationError
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import Axes, shape
from stochtb.model.quantities import traits_of


class Recorded(NamedTuple):
    name: str
    nodes: tuple[int, ...]
    cells: np.ndarray  # the place of each node among the levels, of which it may have only some
    axes: Axes  # all levels of its strata
    counts: bool  # whether it is a sum of people
    dtype: type
    attrs: dict[str, str]

    @property
    def width(self) -> int:
        return prod(shape(self.axes))

    def shaped(self, memory: np.ndarray, runs: int) -> np.ndarray:
        """Its part of the engine's sheet, as [run, time, strata...]."""
        values: np.ndarray = memory.view(self.dtype).reshape(runs, -1, self.width)
        if len(self.cells) < self.width:
            values[..., np.delete(np.arange(self.width), self.cells)] = 0 if self.counts else np.nan
        return values.reshape(*values.shape[:2], *shape(self.axes))

    def check_exact(self, values: np.ndarray) -> None:
        if self.dtype is np.int64 and values.max(initial=0) > layout.MOST_PEOPLE:
            raise SimulationError(
                f"{self.name!r} passes 2**53, beyond which counts are not exact. "
                "Use a smaller population or save_every."
            )


@lru_cache(maxsize=64)
def columns_of(definition: Definition, names: tuple[str, ...], whole: bool) -> np.ndarray:
    """Where the engine puts each node of these variables."""
    columns, start = [], 0
    for variable in recorded(definition, names, whole).values():
        form = (layout.WHOLE if whole else layout.PLAIN) if variable.counts else layout.RATIO
        columns += [(start, variable.width, cell, form) for cell in variable.cells]
        start += variable.width
    return np.array(columns, layout.COLUMN)


@lru_cache(maxsize=64)
def recorded(definition: Definition, names: tuple[str, ...], whole: bool) -> dict[str, Recorded]:
    """With `whole`, sums of people are integers."""
    traits = traits_of(definition)
    variables = {}
    for name in names:
        variable = definition.variables[name]
        counts = all(traits[node].people for node in variable.nodes)
        axes = {stratum: definition.strata[stratum] for stratum in variable.axes}
        places = [[axes[stratum].index(x) for x in own] for stratum, own in variable.axes.items()]
        variables[name] = Recorded(
            name,
            variable.nodes,
            np.arange(prod(shape(axes))).reshape(shape(axes))[np.ix_(*places)].ravel(),
            axes,
            counts,
            np.int64 if whole and counts else np.float64,
            {"long_name": variable.meaning, "units": variable.unit},
        )
    return variables
