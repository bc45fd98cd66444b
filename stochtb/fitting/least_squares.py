"""Fit parameters to targets by bounded least squares, going round the points that cannot run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.stats import qmc

from stochtb.engine.simd.lanes import WIDTH
from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.ensemble.parallel.progress import Advance, progress_bar
from stochtb.errors import FitWarning, SimulationError
from stochtb.fitting.objective import Objective
from stochtb.fitting.results import Fit
from stochtb.fitting.review.curves import curves_of
from stochtb.fitting.review.intervals import Spread, against_priors
from stochtb.fitting.review.probe import probe
from stochtb.fitting.review.problems import doubtful_parameters, missed_targets, outside_ranges
from stochtb.fitting.review.series import unfollowed
from stochtb.model.model import Model
from stochtb.numbers import Z
from stochtb.warning import gathering, warn

_NUDGE = 1e-5  # of a parameter's size: well above the 1e-10 to which equilibria are solved
_AT_BOUND = 1e-4  # likewise
_EXACT = 1e-7  # standard deviations
_TRIAL_EVALUATIONS, _MOST_EVALUATIONS = 10, 200
_SCATTERED, _RESTARTS = 32, 2
_CLOSE = 0.2  # standard deviations. Further from a target without an interval, try other starts.
_UNSETTLED = (
    "The search stopped before it had settled. Start it again from this fit's parameters, or fit "
    "fewer."
)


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
    priors: Any = None,
    roughness: Any = None,
    parameters: Any = None,
    sheet: str | None = None,
    **settings: Any,
) -> Fit:
    """Find the parameter values that bring a model nearest to its targets, by least squares.

    With `priors`, the fit is the mode of the posterior. The search is local, and needs no seed.

    Parameters
    ----------
    model : Model
        The model to fit.
    targets : path, DataFrame, dict or list
        A CSV, TSV or xlsx file, a DataFrame, `{column: values}` or a list of rows. A row is
        `{column: value}`, `(output, time, value)` or `(output, time, value, low, high)`. The guide
        "Fit a model to your targets" describes these columns and the optional ones.
    fit : str, list or dict
        The parameters to fit: names of parameters or families, `{name: (low, high)}`, or a list
        that mixes these. Without `priors`, `(low, high)` bounds the search, which otherwise covers
        all valid values. Of shares that must sum to 1, leave at least one out: those that are not
        fitted take the remainder in proportion.
    priors : "ranges" or dict, optional
        With `"ranges"`, each parameter's range, or its `(low, high)` in `fit`, is the central 95%
        of its prior. `{name: distribution}` gives some parameters a continuous SciPy distribution
        instead, cut off at the parameter's bounds or at its `(low, high)` in `fit`. By default
        there are no priors.
    roughness : float or dict, optional
        Penalises bends in a schedule whose knots are fitted. It is the standard deviation of the
        change in slope at each inner knot, so a smaller number gives a straighter trend. One number
        serves every schedule that has three or more knots, at least one of them fitted, and
        `{knot: number}` serves the schedules of the parameters named. By default there is no
        penalty.
    parameters : dict, optional
        Values to hold, and starting values for the parameters in `fit`. By default, the model's.
    sheet : str, optional
        The sheet to read, if several sheets of a workbook could be the targets.
    **settings
        Keywords of `simulate`, such as `scenarios`, `tolerance`, `threads` and `progress`. Here
        `mode` is `"ode"`, the default, or `"deterministic"`. `stop`, `save_every` and `record` have
        no effect, and `client` is refused.

    Returns
    -------
    Fit
        The fitted values, each target beside the model's value, and any problems.

    Warns
    -----
    StochTBWarning
        For each of the fit's `problems`. More than three of one kind are summed up in one. Before
        the search, it warns of:

        - a column that is not used;
        - counts without `since` that are less than a year apart;
        - a time that is on another clock than the model's;
        - an empty `scenario` under a named one;
        - percent signs on only part of an interval;
        - a target with both an interval and an `sd`, which is weighted by the interval;
        - a value without a unit that is over 20 times from the model's starting value, on the side
          that a mistaken percentage or denominator would explain.

        After the search, it warns of:

        - a target that is missed, or a series whose level or trend is not followed;
        - a value that is outside its plausible range, or at a bound of the search;
        - a parameter that has no effect on the targets or, without priors, almost none;
        - without priors, parameters that the targets cannot tell apart;
        - a search that stopped next to values that cannot run, or that did not settle.

    See Also
    --------
    posterior : Sample the whole posterior, to carry its uncertainty into projections.
    who_targets : Make targets from WHO's estimates.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> targets = [("incidence", 2020, 190, 160, 226)]  # output, time, value, low, high
    >>> fit = stochtb.calibrate(model, targets, "transmission_rate")
    >>> round(float(fit.table["fitted"].iloc[0]))
    190
    >>> result = stochtb.simulate(model, parameters=fit.parameters, replicates=10, seed=1)
    """
    with gathering() as said:
        objective = Objective(model, targets, fit, parameters, sheet, priors, roughness, **settings)
    title = f"{model.name}: rounds of the search"
    with single_threaded_blas(), progress_bar(settings.get("progress"), title, None) as advance:
        result = reviewed(objective, _search(objective, advance))
    for problem in result.problems:
        warn(problem, FitWarning)
    return replace(result, problems=[*said, *result.problems])


def reviewed(objective: Objective, found: Descent) -> Fit:
    """The fit at the end of a search, with its intervals and its problems."""
    around = probe(objective, found.point)
    spread = Spread(objective.priors, around)
    table = objective.table(**spread.band(objective))
    problems = [
        *objective.targets.skipped,
        *[_UNSETTLED] * (not found.settled),
        *missed_targets(table, objective.words, "the fit gives"),
        *unfollowed(table),
        *outside_ranges(objective.priors, found.point),
        *doubtful_parameters(objective, around),
    ]
    estimates = against_priors(objective.priors, spread.kept, spread.shift)
    columns = [objective.start, found.point, *objective.bounds.T, *spread.ends]
    names = ["start", "fitted", "low", "high", "fitted_low", "fitted_high"]
    return Fit(
        objective.parameters(found.point),
        table,
        problems,
        pd.DataFrame(dict(zip(names, columns, strict=True)), estimates.index).join(estimates),
        objective.definition.name,
        dict(objective.definition.options),
        curves_of(objective, spread.band),
        objective.units,
        _words=objective.words,
        _place=objective.targets.place,
    )


def _search(objective: Objective, advance: Advance) -> Descent:
    """From the start and, while a target is missed, from the best of some scattered points.

    Each gets a short trial, so that little time is lost where one strain has taken over or TB has
    died out. The best is then taken to its end.
    """
    best, near = None, Z if objective.priors.scores else _CLOSE
    for start in _starts(objective):
        found = descend(objective, start, _TRIAL_EVALUATIONS, advance)
        # The user's own start wins a tie.
        if best is None or found.cost < 0.999 * best.cost:
            best = found
            if objective.targets.met(objective.predict(best.point), near).all():
                break
    if best is None:
        raise SimulationError(
            f"The starting values cannot run, nor can {_SCATTERED} other points. Give others in "
            f"`parameters`, or mend the cause: {objective.reason(objective.start)}"
        )
    return best if best.settled else descend(objective, best.point, _MOST_EVALUATIONS, advance)


def all_residuals(objective: Objective, points: np.ndarray) -> np.ndarray:
    """[point, residual], whose squares sum to what is minimised."""
    misfit, scores = objective.misfit(points), objective.priors.scores
    return np.hstack([misfit, scores.penalties(points)]) if scores else misfit


def _starts(objective: Objective) -> Iterator[np.ndarray]:
    if not objective.reason(objective.start):
        yield objective.start
    priors = objective.priors
    low, high = priors.to_search(priors.plausible(objective.start).T)
    cube = qmc.Sobol(len(low), rng=np.random.default_rng(0)).random(_SCATTERED)
    points = priors.from_search(low + (high - low) * cube)
    costs = (all_residuals(objective, points) ** 2).sum(axis=1)
    yield from points[np.argsort(costs)[: min(_RESTARTS, np.isfinite(costs).sum())]]


class _Landscape:
    """The residuals as scipy sees them.

    Its first step is as long as its start is far from 0, so each parameter starts at 1.
    """

    def __init__(self, objective: Objective, start: np.ndarray, advance: Advance) -> None:
        self._objective, self._advance = objective, advance
        self._start, self._origin = start, objective.priors.to_search(start)
        self._scale = objective.priors.search_sizes(start)
        self.bounds = (
            1 + (objective.priors.to_search(objective.bounds.T) - self._origin) / self._scale
        )
        self._last = np.empty(0), np.empty(0)  # a place, and the slopes there

    def point_at(self, place: np.ndarray) -> np.ndarray:
        point = self._objective.priors.from_search(self._origin + (place - 1) * self._scale)
        return np.where(place == 1, self._start, point)

    def residuals(self, place: np.ndarray) -> np.ndarray:
        self._advance(1)
        if len(place) < WIDTH:  # The slopes then cost nothing more.
            found, slopes = self._survey(place, 1)
            self._last = place.copy(), slopes
        else:
            found = all_residuals(self._objective, self.point_at(place)[None])[0]
        return 0 * found if (abs(found) < _EXACT).all() else found  # which ends the search

    def jacobian(self, place: np.ndarray) -> np.ndarray:
        known, slopes = self._last
        if not np.array_equal(known, place):
            slopes = self._survey(place, 1)[1]
        if not (finite := np.isfinite(slopes)).all():
            slopes = np.where(finite, slopes, self._survey(place, -1)[1])
        return np.nan_to_num(slopes, posinf=0, neginf=0).T

    def _survey(self, place: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their [name, residual] slopes. NaN where a step cannot run."""
        steps = _NUDGE * self._objective.priors.search_sizes(self.point_at(place)) / self._scale
        steps *= np.where(place + steps > self.bounds[1], -side, side)
        places = np.vstack([place, place + np.diag(steps)])
        found = all_residuals(self._objective, self.point_at(places))
        inside = (self.bounds[0] <= place + steps) & (place + steps <= self.bounds[1])
        return found[0], (found[1:] - found[0]) / np.where(inside, steps, np.nan)[:, None]


