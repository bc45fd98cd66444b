"""The penalty on bends in a schedule whose knots are fitted."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stochtb.errors import InputError
from stochtb.fitting.priors import Priors
from stochtb.fitting.scores import PLAIN, Scale, scale_of
from stochtb.model import checks
from stochtb.model.definition import Definition, value_of
from stochtb.model.expressions.graph import STATE, TALLY, evaluate, needed, uses_of
from stochtb.model.parameters import members_of

_EXAMPLE = "Schedule({2010: p.early, 2015: p.middle, 2020: p.late})"


class Trend(NamedTuple):
    knots: tuple[tuple[float, int], ...]  # each one's time and node
    scale: Scale
    sd: float  # of the change in slope at a knot


class Roughness:
    """`given` is a standard deviation for every fitted schedule, or one by the name of a knot."""

    def __init__(self, definition: Definition, priors: Priors, given: Any) -> None:
        self._definition, self._priors = definition, priors
        self._trends: list[Trend] = []
        if given is None:
            return
        fitted = {knots: names for knots in definition.trends if (names := self._fitted(knots))}
        sds: dict[Any, float] = {}
        for key, number in given.items() if isinstance(given, Mapping) else [(None, given)]:
            sd = checks.number("roughness", number, positive=True)
            named = priors.names
            if key is not None:
                named = list(members_of(definition.parameters, key, "in roughness"))
            own = [knots for knots, names in fitted.items() if set(names) & set(named)]
            if not own:
                what = "No parameter in fit is" if key is None else f"{key!r} is not fitted as"
                raise InputError(
                    f"{what} a knot of a schedule with three or more, as in {_EXAMPLE}, so "
                    "roughness has nothing to smooth. Leave it out, or fit such knots."
                )
            if any(sds.setdefault(knots, sd) != sd for knots in own):
                raise InputError(f"roughness gives the schedule of {key!r} two values. Give one.")
        self._trends = [Trend(knots, self._scale(knots), sd) for knots, sd in sds.items()]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """[point, bend], in standard deviations."""
        bends = [np.empty((len(points), 0))]
        for knots, scale, sd in self._trends:
            with np.errstate(all="ignore"):
                heights = scale.forward(self._values(knots, points))
                slopes = np.diff(heights) / np.diff([time for time, _ in knots])
                bends.append(np.diff(slopes) / sd)
        return np.hstack(bends)

    def _fitted(self, knots: tuple[tuple[float, int], ...]) -> list[str]:
        """The fitted parameters that its knots are made from, if it can bend."""
        nodes, names = self._definition.nodes, list(self._definition.parameters)
        uses, roots = uses_of(nodes), [node for _, node in knots]
        if len(knots) < 3 or any(uses[x] & (STATE | TALLY) for x in roots):
            return []
        read = (names[nodes[x].a] for x in needed(nodes, roots) if nodes[x].op == "parameter")
        return [name for name in read if name in self._priors.names]

    def _scale(self, knots: tuple[tuple[float, int], ...]) -> Scale:
        """That of the parameters that stand as knots by themselves."""
        nodes, parameters = self._definition.nodes, list(self._definition.parameters.values())
        bounds = [parameters[nodes[x].a].bounds for _, x in knots if nodes[x].op == "parameter"]
        if not bounds:
            return PLAIN
        widest = min(low for low, _ in bounds), max(high for _, high in bounds)
        return scale_of(widest, self._values(knots, self._priors.start[None])[0])

    def _values(self, knots: tuple[tuple[float, int], ...], points: np.ndarray) -> np.ndarray:
        """[point, knot]"""
        definition, priors = self._definition, self._priors
        values = list(priors.in_force(points).values())
        table = np.empty((len(points), len(knots)))
        for column, (time, node) in enumerate(knots):
            leaf = partial(value_of, definition, values=values, time=time)
            (table[:, column],) = evaluate(definition.nodes, [node], leaf)
        return table
