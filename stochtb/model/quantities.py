"""Whether an expression is a stock, a count or a rate."""

from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from stochtb.model.definition import Definition
from stochtb.model.graph import OPERATIONS, Node


class Kind(Enum):
    STOCK = "read at an instant, as people and a flow's .rate are"
    COUNT = "a weighted sum of counts and integrals, which adds up over time"
    RATE = "anything else made from those: it covers an interval, and does not add up"


class Traits(NamedTuple):
    """Of one node. Counts and integrals are tallies."""

    tallied: bool  # It depends on a tally.
    adds: bool  # It is a weighted sum of tallies.
    unweighted: bool  # It is a sum of tallies alone.
    people: bool  # It is a sum of compartments and counts, and so whole in a stochastic run.


def kind_of(definition: Definition, nodes: Sequence[int]) -> Kind:
    """Of a variable, or of some of its cells."""
    traits = traits_of(definition)
    if all(traits[node].adds for node in nodes):
        return Kind.COUNT
    return Kind.RATE if any(traits[node].tallied for node in nodes) else Kind.STOCK


def adds_over_time(definition: Definition, name: str) -> bool:
    return kind_of(definition, definition.variables[name].nodes) is Kind.COUNT


@lru_cache(maxsize=16)
def traits_of(definition: Definition) -> list[Traits]:
    traits: list[Traits] = []
    for node in definition.nodes:
        if node.op in OPERATIONS:
            traits.append(_combined(node.op, traits[node.a], traits[node.b]))
        else:
            tally, zero = node.op in ("count", "integral"), node == Node("number", value=0.0)
            people = zero or node.op in ("state", "count", "population")
            traits.append(Traits(tally, tally or zero, tally or zero, people))
    return traits


def _combined(op: str, a: Traits, b: Traits) -> Traits:
    tallied = a.tallied or b.tallied
    if op in ("add", "subtract"):
        return Traits(tallied, a.adds & b.adds, a.unweighted & b.unweighted, a.people & b.people)
    left = op in ("multiply", "gate", "divide") and a.adds and not b.tallied
    right = op in ("multiply", "gate") and b.adds and not a.tallied
    return Traits(tallied, left or right, False, False)
