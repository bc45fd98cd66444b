"""Labelled arrays of scalar expressions, which broadcast by the names of their strata."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochtb.errors import InputError, ModelError
from stochtb.model import checks
from stochtb.model.expressions.axes import Axes, Chosen, all_levels, cells, shape, shared_levels
from stochtb.model.expressions.graph import (
    PEOPLE,
    STATE,
    TALLY,
    TERMWISE,
    Graph,
    Node,
    in_bulk,
    needed,
)
from stochtb.model.expressions.operators import Refusing
from stochtb.model.labels import as_series, at_each_cell, by_labels, is_labelled, is_time, strata_of
from stochtb.model.schedule import Schedule
from stochtb.warning import warn

_FUNCTIONS = ("exp", "log", "sin", "cos", "minimum", "maximum")


class Scope(Graph):
    """One model's graph, with the strata and schedules that its expressions refer to."""

    def __init__(self) -> None:
        super().__init__()
        self.schedules: list[Schedule] = []
        self.trends: list[tuple[tuple[float, int], ...]] = []  # as in a Definition
        self.strata: Axes = {}
        self.dividing: set[str] = set()  # the strata that compartments have
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        """The model keeps it, for every result that it makes."""
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)

    def expression(self, value: Operand) -> Expression:
        if isinstance(value, Expression):
            if value._scope is not self:
                raise ModelError("Expressions from two different models cannot be combined.")
            return value
        if isinstance(value, Schedule):
            if value not in self.schedules:
                self.schedules.append(value)
            return self.leaf("schedule", self.schedules.index(value))
        if isinstance(value, Real | np.bool_):
            return Expression(self, {}, self.number(float(value)))
        if is_labelled(value):
            return self._labelled(value)
        if isinstance(value, Refusing):
            raise ModelError(f"An expression is needed here, not {value._noun}. {value._advice}")
        raise ModelError(
            f"{value!r:.80} is not a number, a Schedule or an expression. Build it from the "
            "model's parameters and compartments; for a value by level, use the stratum's map()."
        )

    def through(self, knots: Sequence[tuple[float, Operand]], between: str) -> Expression:
        """A schedule with expressions for values. Each has a weight that is 1 at its own time."""
        place = self.expression(Schedule({t: i for i, (t, _) in enumerate(knots)}, between))
        weights = ((1 - abs(place - i))._combine("maximum", 0) for i in range(len(knots)))
        values = [self.expression(value) for _, value in knots]
        axes = shared_levels(*(value._axes for value in values), warn=self.warn, narrows=False)
        for row in zip(*(value._spread(axes).ravel().tolist() for value in values), strict=True):
            self.trends.append(tuple(zip((time for time, _ in knots), row, strict=True)))
        terms = [(w * x)._spread(axes).ravel() for w, x in zip(weights, values, strict=True)]
        return Expression(self, axes, [self.total(row) for row in zip(*terms, strict=True)])

    def leaf(self, op: str, index: int = 0) -> Expression:
        return Expression(self, {}, self.add(Node(op, index)))

    def _labelled(self, value: object) -> Expression:
        """Its names or its labels must say which of the model's strata it is by."""
        what, index = "the labelled values", as_series(value).index
        if index.nlevels == 1 and index.name not in self.strata and is_time(index):
            return self.expression(by_labels(value, {}, what))
        backwards = dict(reversed(self.strata.items()))
        try:
            strata = strata_of(index, self.strata, what)
            if strata != strata_of(index, backwards, what):
                raise ModelError(
                    f"These labels fit more than one stratum, such as {strata[0]!r}. Name each "
                    "dimension after its stratum, as with .rename_axis(index=..., columns=...)."
                )
            axes = {name: levels for name, levels in self.strata.items() if name in strata}
            given = by_labels(value, axes, what)
        except InputError as error:
            raise ModelError(str(error)) from None
        nodes: list[Any] = []
        for levels, one in zip(cells(axes), at_each_cell(given, axes, what), strict=True):
            if one is None or one != one:
                raise ModelError(f"There is no value for {levels} in {what}. Give every level one.")
            nodes.append(self.number(one) if type(one) is float else self.expression(one)._nodes)
        return Expression(self, axes, nodes)


