"""Reading every target off one run, although each may have an interval of its own.

The run saves the parts that the outputs are made of, often enough for all the targets. Tallies are
then summed over a target's interval, and the last steps of its arithmetic are done here.
"""

from dataclasses import replace
from functools import lru_cache
from math import ceil, floor, gcd
from typing import NamedTuple

import numpy as np

from stochtb.ensemble.settings import Settings
from stochtb.ensemble.times import Times
from stochtb.errors import InputError
from stochtb.fitting.targets import Targets
from stochtb.model.definition import Definition, Variable
from stochtb.model.expressions.graph import Node, evaluate
from stochtb.model.quantities import Kind, kind_of, traits_of
from stochtb.model.schedule import lead
from stochtb.numbers import show_step

_MOST_STEPS = 10**7
# With adaptive steps, a target's time is rounded to one of so many in a year. They make up whole
# months, weeks, days and thousandths.
_GRAINS = 365 * 52 * 300


class Reading(NamedTuple):
    scenario: int
    roots: tuple[int, ...]
    # Of its intervals, in steps or grains from the start. An instant has two that are equal.
    edges: np.ndarray


class Predictions:
    """`definition` is the model with the parts as its variables, and `times` the run they need."""

    def __init__(
        self,
        definition: Definition,
        targets: Targets,
        scenarios: list[int],
        settings: Settings,
    ) -> None:
        self._start, self._dt, self._adaptive = settings.start, settings.dt, settings.adaptive
        self._grain = 1 / _GRAINS if self._adaptive else self._dt
        self._model, self._traits = definition, traits_of(definition)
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
        first, last = int(steps.min()), int(steps.max())
        every = gcd(*(steps - first).tolist()) or 1
        if self._adaptive:
            saved = np.unique(steps)
            at = tuple((self._start + saved / _GRAINS).tolist())
            self.times = Times(at[0], at[-1], self._dt, 1.0, True, at)
        else:
            saved, dt = np.arange(first, last + 1, every), self._dt
            self.times = Times(self._start + first * dt, self._start + last * dt, dt, every * dt)
        self.times.check()
        alike: dict[tuple[int, tuple[int, ...]], list[int]] = {}
        for column, reading in enumerate(self._readings):
            alike.setdefault((reading.scenario, reading.roots), []).append(column)
        self._series = []
        for (scenario, roots), columns in alike.items():
            edges = [np.searchsorted(saved, self._readings[x].edges) for x in columns]
            begins, ends = (np.concatenate([x[s] for x in edges]) for s in np.s_[:-1, 1:])
            firsts = np.cumsum([0, *(len(x) - 1 for x in edges[:-1])])
            self._series.append((scenario, roots, columns, begins, ends, firsts))
        self.earliest = targets.places[np.argmin([x.edges[0] for x in self._readings])]
        parts = self._parts(definition.nodes, {x for roots in targets.nodes for x in roots})
        self.definition = _reporting(definition, frozenset(parts))
        self._nodes = [
            Node("state", i) if i in parts else node for i, node in enumerate(definition.nodes)
        ]

    def read(self, scenario: int, saved: dict[str, np.ndarray], into: np.ndarray) -> None:
        """From one scenario's [run, time] parts to its columns of [run, target]."""
        for own, roots, columns, begins, ends, firsts in self._series:
            if own == scenario:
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
            if not self._traits[node.a].tallied or (ends - begins == 1).all():
                return values[:, ends]
            sums = [values[:, a + 1 : b + 1].sum(axis=1) for a, b in zip(begins, ends, strict=True)]
            return np.stack(sums, axis=1)

        with np.errstate(all="ignore"):
            return np.sum(evaluate(self._nodes, roots, leaf), axis=0)

    def _parts(self, nodes: tuple[Node, ...], roots: set[int]) -> set[int]:
        """The largest pieces of the roots that are weighted sums of tallies, or free of them."""
        parts, seen, waiting = set(), set(), list(roots)
        while waiting:
            if (node := waiting.pop()) in seen:
                continue
            seen.add(node)
            if self._traits[node].adds or not self._traits[node].tallied:
                parts.add(node)
            else:
                waiting += [nodes[node].a, nodes[node].b]
        return parts

    def _edges(self, place: str, target: dict, roots: tuple[int, ...]) -> np.ndarray:
        output, time, since = target["output"], target["time"], target["since"]
        end = self._step(f"{place} has the time", time)
        kind = kind_of(self._model, roots)
        if kind is Kind.STOCK:
            if not np.isnan(since):
                raise InputError(
                    f"{place} has `since`, but {output!r} is read at an instant, so it has no sum "
                    "over time. Leave `since` empty, or name a count."
                )
            return np.array([end, end])
        if np.isnan(since):
            return np.array([self._step(f"{place} covers the year from", time - 1), end])
        begin = self._step(f"{place} is a sum since", since)
        years = round(time - since)
        if kind is Kind.COUNT or time - since < 1:
            return np.array([begin, end])
        uneven = not self._adaptive and (end - begin) % years
        if abs((end - begin) * self._grain - years) > lead(self._dt) or uneven:
            raise InputError(
                f"{place} sums {output!r} from {since:.10g} to {time:.10g}. That is not a "
                "count, so it is summed year by year. Give a whole number of years, or under one."
            )
        return begin + (end - begin) * np.arange(years + 1) // years

    def _step(self, what: str, time: float) -> int:
        if abs(time - self._start) / self._dt > _MOST_STEPS:
            raise InputError(
                f"{what} {time:.10g}, which is too far from the start, {self._start:g}, to step "
                "to. Give the time in the model's years."
            )
        steps = (time - self._start) / self._dt
        on_step = abs(steps - round(steps)) * self._dt <= lead(self._dt)
        if self._adaptive:  # A month is written rounded, so the model's own steps still attract it.
            return round((round(steps) if on_step else steps) * self._dt * _GRAINS)
        if not on_step:
            before, after = (self._start + f(steps) * self._dt for f in (floor, ceil))
            raise InputError(
                f"{what} {time:.10g}, which is between two steps of dt={show_step(self._dt)}. "
                f"Use {before:.12g} or {after:.12g}, or a dt that has a step there."
            )
        return round(steps)


@lru_cache(maxsize=4)  # The engine keeps its programs by the definition's identity.
def _reporting(definition: Definition, parts: frozenset[int]) -> Definition:
    variables = {f"part_{x}": Variable("output", {}, (x,), "", "") for x in sorted(parts)}
    return replace(definition, variables=variables)
