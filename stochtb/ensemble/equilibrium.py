"""The stable equilibrium that a state settles to, for many draws at once.

Running the ODE until it settles can take thousands of years near a threshold. This takes implicit
Euler steps instead, and lengthens them until they are Newton's method (pseudo-transient
continuation). A step that would outrun a growing strain turns it negative and is refused, so an
unstable equilibrium, such as the one without disease, is never accepted.
"""

from collections.abc import Callable

import numpy as np

# The derivative at each state, given the position of its draw. NaN where a rate is not valid.
Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MOST_ITERATIONS = 400
_FIRST_SPAN, _SETTLED_SPAN, _LONGEST_SPAN = 1.0, 1e4, 1e6  # years
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-14  # as a share of everyone
_MOST_FALL, _AIMED_FALL = 0.9, 0.6  # of any compartment, in one step
# A small nudge would amplify rounding, which leaks people. A large one only slows convergence.
_NUDGE = 1e-4
_MOST_NUMBERS = 2**21  # in one batch of Jacobians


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
                settled[np.ix_(part, cells)] = _iterate(within, state[part][:, cells], draws[part])
    return settled


def _restricted(slope: Slope, cells: np.ndarray, size: int) -> Slope:
    """Rounding in the solver could otherwise seed a strain that is absent, and it would spread."""

    def within(state: np.ndarray, draws: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(state), size))
        whole[:, cells] = state
        return slope(whole, draws)[:, cells]

    return within


def _iterate(slope: Slope, state: np.ndarray, draws: np.ndarray) -> np.ndarray:
    result = np.full_like(state, np.nan)
    rows, span = np.arange(len(state)), np.full(len(state), _FIRST_SPAN)
    floor = _NEGLIGIBLE * state.sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            step = _implicit_step(slope, state, draws[rows], span)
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


def _implicit_step(
    slope: Slope, state: np.ndarray, draws: np.ndarray, span: np.ndarray
) -> np.ndarray:
    count, size = state.shape
    nudge = _NUDGE * (state + 1e-4 * state.sum(axis=1, keepdims=True))
    trials = np.repeat(state[:, None], size + 1, axis=1)
    diagonal = np.arange(size)
    trials[:, diagonal + 1, diagonal] += nudge
    slopes = slope(trials.reshape(-1, size), np.repeat(draws, size + 1)).reshape(trials.shape)
    matrix = ((slopes[:, :1] - slopes[:, 1:]) / nudge[:, :, None]).swapaxes(1, 2)
    matrix[:, diagonal, diagonal] += 1 / span[:, None]
    try:
        return np.linalg.solve(matrix, slopes[:, 0, :, None])[..., 0]
    except np.linalg.LinAlgError:  # One matrix is singular, so its step is too long.
        step = np.full((count, size), np.nan)
        solvable = np.linalg.slogdet(matrix).sign != 0
        step[solvable] = np.linalg.solve(matrix[solvable], slopes[solvable, 0, :, None])[..., 0]
        return step
