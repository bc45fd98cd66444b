"""How fast each compartment and tally changes, and whether the rates behind that are valid."""

from math import inf

import numpy as np

from stochtb.engine.compiling import compiled, indices, inlined, seldom_called, short_loops
from stochtb.engine.faults import FINITE, LOWEST_RATE, blame, rate_of
from stochtb.engine.layout import Equations, Program
from stochtb.engine.simd.lanes import Floats, Mask, Rows, any_of, floats, fma, magnitude, where


@compiled
def find_slopes(
    terms: np.ndarray,
    sums: np.ndarray,
    count: int,
    work: Rows,
    slopes: Rows,
    doubt: bool,
) -> None:
    """Of the first `count` sums, into the rows of their cells."""
    short_loops()
    for index in range(count):
        own = sums[index]
        leaving = _add(floats(0.0), terms, own.first, own.middle, work, doubt)
        slope = _add(0.0 - leaving, terms, own.middle, own.end, work, doubt)
        slopes[own.cell] = slope


@inlined
def _add(total: Floats, terms: np.ndarray, first: int, end: int, work: Rows, doubt: bool) -> Floats:
    if not doubt:
        for index in indices(first, end):
            total = fma(work[terms[index].coefficient], work[terms[index].flux], total)
        return total
    for index in indices(first, end):
        term = terms[index]
        more = fma(work[term.coefficient], work[term.flux], total)
        # A rate may be undefined where it would move nobody.
        applies = (work[term.people] != 0.0) & (work[term.coefficient] != 0.0)
        total = where(applies | (magnitude(more) < inf), more, total)
    return total


@inlined
def count_flows(equations: Equations, work: Rows, span: Floats, doubt: bool) -> None:
    """Add `span` years of each counted flow to its tally."""
    for index in range(len(equations.counts)):
        count = equations.counts[index]
        coefficient = work[count.coefficient]
        flow = coefficient * work[count.flux]
        if doubt:
            rounded = (coefficient < 0.0) & (coefficient >= LOWEST_RATE)
            flow = where((work[count.people] != 0.0) & ~rounded, flow, 0.0)
        work[count.tally] = fma(flow, span, work[count.tally])


@compiled
def check_rates(program: Program, work: Rows, lanes: Mask, trial: bool) -> None:
    """A `trial` state can dip below zero and take a driver with it, which is no fault."""
    seldom_called()
    for index in range(len(program.sources)):
        source = program.sources[index]
        people, failed = work[source.people], floats(0.0) > 0.0
        for position in range(source.first, source.end):
            route = program.exits[position]
            rate = rate_of(route, work)
            if trial:
                failed |= (rate < LOWEST_RATE) & (work[route.driver] > 0.0)
            else:
                failed |= ~((rate >= LOWEST_RATE) & (rate < FINITE))
        failed &= lanes & (people != 0.0)
        if any_of(failed):
            blame(program, source, work, failed, people == inf)
