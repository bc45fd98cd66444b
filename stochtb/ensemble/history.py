"""How a model reaches the start of a run: its initial counts, equilibrium, moves and past."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from stochtb.engine import layout
from stochtb.engine.explain import explain
from stochtb.engine.layout import Stepping
from stochtb.engine.runner import Runner, Solving, settling
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError
from stochtb.model.definition import Definition, label, value_of
from stochtb.model.expressions.graph import evaluate
from stochtb.model.parameters import Value

_MOST_STEPS = 10**7  # of the history's dt


class BeforeHistoryError(InputError):
    """A run would start before the model has a state."""


class History:
    """Solves some of the draws. A draw that fails is left empty, with a message in `failures`."""

    def __init__(
        self,
        definition: Definition,
        parameters: Mapping[str, Value],
        draws: np.ndarray,  # positions in the arrays of parameters
        labels: np.ndarray | None,  # of all draws, to name them by
        tolerance: float,
        cancelled: np.ndarray,
    ) -> None:
        self._definition, self._parameters, self._tolerance = definition, parameters, tolerance
        self._draws, self._labels, self._cancelled = draws, labels, cancelled
        self._values = list(in_force(definition, parameters).values())
        self.state = np.zeros((len(draws), len(definition.cells)))
        self.failures: dict[int, str] = {}

    def solve(self, start: float) -> tuple[np.ndarray, dict[int, str]]:
        definition, everyone = self._definition, np.arange(len(self._draws))
        firsts = self._fixed([definition.history.start], everyone, definition.start)[:, 0]
        for row in everyone[~np.isfinite(firsts) | (firsts > definition.start)]:
            self._fail(row, f"The history starts at {firsts[row]:g}{{}}, after the model does.")
        for first in np.unique(firsts[self._alive(everyone)]).tolist():
            self._solve_from(first, start, everyone[firsts == first])
        self.state[np.isin(self._draws, list(self.failures))] = 0.0
        return self.state, self.failures

    def _solve_from(self, first: float, start: float, rows: np.ndarray) -> None:
        definition, history = self._definition, self._definition.history
        if start < first and (history.equilibrium != {} or history.moves):
            raise BeforeHistoryError(
                f"start={start:g} is before {first:g}, where the model's history begins. "
                "Start later, or give the state at that time as `initial`."
            )
        self._set_initial(rows, first)
        declared = self.state[rows].sum(axis=1)
        if history.equilibrium is not None:
            self._settle(rows, min(first, start), history.equilibrium)
        self._move(self._alive(rows), first)
        self._advance(rows, first, min(start, definition.start), history.dt)
        self._advance(rows, definition.start, start, min(history.dt, definition.dt))
        # A closed population must keep its exact size through the solvers' rounding.
        total = self.state[rows].sum(axis=1)
        closed = (total > 0) & (total != declared) & (abs(total - declared) <= 1e-9 * declared)
        self.state[rows[closed]] *= (declared[closed] / total[closed])[:, None]

    def _set_initial(self, rows: np.ndarray, time: float) -> None:
        cells = self._definition.cells
        counts = self.state[rows] = self._fixed([cell.initial for cell in cells], rows, time)
        for i, cell in np.argwhere(~((counts >= 0) & np.isfinite(counts))):
            raise InputError(
                f"The initial count of {label(*cells[cell][:2])} is {counts[i, cell]:g}"
                f"{self._in_draw(rows[i])}, but must be finite and at least 0."
            )

    def _settle(self, rows: np.ndarray, time: float, changes: Mapping[str, Value]) -> None:
        values = in_force(self._definition, {**self._parameters, **changes})
        self._run(list(values.values()), rows, settling(time))
        for row in rows[np.isnan(self.state[rows]).any(axis=1)]:
            self._fail(
                row,
                "The history finds no equilibrium{}. Check that births balance deaths, "
                "or give the start state as `initial`.",
            )

    def _move(self, rows: np.ndarray, time: float) -> None:
        moves, cells = self._definition.history.moves, self._definition.cells
        shares = self._fixed([move.share for move in moves], rows, time)
        before, leaving = self.state[rows], np.zeros((len(rows), len(cells)))
        arriving = np.zeros_like(leaving)
        for share, (source, target, _) in zip(shares.T, moves, strict=True):
            leaving[:, source] += np.where(share >= 0, share, np.nan)
            arriving[:, target] += share * before[:, source]
        self.state[rows] = before * np.maximum(1 - leaving, 0) + arriving
        for i, cell in np.argwhere(~(leaving <= 1 + 1e-12)):
            self._fail(
                rows[i],
                f"The history's moves out of {label(*cells[cell][:2])} have shares that are "
                "negative or sum to more than 1{}.",
            )

    def _advance(self, rows: np.ndarray, begin: float, end: float, dt: float) -> None:
        if (end - begin) / dt > _MOST_STEPS:
            raise InputError(
                f"The history from {begin:g} to {end:g} is too long to solve. "
                "Give the start state as `initial`."
            )
        if end - begin > layout.INSTANT:
            self._run(self._values, rows, Solving(np.array([begin, end]), self._tolerance, dt))

    def _run(self, values: Sequence[Value], rows: np.ndarray, steps: Stepping | Solving) -> None:
        if not (rows := self._alive(rows)).size:
            return
        runner = Runner(self._definition, values, solving=True)
        saved, faults = runner.run(steps, self.state[rows], self._draws[rows], self._cancelled)
        for i, fault in faults.items():
            message = explain(self._definition, fault, f"in the history{self._in_draw(rows[i])}")
            self.failures.setdefault(int(self._draws[rows[i]]), message)
        self.state[rows] = saved[:, -1]

    def _fixed(self, nodes: Sequence[int], rows: np.ndarray, time: float) -> np.ndarray:
        """[row, node] for nodes that do not depend on the state."""
        draws = self._draws[rows]
        values = [x[draws] if isinstance(x, np.ndarray) else x for x in self._values]
        leaf = partial(value_of, self._definition, values=values, time=time)
        table = np.empty((len(rows), len(nodes)))
        for column, value in enumerate(evaluate(self._definition.nodes, nodes, leaf)):
            table[:, column] = value
        return table

    def _alive(self, rows: np.ndarray) -> np.ndarray:
        return rows[~np.isin(self._draws[rows], list(self.failures))] if self.failures else rows

    def _in_draw(self, row: int) -> str:
        return "" if self._labels is None else f" in draw {self._labels[self._draws[row]]}"

    def _fail(self, row: int, message: str) -> None:
        self.failures.setdefault(int(self._draws[row]), message.replace("{}", self._in_draw(row)))
