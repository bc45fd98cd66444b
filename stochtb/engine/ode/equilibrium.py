"""The stable equilibrium that a state settles to.

Running the ODE until it settles can take thousands of years near a threshold. This takes implicit
Euler steps instead, and lengthens them until they are Newton's method (pseudo-transient
continuation). A step that would outrun a growing strain turns it negative and is refused, so an
unstable equilibrium, such as the one without disease, is never accepted.

The Jacobian is the sparse matrix of the flows, plus a term of rank one for each driver, such as a
force of infection. With the first solved exactly, GMRES needs about one iteration for each driver.
Neither can put anyone in a compartment that nobody reaches, so an absent strain stays absent.
"""

from math import inf, nan

import numpy as np

from stochtb.engine import layout
from stochtb.engine.compiling import compiled, inlined
from stochtb.engine.faults import in_doubt
from stochtb.engine.interpreter import evaluate
from stochtb.engine.layout import FAULT, STATE, Elimination, Equations, Program
from stochtb.engine.ode.slopes import check_rates, find_slopes
from stochtb.engine.ode.sparse_lu import factorise, substitute
from stochtb.engine.ode.tangent import differentiate, differentiate_slopes
from stochtb.engine.simd.elementary import at_least, at_most
from stochtb.engine.simd.lanes import (
    Floats,
    Mask,
    Rows,
    any_of,
    floats,
    fma,
    magnitude,
    rows_at,
    sqrt,
    where,
)

_MOST_STEPS, _MOST_DIRECTIONS = 400, 200
_FIRST_SPAN, _SETTLED_SPAN, _LONGEST_SPAN = 1.0, 1e4, 1e6  # years
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-14  # as a share of everyone
_MOST_FALL, _AIMED_FALL = 0.9, 0.6  # of any compartment, in one step
# The share of a step's equations that may be left unsolved, and the most that may if GMRES stalls.
# What is left, times the span, leaks out of a closed population.
_SOLVED, _STALLED = 1e-12, 1e-9
_STEP, _RESIDUAL, _WEIGHT, _DIRECTIONS = range(4)  # the vectors, which come first in the spare rows


def spare_rows(program: Program, order: Elimination) -> int:
    vectors = _DIRECTIONS + 2 * _MOST_DIRECTIONS
    return program.rows + len(order.entries) + vectors * program.change


@compiled
def settle(
    program: Program,
    equations: Equations,
    order: Elimination,
    work: Rows,
    spare: Rows,
    cancelled: np.ndarray,
) -> None:
    """Replace the state with its equilibrium, or with NaN if none is found."""
    tangent, factors = spare, rows_at(spare, program.rows)
    step = rows_at(factors, len(order.entries))
    for row in range(program.rows):
        tangent[row] = 0.0
    span, least = floats(_FIRST_SPAN), floats(1e-100)
    going, found = work[FAULT] == 0.0, span < 0.0
    for _ in range(_MOST_STEPS):
        if cancelled[0] or not any_of(going):
            break
        evaluate(program, work, layout.STEPPED)
        if in_doubt(work):
            check_rates(program, work, going, False)
        factorise(program, order, work, factors, step, span)
        solved = _implicit_step(
            program, equations, order, work, tangent, factors, step, span, going
        )
        everyone, fall, small = floats(0.0), where(solved, 0.0, inf), going
        for cell in range(program.cells):
            everyone += work[STATE + cell]
        least = where(going, at_least(least, _NEGLIGIBLE * everyone), least)
        for cell in range(program.cells):
            people = work[STATE + cell]
            fall = at_least(fall, (0.0 - step[cell]) / (people + least))
            small &= magnitude(step[cell]) <= fma(people, _TOLERANCE, least)
        taken = going & (fall <= _MOST_FALL)
        for cell in range(program.cells):
            people = work[STATE + cell]
            work[STATE + cell] = where(taken, at_least(people + step[cell], 0.0), people)
        found |= taken & small & (span >= _SETTLED_SPAN)
        growth = at_most(at_least(_AIMED_FALL / fall, 0.25), where(small, 1e4, 10.0))
        span = at_most(span * growth, _LONGEST_SPAN)
        going &= ~found & (span > 1e-9) & (work[FAULT] == 0.0)
    for cell in range(program.cells):
        # What is left of a strain that died out must not show up in ratios.
        people = work[STATE + cell]
        work[STATE + cell] = where(found, where(people > 10.0 * least, people, 0.0), nan)


@inlined
def _implicit_step(
    program: Program,
    equations: Equations,
    order: Elimination,
    work: Rows,
    tangent: Rows,
    factors: Rows,
    step: Rows,
    span: Floats,
    going: Mask,
) -> Mask:
    """Solve (1 / span − Jacobian) step = slopes, and say in which runs that worked.

    This is the adaptive simpler GMRES of Jiránek and Rozložník (2010), Numerical Algorithms 53:93.
    """
    size, stride = program.cells, program.change
    residual, weight = rows_at(step, _RESIDUAL * stride), rows_at(step, _WEIGHT * stride)
    change = rows_at(tangent, STATE)
    find_slopes(equations.terms, equations.sums, size, work, residual, True)
    for cell in range(size):
        step[cell], change[cell] = 0.0, residual[cell]
    first = left = floats(1.0)
    for count in range(_MOST_DIRECTIONS):
        substitute(order, factors, change)
        if count == 0:
            _set_weights(size, work, change, weight)
            first = left = _product(size, weight, residual, residual)
        going &= left > _SOLVED**2 * first
        if not any_of(going):
            break
        # Each direction is kept beside its image under the matrix, and the images orthonormal.
        direction = rows_at(step, (_DIRECTIONS + 2 * count) * stride)
        image = rows_at(direction, stride)
        differentiate(program, work, tangent)
        differentiate_slopes(equations, work, tangent, image)
        rate = 1.0 / span
        for cell in range(size):
            direction[cell], image[cell] = change[cell], change[cell] * rate - image[cell]
        for earlier in range(count):
            known = rows_at(step, (_DIRECTIONS + 2 * earlier) * stride)
            overlap = 0.0 - _product(size, weight, image, rows_at(known, stride))
            for cell in range(size):
                direction[cell] = fma(overlap, known[cell], direction[cell])
                image[cell] = fma(overlap, known[stride + cell], image[cell])
        scale = 1.0 / sqrt(_product(size, weight, image, image))
        going &= scale < inf
        for cell in range(size):
            direction[cell] = where(going, direction[cell] * scale, 0.0)
            image[cell] = where(going, image[cell] * scale, 0.0)
        length = where(going, _product(size, weight, residual, image), 0.0)
        for cell in range(size):
            step[cell] = fma(length, direction[cell], step[cell])
            residual[cell] -= length * image[cell]
        before, left = left, _product(size, weight, residual, residual)
        for cell in range(size):
            change[cell] = where(left < 0.8 * before, residual[cell], image[cell])
    return left <= _STALLED**2 * first


@inlined
def _set_weights(size: int, work: Rows, guess: Rows, weight: Rows) -> None:
    """So that a rare strain is solved as well as the rest. `guess` is roughly the step."""
    everyone = floats(1e-100)
    for cell in range(size):
        weight[cell] = work[STATE + cell] + magnitude(guess[cell])
        everyone += weight[cell]
    for cell in range(size):
        people = fma(everyone, _NEGLIGIBLE, weight[cell])
        weight[cell] = 1.0 / (people * people)


@compiled
def _product(size: int, weight: Rows, one: Rows, other: Rows) -> Floats:
    total = floats(0.0)
    for cell in range(size):
        total = fma(one[cell] * weight[cell], other[cell], total)
    return total
