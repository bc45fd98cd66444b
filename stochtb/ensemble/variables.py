"""The variables of a result: their shapes and types, and the columns that the engine fills."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stochtb.engine.layout import MOST_PEOPLE
from stochtb.errors import SimulationError
from stochtb.model.definition import Definition
from stochtb.model.expression import Axes, shape
from stochtb.model.graph import Node


class Recorded(NamedTuple):
    name: str
    nodes: tuple[int, ...]
    own: Axes  # the levels that it has values for
    axes: Axes  # all levels of those strata
    counts: bool  # whether it is a sum of people
    dtype: type
    attrs: dict[str, str]

    def shaped(self, columns: np.ndarray) -> np.ndarray:
        """From [run, time, column] to [run, time, strata...]."""
        values = columns.reshape(*columns.shape[:2], *shape(self.own))
        if self.dtype is np.int64 and values.max(initial=0) > MOST_PEOPLE:
            raise SimulationError(
                f"{self.name!r} passes 2**53, beyond which counts are not exact. "
                "Use a smaller population or save_every."
            )
        if not self.counts:
            values = np.where(np.isinf(values), np.nan, values)  # a ratio with nobody in it
        if self.own == self.axes:
            return values.astype(self.dtype)
        whole = np.full((*values.shape[:2], *shape(self.axes)), 0 if self.counts else np.nan)
        places = [[self.axes[name].index(x) for x in levels] for name, levels in self.own.items()]
        whole.T[np.ix_(*reversed(places))] = values.T
        return whole.astype(self.dtype)


@lru_cache(maxsize=64)
def recorded(definition: Definition, names: tuple[str, ...], whole: bool) -> dict[str, Recorded]:
    """With `whole`, sums of people are integers."""
    counting: list[bool] = []
    for node in definition.nodes:
        counting.append(_counts_people(node, counting))
    variables = {}
    for name in names:
        variable = definition.variables[name]
        counts = all(counting[node] for node in variable.nodes)
        variables[name] = Recorded(
            name,
            variable.nodes,
            variable.axes,
            {stratum: definition.strata[stratum] for stratum in variable.axes},
            counts,
            np.int64 if whole and counts else np.float64,
            {"long_name": variable.meaning, "units": variable.unit},
        )
    return variables


def _counts_people(node: Node, earlier: list[bool]) -> bool:
    if node.op in ("add", "subtract"):
        return earlier[node.a] and earlier[node.b]
    return node.op in ("state", "count", "population") or node == Node("number", value=0.0)
