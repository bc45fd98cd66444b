"""The part of a model that is in use, which is all that an adaptive step need work out.

A history spends decades before HIV, drug resistance or a programme begins. Until then compartments
are empty, and rates are flat or zero. What is left out would only have added zeros or repeated
itself, so no run's numbers depend on it.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.interpreter import evaluate
from stochtb.engine.layout import STATE, Equations, Program, Record, Schedules
from stochtb.engine.simd.lanes import Rows, any_of, magnitude

FILLED, REACHED, _POISED = range(3)  # the counts


class Live(NamedTuple):
    program: Program  # with less code, and fewer factors to check
    terms: np.ndarray
    sums: np.ndarray  # first those of the filled cells, then of the others that they flow into
    poised: np.ndarray  # the rows that are flat so far, and would be the first to change
    counts: np.ndarray  # where each kind of sum ends, and those rows
    filled: np.ndarray  # for each row, unless it is a cell's that no run has had people in
    flat: np.ndarray  # for each row, if it is free of the state and has kept its first value
    needed: np.ndarray  # scratch, for each row


def room_for(program: Program, equations: Equations) -> Live:
    own = program._replace(
        code=np.empty_like(program.code),
        stages=program.stages.copy(),
        terms=np.empty_like(program.terms),
        factors=np.empty_like(program.factors),
        factor_stages=program.factor_stages.copy(),
    )
    terms, sums = np.empty_like(equations.terms), np.empty_like(equations.sums)
    poised, counts = np.empty(program.rows, np.int64), np.zeros(3, np.int64)
    return Live(own, terms, sums, poised, counts, *np.zeros((3, program.rows), np.bool_))


@inlined
def forget(program: Program, live: Live) -> None:
    live.counts[FILLED] = -1
    for row in range(program.rows):
        live.filled[row] = live.flat[row] = not STATE <= row < STATE + program.cells
    live.flat[layout.TIME] = live.flat[layout.CLOCK] = False
    for index in range(program.stages[layout.STEPPED], program.stages[layout.STEPPED + 1]):
        live.flat[program.code[index].out] = False


@inlined
def fill_from_state(live: Live, work: Rows) -> bool:
    """Says whether anything has changed."""
    changed = live.counts[FILLED] < 0
    for row in range(STATE, STATE + live.program.cells):
        if not live.filled[row] and any_of(work[row] != 0.0):
            live.filled[row] = changed = True
    return changed


@inlined
def has_stirred(live: Live, work: Rows, first: Rows) -> bool:
    """Whether a row that was taken for flat has left its `first` value."""
    changed = False
    for index in range(live.counts[_POISED]):
        changed |= any_of(work[live.poised[index]] != first[live.poised[index]])
    return changed


@compiled
def narrow(
    program: Program,
    equations: Equations,
    live: Live,
    schedules: Schedules,
    work: Rows,
    first: Rows,
) -> None:
    """`first` has the workspace's rows, and keeps those that follow the time as they began."""
    seldom_called()
    for row in range(program.rows):
        live.needed[row] = False
    evaluate(program, work, layout.SWITCH)  # What was left out may be out of date.
    evaluate(program, work, layout.TIMED)
    live.counts[_POISED] = 0
    for index in range(len(schedules.table)):
        _compare(live, work, first, schedules.table[index].row)
        _watch(live, schedules.table[index].row)
    for index in range(program.stages[layout.SWITCH], program.stages[layout.STEPPED]):
        _compare(live, work, first, program.code[index].out)
    _keep_terms(equations, live, work)
    _need_the_rest(program, equations, live)
    _keep_code(program, live, work)
    _keep_factors(program, live)


@inlined
def _compare(live: Live, work: Rows, first: Rows, row: int) -> None:
    if live.counts[FILLED] < 0:
        first[row] = work[row]
    live.flat[row] &= not any_of(work[row] != first[row])


