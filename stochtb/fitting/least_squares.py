"""Fit parameters to targets by bounded least squares, going round the points that cannot run."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.stats import qmc

from stochtb.errors import FitWarning, SimulationError
from stochtb.fitting.objective import Objective
from stochtb.fitting.problems import doubtful_parameters, missed_targets
from stochtb.fitting.results import Fit
from stochtb.model.model import Model
from stochtb.warning import gathering, warn

_NUDGE = 1e-5  # of a parameter's size: well above the 1e-10 to which equilibria are solved
_AT_BOUND = 1e-4  # likewise
_EXACT = 1e-7  # standard deviations
_TRIAL_EVALUATIONS, _MOST_EVALUATIONS = 10, 200
_SCATTERED, _RESTARTS = 32, 2


class Descent(NamedTuple):
    point: np.ndarray
    residuals: np.ndarray
    settled: bool

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)


def calibrate(
    model: Model,
    targets: Any,
    fit: Any,
    *,
    parameters: Any = None,
    sheet: str | None = None,
    **settings: Any,
) -> Fit:
    """The values of the parameters in `fit` that bring the model nearest to the targets.

    targets: a DataFrame, a file, {column: values} or a list of rows, with the columns `output`,
        `time` and `value`, and optionally `low` and `high` (a 95% interval), `scenario` (by
        default the first), `since`, `unit` and one for each stratum. A count, or a rate made from
        counts, covers the year that ends at its time, or is summed from `since`. `active[mdr]` is
        one level of `active`.
    fit: names of parameters or families, {name: (low, high)}, or a list that mixes these.
        Without (low, high), a parameter may take any valid value.
    parameters: values to hold, and starting values for those in `fit`. By default, the model's.
    sheet: needed only if several sheets of a workbook could be the targets.
    settings: keywords of `simulate`. The mode is "ode" unless it is given as "deterministic".

    Each of the result's `problems` is also issued as a warning.
    """
    with gathering() as said:
        objective = Objective(model, targets, fit, parameters, sheet, **settings)
    found = _search(objective)
    table = objective.table(found.point)
    problems = list(objective.targets.skipped)
    if not found.settled:
        problems.append(
            "The search stopped before it had settled. Start it again from this fit's "
            "parameters, or fit fewer."
        )
    problems += [
        *missed_targets(table, "the fit gives"),
        *doubtful_parameters(objective, found.point),
    ]
    for problem in problems:
        warn(problem, FitWarning)
    low, high = objective.bounds.T
    estimates = pd.DataFrame(
        {"start": objective.start, "fitted": found.point, "low": low, "high": high},
        pd.Index(objective.names, name="parameter"),
    )
    values = objective.parameters(found.point)
    return Fit(values, table, [*said, *problems], estimates, model.name, dict(model.options))


def _search(objective: Objective) -> Descent:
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


def _slopes(objective: Objective, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """[name, target] changes in the residuals per unit. NaN where a step cannot run."""
    residuals = objective.residuals(np.vstack([point, point + np.diag(steps)]))
    return (residuals[1:] - residuals[0]) / steps[:, None]


def _starts(objective: Objective) -> Iterator[np.ndarray]:
    if not objective.reason(objective.start):
        yield objective.start
    low, high = objective.priors.plausible(objective.start).T
    cube = qmc.Sobol(len(low), rng=np.random.default_rng(0)).random(_SCATTERED)
    points = low + (high - low) * cube
    costs = (objective.residuals(points) ** 2).sum(axis=1)
    yield from points[np.argsort(costs)[: min(_RESTARTS, np.isfinite(costs).sum())]]


def _descend(objective: Objective, start: np.ndarray, evaluations: int) -> Descent:
    # scipy's first step is as long as its start is far from 0, so each parameter starts at 1.
    scale, (low, high) = objective.priors.sizes(start), objective.bounds.T

    def point_at(scaled: np.ndarray) -> np.ndarray:
        return np.clip(start + (scaled - 1) * scale, low, high)

    def residuals(scaled: np.ndarray) -> np.ndarray:
        found = objective.residuals(point_at(scaled))[0]
        return 0 * found if (abs(found) < _EXACT).all() else found  # which ends the search

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        point = point_at(scaled)
        steps = _NUDGE * objective.priors.sizes(point)
        steps[point + steps > high] *= -1
        found = _slopes(objective, point, steps)
        if np.isnan(found).any():
            found = np.where(np.isnan(found), _slopes(objective, point, -steps), found)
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
    near = _AT_BOUND * objective.priors.sizes(found.point)
    snapped = np.select(
        [found.point - low < near, high - found.point < near], [low, high], found.point
    )
    return _if_no_worse(objective, found, snapped)


def _if_no_worse(objective: Objective, found: Descent, point: np.ndarray) -> Descent:
    if np.array_equal(point, found.point):
        return found
    other = Descent(point, objective.residuals(point)[0], found.settled)
    return other if other.cost <= found.cost * (1 + 1e-6) + 1e-10 else found
