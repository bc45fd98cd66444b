"""A finished model as plain data: what the engine runs, and what a result carries with it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochtb.model.expressions.axes import Axes
from stochtb.model.expressions.graph import Node, evaluate, in_bulk
from stochtb.model.multiply import InForce, value_at
from stochtb.model.parameters import Change, Parameter
from stochtb.model.schedule import Schedule
from stochtb.model.storage.columns import packed


class Cell(NamedTuple):
    """One compartment at one combination of its levels."""

    compartment: str
    levels: dict[str, str]
    initial: int  # a node

    @property
    def name(self) -> str:
        return "_".join([self.compartment, *self.levels.values()])


class Arrow(NamedTuple):
    """One flow at one combination of its levels. Its ends are cells, or OUTSIDE."""

    flow: str
    levels: dict[str, str]
    source: int
    target: int
    rate: int  # a node


class Move(NamedTuple):
    """A share of one cell that goes to another in the instant at which the history starts."""

    source: int
    target: int
    share: int  # a node


@dataclass(frozen=True)
class Variable:
    """Something that a result can hold: one node for each combination of levels."""

    kind: str  # compartment, flow or output; or noise, which only an output can report
    axes: Axes
    nodes: tuple[int, ...]
    meaning: str
    unit: str


@dataclass(frozen=True)
class Scenario:
    values: dict[str, Change]
    meaning: str = ""
    label: str = ""


@dataclass(frozen=True)
class History:
    start: int  # a node
    dt: float
    equilibrium: dict[str, float | Schedule] | None  # the values that differ while it is reached
    moves: tuple[Move, ...]


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    title: str
    question: str
    reference: str
    caveats: tuple[str, ...]
    headline: tuple[str, ...]
    options: dict[str, str]
    start: float
    stop: float
    dt: float
    strata: Axes
    parameters: dict[str, Parameter]
    shares: tuple[tuple[str, ...], ...]  # groups of parameters that sum to 1
    scenarios: dict[str, Scenario]
    nodes: tuple[Node, ...]
    schedules: tuple[Schedule, ...]
    cells: tuple[Cell, ...]
    arrows: tuple[Arrow, ...]
    variables: dict[str, Variable]
    history: History
    warnings: tuple[str, ...] = ()  # given while the model was written
    # The times of each pulse. Its arrows have a share for their rate.
    pulses: dict[str, tuple[float, ...]] = field(default_factory=dict)
    noises: dict[str, Variable] = field(default_factory=dict)
    # For each output that is observed, a node for the size at each level. None means Poisson.
    observations: dict[str, tuple[int, ...] | None] = field(default_factory=dict)
    # What more parts would be left out of: `everyone` with these strata, and the births so named.
    gathered: tuple[tuple[str, ...], ...] = ()
    births: str = ""
    # Each schedule whose values are expressions, as the time and the node of each knot.
    trends: tuple[tuple[tuple[float, int], ...], ...] = ()
    fit: str = ""  # the record of the fit that its own values came from, as JSON

    @property
    def rates_and_variables(self) -> list[int]:
        """The nodes that a run works out once it has started."""
        reported = (node for variable in self.variables.values() for node in variable.nodes)
        return [*(arrow.rate for arrow in self.arrows), *reported]

    @cached_property
    def defaults(self) -> dict[str, float | Schedule]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @cached_property
    def fitted(self) -> list[str]:
        """The parameters whose values that fit found."""
        return json.loads(self.fit)["names"] if self.fit else []

    @cached_property
    def entries(self) -> dict[str, Any]:
        """The parameters as JSON lists them."""
        return packed(self.parameters)

    @cached_property
    def leaders(self) -> dict[str, str]:
        """Of the parameters that follow another, in order."""
        return {name: p.follows for name, p in self.parameters.items() if p.follows}

    @cached_property
    def initial_counts(self) -> list[float]:
        """Of each cell, at the model's own values."""
        return self.by_default([cell.initial for cell in self.cells])

    def by_default(self, roots: Sequence[int], state: Any = ()) -> list[Any]:
        """The values of nodes at the model's start and its own parameters, in a given state."""
        values, everyone = list(self.defaults.values()), np.sum(state)

        def leaf(node: Node) -> object:
            if node.op in ("state", "population"):
                return state[node.a] if node.op == "state" else everyone
            return value_of(self, node, values, self.start)

        return evaluate(self.nodes, roots, leaf)

    @cached_property
    @in_bulk()
    def json(self) -> str:
        parts = {x.name: getattr(self, x.name) for x in fields(self)}
        parts["parameters"] = self.entries
        return json.dumps(parts, default=vars, separators=(",", ":"), check_circular=False)


def value_of(definition: Definition, node: Node, values: Sequence[InForce], time: float) -> object:
    """A leaf that does not depend on the state, for NumPy's evaluation of the model's own graph."""
    if node.op in ("time", "clock"):
        return time
    return value_at((definition.schedules if node.op == "schedule" else values)[node.a], time)


def label(name: str, levels: dict[str, str]) -> str:
    """A cell or an arrow as messages show it: 'failing' (strain=mdr)."""
    inside = ", ".join(f"{stratum}={level}" for stratum, level in levels.items())
    return f"{name!r} ({inside})" if inside else repr(name)
