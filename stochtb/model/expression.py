"""Labelled arrays of scalar expressions, which broadcast by the names of their strata."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochtb.errors import ModelError
from stochtb.model import checks
from stochtb.model.graph import TALLY, Graph, Node
from stochtb.model.schedule import Schedule

Axes = dict[str, tuple[str, ...]]


class Scope(Graph):
    """One model's graph, with the schedules that its expressions refer to."""

    def __init__(self) -> None:
        super().__init__()
        self.schedules: list[Schedule] = []

    def expression(self, value: Operand) -> Expression:
        if isinstance(value, Expression):
            if value._scope is not self:
                raise ModelError("Expressions from two different models cannot be combined.")
            return value
        if isinstance(value, Schedule):
            if value not in self.schedules:
                self.schedules.append(value)
            return self.leaf("schedule", self.schedules.index(value))
        if isinstance(value, Real):
            return Expression(self, {}, self.number(float(value)))
        raise ModelError(
            f"{value!r} is not a number, a Schedule or an expression. Build it from the model's "
            "parameters and compartments; for a value by level, use the stratum's map()."
        )

    def leaf(self, op: str, index: int = 0) -> Expression:
        return Expression(self, {}, self.add(Node(op, index)))


_Method = Callable[["Expression", "Operand"], "Expression"]


def _operators(op: str) -> tuple[_Method, _Method]:
    """With the expression on the left, and on the right."""
    return lambda a, b: a._combine(op, b), lambda a, b: a._combine(op, b, reverse=True)