@inlined
def _watch(live: Live, row: int) -> None:
    live.poised[live.counts[_POISED]] = row
    live.counts[_POISED] += live.flat[row]


@inlined
def _keep_terms(equations: Equations, live: Live, work: Rows) -> None:
    terms = sums = 0
    for kind in (FILLED, REACHED):
        for index in range(len(equations.sums)):
            whole = equations.sums[index]
            if live.filled[STATE + whole.cell] != (kind == FILLED):
                continue
            own = live.sums[sums]
            own.cell, own.first, own.middle = whole.cell, terms, terms
            for position in range(whole.first, whole.end):
                term = equations.terms[position]
                if not live.filled[term.people]:
                    continue
                live.needed[term.coefficient] = True
                if not live.flat[term.coefficient] or any_of(work[term.coefficient] != 0.0):
                    live.needed[term.flux] = True
                    live.terms[terms] = term
                    terms += 1
                    own.middle += position < whole.middle
            own.end = terms
            sums += kind == FILLED or own.end > own.first
        live.counts[kind] = sums


@inlined
def _need_the_rest(program: Program, equations: Equations, live: Live) -> None:
    """The rates, to check them, and all that is summed over time."""
    needed = live.needed
    for index in range(len(program.sources)):
        source = program.sources[index]
        for position in range(source.first, source.end if live.filled[source.people] else 0):
            route = program.exits[position]
            needed[route.coefficient] = needed[route.driver] = True
    for index in range(len(equations.counts)):
        needed[equations.counts[index].coefficient] = needed[equations.counts[index].flux] = True
    for index in range(len(equations.watched)):
        needed[equations.watched[index]] = True
    for index in range(len(program.integrals)):
        needed[program.integrals[index].b] = True
    for index in range(len(program.weights)):
        needed[program.weights[index].factor] = True


@inlined
def _keep_code(program: Program, live: Live, work: Rows) -> None:
    """Packed against the end of the stepped code, since it is found from last to first."""
    needed, place = live.needed, program.stages[layout.STEPPED + 1]
    for stage in range(layout.STEPPED, layout.ONCE, -1):
        for index in range(program.stages[stage + 1] - 1, program.stages[stage] - 1, -1):
            instruction = program.code[index]
            if not needed[instruction.out]:
                continue
            if instruction.op == layout.DOT:
                b, flat = _keep_products(program, live, work, instruction)
            else:
                needed[instruction.a] = needed[instruction.b] = True
                b, flat = instruction.b, live.flat[instruction.a] and live.flat[instruction.b]
            if not (flat and live.flat[instruction.out]):
                place -= 1
                live.program.code[place] = instruction
                live.program.code[place].b = b
                _watch(live, instruction.out)
        live.program.stages[stage] = place


@inlined
def _keep_products(program: Program, live: Live, work: Rows, dot: Record) -> tuple[int, bool]:
    """Returns where they end, and whether they are all flat."""
    end, flat = dot.a, True
    for index in range(dot.a, dot.b):
        pair = live.program.terms[end] = program.terms[index]
        live.needed[pair.a] = live.needed[pair.b] = True
        flat &= live.flat[pair.a] and live.flat[pair.b]
        end += not (_nobody(live, work, pair.a, pair.b) or _nobody(live, work, pair.b, pair.a))
    return end, flat


@inlined
def _nobody(live: Live, work: Rows, people: int, weight: int) -> bool:
    """An empty compartment times a weight is 0 only if that is finite."""
    if live.filled[people] or not live.flat[weight]:
        return False
    return not any_of(~(magnitude(work[weight]) < inf))


@inlined
def _keep_factors(program: Program, live: Live) -> None:
    place = program.factor_stages[layout.TIMED]
    for stage in (layout.TIMED, layout.STEPPED):
        for index in range(program.factor_stages[stage], program.factor_stages[stage + 1]):
            live.program.factors[place] = program.factors[index]
            place += live.needed[program.factors[index]]
        live.program.factor_stages[stage + 1] = place
