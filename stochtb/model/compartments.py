"""Compartments: their cells, and selections and unions of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.definition import Cell
from stochtb.model.expressions.axes import Axes, cells
from stochtb.model.expressions.expression import Expression, Operand, Scope, pooled
from stochtb.model.expressions.graph import Node
from stochtb.model.labels import at_each_cell, by_labels


class Part(NamedTuple):
    """Some cells of one compartment, and the levels at which dropped strata were selected."""

    people: Expression
    selected: dict[str, str]
    whole: Expression  # the compartment


class People(Expression):
    """A compartment, a selection from one, or several joined with `|`.

    It can be either end of a flow. In arithmetic it is the number of people, by the strata that
    all its compartments have.
    """

    def __init__(self, parts: Sequence[Part], meaning: str = "") -> None:
        total = pooled([part.people for part in parts])
        super().__init__(total._scope, total._axes, total._nodes)
        self._parts, self.meaning = tuple(parts), meaning

    def sel(self, /, **levels: str | Sequence[str]) -> People:
        single = {name: level for name, level in levels.items() if isinstance(level, str)}
        return People(
            [Part(x.sel(**levels), fixed | single, whole) for x, fixed, whole in self._parts]
        )

    def rename(self, /, **names: str) -> People:
        """Rename strata, in whichever of the compartments have them."""
        for name in names:
            if not any(name in part.people._axes for part in self._parts):
                self._require(name)
        parts = []
        for part in self._parts:
            own = {old: new for old, new in names.items() if old in part.people._axes}
            parts.append(part._replace(people=part.people.rename(**own)))
        return People(parts)

    def __or__(self, other: Operand) -> People:
        if not isinstance(other, People):
            raise ModelError(f"`|` joins compartments, but {other!r} is not one.")
        return People(self._parts + other._parts)


def new_cells(
    scope: Scope,
    name: str,
    axes: Axes,
    initial: object,
    without: Mapping[str, str | Sequence[str]],
    first: int,
) -> tuple[Expression, list[Cell]]:
    """A compartment's people, and its cells, which are numbered from `first`."""
    Expression(scope, axes, [scope.zero for _ in cells(axes)]).sel(**without)  # checks the levels
    what = f"initial of {name!r}"
    initial = by_labels(initial, axes, what)
    counts = at_each_cell(initial, axes, what)
    # A number that is given for all the levels is not meant for one that does not exist.
    depth = max(map(list(axes).index, without), default=0)
    above = at_each_cell(initial, dict(list(axes.items())[:depth]), what) if without else []
    new: list[Cell] = []
    nodes = []
    for i, (levels, given) in enumerate(zip(cells(axes), counts, strict=True)):
        if without and all(levels[s] in checks.as_list(x) for s, x in without.items()):
            named = checks.is_several(above[i * len(above) // len(counts)])
            if named and isinstance(given, Real) and float(given) > 0:
                scope.warn(
                    f"{name!r} is declared without {levels}, so the {given:g} people given there "
                    "are left out. Give them another level, or remove them from `initial`."
                )
            nodes.append(scope.zero)
            continue
        count = scope.expression(0 if given is None else given)
        count = count.sel(**{s: level for s, level in levels.items() if s in count._axes})
        nodes.append(scope.add(Node("state", first + len(new))))
        new.append(Cell(name, levels, count._fixed(f"The initial count of {name!r}")))
    return Expression(scope, axes, nodes), new
