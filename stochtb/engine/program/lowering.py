"""Rewrite a model's arithmetic into the form that the kernel steps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import groupby
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from stochtb.engine.program.collecting import by_compartment
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import (
    LEAVES,
    OPERATIONS,
    STATE,
    TALLY,
    TERMWISE,
    Graph,
    Node,
    needed,
)
from stochtb.model.flows import OUTSIDE
from stochtb.model.multiply import InForce
from stochtb.model.quantities import traits_of
from stochtb.model.schedule import Schedule

_FACTORS = ("multiply", "divide", "gate")


class Switch(NamedTuple):
    """A parameter that changes from one value to another at a given time."""

    time: float
    before: InForce
    after: InForce


Value = InForce | Switch
# For each parameter, the leaf that its value is; for a switch or a product, those of its parts.
Pattern = tuple[Any, ...]


class Source(NamedTuple):
    """A compartment and its exits, or one flow that takes nobody away."""

    cell: int
    arrows: tuple[int, ...]
    counted: bool


def pattern_of(value: Value) -> str | Pattern:
    if isinstance(value, tuple):
        return tuple(map(pattern_of, value))
    return "schedule" if isinstance(value, Schedule) else "parameter"


def parts_of(values: Iterable[Value]) -> Iterator[float | Schedule | np.ndarray]:
    for value in values:
        if isinstance(value, tuple):
            yield from parts_of(value)
        else:
            yield value


class Lowered:
    """The model's graph, with its population, arrivals and switches written out.

    A "parameter" or "schedule" leaf now numbers an input: the model's own schedules come first, and
    then the parts of each parameter's value.
    """

    def __init__(self, definition: Definition, pattern: Pattern) -> None:
        self.graph = graph = Graph()
        self.states = [graph.add(Node("state", cell)) for cell in range(len(definition.cells))]
        self._definition = definition
        self._degrees: list[float] = []
        self._factored: dict[int, tuple[int, int]] = {}
        self._inputs = len(definition.schedules)
        parameters = [x for kind, own in groupby(pattern) for x in self._read(kind, len([*own]))]
        self.new: list[int] = []
        new, traits, uses = self.new, traits_of(definition), graph.uses
        for index, (op, a, b, _) in enumerate(definition.nodes):
            if op == "parameter":
                node = parameters[a]
            elif op == "population":
                node = graph.total(self.states)
            elif op in LEAVES:
                node = graph.add(definition.nodes[index])
            elif op == "arrivals":
                node = self._scaled(new[a])
            elif op == "integral":
                integrand = by_compartment(graph, new[a])
                node = graph.apply(op, integrand, integrand)
            elif op in _FACTORS and (uses[new[a]] | uses[new[b]]) & TALLY and traits[index].adds:
                node = self._weighted(op, new[a], new[b])
            else:
                node = graph.apply(op, new[a], new[b])
            new.append(node)

    def rate(self, arrow: int) -> tuple[int, int]:
        """An arrow's rate as a coefficient that is free of the state, times a driver."""
        source, rate = (getattr(self._definition.arrows[arrow], x) for x in ("source", "rate"))
        node = self.new[rate]
        return self._factor(self._scaled(node) if source == OUTSIDE else node)

    def _weighted(self, op: str, a: int, b: int) -> int:
        """A sum of tallies with a factor. One that can change is applied to each step's events."""
        graph = self.graph
        tallies, factor = (a, b) if graph.uses[a] & TALLY else (b, a)
        if not graph.uses[factor] or not graph.uses[tallies] & TALLY:
            return graph.apply(op, a, b)
        weighted = []
        for tally, weight in self._weights(tallies).items():
            weight = graph.apply(op, *((weight, factor) if tallies == a else (factor, weight)))
            weighted.append(graph.add(Node("weighted", tally, weight)))
        return graph.total(weighted)

    def _weights(self, root: int) -> dict[int, int]:
        """Each count or integral in a weighted sum of them, with its weight."""
        graph, found = self.graph, defaultdict(list)
        shares = defaultdict(list, {root: [graph.one]})
        for index in filter(shares.__contains__, reversed(needed(graph.nodes, [root]))):
            (op, a, b, _), weight = graph.nodes[index], graph.total(shares[index])
            if op == "weighted":
                found[a].append(graph.apply("multiply", weight, b))
            elif op in ("count", "integral"):
                found[index].append(weight)
            elif op in ("add", "subtract"):
                shares[a].append(weight)
                shares[b].append(weight if op == "add" else graph.apply(op, graph.zero, weight))
            elif op in OPERATIONS and graph.uses[a] & TALLY:
                shares[a].append(graph.apply(op, weight, b))
            elif op in OPERATIONS:
                shares[b].append(graph.apply(op, a, weight))
        return {tally: graph.total(weights) for tally, weights in found.items()}

    def _read(self, pattern: str | Pattern, count: int = 1) -> Sequence[int]:
        """The nodes of the next so many values, which are all of one pattern."""
        if isinstance(pattern, str):
            self._inputs += count
            return self.graph.add_leaves(pattern, self._inputs - count, count)
        join = self._switch if len(pattern) == 3 else partial(self.graph.apply, "multiply")
        return [join(*(self._read(part)[0] for part in pattern)) for _ in range(count)]

    def _switch(self, time: int, before: int, after: int) -> int:
        apply, clock = self.graph.apply, self.graph.add(Node("clock"))
        early = apply("gate", apply("less", clock, time), before)
        return apply("add", early, apply("gate", apply("at_most", time, clock), after))

    def _degree(self, root: int) -> float:
        """The power of the population that a node grows with, or NaN if its terms differ."""
        nodes, degrees = self.graph.nodes, self._degrees
        for op, a, b, _ in nodes[len(degrees) : root + 1]:
            if op not in OPERATIONS:
                degrees.append(float(op in ("state", "scale")))
            elif op in ("multiply", "divide"):
                degrees.append(degrees[a] + degrees[b] * (1 if op == "multiply" else -1))
            elif op in ("sqrt", "noise"):
                degrees.append(degrees[a] / 2 if op == "sqrt" else 0.0)
            elif op == "power" and nodes[b].op == "number":
                degrees.append(degrees[a] * nodes[b].value)
            elif op in TERMWISE or op == "gate":
                degrees.append(degrees[b] if op == "gate" or degrees[a] == degrees[b] else nan)
            else:
                plain = op in ("less", "at_most") or degrees[a] == degrees[b] == 0
                degrees.append(0.0 if plain else nan)
        return degrees[root]

    def _scaled(self, root: int) -> int:
        """Arrivals, with their fixed numbers scaled. Those that follow the state scale with it."""
        graph, degree = self.graph, self._degree
        op, a, b, _ = graph.nodes[root]
        if degree(root) == 0:
            return graph.apply("multiply", root, graph.add(Node("scale")))
        if not isnan(degree(root)):
            return root
        terms = []  # A long sum is a deep chain, which recursion could not follow.
        while graph.nodes[root].op == "add" and isnan(degree(root)):
            root, term = sorted(graph.nodes[root][1:3], key=lambda x: graph.nodes[x].op != "add")
            terms.append(term)
        if terms:
            return graph.total(map(self._scaled, [root, *reversed(terms)]))
        if op in TERMWISE:
            return graph.apply(op, self._scaled(a), self._scaled(b))
        if op == "gate" or (op == "multiply" and degree(a) == 0):
            return graph.apply(op, a, self._scaled(b))
        if op in ("multiply", "divide") and degree(b) == 0:
            return graph.apply(op, self._scaled(a), b)
        return root

    def _factor(self, root: int) -> tuple[int, int]:
        graph = self.graph
        op, a, b, _ = graph.nodes[root]
        if not graph.uses[root] & STATE:
            return root, graph.one
        if op not in ("multiply", "divide"):
            return graph.one, root
        if root not in self._factored:
            (left, left_driver), (right, right_driver) = self._factor(a), self._factor(b)
            coefficient = graph.apply(op, left, right)
            self._factored[root] = coefficient, graph.apply(op, left_driver, right_driver)
        return self._factored[root]


