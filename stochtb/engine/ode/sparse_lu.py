"""An implicit step of the flows alone, with every rate held: (1 / span − A) step = slopes.

A[target, source] is a flow's rate, and the diagonal is less the source's total. No column sums to
more than 0, so elimination is stable in any order. It is done on the transpose, whose rows are
the sources' lists of exits.
"""

from math import inf

from stochtb.engine.compiling import compiled
from stochtb.engine.faults import rate_of
from stochtb.engine.layout import STATE, Elimination, Program
from stochtb.engine.simd.lanes import Floats, Rows, where


@compiled
def factorise(
    program: Program, order: Elimination, work: Rows, factors: Rows, row: Rows, span: Floats
) -> None:
    """`factors` gets a row for each entry, with the diagonal inverted. `row` is scratch."""
    entries = order.entries
    for index in range(len(order.pivots)):
        pivot = order.pivots[index]
        for entry in range(pivot.first, pivot.end):
            row[entries[entry].cell] = 0.0
        total = 1.0 / span
        for position in range(pivot.first_exit, pivot.end_exit):
            rate = rate_of(program.exits[position], work)
            rate = where((rate > 0.0) & (rate < inf), rate, 0.0)
            row[program.exits[position].target - STATE] -= rate
            total += rate
        row[entries[pivot.diagonal].cell] = total
        for entry in range(pivot.first, pivot.diagonal):
            earlier = order.pivots[entries[entry].pivot]
            share = row[entries[entry].cell] = row[entries[entry].cell] * factors[earlier.diagonal]
            for later in range(earlier.diagonal + 1, earlier.end):
                row[entries[later].cell] -= share * factors[later]
        for entry in range(pivot.first, pivot.end):
            factors[entry] = row[entries[entry].cell]
        factors[pivot.diagonal] = 1.0 / factors[pivot.diagonal]


@compiled
def substitute(order: Elimination, factors: Rows, vector: Rows) -> None:
    """Turn slopes into the step, in place."""
    entries = order.entries
    for index in range(len(order.pivots)):
        pivot = order.pivots[index]
        cell = entries[pivot.diagonal].cell
        value = vector[cell] = vector[cell] * factors[pivot.diagonal]
        for entry in range(pivot.diagonal + 1, pivot.end):
            vector[entries[entry].cell] -= factors[entry] * value
    for index in range(len(order.pivots) - 1, -1, -1):
        pivot = order.pivots[index]
        value = vector[entries[pivot.diagonal].cell]
        for entry in range(pivot.first, pivot.diagonal):
            vector[entries[entry].cell] -= factors[entry] * value
