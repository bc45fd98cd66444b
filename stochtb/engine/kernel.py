"""The one compiled entry point: run a block of runs from start to stop, WIDTH at a time."""

from math import nan

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import Kernel, compiled, inlined
from stochtb.engine.delivery import deliver
from stochtb.engine.deterministic import difference_step, runge_kutta_step, slope_step
from stochtb.engine.interpreter import evaluate, integrate, set_time, weigh
from stochtb.engine.layout import FAULT, FAULT_ROWS, Program, Schedules, Sheet, Stepping
from stochtb.engine.pulses import fire
from stochtb.engine.random.philox import set_step
from stochtb.engine.rounding import round_state
from stochtb.engine.simd.lanes import WIDTH, Rows, rows_of
from stochtb.engine.stochastic import stochastic_step


@Kernel
def advance(
    program: Program,
    schedules: Schedules,
    stepping: Stepping,
    workspace: np.ndarray,
    stirring: np.ndarray,  # room for a list of the sources
    input_rows: np.ndarray,
    inputs: np.ndarray,  # [vector, input, lane]
    saved: np.ndarray,  # [time, output, lane], for one vector at a time
    sheet: Sheet,
    faults: np.ndarray,  # [vector, row, lane]
    cancelled: np.ndarray,
) -> None:
    work = rows_of(workspace)
    for vector in range(len(inputs)):
        for i in range(len(input_rows)):
            work[input_rows[i]] = rows_of(inputs[vector])[i]
        work[FAULT], work[layout.TIME] = 0.0, nan
        _run(program, schedules, stepping, work, stirring, rows_of(saved), cancelled)
        deliver(rows_of(saved), sheet, vector * WIDTH)
        for i in range(FAULT_ROWS):
            rows_of(faults[vector])[i] = work[FAULT + i]


@compiled
def _run(
    program: Program,
    schedules: Schedules,
    stepping: Stepping,
    work: Rows,
    stirring: np.ndarray,
    saved: Rows,
    cancelled: np.ndarray,
) -> None:
    evaluate(program, work, layout.ONCE)
    _clear_tallies(program, work)
    fired = 0
    for taken in range(stepping.saves * stepping.steps_per_save + 1):
        step = stepping.first_step + taken
        time = stepping.origin + step / stepping.per_year
        set_step(work, step)
        moved = set_time(program, schedules, work, time, time + stepping.lead)
        if taken == 0 and stepping.mode == layout.STOCHASTIC:
            round_state(program, work)
        evaluate(program, work, layout.STEPPED)
        if taken % stepping.steps_per_save == 0:
            save = taken // stepping.steps_per_save
            _report(program, work, saved, save * len(program.outputs))
            if save == stepping.saves:
                return
        if cancelled[0]:
            return
        while schedules.firings[fired].step == step:
            fire(program, schedules, stepping, work, schedules.firings[fired], time)
            fired += 1
        if stepping.mode == layout.ODE:
            runge_kutta_step(program, schedules, stepping, work, time)
            continue
        integrate(program, work, stepping.dt)
        if stepping.mode == layout.STOCHASTIC:
            stale = layout.ONCE if taken == 0 else layout.TIMED if moved else layout.STEPPED
            stochastic_step(program, stepping, work, stale, stirring)
        elif stepping.mode == layout.DETERMINISTIC:
            difference_step(program, stepping, work)
        elif stepping.mode == layout.SLOPE:
            slope_step(program, stepping, work)
        else:
            work[FAULT] = layout.UNKNOWN_MODE
        weigh(program, work)


@inlined
def _report(program: Program, work: Rows, saved: Rows, first: int) -> None:
    evaluate(program, work, layout.REPORTED)
    for column in range(len(program.outputs)):
        saved[first + column] = work[program.outputs[column]]
    _clear_tallies(program, work)


@inlined
def _clear_tallies(program: Program, work: Rows) -> None:
    for row in range(program.first_tally, program.end_tally):
        work[row] = 0.0
