"""The engine as Python sees it: a model and its values, ready to run from any state."""

from collections.abc import Sequence
from functools import cache
from math import floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochtb.engine import layout
from stochtb.engine.kernel import advance
from stochtb.engine.layout import Schedules, Sheet, Stepping
from stochtb.engine.program.assembly import assemble
from stochtb.engine.program.lowering import Value, parts_of, pattern_of
from stochtb.engine.random.philox import key_of, set_key
from stochtb.engine.simd.lanes import WIDTH
from stochtb.errors import ModelError
from stochtb.model.definition import Definition
from stochtb.model.model import Model
from stochtb.model.schedule import ROUNDING, Schedule, lead

MODES = {"stochastic": layout.STOCHASTIC, "deterministic": layout.DETERMINISTIC, "ode": layout.ODE}
_NEAR = 1e-6  # Times closer than this share of a step are the same time.
_CACHE_LINE = 64
_UNKNOWN = {layout.UNKNOWN_OPCODE: "an opcode", layout.UNKNOWN_MODE: "a mode"}


class Fault(NamedTuple):
    """Why a run could not go on."""

    kind: int
    arrow: int
    time: float
    value: float
    fastest: float


class Addresses(NamedTuple):
    """Where each run finds its random numbers."""

    seed: int
    draws: np.ndarray
    replicates: np.ndarray


def stepping(mode: str, rule: str, start: float, dt: float, steps: int, saves: int) -> Stepping:
    """`saves` intervals of `steps` steps. Steps are numbered from time 0, wherever a run starts."""
    per_year = 1 / dt
    first = floor(start * per_year + _NEAR)
    phase = round(start * per_year - first, 7)
    origin = phase * dt if abs(phase) > _NEAR else 0.0
    linear = rule == "linear" or mode == "ode"
    return Stepping(MODES[mode], linear, dt, origin, per_year, lead(dt), first, steps, saves)


def frozen(time: float, dt: float, steps: int | None) -> Stepping:
    """ODE steps under the rates of just before `time`; without `steps`, the state's derivative."""
    mode = layout.SLOPE if steps is None else layout.ODE
    return Stepping(mode, True, dt, time, inf, -1e-9, 0, steps or 1, 1)


