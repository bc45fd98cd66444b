"""The part of a model that has anyone in it, which is all that an adaptive step need work out.

A history spends decades before HIV, drug resistance or a programme fills its compartments. What is
left out would only have added zeros, so no run's numbers depend on it.
"""

from typing import NamedTuple

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined, seldom_called
from stochtb.engine.layout import STATE, Equations, Program, Record
from stochtb.engine.simd.lanes import Rows, any_of

FILLED, REACHED = range(2)  # the counts


class Live(NamedTuple):
    program: Program  # with less code, and fewer factors to check
    terms: np.ndarray
    sums: np.ndarray  # first those of the filled cells, then of the others that they flow into
    counts: np.ndarray  # where each of those two kinds ends
    filled: np.ndarray  # for each row, unless it is a cell's that no run has had people in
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
    return Live(own, terms, sums, np.zeros(2, np.int64), *np.zeros((2, program.rows), np.bool_))


@inlined
def forget(live: Live) -> None:
    live.counts[FILLED] = -1
    for row in range(live.program.rows):
        live.filled[row] = not STATE <= row < STATE + live.program.cells


@inlined
def fill_from_state(live: Live, work: Rows) -> bool:
    """Says whether anything has changed."""
    changed = live.counts[FILLED] < 0
    for row in range(STATE, STATE + live.program.cells):
        if not live.filled[row] and any_of(work[row] != 0.0):
            live.filled[row] = changed = True
    return changed


@compiled
def narrow(program: Program, equations: Equations, live: Live, work: Rows) -> None:
    seldom_called()
    for row in range(program.rows):
        live.needed[row] = False
    _keep_terms(equations, live)
    _need_the_rest(program, equations, live)
    _keep_code(program, live)
    _keep_factors(program, live)
    work[layout.TIME] = np.nan  # What has come back into the code is out of date.


@inlined
def _keep_terms(equations: Equations, live: Live) -> None:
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
                if live.filled[term.people]:
                    live.needed[term.coefficient] = live.needed[term.flux] = True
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
def _keep_code(program: Program, live: Live) -> None:
    """Packed against the end of the stepped code, since it is found from last to first."""
    needed, place = live.needed, program.stages[layout.STEPPED + 1]
    for stage in range(layout.STEPPED, layout.ONCE, -1):
        for index in range(program.stages[stage + 1] - 1, program.stages[stage] - 1, -1):
            instruction = program.code[index]
            if not needed[instruction.out]:
                continue
            place -= 1
            live.program.code[place] = instruction
            if instruction.op == layout.DOT:
                live.program.code[place].b = _keep_products(program, live, instruction)
            else:
                needed[instruction.a] = needed[instruction.b] = True
        live.program.stages[stage] = place


@inlined
def _keep_products(program: Program, live: Live, dot: Record) -> int:
    """Returns where they end. An empty compartment times another number might be NaN."""
    end = dot.a
    for index in range(dot.a, dot.b):
        pair = live.program.terms[end] = program.terms[index]
        live.needed[pair.a] = live.needed[pair.b] = True
        end += live.filled[pair.a] or pair.b != layout.ONE
    return end


@inlined
def _keep_factors(program: Program, live: Live) -> None:
    place = program.factor_stages[layout.TIMED]
    for stage in (layout.TIMED, layout.STEPPED):
        for index in range(program.factor_stages[stage], program.factor_stages[stage + 1]):
            live.program.factors[place] = program.factors[index]
            place += live.needed[program.factors[index]]
        live.program.factor_stages[stage + 1] = place
