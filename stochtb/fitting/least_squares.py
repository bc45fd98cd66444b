"""The search for least squares, which goes round the points that cannot run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from stochtb.errors import SimulationError
from stochtb.fitting.objective import Objective

_NUDGE = 1e-5  # of a parameter's size: well above the 1e-10 to which equilibria are solved
_AT_BOUND = 1e-4  # likewise
_EXACT = 1e-7  # standard deviations
_TRIAL_EVALUATIONS, _MOST_EVALUATIONS = 10, 200
_SCATTERED, _RESTARTS = 32, 2
_WIDER = 4.0  # Without a range, other starts are tried up to this factor away.


class Descent(NamedTuple):
    point: np.ndarray
    residuals: np.ndarray
    settled: bool

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


def search(objective: Objective) -> Descent:
    """From the start and, while a target is missed, from the best of some scattered points.

    Each gets a short trial, so that little time is lost where one strain has taken over or TB has
    died out. The best is then taken to its end.
    """
    best = None
    for start in _starts(objective):
        found = _descend(objective, start, _TRIAL_EVALUATIONS)
        # The user's own start wins a tie.
        if best is None or found.cost < 0.999 * best.cost:
            best = found
            if objective.targets.met(objective.predict(best.point)).all():
                break
    if best is None:
        raise SimulationError(
            f"The starting values cannot run, nor can {_SCATTERED} other points. Give others in "
            f"`parameters`, or mend the cause: {objective.reason(objective.start)}"
        )
    return best if best.settled else _descend(objective, best.point, _MOST_EVALUATIONS)


def sizes(objective: Objective, point: np.ndarray) -> np.ndarray:
    """What counts as a large change in each parameter: its own size, or its range's if less."""
    width = np.diff(objective.ranges)[:, 0]
    width = np.where(np.isfinite(width), width, np.nan)
    usual = np.where(objective.start != 0, abs(objective.start), np.nan_to_num(width, nan=1.0))
    size = np.fmin(np.maximum(abs(point), usual / 10), width)
    return np.minimum(size, np.diff(objective.bounds)[:, 0])


def plausible(objective: Objective, point: np.ndarray) -> np.ndarray:
    """[name, end] of each parameter's range, or else of a span around the point."""
    around = np.sort(np.outer(point, [1 / _WIDER, _WIDER]))
    around[point == 0] = [-1, 1]
    ends = np.where(np.isfinite(objective.ranges), objective.ranges, around)
    return np.clip(ends, objective.bounds[:, :1], objective.bounds[:, 1:])


def slopes(objective: Objective, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """[name, target] changes in the residuals per unit. NaN where a step cannot run."""
    residuals = objective.residuals(np.vstack([point, point + np.diag(steps)]))
    return (residuals[1:] - residuals[0]) / steps[:, None]


def _starts(objective: Objective) -> Iterator[np.ndarray]:
    if not objective.reason(objective.start):
        yield objective.start
    low, high = plausible(objective, objective.start).T
    cube = qmc.Sobol(len(low), rng=np.random.default_rng(0)).random(_SCATTERED)
    points = low + (high - low) * cube
    costs = (objective.residuals(points) ** 2).sum(axis=1)
    yield from points[np.argsort(costs)[: min(_RESTARTS, np.isfinite(costs).sum())]]


def _descend(objective: Objective, start: np.ndarray, evaluations: int) -> Descent:
    # scipy's first step is as long as its start is far from 0, so each parameter starts at 1.
    scale, (low, high) = sizes(objective, start), objective.bounds.T

    def point_at(scaled: np.ndarray) -> np.ndarray:
        return np.clip(start + (scaled - 1) * scale, low, high)

    def residuals(scaled: np.ndarray) -> np.ndarray:
        found = objective.residuals(point_at(scaled))[0]
        return 0 * found if (abs(found) < _EXACT).all() else found  # which ends the search

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        point = point_at(scaled)
        steps = _NUDGE * sizes(objective, point)
        steps[point + steps > high] *= -1
        found = slopes(objective, point, steps)
        if np.isnan(found).any():
            found = np.where(np.isnan(found), slopes(objective, point, -steps), found)
        return np.nan_to_num(found).T * scale

    ones = np.ones(len(start))
    try:
        with np.errstate(all="ignore"):
            solution = least_squares(
                residuals,
                ones,
                jacobian,
                bounds=(1 + (low - start) / scale, 1 + (high - start) / scale),
                ftol=1e-7,
                max_nfev=evaluations,
            )
    except ValueError:  # scipy moves a start off its bound, perhaps to where it cannot run.
        return Descent(start, residuals(ones), settled=False)
    # A parameter without effect would otherwise end wherever the search had drifted.
    idle = ~solution.jac.any(axis=0)
    found = Descent(point_at(solution.x), solution.fun, solution.status > 0)
    found = _if_no_worse(objective, found, np.where(idle, objective.start, found.point))
    # The search stays strictly inside the bounds.
    near = _AT_BOUND * sizes(objective, found.point)
    snapped = np.select(
        [found.point - low < near, high - found.point < near], [low, high], found.point
    )
    return _if_no_worse(objective, found, snapped)


def _if_no_worse(objective: Objective, found: Descent, point: np.ndarray) -> Descent:
    if np.array_equal(point, found.point):
        return found
    other = Descent(point, objective.residuals(point)[0], found.settled)
    return other if other.cost <= found.cost * (1 + 1e-6) + 1e-10 else found
