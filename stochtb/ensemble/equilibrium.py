"""The stable equilibrium that a state settles to, for many draws at once.

Running the ODE until it settles can take thousands of years near a threshold. This takes implicit
Euler steps instead, and lengthens them until they are Newton's method (pseudo-transient
continuation). A step that would outrun a growing strain turns it negative and is refused, so an
unstable equilibrium, such as the one without disease, is never accepted.
"""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from stochtb.ensemble.parallel.blas import single_threaded_blas

# The derivative at each state, given the position of its draw. NaN where a rate is not valid.
Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MOST_ITERATIONS = 400
_FIRST_SPAN, _SETTLED_SPAN, _LONGEST_SPAN = 1.0, 1e4, 1e6  # years
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-14  # as a share of everyone
_MOST_FALL, _AIMED_FALL = 0.9, 0.6  # of any compartment, in one step
# A small nudge would amplify rounding, which leaks people. A large one only slows convergence.
_NUDGE = 1e-4
_THREADED_SIZE = 50  # BLAS solves a smaller system on one thread, and limiting it takes 1 ms.
_MOST_NUMBERS = 2**21  # in one batch of Jacobians
_CACHED_NUMBERS = 2**17  # in the part of a batch that is worked on at once, to stay in cache


def settle(slope: Slope, state: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The equilibrium of each row, or NaN if none is found. Empty compartments stay empty."""
    settled = state.copy()
    groups: dict[bytes, list[int]] = {}
    for row, occupied in enumerate(state > 0):
        groups.setdefault(occupied.tobytes(), []).append(row)
    for rows in groups.values():
        cells = np.flatnonzero(state[rows[0]] > 0)
        if cells.size:
            batch = max(1, _MOST_NUMBERS // (cells.size * state.shape[1]))
            for part in np.array_split(rows, -(-len(rows) // batch)):
                within = _restricted(slope, cells, state.shape[1])
                # Indexed so that rows stay contiguous: their sums then round alike in any batch.
                place = np.ix_(part, cells)
                settled[place] = _iterate(within, state[place], draws[part])
    return settled


def _restricted(slope: Slope, cells: np.ndarray, size: int) -> Slope:
    """Rounding in the solver could otherwise seed a strain that is absent, and it would spread."""

    def within(state: np.ndarray, draws: np.ndarray) -> np.ndarray:
        # By cell, which is the order that the engine takes, and quicker to index.
        whole = np.zeros((size, len(state)))
        whole[cells] = state.T
        return slope(whole.T, draws).take(cells, axis=1)

    return within


def _iterate(slope: Slope, state: np.ndarray, draws: np.ndarray) -> np.ndarray:
    result = np.full_like(state, np.nan)
    rows, span = np.arange(len(state)), np.full(len(state), _FIRST_SPAN)
    floor = _NEGLIGIBLE * state.sum(axis=1, keepdims=True)
    jacobians = _Jacobians(slope, draws, state.shape[1])
    blas = single_threaded_blas() if state.shape[1] >= _THREADED_SIZE else nullcontext()
    with np.errstate(all="ignore"), blas:
        for _ in range(_MOST_ITERATIONS):
            step = jacobians.implicit_step(rows, state, span)
            fall = np.nan_to_num((-step / (state + floor[rows])).max(axis=1), nan=np.inf)
            taken = fall <= _MOST_FALL
            state = np.where(taken[:, None], np.maximum(state + step, 0), state)
            small = (abs(step) <= _TOLERANCE * state + floor[rows]).all(axis=1)
            done = taken & small & (span >= _SETTLED_SPAN)
            # What is left of a strain that died out must not show up in ratios.
            result[rows[done]] = np.where(state > 10 * floor[rows], state, 0)[done]
            growth = np.clip(_AIMED_FALL / np.maximum(fall, 1e-9), 0.25, np.where(small, 1e4, 10))
            span = np.minimum(span * growth, _LONGEST_SPAN)
            going = ~done & (span > 1e-9)
            rows, state, span = rows[going], state[going], span[going]
            if not rows.size:
                break
    return result


class _Jacobians:
    """Each draw's, kept until its state has moved by more than the nudge that measured it.

    That adds no more error than the nudge did, and spares the work after a refused step and
    through the many steps in which a strain dies out.
    """

    def __init__(self, slope: Slope, draws: np.ndarray, size: int) -> None:
        self._slope, self._draws = slope, draws
        self._negated = np.empty((len(draws), size, size))  # [row, nudged cell, slope]
        self._measured_at = np.full((len(draws), size), np.nan)
        self._part = max(1, _CACHED_NUMBERS // size**2)

    def implicit_step(self, rows: np.ndarray, state: np.ndarray, span: np.ndarray) -> np.ndarray:
        nudge = _NUDGE * (state + 1e-4 * state.sum(axis=1, keepdims=True))
        near = (abs(state - self._measured_at[rows]) <= nudge).all(axis=1)
        slopes, stale = np.empty_like(state), np.flatnonzero(~near)
        if near.any():
            slopes[near] = self._slope(state[near], self._draws[rows[near]])
        for first in range(0, len(stale), self._part):
            part = stale[first : first + self._part]
            slopes[part] = self._measure(rows[part], state[part], nudge[part])
        step, diagonal = np.empty_like(state), np.arange(state.shape[1])
        for first in range(0, len(rows), self._part):
            some = slice(first, first + self._part)
            matrix = self._negated[rows[some]].swapaxes(1, 2)
            matrix[:, diagonal, diagonal] += 1 / span[some, None]
            step[some] = _solve(matrix, slopes[some])
        return step

    def _measure(self, rows: np.ndarray, state: np.ndarray, nudge: np.ndarray) -> np.ndarray:
        """Also returns the slopes at the state itself."""
        size = state.shape[1]
        trials, diagonal = np.repeat(state[:, None], size + 1, axis=1), np.arange(size)
        trials[:, diagonal + 1, diagonal] += nudge
        draws = np.repeat(self._draws[rows], size + 1)
        slopes = self._slope(trials.reshape(-1, size), draws).reshape(trials.shape)
        self._negated[rows] = (slopes[:, :1] - slopes[:, 1:]) / nudge[:, :, None]
        self._measured_at[rows] = state
        return slopes[:, 0]


def _solve(matrix: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, slopes[:, :, None])[..., 0]
    except np.linalg.LinAlgError:  # One matrix is singular, so its step is too long.
        step = np.full_like(slopes, np.nan)
        solvable = np.linalg.slogdet(matrix).sign != 0
        step[solvable] = np.linalg.solve(matrix[solvable], slopes[solvable, :, None])[..., 0]
        return step
