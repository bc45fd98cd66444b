"""Reading every target off one run, although each may have an interval of its own.

The run saves the parts that the outputs are made of, often enough for all the targets. Tallies are
then summed over a target's interval, and the last steps of its arithmetic are done here.
"""

from dataclasses import replace
from math import ceil, floor, gcd
from typing import NamedTuple

import numpy as np

from stochtb.ensemble.times import Times, show_step
from stochtb.errors import InputError
from stochtb.fitting.targets import Targets
from stochtb.model.definition import Definition, Variable
from stochtb.model.graph import OPERATIONS, Node, evaluate

_NEAR = 1e-4  # of a step
_MOST_STEPS = 10**7


class Reading(NamedTuple):
    scenario: int
    roots: tuple[int, ...]
    edges: (
        np.ndarray
    )  # of its intervals, in steps from the start. An instant has two that are equal.


class Readings:
    """`definition` is the model with the parts as its variables, and `times` the run they need."""

    def __init__(
        self,
        definition: Definition,
        targets: Targets,
        scenarios: list[int],
        start: float,
        dt: float,
    ) -> None:
        self._start, self._dt = start, dt
        self._tallied, self._additive = _kinds(definition.nodes)
        self._readings = [
            Reading(scenario, roots, self._edges(place, row, roots))
            for scenario, roots, place, row in zip(
                scenarios,
                targets.nodes,
                targets.places,
                targets.frame.to_dict("records"),
                strict=True,
            )
        ]
        # A run never begins after the start, since the time before a run knows no scenario.
        steps = np.concatenate([[0], *(reading.edges for reading in self._readings)])
        self._first, last = int(steps.min()), int(steps.max())
        self._every = gcd(*(steps - self._first).tolist()) or 1
        self.times = Times.checked(
            start + self._first * dt, start + last * dt, dt, self._every * dt
        )
        self.earliest = targets.places[np.argmin([x.edges[0] for x in self._readings])]
        parts = self._parts(definition.nodes, {x for roots in targets.nodes for x in roots})
        variables = {f"part_{x}": Variable("output", {}, (x,), "", "") for x in sorted(parts)}
        self.definition = replace(definition, variables=variables)
        self._nodes = [
            Node("state", i) if i in parts else node for i, node in enumerate(definition.nodes)
        ]

    def read(self, scenario: int, saved: dict[str, np.ndarray], into: np.ndarray) -> None:
        """From one scenario's [run, time] parts to its columns of [run, target]."""
        alike: dict[tuple[int, ...], list[int]] = {}
        for column, reading in enumerate(self._readings):
            if reading.scenario == scenario:
                alike.setdefault(reading.roots, []).append(column)
        for roots, columns in alike.items():
            edges = [(self._readings[x].edges - self._first) // self._every for x in columns]
            begins, ends = (np.concatenate([x[s] for x in edges]) for s in np.s_[:-1, 1:])
            firsts = np.cumsum([0, *(len(x) - 1 for x in edges[:-1])])
            values = self._over(roots, saved, begins, ends)
            into[:, columns] = np.add.reduceat(values, firsts, axis=1)

    def _over(
        self,
        roots: tuple[int, ...],
        saved: dict[str, np.ndarray],
        begins: np.ndarray,
        ends: np.ndarray,
    ) -> np.ndarray:
        """The sum of the roots, as [run, interval]."""

        def leaf(node: Node) -> np.ndarray:
            values = saved[f"part_{node.a}"]
            if not self._additive[node.a]:
                return values[:, ends]
            sums = [values[:, a + 1 : b + 1].sum(axis=1) for a, b in zip(begins, ends, strict=True)]
            return np.stack(sums, axis=1)

        with np.errstate(all="ignore"):
            return np.sum(evaluate(self._nodes, roots, leaf), axis=0)

    def _parts(self, nodes: tuple[Node, ...], roots: set[int]) -> set[int]:
        """The largest pieces of the roots that are either sums of tallies or free of them."""
        parts, seen, waiting = set(), set(), list(roots)
        while waiting:
            if (node := waiting.pop()) in seen:
                continue
            seen.add(node)
            if self._additive[node] or not self._tallied[node]:
                parts.add(node)
            else:
                waiting += [nodes[node].a, nodes[node].b]
        return parts

    def _edges(self, place: str, target: dict, roots: tuple[int, ...]) -> np.ndarray:
        output, time, since = target["output"], target["time"], target["since"]
        end = self._step(f"{place} has the time", time)
        if not any(self._tallied[root] for root in roots):
            if not np.isnan(since):
                raise InputError(
                    f"{place} has `since`, but {output!r} is read at an instant, so it has no sum "
                    "over time. Leave `since` empty, or name a count."
                )
            return np.array([end, end])
        if np.isnan(since):
            return np.array([self._step(f"{place} covers the year from", time - 1), end])
        begin = self._step(f"{place} is a sum since", since)
        if all(self._additive[root] for root in roots):
            return np.array([begin, end])
        years = round(time - since)
        if not years or abs(time - since - years) > _NEAR * self._dt or (end - begin) % years:
            raise InputError(
                f"{place} sums {output!r} from {since:.10g} to {time:.10g}. That is not a plain "
                "count, so it is summed year by year. Give a whole number of years."
            )
        return np.arange(begin, end + 1, (end - begin) // years)

    def _step(self, what: str, time: float) -> int:
        steps = (time - self._start) / self._dt
        if abs(steps) > _MOST_STEPS:
            raise InputError(
                f"{what} {time:.10g}, which is too far from the start, {self._start:g}, to step "
                "to. Give the time in the model's years."
            )
        if abs(steps - round(steps)) > _NEAR:
            before, after = (self._start + f(steps) * self._dt for f in (floor, ceil))
            raise InputError(
                f"{what} {time:.10g}, which is between two steps of dt={show_step(self._dt)}. "
                f"Use {before:.12g} or {after:.12g}, or a dt that has a step there."
            )
        return round(steps)


def _kinds(nodes: tuple[Node, ...]) -> tuple[list[bool], list[bool]]:
    """Which nodes depend on a tally, and which are sums of tallies and so add up over time."""
    tallied: list[bool] = []
    additive: list[bool] = []
    for op, a, b, _ in nodes:
        tally = op in ("count", "integral")
        tallied.append(tally or (op in OPERATIONS and (tallied[a] or tallied[b])))
        additive.append(tally or (op in ("add", "subtract") and additive[a] and additive[b]))
    return tallied, additive