class Expression:
    """Arithmetic on parameters, compartments and time. It is data: nothing is computed yet."""

    __array_ufunc__ = None  # so that a NumPy number on the left defers to this class

    def __init__(self, scope: Scope, axes: Axes, nodes: ArrayLike) -> None:
        self._scope, self._axes = scope, axes
        self._nodes = np.asarray(nodes, dtype=np.int64).reshape(shape(axes))

    def sel(self, **levels: str | Sequence[str]) -> Expression:
        """Select by level. One level drops the stratum; a list of levels keeps it."""
        axes, nodes = dict(self._axes), self._nodes
        for name, chosen in levels.items():
            self._require(name)
            single = isinstance(chosen, str) or not isinstance(chosen, Iterable)
            wanted: list[Any] = [chosen] if single else list(dict.fromkeys(chosen))
            if not wanted:
                raise ModelError(f"Select at least one level of the stratum {name!r}.")
            for level in wanted:
                checks.choice("level", level, axes[name], f"of the stratum {name!r}")
            positions = [axes[name].index(level) for level in wanted]
            axis = list(axes).index(name)
            if single:
                nodes = np.asarray(nodes.take(positions[0], axis))
                del axes[name]
            else:
                nodes, axes[name] = nodes.take(positions, axis), tuple(wanted)
        return Expression(self._scope, axes, nodes)

    def rename(self, **names: str) -> Expression:
        """Give strata other names, so that they no longer line up with their namesakes."""
        for name in names:
            self._require(name)
        axes = {names.get(name, name): levels for name, levels in self._axes.items()}
        if len(axes) < len(self._axes):
            raise ModelError(f"Renaming {names} would give two strata the same name.")
        return Expression(self._scope, axes, self._nodes)

    def sum(self, *strata: str) -> Expression:
        """The sum over the named strata, or over all of them."""
        for name in strata:
            self._require(name)
        summed = {n: levels for n, levels in self._axes.items() if n in strata or not strata}
        kept = {n: levels for n, levels in self._axes.items() if n not in summed}
        rows = self._spread(kept | summed).reshape(int(np.prod(shape(kept))), -1)
        return Expression(self._scope, kept, [self._scope.total(row) for row in rows])

    def sum_by(self, *strata: str) -> Expression:
        """The sum over every stratum but the named ones."""
        for name in strata:
            self._require(name)
        others = [name for name in self._axes if name not in strata]
        return self.sum(*others) if others else Expression(self._scope, self._axes, self._nodes)

    @property
    def integral(self) -> Expression:
        """For outputs: the integral over the interval that ends at each saved time."""
        if self._uses() & TALLY:
            raise ModelError("A count or an integral already covers the interval: use it as it is.")
        return self._combine("integral", self)

    def _require(self, name: str) -> None:
        checks.choice("stratum", name, self._axes, "in this expression")

    def _uses(self) -> int:
        return int(np.bitwise_or.reduce([self._scope.uses[node] for node in self._nodes.flat]))

    def _spread(self, axes: Axes) -> np.ndarray:
        """The nodes laid out on `axes`, with zero at the levels that this expression lacks."""
        own = [name for name in axes if name in self._axes]
        nodes = self._nodes.transpose([list(self._axes).index(name) for name in own])
        for axis, name in enumerate(own):
            have = self._axes[name]
            if have != axes[name]:
                nodes = np.insert(nodes, len(have), self._scope.zero, axis)
                positions = [have.index(x) if x in have else len(have) for x in axes[name]]
                nodes = nodes.take(positions, axis)
        sizes = [len(levels) if name in own else 1 for name, levels in axes.items()]
        return np.broadcast_to(nodes.reshape(sizes), shape(axes))

    def _combine(self, op: str, other: Operand, reverse: bool = False) -> Expression:
        scope = self._scope
        a, b = self, scope.expression(other)
        if reverse:
            a, b = b, a
        axes = shared_levels(a._axes, b._axes)
        left, right = a._spread(axes).ravel().tolist(), b._spread(axes).ravel().tolist()
        if op in ("less", "at_most"):
            left, right = list(map(scope.on_clock, left)), list(map(scope.on_clock, right))
        return Expression(
            scope, axes, [scope.apply(op, x, y) for x, y in zip(left, right, strict=True)]
        )

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")
    __lt__, __gt__ = _operators("less")
    __le__, __ge__ = _operators("at_most")

    def __neg__(self) -> Expression:
        return 0 - self

    def __eq__(self, other: object) -> bool:
        # Python's own answer, False, would pass for a rate of 0.
        if isinstance(other, Real):
            raise ModelError("An expression cannot be compared with == or !=. Use <, <=, > or >=.")
        return self is other

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ModelError(
            "An expression has no value until the model runs, so `if`, `and`, min() and max() "
            "cannot use it. Use stochtb.where, stochtb.minimum or stochtb.maximum."
        )

    def __float__(self) -> float:
        raise ModelError(
            "An expression has no value until the model runs, so it cannot become a float. "
            "Use stochtb.exp, stochtb.log or ** in place of the math module."
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({', '.join(self._axes)})>"


Operand = Expression | Schedule | float


def shape(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def cells(axes: Axes) -> Iterator[dict[str, str]]:
    """Every combination of levels, in the order of a flattened array."""
    return (dict(zip(axes, levels, strict=True)) for levels in product(*axes.values()))


def shared_levels(*operands: Axes) -> Axes:
    """All the operands' strata, each with the levels that they have in common."""
    axes: Axes = {}
    for operand in operands:
        for name, levels in operand.items():
            common = tuple(level for level in axes.get(name, levels) if level in levels)
            if not common:
                raise ModelError(
                    f"The stratum {name!r} has {list(axes.get(name, ()))} on one side and "
                    f"{list(levels)} on the other, with no level in common. To go from one level "
                    "to another, select each as a single level, or rename one stratum."
                )
            axes[name] = common
    return axes


def all_levels(*operands: Axes) -> Axes:
    """All the operands' strata, each with every level that any of them has."""
    axes: Axes = {}
    for operand in operands:
        for name, levels in operand.items():
            axes[name] = tuple(dict.fromkeys(axes.get(name, ()) + levels))
    return axes


def pooled(parts: Sequence[Expression]) -> Expression:
    """The parts' total, by the strata that all of them have."""
    axes = all_levels(*(part._axes for part in parts))
    axes = {name: levels for name, levels in axes.items() if all(name in p._axes for p in parts)}
    scope = parts[0]._scope
    columns = [scope.expression(part).sum_by(*axes)._spread(axes).ravel() for part in parts]
    return Expression(scope, axes, [scope.total(row) for row in zip(*columns, strict=True)])


def pick(value: object, levels: Mapping[str, str], what: str, axes: Axes) -> object:
    """One cell of a value given as nested mappings or lists by level, or as one for all."""
    for name, level in levels.items():
        if isinstance(value, Mapping):
            for key in value:
                checks.choice("level", key, axes[name], f"of {name!r} in {what}")
            value = value.get(level)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
            if len(value) != len(axes[name]):
                raise ModelError(
                    f"{what} has {len(value)} values, but {name!r} has {len(axes[name])} levels."
                )
            value = value[axes[name].index(level)]
    return value
