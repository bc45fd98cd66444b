"""Whether an expression is a stock, a count or a rate, and so what it adds up over."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import LEAVES, OPERATIONS, PEOPLE, TERMWISE, Node
from stochtb.model.flows import OUTSIDE


class Kind(Enum):
    STOCK = "read at an instant, as people and a flow's .rate are"
    COUNT = "a weighted sum of counts and integrals, which adds up over time"
    RATE = "anything else made from those: it covers an interval, and does not add up"


class Traits(NamedTuple):
    """Of one node. Counts and integrals are tallies."""

    tallied: bool  # It depends on a tally.
    adds: bool  # It is a weighted sum of tallies.
    people: bool  # It is a sum of compartments and counts, and so whole in a stochastic run.
    # Sets of cells, as bits. The population has all of them, and that of the world outside.
    reads: int = 0
    at_risk: int = 0  # of what it tallies


def kind_of(definition: Definition, nodes: Sequence[int]) -> Kind:
    """Of a variable, or of some of its cells."""
    traits = traits_of(definition)
    if all(traits[node].adds for node in nodes):
        return Kind.COUNT
    return Kind.RATE if any(traits[node].tallied for node in nodes) else Kind.STOCK


def adds_over_time(definition: Definition, name: str) -> bool:
    return kind_of(definition, definition.variables[name].nodes) is Kind.COUNT


def adds_over_levels(definition: Definition, nodes: Sequence[int]) -> bool:
    """Whether the sum of these cells of a variable is the same quantity for all of them together.

    It is for people, events and costs, which grow with the population, and for rates and shares
    that all have the same people in their denominator.
    """
    nodes = [node for node in nodes if definition.nodes[node] != Node("number", value=0.0)]
    if len(nodes) < 2:
        return True
    degrees, below = _growth(definition)
    if all(degrees[node] >= 1 for node in nodes):
        return True
    return len({below[node] for node in nodes}) == 1 and bool(below[nodes[0]])


@lru_cache(maxsize=16)
def _growth(definition: Definition) -> tuple[list[float], list[frozenset[int]]]:
    """The power of the population that each node grows with, and the nodes that it is over."""
    degrees: list[float] = []
    below: list[frozenset[int]] = []
    for op, a, b, _ in definition.nodes:
        over: frozenset[int] = frozenset()
        if op in (*PEOPLE, "arrivals"):
            degree = 1.0
        elif op == "multiply":
            degree, over = degrees[a] + degrees[b], below[a] | below[b]
        elif op == "divide":
            degree, over = degrees[a] - degrees[b], below[a] | ({b} if degrees[b] else below[b])
        elif op in TERMWISE:
            degree, over = max(degrees[a], degrees[b]), below[a] | below[b]
        elif op == "gate" and definition.nodes[a].op == "state" and a in definition.nodes[b][1:3]:
            degree = 1.0  # a flow's rate, whatever its force of infection is over
        elif op in ("gate", "integral"):
            degree, over = degrees[b], below[b]
        else:
            degree = 0.0
        degrees.append(degree)
        below.append(over)
    return degrees, below


class _TraitsByNode(dict[int, Traits]):
    """Worked out when asked for, since most nodes of a large model are in rates alone."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition

    def __missing__(self, root: int) -> Traits:
        nodes, waiting = self._definition.nodes, [root]
        while waiting:  # A long sum is a deep chain, which recursion could not follow.
            node = nodes[waiting[-1]]
            if node.op not in LEAVES and not (node.a in self and node.b in self):
                waiting.append(node.b if node.a in self else node.a)
            else:
                self[waiting.pop()] = self._of(node)
        return self[root]

    def _of(self, node: Node) -> Traits:
        if node.op in OPERATIONS:
            return _combined(node.op, self[node.a], self[node.b])
        if node.op == "count":
            source = self._definition.arrows[node.a].source
            return Traits(True, True, True, at_risk=1 << (source - OUTSIDE))
        if node.op == "integral":
            return Traits(True, True, False, at_risk=self[node.a].reads)
        if node.op in PEOPLE:
            cells = 1 << (node.a - OUTSIDE) if node.op == "state" else -1
            return Traits(False, False, True, reads=cells)
        zero = node == Node("number", value=0.0)
        return Traits(False, zero, zero)


@lru_cache(maxsize=16)
def traits_of(definition: Definition) -> Mapping[int, Traits]:
    return _TraitsByNode(definition)


def _combined(op: str, a: Traits, b: Traits) -> Traits:
    tallied, cells = a.tallied or b.tallied, (a.reads | b.reads, a.at_risk | b.at_risk)
    if op in ("add", "subtract"):
        return Traits(tallied, a.adds & b.adds, a.people & b.people, *cells)
    # Over other people than those at risk, who may be nobody when an event happens, it is a ratio.
    factor = op == "multiply" or (op == "divide" and not (b.reads and a.at_risk & ~b.reads))
    left = factor and a.adds and not b.tallied
    right = op in ("multiply", "gate") and b.adds and not a.tallied
    return Traits(tallied, left or right, False, *cells)


def is_share(definition: Definition, nodes: Sequence[int]) -> bool:
    """Whether each of these cells is some of a sum's terms over all of them."""
    graph, traits = definition.nodes, traits_of(definition)

    def terms(root: int) -> Counter[int]:
        found, waiting = Counter[int](), [root]
        while waiting:
            if graph[node := waiting.pop()].op == "add":
                waiting += graph[node][1:3]
            else:
                found[node] += 1
        return found

    wholes: dict[int, Counter[int]] = {}
    for op, part, whole, _ in (graph[node] for node in nodes):
        if op != "divide":
            return False
        if graph[whole].op == "population" and traits[part].people and not traits[part].tallied:
            continue
        if whole not in wholes:
            wholes[whole] = terms(whole)
        if not terms(part) <= wholes[whole]:
            return False
    return True
