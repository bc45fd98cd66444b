"""How a model reaches the start of a run: its initial counts, equilibrium, moves and past."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import ceil, floor

import numpy as np

from stochtb.engine import layout
from stochtb.engine.explain import explain
from stochtb.engine.layout import Stepping
from stochtb.engine.runner import Runner, frozen, stepping
from stochtb.ensemble.equilibrium import settle
from stochtb.ensemble.values import in_force
from stochtb.errors import InputError
from stochtb.model.definition import Definition, label, value_of
from stochtb.model.expressions.graph import evaluate
from stochtb.model.parameters import Value

_MOST_HALVINGS = 10
_MOST_STEPS = 10**7
_FILLING_STEPS = 16  # Each carries people four flows further, into all that they can reach.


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
        cancelled: np.ndarray,
    ) -> None:
        self._definition, self._parameters = definition, parameters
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
            self._settle(self._alive(rows), min(first, start), history.equilibrium)
        self._move(self._alive(rows), first)
        legs = [(first, min(start, definition.start), history.dt)]
        legs += [(definition.start, start, min(history.dt, definition.dt))]
        for begin, end, dt in legs:
            for piece in _on_grid(begin, end, definition.start, dt):
                runner = Runner(definition, self._values)
                self._run(runner, self._alive(rows), partial(_between, *piece), dt)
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
        definition, dt = self._definition, self._definition.history.dt
        runner = Runner(
            definition, list(in_force(definition, {**self._parameters, **changes}).values())
        )
        self._run(runner, rows, lambda dt: frozen(time, dt, _FILLING_STEPS), dt)

        def slope(state: np.ndarray, draws: np.ndarray) -> np.ndarray:
            # Only the sign of a rate matters here, not its speed.
            saved, faults = runner.run(frozen(time, 1e-200, None), state, draws)
            saved[list(faults)] = np.nan
            return saved[:, -1]

        rows = self._alive(rows)
        self.state[rows] = settle(slope, self.state[rows], self._draws[rows])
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

    def _run(
        self, runner: Runner, rows: np.ndarray, steps: Callable[[float], Stepping], dt: float
    ) -> None:
        """Solve the ODE, and again with half the step for the draws that were too fast for it."""
        for halvings in range(_MOST_HALVINGS + 1):
            if not rows.size:
                return
            step = dt / 2**halvings
            saved, faults = runner.run(
                steps(step), self.state[rows], self._draws[rows], cancelled=self._cancelled
            )
            again = np.zeros(len(rows), bool)
            for i, fault in faults.items():
                again[i] = fault.kind == layout.TOO_FAST and halvings < _MOST_HALVINGS
                if not again[i]:
                    where = f"in the history{self._in_draw(rows[i])}"
                    message = explain(self._definition, fault, where, step, 1.0)
                    self.failures.setdefault(int(self._draws[rows[i]]), message)
            self.state[rows[~again]] = saved[~again, -1]
            rows = rows[again]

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


def _on_grid(begin: float, end: float, anchor: float, dt: float) -> list[tuple[float, float]]:
    """Whole steps counted from the anchor, and a part step at each end that needs one.

    Stretching the steps instead would make a change on 1 January fall inside one.
    """
    near = 1e-6 * dt
    first = min(anchor + ceil((begin - anchor - near) / dt) * dt, end)
    last = max(anchor + floor((end - anchor + near) / dt) * dt, first)
    return [(a, b) for a, b in pairwise([begin, first, last, end]) if b - a > near and end > begin]


def _between(begin: float, end: float, dt: float) -> Stepping:
    """Equal steps of at most dt."""
    if (end - begin) / dt > _MOST_STEPS:
        raise InputError(
            f"The history from {begin:g} to {end:g} would take more than {_MOST_STEPS:,} steps. "
            "Give the start state as `initial`."
        )
    steps = max(1, ceil((end - begin) / dt - 1e-9))
    whole = stepping("ode", "linear", 0.0, (end - begin) / steps, steps, 1)
    return whole._replace(origin=begin)
