"""Births that make a population follow a series.

They make up for everyone who comes or goes, and add the series' own growth rate. Chasing the
series' level instead would flood a run that starts from another size, such as a district's.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.compartments import Part
from stochtb.model.definition import Arrow, Cell, Definition, Variable
from stochtb.model.expressions.axes import Axes
from stochtb.model.expressions.expression import Expression, Operand, Scope
from stochtb.model.expressions.graph import Node
from stochtb.model.flows import OUTSIDE, expected
from stochtb.model.labels import at_each_cell, by_labels
from stochtb.model.schedule import Schedule, is_calendar
from stochtb.numbers import figure

_NEAR = 0.01  # as a share of the series
Group = tuple[str, ...]  # levels


def growth_switch(births: str) -> str:
    """The parameter that is 0 while an equilibrium settles, since a growing population has none."""
    return f"{births}_growth"


class Births:
    """The series that the people at each combination of the levels in `axes` are to follow."""

    def __init__(self, name: str, population: Any, axes: Axes, people: Sequence[Cell]) -> None:
        self._name, self._axes = name, axes
        self._groups = [self._group(cell) for cell in people]
        what = f"the population of {name!r}"
        if hasattr(population, "iloc") and population.index.names == [None]:
            timed = population.index.dtype.kind in "iuf"
            population = population.rename_axis(index="time" if timed else None)
        given = by_labels(population, axes, what)
        self._shared = not checks.is_several(given)
        self._series = dict(
            zip(product(*axes.values()), at_each_cell(given, axes, what), strict=True)
        )
        for group, series in () if given is None else self._series.items():
            linear = isinstance(series, Schedule) and series.between == "linear"
            if not linear or min(series.values) <= 0:
                raise ModelError(
                    f"{self._called(group)} must be a linear Schedule of numbers above 0, such as "
                    f"Schedule({{2020: 100_000, 2030: 112_000}}), not {series!r:.80}."
                )

    def rate(self, scope: Scope, arrows: Sequence[Arrow], grows: Operand) -> Expression:
        """People a year."""
        groups = self._groups
        members, leaving, coming = (defaultdict[Group, list[int]](list) for _ in range(3))
        for index, group in enumerate(groups):
            members[group].append(scope.add(Node("state", index)))
        for arrow in arrows:
            source, target = (None if x == OUTSIDE else groups[x] for x in arrow[2:4])
            # Under one series for all, births must not undo the moves between levels.
            if source != target and (None in (source, target) or not self._shared):
                for tallied, end in [(leaving, source), (coming, target)]:
                    if end is not None:
                        tallied[end].append(expected(scope, arrow))
        rates = []
        for group, series in self._series.items():
            size, out, into = (
                Expression(scope, {}, scope.total(x[group])) for x in (members, leaving, coming)
            )
            growth = 0 if series is None else size * grows * _slope(series) / series
            rates.append((out + growth - into)._nodes)
        return Expression(scope, self._axes, rates)

    def doubts(self, definition: Definition) -> Iterator[str]:
        sizes = dict.fromkeys(self._series, 0.0)
        for group, count in zip(self._groups, definition.initial_counts, strict=True):
            sizes[group] += count
        pools = defaultdict[Schedule | None, float](float)
        for group, series in self._series.items():
            pools[series] += sizes[group]
        (begins,) = definition.by_default([definition.history.start])
        for group, series in self._series.items():
            if series is None:
                continue
            what, pooled = self._called(group), pools[series]
            size, aim = pooled if self._shared else sizes[group], series(begins)
            if min(abs(x / aim - 1) for x in (size, pooled)) > _NEAR:
                yield (
                    f"{what} is {figure(aim)} at {begins:g}, where the initial counts have "
                    f"{figure(size)} people. Births follow its growth, so the population stays "
                    f"{size / aim:.3g} times the series. Scale one to match the other."
                )
            first, last = series.times[0], series.times[-1]
            short = first > definition.start or last < definition.stop
            if last > first and (short or is_calendar(first) != is_calendar(definition.start)):
                yield (
                    f"{what} covers {first:g} to {last:g}, and the model runs from "
                    f"{definition.start:g} to {definition.stop:g}. Outside the series the "
                    "population is held constant. Extend it, as with a projection."
                )

    def _called(self, group: Group) -> str:
        levels = "" if self._shared else f" ({', '.join(group)})"
        return f"The population series of {self._name!r}{levels}"

    def _group(self, cell: Cell) -> Group:
        if missing := [name for name in self._axes if name not in cell.levels]:
            raise ModelError(
                f"The births {self._name!r} follow a population by {missing[0]!r}, but the "
                f"compartment {cell.compartment!r} lacks that stratum. Give it to every one."
            )
        return tuple(cell.levels[name] for name in self._axes)


def check_target(name: str, target: Sequence[Part | None], axes: Axes) -> None:
    """Each series is kept up by births into one cell."""
    if len(target) != 1 or target[0] is None:
        raise ModelError(f"The births {name!r} need one compartment as their target.")
    own = target[0].people._axes
    for stratum in (x for x in own | axes if own.get(x) != axes.get(x)):
        raise ModelError(
            f"The target of {name!r} and its `strata` differ in {stratum!r}. Select the one level "
            "that people are born into, as for age. Or, for births at every level, as for "
            "districts or sexes, keep them all in the target and name the stratum in `strata`."
        )


def keeps_balance(arrows: Sequence[Arrow], people: Sequence[Cell], births: Variable) -> bool:
    """Whether a flow leaves as many people as before in each population that has births."""
    return all(
        OUTSIDE not in (source, target)
        and all(people[source].levels.get(x) == people[target].levels.get(x) for x in births.axes)
        for _, _, source, target, _ in arrows
    )


def _slope(series: Schedule) -> Schedule:
    slopes = np.diff(series.values) / np.diff(series.times)
    times = [series.times[0] - 1, *series.times]
    return Schedule(dict(zip(times, [0.0, *slopes, 0.0], strict=True)), "step")
