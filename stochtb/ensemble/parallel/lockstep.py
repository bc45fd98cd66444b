"""Runs that pause together, so that some can take the place of others before all resume."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from stochtb.engine import layout
from stochtb.engine.layout import Sheet, Stepping
from stochtb.engine.runner import Addresses, Batch, stepping
from stochtb.engine.simd.lanes import WIDTH
from stochtb.ensemble.parallel.threads import Workers
from stochtb.ensemble.plan import Block, Plan, make_plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.size import step_work
from stochtb.model.definition import Definition

_LEAST_SHARED = 3e4  # flows × runs, for each more thread. Less is done before it would have woken.
_MOST_UNINTERRUPTED = 1e8  # flows × steps × runs: well under a second, for which Ctrl-C can wait
_MOST_RUNS = 16_384  # in a block, whose arrays then stay in the cache


class _Part(NamedTuple):
    block: slice
    batch: Batch
    addresses: Addresses


@contextmanager
def in_lockstep(
    definition: Definition, settings: Settings, nodes: Sequence[int], threads: int | None
) -> Iterator[tuple[Plan, Iterator["Lockstep"]]]:
    """The plan, and the runs of each scenario in turn, which will report these nodes."""
    with Workers(threads) as workers:
        plan = make_plan(definition, settings, workers)
        yield plan, (Lockstep(plan, i, nodes, workers) for i in range(len(settings.scenarios)))


class Lockstep:
    """The runs of one scenario, numbered by draw and within it by replicate.

    `values` is [row, run] as of the last pause, and `lanes` the same with idle runs to fill its
    last vector. The first rows are the cells, and `rows` has that of each node. A run keeps its
    place, and so its random numbers, whichever state it takes over.
    """

    def __init__(self, plan: Plan, scenario: int, nodes: Sequence[int], workers: Workers) -> None:
        definition, settings = plan.definition, plan.settings
        states = {x.a: i for i, x in enumerate(definition.nodes) if x.op == "state"}
        cells = [states[cell] for cell in range(len(definition.cells))]
        self.rows = {node: row for row, node in enumerate(dict.fromkeys([*cells, *nodes]))}
        self.failures = dict(plan.failures)  # by the position of the draw
        self.plan, self._scenario, self._workers = plan, scenario, workers
        self._columns = np.zeros(len(self.rows), layout.COLUMN)
        self._columns["start"], self._columns["width"] = np.arange(len(self.rows)), 1
        self._steps = stepping(settings.mode, settings.step_rule, settings.start, settings.dt, 1, 1)
        self._taken, self._cells = 0, len(cells)
        total = settings.shape[1] * settings.shape[2]
        runs = plan.runs_of(Block(scenario, 0, total))
        self.lanes, self._spare = np.zeros((2, len(self.rows), -(-total // WIDTH) * WIDTH))
        self._own, self._draws = np.arange(total), runs.draws
        self.values[: len(cells)] = runs.state.T
        self._work = total * step_work(definition)
        threads = min(workers.threads, 1 + int(self._work // _LEAST_SHARED))
        count = threads * -(-total // (threads * _MOST_RUNS))
        size = -(-total // (count * WIDTH)) * WIDTH
        runner, self._parts = plan.runner(scenario, tuple(self.rows)), []
        for block in (slice(first, first + size) for first in range(0, total, size)):
            seed, *labels = runs.addresses
            addresses = Addresses(seed, *(x[block] for x in labels))  # type: ignore[index]
            batch = Batch(runner, runs.draws[block], runs.scale[block], addresses)
            self._parts.append(_Part(block, batch, addresses))
        self._threaded = threads > 1

    @property
    def values(self) -> np.ndarray:
        return self.lanes[:, : len(self._own)]

    def advance(
        self, step: int, ancestors: np.ndarray | None, then: Callable[[slice], None]
    ) -> None:
        """Run on to `step` from the start, each run from the state of its ancestor or its own.

        Counts cover this stretch alone. `then` is called in the thread that has filled a block.
        """
        steps = step - self._taken
        stretch = self._steps._replace(
            first_step=self._steps.first_step + self._taken,
            steps_per_save=max(steps, 1),
            saves=min(steps, 1),
        )
        self.lanes, self._spare, self._taken = self._spare, self.lanes, step
        run = partial(self._run, stretch, self._own if ancestors is None else ancestors, then)
        if steps * self._work > _MOST_UNINTERRUPTED:
            found = list(self._workers.map(run, self._parts))
        else:
            found = self._workers.share(run, self._parts, self._threaded)
        for failures in found:
            self.failures = failures | self.failures
        if self.failures:  # What a fault leaves is no state to resume from.
            self.values[:, np.isin(self._draws, list(self.failures))] = 0

    def _run(
        self,
        stretch: Stepping,
        ancestors: np.ndarray,
        then: Callable[[slice], None],
        part: _Part,
        cancelled: np.ndarray,
    ) -> dict[int, str]:
        block, batch, addresses = part
        draws = self._draws[block]
        batch.inherit(self._spare[: self._cells], ancestors[block])
        # Each row of the sheet is a whole row of `lanes`, from this block's first run on.
        memory = self.lanes.reshape(-1)[block.start :]
        rows = self._columns, self.lanes.shape[1]
        sheet = Sheet(memory, memory.view(np.int64), *rows, times=1, first_time=stretch.saves)
        faults = batch.fill(sheet, stretch, cancelled)
        then(block)
        new = {run: x for run, x in faults.items() if int(draws[run]) not in self.failures}
        return self.plan.explained(new, self._scenario, draws, addresses) if new else {}