class Runner:
    """`values` has one for each parameter, in order; an array holds one for each draw.

    `outputs` are the nodes to report. Without them, the state is reported.
    """

    def __init__(
        self,
        definition: Definition,
        values: Sequence[Value],
        outputs: tuple[int, ...] | None = None,
    ) -> None:
        pattern = tuple(map(pattern_of, values))
        self._program, constants, rows, self._arrows, self._firings = assemble(
            definition, pattern, outputs
        )
        self._constants = constants.copy()
        self._arrays: dict[int, np.ndarray] = {}
        table, times, levels = [], [], []  # type: list[tuple[int, ...]], list[float], list[float]
        inputs = [*definition.schedules, *parts_of(values)]
        for index, row in rows.items():
            value = inputs[index]
            if isinstance(value, Schedule):
                end = len(times) + len(value.times)
                table.append((row, len(times), end, value.between == "linear"))
                times += value.times
                levels += value.values
            elif isinstance(value, np.ndarray):
                self._arrays[row] = value
            else:
                self._constants[row] = value
        self._schedules = (
            np.array(table, layout.SCHEDULE),
            np.array(times, float),
            np.array(levels, float),
        )

    def run(
        self,
        steps: Stepping,
        state: np.ndarray,
        draws: np.ndarray,
        cancelled: np.ndarray | None = None,
    ) -> tuple[np.ndarray, dict[int, Fault]]:
        """As `fill`, but returning the outputs as one array of [run, time, output]."""
        columns = np.zeros(len(self._program.outputs), layout.COLUMN)
        columns["width"], columns["cell"] = len(columns), np.arange(len(columns))
        saved = np.empty((len(state), steps.saves + 1, len(columns)))
        return saved, self.fill(
            saved.reshape(-1), columns, steps, state, draws, cancelled=cancelled
        )

    def fill(
        self,
        memory: np.ndarray,
        columns: np.ndarray,
        steps: Stepping,
        state: np.ndarray,
        draws: np.ndarray,
        scale: ArrayLike = 1.0,
        addresses: Addresses | None = None,
        cancelled: np.ndarray | None = None,
    ) -> dict[int, Fault]:
        """Run from each row of `state`, with the values at the position that `draws` gives for it.

        Fills `memory` as a `Sheet` with these columns, and returns the fault of each run that had
        one. Setting `cancelled[0]` from another thread ends the work early.
        """
        program, runs = self._program, len(state)
        vectors = -(-runs // WIDTH)
        workspace = _aligned(len(self._constants))
        workspace[:] = self._constants[:, None]
        workspace[layout.NOISE_STEP] = steps.dt if steps.mode == layout.STOCHASTIC else inf
        named = {row: array[draws] for row, array in self._arrays.items()} | {layout.SCALE: scale}
        if addresses is not None:
            set_key(workspace, key_of(addresses.seed))
            named[layout.DRAW] = addresses.draws.astype(np.int64).view(np.float64)
            named[layout.REPLICATE] = addresses.replicates.astype(np.int64).view(np.float64)
        rows = np.array([*named, *range(layout.STATE, layout.STATE + program.cells)], np.int64)
        inputs = np.empty((len(rows), vectors * WIDTH))
        for index, values in enumerate(named.values()):
            inputs[index, :runs] = values
        inputs[len(named) :, :runs] = state.T
        inputs[:, runs:] = inputs[:, runs - 1 : runs]  # Idle lanes repeat the last run.
        faults = np.empty((vectors, layout.FAULT_ROWS, WIDTH))
        advance(
            program,
            Schedules(*self._schedules, _firings_in(steps, self._firings)),
            steps,
            workspace,
            np.zeros(len(program.sources), np.int32),
            rows,
            np.ascontiguousarray(inputs.reshape(len(rows), vectors, WIDTH).swapaxes(0, 1)),
            _aligned((steps.saves + 1) * len(columns)),
            Sheet(memory, memory.view(np.int64), columns, runs, steps.saves + 1),
            faults,
            np.zeros(1, bool) if cancelled is None else cancelled,
        )
        found = {}
        for run in np.flatnonzero(faults[:, 0].ravel()[:runs]).tolist():
            kind, route, *figures = faults[run // WIDTH, :, run % WIDTH].tolist()
            if kind in _UNKNOWN:
                raise ModelError(f"The kernel met {_UNKNOWN[kind]} that it has no code for.")
            found[run] = Fault(int(kind), self._arrows[int(route)], *figures)
        return found


def _firings_in(steps: Stepping, firings: np.ndarray) -> np.ndarray:
    """Those of a run, each with the step that holds its time.

    Which run a pulse belongs to does not depend on dt, so that of two runs that meet, one has it.
    """
    first, end = steps.first_step, steps.first_step + steps.saves * steps.steps_per_save
    start, stop = (steps.origin + step / steps.per_year for step in (first, end))
    own = firings[slice(*np.searchsorted(firings["time"] + ROUNDING, [start, stop]))]
    table = np.zeros(len(own) + 1, layout.FIRING)
    table[:-1], table["step"][-1] = own, end + 1
    step = np.floor((own["time"] + steps.lead - steps.origin) * steps.per_year)
    table["step"][:-1] = step.clip(first, end - 1)
    table["time"][:-1] = own["time"].clip(start)
    return table


@cache
def prepare() -> None:
    """Load or compile the kernel in the calling thread, where Ctrl-C can interrupt it."""
    model = Model("empty")
    model.compartment("nobody")
    Runner(model._definition(), []).run(frozen(0.0, 1.0, None), np.zeros((1, 1)), np.zeros(1, int))


def _aligned(rows: int) -> np.ndarray:
    """A vector that straddles cache lines takes twice as long to load."""
    memory = np.empty(rows * WIDTH + _CACHE_LINE // 8)
    skip = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