_Method = Callable[["Expression", "Operand"], "Expression"]


def _operators(op: str) -> tuple[_Method, _Method]:
    """With the expression on the left, and on the right."""
    return lambda a, b: a._combine(op, b), lambda a, b: a._combine(op, b, reverse=True)


def _logic(sign: str, combine: _Method) -> _Method:
    def method(a: Expression, b: Operand) -> Expression:
        return combine(a._condition(sign), a._scope.expression(b)._condition(sign))

    return method


def _comparison(a: Expression, b: Any, equal: bool) -> Expression:
    def build() -> Expression:
        both = (a <= b) * (a >= b)
        if any(a._scope.nodes[x].op == "clock" for x in needed(a._scope.nodes, both._nodes.flat)):
            raise ModelError(
                "The time passes a value between two steps, so == and != cannot compare it. "
                "Write (time >= a) & (time < b)."
            )
        return both if equal else 1 - both

    if isinstance(b, Real):
        return build()
    return Comparison(a._scope, build, (a is b) == equal)


class Expression(Refusing):
    """A formula for a rate or an output, which has no value until the model runs.

    You do not create one directly. A model's parameters, compartments, `population` and `time` are
    expressions, and so is any arithmetic on them with numbers and schedules.

    - The arithmetic operators are `+ - * / **` and `abs`.
    - The comparisons `< <= > >= == !=` give 1 or 0, level by level. One that involves the time
      reads it at the start of the step, so it never splits a step, and it cannot use `==` or `!=`.
    - `& | ^ ~` combine comparisons, as in `(model.time >= 2020) & (model.time < 2025)`.
    - Any other operator raises a `ModelError`.

    Strata are matched by name, as in xarray. Where two operands have different levels of a stratum,
    the result has the levels that they share.

    See Also
    --------
    exp, log, sqrt, sin, cos : In place of the `math` module. NumPy's versions work too.
    minimum, maximum, where : In place of `min`, `max` and `if`.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> strain = model.stratum("strain", ["sensitive", "mdr"])
    >>> active = model.compartment("active", strata=strain, initial=[90, 10])
    >>> share = model.output("share", active / active.sum())
    >>> stochtb.simulate(model, mode="ode")["share"].sel(time=0).values.tolist()
    [[0.9, 0.1]]
    """

    _noun = "an expression"
    _advice = "Use + - * / **, comparisons, abs(), .sel() or stochtb.where."

    def __init__(self, scope: Scope, axes: Axes, nodes: ArrayLike) -> None:
        self._scope, self._axes = scope, axes
        self._nodes = np.asarray(nodes, dtype=np.int64).reshape(shape(axes))

    def sel(self, /, **levels: str | Sequence[str]) -> Expression:
        """Select by level.

        Parameters
        ----------
        **levels : str or list of str
            The levels to take from each stratum named. One level drops the stratum, and a list of
            levels keeps it.

        Returns
        -------
        Expression
            A selection from a compartment can still be either end of a flow.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["0-4", "5-14", "15+"])
        >>> risk = age.map({"15+": 0.1}, otherwise=0.2)
        >>> risk.sel(age="15+"), risk.sel(age=["0-4", "5-14"])
        (<Expression()>, <Expression(age)>)
        """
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
                nodes, axes[name] = nodes.take(positions, axis), Chosen(wanted)
        return Expression(self._scope, axes, nodes)

    def rename(self, /, **names: str) -> Expression:
        """Rename strata, so that they no longer line up with the strata that had the same names.

        Parameters
        ----------
        **names : str
            The new name of each stratum named.

        Returns
        -------
        Expression
            The same values, under the new names.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> latent = model.compartment("latent", strata=strain)
        >>> latent.rename(strain="previous") * strain.map(mdr=0.7, otherwise=1)
        <Expression(previous, strain)>
        """
        for name in names:
            self._require(name)
        axes = {names.get(name, name): levels for name, levels in self._axes.items()}
        if len(axes) < len(self._axes):
            raise ModelError(f"Renaming {names} would give two strata the same name.")
        return Expression(self._scope, axes, self._nodes)

    def sum(self, *strata: str) -> Expression:
        """Sum over the named strata, or over all of them.

        Parameters
        ----------
        *strata : str
            The names of the strata to sum over. By default, all.

        Returns
        -------
        Expression
            The sum, by any strata that remain.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["child", "adult"])
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> active = model.compartment("active", strata=(age, strain))
        >>> active.sum("age"), active.sum()
        (<Expression(strain)>, <Expression()>)
        """
        for name in strata:
            self._require(name)
        summed = {n: levels for n, levels in self._axes.items() if n in strata or not strata}
        kept = {n: levels for n, levels in self._axes.items() if n not in summed}
        rows = self._spread(kept | summed).reshape(int(np.prod(shape(kept))), -1)
        with in_bulk():
            return Expression(self._scope, kept, list(map(self._scope.total, rows.tolist())))

    def sum_by(self, *strata: str) -> Expression:
        """Sum over every stratum but the named ones.

        Parameters
        ----------
        *strata : str
            The names of the strata to keep.

        Returns
        -------
        Expression
            The sum, by those strata.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["child", "adult"])
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> model.compartment("active", strata=(age, strain)).sum_by("age")
        <Expression(age)>
        """
        for name in strata:
            self._require(name)
        others = [name for name in self._axes if name not in strata]
        return self.sum(*others) if others else Expression(self._scope, self._axes, self._nodes)

    @property
    def integral(self) -> Expression:
        """The integral over the interval that ends at each saved time. Only outputs can use it.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> people = model.compartment("people", initial=1000)
        >>> lived = model.output("person_years", model.population.integral)
        >>> result = stochtb.simulate(model, mode="ode", save_every=5)
        >>> result["person_years"].values.round().tolist()
        [[0.0, 5000.0, 5000.0]]
        """
        if self._uses() & TALLY:
            raise ModelError("A count or an integral already covers the interval: use it as it is.")
        return self._combine("integral", self)

    def _require(self, name: str) -> None:
        checks.choice("stratum", name, self._axes, "in this expression")

    def _uses(self) -> int:
        return int(np.bitwise_or.reduce([self._scope.uses[node] for node in self._nodes.flat]))

    def _fixed(self, what: str) -> int:
        """Its one node, which must be known before a run starts."""
        if self._axes or self._uses() & (STATE | TALLY):
            raise ModelError(f"{what} must be one value, made of numbers and parameters only.")
        return int(self._nodes)

    def _is_people(self) -> bool:
        """Whether it is a sum of compartments and counts."""
        scope = self._scope
        parts = set(needed(scope.nodes, self._nodes.ravel().tolist())) - {scope.zero}
        return bool(parts) and all(scope.nodes[x].op in ("add", *PEOPLE) for x in parts)

    def _repeats(self, other: Expression) -> bool:
        """Whether, in a sum, the other's people would be added to its own at each of its levels."""
        if not (extra := self._axes.keys() - other._axes.keys()):
            return False
        if self._is_people() and other._is_people():
            return True
        # With factors, it may be a force of infection that mixes a level with the whole.
        first = self.sel(**{name: self._axes[name][0] for name in extra})
        ours, theirs = self._members(), other._members()
        return bool(theirs) and ours.isdisjoint(theirs) and first._members() != ours

    def _members(self) -> set[int]:
        """The compartments, counts and integrals in it. Empty if it is divided by people."""
        nodes, uses = self._scope.nodes, self._scope.uses
        parts = needed(nodes, self._nodes.ravel().tolist())
        if any(nodes[x].op == "divide" and uses[nodes[x].b] & (STATE | TALLY) for x in parts):
            return set()
        return {x for x in parts if nodes[x].op in ("state", "count", "integral")}

    def _condition(self, sign: str) -> Expression:
        """Itself, if it can only be 1 or 0. Between two counts, | would be meant as a sum."""
        scope, waiting = self._scope, self._nodes.ravel().tolist()
        while waiting:
            op, a, b, _ = scope.nodes[node := waiting.pop()]
            if op in ("multiply", "minimum", "maximum") or (op, a) == ("subtract", scope.one):
                waiting += [a, b]
            elif op not in ("less", "at_most") and node not in (scope.zero, scope.one):
                raise ModelError(
                    f"`{sign}` takes conditions, each in brackets, as in (time >= 2020) & "
                    "(time < 2025). To add use +, and for a power use **."
                )
        return self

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
        axes = shared_levels(a._axes, b._axes, warn=scope.warn, narrows=op not in TERMWISE)
        if op == "add" and (a._repeats(b) or b._repeats(a)):
            scope.warn(
                f"People by {list(a._axes) or 'no stratum'} are added to people by "
                f"{list(b._axes) or 'no stratum'}, so some are counted again at each level of "
                f"{' and '.join(sorted(a._axes.keys() ^ b._axes.keys()))}. For their total, join "
                "them with | or take .sum() of each first."
            )
        left, right = a._spread(axes).ravel().tolist(), b._spread(axes).ravel().tolist()
        if op in ("less", "at_most"):
            left, right = list(map(scope.on_clock, left)), list(map(scope.on_clock, right))
        with in_bulk():
            return Expression(scope, axes, list(map(partial(scope.apply, op), left, right)))

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("subtract")
    __mul__, __rmul__ = _operators("multiply")
    __truediv__, __rtruediv__ = _operators("divide")
    __pow__, __rpow__ = _operators("power")
    __lt__, __gt__ = _operators("less")
    __le__, __ge__ = _operators("at_most")

    def __neg__(self) -> Expression:
        return 0 - self

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return self._combine("maximum", -self)

    __and__ = __rand__ = _logic("&", lambda a, b: a * b)
    __or__ = __ror__ = _logic("|", lambda a, b: a._combine("maximum", b))
    __xor__ = __rxor__ = _logic("^", lambda a, b: (a | b) * (1 - a * b))

    def __invert__(self) -> Expression:
        return 1 - self._condition("~")

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return _comparison(self, other, True)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return _comparison(self, other, False)

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **named: Any) -> Any:
        if function.__name__ not in _FUNCTIONS or method != "__call__" or named:
            return super().__array_ufunc__(function, method, *inputs, **named)
        return self._scope.expression(inputs[0])._combine(function.__name__, inputs[-1])

    def __array_function__(self, function: Any, _: Any, inputs: Any, named: Any) -> Any:
        """NumPy would take it for one number, so that its mean would be itself."""
        if function in (np.ndim, np.shape, np.size):
            return function(0)
        self._refuse(f"numpy.{function.__name__}")

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ModelError(
            "An expression has no value until the model runs, so `if`, `and`, min() and max() "
            "cannot use it. Use stochtb.where, stochtb.minimum or stochtb.maximum."
        )

    def __float__(self) -> float:
        raise ModelError(
            "An expression has no value until the model runs, so it cannot become a float. "
            "Use stochtb.exp, log, sin, cos or sqrt in place of the math module."
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}({', '.join(self._axes)})>"


Operand = Expression | Schedule | float


class Comparison(Expression):
    """What == and != give. `if` and `in` see whether the two are one object, as lists need.

    So that those never fail, it is built only when it is used in arithmetic.
    """

    def __init__(self, scope: Scope, build: Callable[[], Expression], truth: bool) -> None:
        self._scope, self._build, self._truth = scope, build, truth

    def __getattr__(self, name: str) -> Any:
        if name not in ("_axes", "_nodes"):
            raise AttributeError(f"An expression has no attribute {name!r}.")
        built = self._build()
        self._axes, self._nodes = built._axes, built._nodes
        return getattr(self, name)

    def __bool__(self) -> bool:
        return self._truth


def pooled(parts: Sequence[Expression]) -> Expression:
    """The parts' total, by the strata that all of them have."""
    axes = all_levels(*(part._axes for part in parts))
    axes = {name: levels for name, levels in axes.items() if all(name in p._axes for p in parts)}
    scope = parts[0]._scope
    columns = [scope.expression(part).sum_by(*axes)._spread(axes).ravel() for part in parts]
    return Expression(scope, axes, [scope.total(row) for row in zip(*columns, strict=True)])
