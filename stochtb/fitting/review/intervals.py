"""Approximate 95% intervals around a mode, from the model's slopes there (Laplace's method)."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares
from scipy.special import ndtr

from stochtb.fitting.objective import Objective
from stochtb.fitting.priors import Priors
from stochtb.fitting.review.probe import Probe
from stochtb.fitting.scores import Prior, Scores
from stochtb.numbers import Z

_WIDEST = 1e5  # sizes: the standard deviation of what nothing settles
_UNSETTLED = 1e3  # sizes, past which only the bounds are known
_REACH = 12.0  # standard deviations
_KEPT, _SHIFTED = 0.8, 0.5  # of a prior's standard deviation


class Spread:
    """`ends` is [end, name]. `kept` is the share of each prior's or range's spread that is left."""

    def __init__(self, priors: Priors, probe: Probe) -> None:
        self._probe, slopes = probe, probe.slopes(probe.changes)
        low, high = priors.bounds.T
        if scores := priors.scores:
            centre, misfit = _centre(scores, probe, slopes)
            self._units = scores.stretch(centre)
            self._covariance = _covariance(slopes * self._units[:, None], 1.0)
            self.kept, self.shift = np.sqrt(self._covariance.diagonal()), centre
            ends = scores.values(centre + Z * np.outer([-1, 1], self.kept))
            for i in np.flatnonzero(scores.shaped).tolist():
                pull = -slopes[i] @ misfit
                ends[:, i] = _skewed(
                    scores.priors[i], centre[i], self.kept[i], self._units[i], pull
                )
            ends[:, scores.beyond(centre)] = np.nan
        else:
            self._units = priors.sizes(probe.point)
            self._covariance = _covariance(slopes * self._units[:, None], _WIDEST)
            sd = np.sqrt(self._covariance.diagonal())
            reach = np.where(sd < _UNSETTLED, Z * sd * self._units, np.inf)
            ends = probe.point + np.outer([-1, 1], reach)
            width = np.diff(priors.ranges)[:, 0]
            self.kept = np.minimum(2 * reach / width, 1)
            self.shift = 2 * Z * (probe.point - priors.start) / width
        # The mode of a skewed prior can lie outside its own central 95%.
        ends = np.array([np.minimum(ends[0], probe.point), np.maximum(ends[1], probe.point)])
        self.ends = ends.clip(low, high)

    def band(self, objective: Objective) -> dict[str, np.ndarray]:
        """The model's value for each of the objective's targets, and its interval."""
        probe, targets = self._probe, objective.targets
        if objective.targets is probe.targets:
            fitted, changes = objective.predict(probe.point)[0], probe.changes[..., : len(targets)]
        else:
            predicted = objective.predict(np.vstack([probe.point, *probe.points[:2]]))
            fitted, residuals = predicted[0], targets.residuals(predicted)
            changes = (residuals[1:] - residuals[0]).reshape(2, len(probe.point), -1)
        slopes = probe.slopes(changes) * self._units[:, None]
        variance = np.einsum("it,ij,jt->t", slopes, self._covariance, slopes).clip(0)
        reach = Z * np.outer([-1, 1], np.sqrt(variance) * targets.sd)
        low, high = np.where(
            targets.logarithmic, fitted * np.exp(reach.clip(-50, 50)), fitted + reach
        )
        return {"fitted": fitted, "fitted_low": low, "fitted_high": high}


def against_priors(priors: Priors, kept: np.ndarray, shift: np.ndarray) -> pd.DataFrame:
    """What was known of each parameter, and whether the data have added much to it.

    `shift` is in the prior's standard deviations, from its middle or else from the start.
    """
    described = [prior.description for prior in priors.scores.priors] if priors.scores else ""
    columns = {
        "range_low": priors.ranges[:, 0],
        "range_high": priors.ranges[:, 1],
        "prior": described,
        "spread_kept": kept,
        "hardly_moved": (kept > _KEPT) & (abs(shift) < _SHIFTED),
    }
    return pd.DataFrame(columns, pd.Index(priors.names, name="parameter"))


def _centre(scores: Scores, probe: Probe, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode of the scores, and the misfit there. Under a skewed prior it is not the values'."""
    mode = np.nan_to_num(scores.of(probe.point), neginf=-_REACH, posinf=_REACH)
    if not scores.shaped.any():
        return mode, probe.misfit

    def residuals(own: np.ndarray) -> np.ndarray:
        straight = (own - mode) * scores.stretch(mode)
        change = np.where(scores.shaped, scores.values(own) - probe.point, straight)
        return np.concatenate([probe.misfit + change @ slopes, own])

    bounds = scores.limits()
    found = least_squares(residuals, mode.clip(-3, 3).clip(*bounds), bounds=tuple(bounds))
    return found.x, found.fun[: len(probe.misfit)]


def _skewed(prior: Prior, centre: float, sd: float, unit: float, pull: float) -> np.ndarray:
    """The interval from the prior itself, times all else as a normal likelihood of the value.

    `centre` and `sd` are of the score, and `pull` is the slope of the log likelihood there.
    """
    even = np.linspace(-_REACH, _REACH, 4001)  # A heavy tail can put mass far from the centre.
    grid = np.union1d(even, centre + sd * even).clip(*prior.score(np.array(prior.bounds)))
    gaps = prior.value(grid) - prior.value(centre)
    heights = pull * gaps - (1 / sd**2 - 1) * (gaps / unit) ** 2 / 2 - grid**2 / 2
    mass = cumulative_trapezoid(np.exp(heights - heights.max()), grid, initial=0)
    return prior.value(np.interp(ndtr([-Z, Z]), mass / mass[-1], grid))


def _covariance(slopes: np.ndarray, prior_sd: float) -> np.ndarray:
    """By singular values, since the slopes may cancel each other exactly."""
    stacked = np.hstack([slopes, np.eye(len(slopes)) / prior_sd])
    directions, values, _ = np.linalg.svd(stacked, full_matrices=False)
    return directions / values**2 @ directions.T