def descend(
    objective: Objective, start: np.ndarray, evaluations: int, advance: Advance, gain: float = 1e-7
) -> Descent:
    """It has settled once a step lowers the cost by less than the share `gain`."""
    land, ones = _Landscape(objective, start, advance), np.ones(len(start))
    try:
        with np.errstate(all="ignore"):
            solution = least_squares(
                land.residuals,
                ones,
                land.jacobian,
                bounds=tuple(land.bounds),
                ftol=gain,
                max_nfev=evaluations,
            )
    except ValueError:  # scipy moves a start off its bound, perhaps to where it cannot run.
        return Descent(start, land.residuals(ones), settled=False)
    # A parameter without effect would otherwise end wherever the search had drifted.
    idle = ~solution.jac.any(axis=0)
    found = Descent(land.point_at(solution.x), solution.fun, solution.status > 0)
    found = _if_no_worse(objective, found, np.where(idle, objective.start, found.point))
    # The search stays strictly inside the bounds.
    near, (low, high) = _AT_BOUND * objective.priors.sizes(found.point), objective.bounds.T
    snapped = np.select(
        [found.point - low < near, high - found.point < near], [low, high], found.point
    )
    return _if_no_worse(objective, found, snapped)


def _if_no_worse(objective: Objective, found: Descent, point: np.ndarray) -> Descent:
    if np.array_equal(point, found.point):
        return found
    other = Descent(point, all_residuals(objective, point[None])[0], found.settled)
    return other if other.cost <= found.cost * (1 + 1e-6) + 1e-10 else found
