"""Flows between compartments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from stochtb.errors import ModelError
from stochtb.model.compartments import Part, People
from stochtb.model.definition import Arrow
from stochtb.model.expressions.axes import Axes, cells, shared_levels
from stochtb.model.expressions.expression import Expression, Operand, Scope, pooled
from stochtb.model.expressions.graph import STATE, TALLY, Node, in_bulk, needed
from stochtb.model.expressions.operators import Refusing
from stochtb.model.strata import contact_side

OUTSIDE = -1  # in place of a cell, for arrivals and departures
ABSENT = -2  # a combination of levels that the compartment was declared without


End = People | Sequence[People] | None


class Flow(Refusing):
    """A flow or a pulse, or several joined with `|`, to make outputs from."""

    _noun = "a flow"
    _advice = "Use its .count or its .rate, or join flows with |."

    def __init__(
        self, counts: Sequence[Expression], rates: Sequence[Expression], meaning: str = ""
    ) -> None:
        """A pulse has no `rates`."""
        self._counts, self._rates, self.meaning = tuple(counts), tuple(rates), meaning

    @property
    def count(self) -> Expression:
        """The people who moved in the interval that ends at each saved time."""
        return pooled(self._counts)

    @property
    def rate(self) -> Expression:
        """The expected number of people moving per year, now."""
        if len(self._rates) < len(self._counts):
            raise ModelError("A pulse happens in an instant, so it has no rate. Use its .count.")
        return pooled(self._rates)

    def __or__(self, other: Flow) -> Flow:
        if not isinstance(other, Flow):
            raise ModelError(f"`|` joins flows, but {other!r} is not one.")
        return Flow(self._counts + other._counts, self._rates + other._rates)


class Row(NamedTuple):
    """A flow from one compartment to another, with its ends and rate lined up cell by cell."""

    axes: Axes
    sources: list[int]
    targets: list[int]
    rates: list[int]


def expected(scope: Scope, arrow: Arrow) -> int:
    """The people that an arrow moves per year, as a node."""
    if arrow.source == OUTSIDE:
        return scope.apply("arrivals", arrow.rate, arrow.rate)
    people = scope.add(Node("state", arrow.source))
    return scope.apply("gate", people, scope.apply("multiply", people, arrow.rate))


@in_bulk()
def connect(
    scope: Scope, name: str, given: Iterable[Row], first: int, meaning: str, pulse: bool = False
) -> tuple[Flow, list[Arrow]]:
    """A flow, and its arrows, which are numbered from `first`."""
    arrows: list[Arrow] = []
    counts, rates = [], []
    for row in given:
        tallies, moving = [scope.zero] * len(row.rates), [scope.zero] * len(row.rates)
        for i, arrow in enumerate(map(Arrow, repeat(name), cells(row.axes), *row[1:])):
            if scope.uses[arrow.rate] & TALLY:
                raise ModelError(
                    f"The rate of {name!r} uses a count or an integral, which only outputs "
                    "can. Use the flow's .rate in place of its .count."
                )
            if arrow.rate != scope.zero:
                tallies[i] = scope.add(Node("count", first + len(arrows)))
                moving[i] = scope.zero if pulse else expected(scope, arrow)
                arrows.append(arrow)
        counts.append(Expression(scope, row.axes, tallies))
        rates.append(Expression(scope, row.axes, moving))
    return Flow(counts, [] if pulse else rates, meaning), arrows


def rows(
    scope: Scope, what: str, source: End, target: End, rate: Operand | Sequence[Operand]
) -> Iterator[Row]:
    """Pair off the compartments at the two ends, and broadcast each pair against its rate."""
    rates = list(rate) if isinstance(rate, list | tuple) else [rate]
    ends = [parts_of(scope, what, source), parts_of(scope, what, target)]
    size = max(len(ends[0]), len(ends[1]))
    if size == 0 or not {*map(len, ends), len(rates)} <= {1, size}:
        raise ModelError(
            f"{what} has {len(ends[0])} sources, {len(ends[1])} targets and {len(rates)} rates. "
            "Give one of each, or equally many to pair off."
        )
    for i in range(size):
        origin, destination = (end[i % len(end)] for end in ends)
        if origin and destination:
            destination = _paired(scope, what, origin, destination)
        parts = [part for part in (origin, destination) if part is not None]
        value = scope.expression(rates[i % len(rates)])  # type: ignore[arg-type]
        spanned = shared_levels(*(part.people._axes for part in parts), warn=scope.warn)
        for part in parts:
            # Otherwise the flow would be repeated for each level of a stratum already selected.
            for name, level in part.selected.items():
                if name in value._axes and name not in spanned:
                    if origin is None:
                        _check_arrivals(scope, what, value, name, level)
                    value = value.sel(**{name: level})
        for name, levels in spanned.items() if origin is None else ():
            if len(levels) == 1 and levels[0] in value._axes.get(name, ()):
                _check_arrivals(scope, what, value, name, levels[0])
        axes = shared_levels(spanned, value._axes, warn=scope.warn)
        _check_repeats(scope, what, value, spanned)
        divided = {*value._axes, *(origin.people._axes if origin else ())}
        for name in (name for name in axes if name not in divided and len(axes[name]) > 1):
            scope.warn(
                f"{what} leads to every level of {name!r} at its full rate, so {len(axes[name])} "
                f"times as many move in all. Select one level of the target, or multiply the rate "
                f"by each level's share, as {name}.map(...) gives."
            )
        nodes = value._spread(axes).ravel().tolist()
        sources, targets = (_cells(scope, part, axes, len(nodes)) for part in (origin, destination))
        for j, node in enumerate(nodes):
            if sources[j] == ABSENT:
                nodes[j] = scope.zero
            elif targets[j] == ABSENT and node != scope.zero:
                raise ModelError(
                    f"{what} leads into levels that its target was declared without. "
                    "Select the levels that exist, or make the rate 0 at the others."
                )
        yield Row(axes, sources, targets, nodes)


def _paired(scope: Scope, what: str, origin: Part, destination: Part) -> Part:
    """Two lists of levels from the same people pair off in order, since by label nobody moves."""
    ours, theirs = origin.people._axes, destination.people._axes
    names = [name for name in ours if theirs.get(name, ours[name]) != ours[name]]
    if not names or ours.keys() != theirs.keys() or origin.whole is not destination.whole:
        return destination
    if origin.selected != destination.selected:
        return destination
    if all(len(ours[x]) == len(theirs[x]) and {*ours[x]} != {*theirs[x]} for x in names):
        people = Expression(scope, theirs | {x: ours[x] for x in names}, destination.people._nodes)
        return destination._replace(people=people)
    name = names[0]
    scope.warn(
        f"{what} goes from {list(ours[name])} to {list(theirs[name])} of {name!r}. People keep "
        "their level, so it is counted and moves nobody. To move them, select one level of the "
        "target. To count them, give the same selection at both ends."
    )
    return destination


def _check_arrivals(scope: Scope, what: str, rate: Expression, name: str, level: str) -> None:
    """Births are caused by people at other levels than the one that they arrive at."""
    others = [x for x in rate._axes[name] if x != level]
    if not others:
        return
    own, lost = rate.sel(**{name: level}), rate.sel(**{name: others})
    if lost._uses() & STATE or ((own._nodes == scope.zero).all() and _is_something(lost)):
        scope.warn(
            f"{what} brings people into {name}={level}, so its rate is read at that level alone "
            f"and {others} add nothing. For the total of all levels use .sum({name!r}) on the "
            "rate, or else select that level of it."
        )


def _check_repeats(scope: Scope, what: str, rate: Expression, ends: Axes) -> None:
    """A rate by cause adds up over its levels, as does a force of infection. Not one by age."""
    for name in (x for x in map(contact_side, ends) if x in rate._axes and x not in ends):
        own = (rate.sel(**{name: level})._nodes.ravel().tolist() for level in rate._axes[name][:2])
        read = [{x for x in needed(scope.nodes, y) if scope.nodes[x].op == "state"} for y in own]
        if read[1:] and read[0] == read[1]:
            scope.warn(
                f"{what} has a contact matrix in its rate, whose columns are only added up: who "
                "is infectious at each plays no part. Use model.exposure(infectious, matrix)."
            )
    for name in (x for x in rate._axes if x in scope.dividing and x not in ends):
        levels = [x for x in rate._axes[name] if _is_something(rate.sel(**{name: x}))]
        if levels[1:] and not rate._uses() & STATE:
            scope.warn(
                f"{what} has a rate by {name!r}, which neither of its ends has, so people move at "
                f"the sum of its {len(levels)} values. Select one level of the rate, or if the sum "
                f"is meant, use .sum({name!r})."
            )


def _is_something(rate: Expression) -> bool:
    return bool((rate._nodes != rate._scope.zero).any())


def parts_of(scope: Scope, what: str, end: End) -> list[Part | None]:
    if end is None:
        return [None]
    parts: list[Part | None] = []
    for member in end if isinstance(end, list | tuple) else [end]:
        if not isinstance(member, People):
            raise ModelError(
                f"{what} cannot start or end at {member!r}. Give a compartment, as returned by "
                "model.compartment(), a selection from one, or None for the world outside."
            )
        scope.expression(member)
        parts += member._parts
    return parts


def _cells(scope: Scope, part: Part | None, axes: Axes, size: int) -> list[int]:
    if part is None:
        return [OUTSIDE] * size
    nodes = (scope.nodes[index] for index in part.people._spread(axes).flat)
    return [node.a if node.op == "state" else ABSENT for node in nodes]