@lru_cache(maxsize=16)
def sources_of(definition: Definition) -> tuple[Source, ...]:
    """Every source, with its exits likeliest first, since a draw ends when all have found theirs.

    The order decides which random numbers go where, so it comes from the model's own values and
    never from a run's. So does a source's position here, which is its address.
    """
    state = np.nan_to_num(definition.initial_counts) + 1
    rates = np.nan_to_num(definition.by_default([arrow.rate for arrow in definition.arrows], state))
    exits: list[list[int]] = [[] for _ in definition.cells]
    counted = []
    for index, arrow in enumerate(definition.arrows):
        if arrow.flow in definition.pulses:
            continue
        if arrow.source in (OUTSIDE, arrow.target):
            counted.append(Source(arrow.source, (index,), counted=True))
        else:
            exits[arrow.source].append(index)
    ordered = (sorted(arrows, key=lambda arrow: -rates[arrow]) for arrows in exits)
    return (*(Source(cell, tuple(arrows), False) for cell, arrows in enumerate(ordered)), *counted)


def takings_of(definition: Definition) -> dict[str, list[Source]]:
    """The compartments that each pulse takes people from, with its arrows out of each."""
    exits: dict[str, dict[int, list[int]]] = {name: {} for name in definition.pulses}
    for index, arrow in enumerate(definition.arrows):
        if arrow.flow in exits:
            exits[arrow.flow].setdefault(arrow.source, []).append(index)
    return {
        name: [Source(cell, tuple(arrows), False) for cell, arrows in own.items()]
        for name, own in exits.items()
    }
