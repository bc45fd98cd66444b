"""A posterior density, and its modes. A position is a point in coordinates that suit its priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri
from scipy.stats import qmc

from stochtb.ensemble.parallel.progress import Advance
from stochtb.fitting.scores import Scores

Misfit = Callable[[np.ndarray], np.ndarray]  # from values [n, k] to residuals [n, targets]

_SCANNED = 256
_CLIMBERS = 8
_MOST_CLIMBS = 60
_DIFFERENCE = 1e-4
_LONGEST_CLIMB = 2.0
_NEGLIGIBLE = 12.0  # a mode whose log mass is this far below the best


class Density:
    """Under uniform priors. A position is the logit of each parameter's place in its range."""

    prior_sd, prior_curvature = np.pi / np.sqrt(3), 0.5  # The curvature is at its peak.

    def __init__(self, misfit: Misfit, low: np.ndarray, high: np.ndarray) -> None:
        self.misfit, self.low, self.high, self.runs = misfit, low, high, 0

    def residuals(self, positions: np.ndarray) -> np.ndarray:
        self.runs += len(positions)
        return self.misfit(self.values(positions))

    def height(self, positions: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The log density. A point that cannot run has no probability."""
        with np.errstate(over="ignore"):
            value = self.log_prior(positions) - (residuals**2).sum(axis=-1) / 2
        return np.where(np.isnan(value), -np.inf, value)

    def values(self, positions: np.ndarray) -> np.ndarray:
        return np.minimum(self.low + (self.high - self.low) * expit(positions), self.high)

    def position(self, values: np.ndarray) -> np.ndarray:
        return self.quantile((values - self.low) / (self.high - self.low))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        return logit(shares.clip(1e-6, 1 - 1e-6))

    def inside(self, positions: np.ndarray) -> np.ndarray:
        """The nearest that are within the priors."""
        return positions

    def log_prior(self, positions: np.ndarray) -> np.ndarray:
        """The logistic density, less its peak."""
        return -2 * (np.logaddexp(positions / 2, -positions / 2) - np.log(2)).sum(axis=-1)

    def prior_slopes(self, positions: np.ndarray) -> np.ndarray:
        return -np.tanh(positions / 2)

    def log_stretch(self, positions: np.ndarray) -> np.ndarray:
        """Of a volume of positions into one of values, less a constant."""
        return self.log_prior(positions)


class ScoreDensity(Density):
    """Under other priors. A position is each one's normal score, from `low` to `high`."""

    prior_sd = prior_curvature = 1.0

    def __init__(self, misfit: Misfit, scores: Scores) -> None:
        super().__init__(misfit, *scores.limits())
        self._scores = scores

    def values(self, positions: np.ndarray) -> np.ndarray:
        return self._scores.values(positions)

    def position(self, values: np.ndarray) -> np.ndarray:
        return self.inside(self._scores.of(values))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        below, mass = ndtr(self.low), ndtr(self.high) - ndtr(self.low)
        return self.inside(ndtri(below + mass * shares.clip(1e-6, 1 - 1e-6)))

    def inside(self, positions: np.ndarray) -> np.ndarray:
        return positions.clip(self.low + 2 * _DIFFERENCE, self.high - 2 * _DIFFERENCE)

    def log_prior(self, positions: np.ndarray) -> np.ndarray:
        within = ((self.low <= positions) & (positions <= self.high)).all(axis=-1)
        return np.where(within, -(positions**2).sum(axis=-1) / 2, -np.inf)

    def prior_slopes(self, positions: np.ndarray) -> np.ndarray:
        return -positions

    def log_stretch(self, positions: np.ndarray) -> np.ndarray:
        return np.log(self._scores.stretch(positions) + 1e-300).sum(axis=-1)


@dataclass(frozen=True)
class Mode:
    position: np.ndarray
    precision: np.ndarray  # by Gauss-Newton
    height: float

    @property
    def log_mass(self) -> float:
        return self.height - np.linalg.slogdet(self.precision)[1] / 2

    def holds(self, position: np.ndarray) -> bool:
        gap = position - self.position
        return bool(gap @ self.precision @ gap < 4 + len(gap))


def find_modes(
    density: Density, start: np.ndarray, rng: np.random.Generator, advance: Advance
) -> list[Mode]:
    """Climb from `start` and the best points of a scan. There are no modes if nothing runs."""
    scan = density.quantile(qmc.LatinHypercube(len(start), rng=rng).random(_SCANNED))
    scan[0] = density.position(start)
    heights = density.height(scan, density.residuals(scan))
    advance(len(scan))
    order = np.r_[0, 1 + np.argsort(-heights[1:], kind="stable")]
    chosen = order[np.isfinite(heights[order])][:_CLIMBERS]
    if not len(chosen):
        return []
    modes: list[Mode] = []
    for mode in sorted(_climb(density, scan[chosen], advance), key=lambda mode: -mode.height):
        if not any(known.holds(mode.position) for known in modes):
            modes.append(mode)
    best = max(mode.log_mass for mode in modes)
    return [mode for mode in modes if mode.log_mass >= best - _NEGLIGIBLE]


def _climb(density: Density, positions: np.ndarray, advance: Advance) -> list[Mode]:
    """Levenberg-Marquardt, for all the starts in each batch, which scipy's cannot do."""
    count, size = positions.shape
    heights, slopes, precisions = _survey(density, positions)
    damping, active = np.ones(count), np.arange(count)
    for _ in range(_MOST_CLIMBS):
        damped = precisions[active] + damping[active, None, None] * np.eye(size)
        steps = np.linalg.solve(damped, slopes[active, :, None])[..., 0]
        worthwhile = (steps * slopes[active]).sum(axis=1) > 1e-3 / (1 + damping[active])
        active, steps = active[worthwhile], steps[worthwhile]
        if not len(active):
            break
        steps /= np.maximum(1, abs(steps).max(axis=1, keepdims=True) / _LONGEST_CLIMB)
        reached = density.inside(positions[active] + steps)
        tried = _survey(density, reached)
        advance(len(active) * (size + 1))
        better = tried[0] > heights[active]
        moved = active[better]
        positions[moved] = reached[better]
        heights[moved], slopes[moved], precisions[moved] = (x[better] for x in tried)
        damping[active] *= np.where(better, 1 / 4, 8)
        active = active[damping[active] < 1e12]
    return [Mode(*found) for found in zip(positions, precisions, heights, strict=True)]


def _survey(density: Density, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density at each position, with its gradient and Gauss-Newton precision."""
    count, size = positions.shape
    stencil = positions[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1)
    found = density.residuals(stencil.reshape(-1, size)).reshape(count, size + 1, -1)
    heights = density.height(positions, found[:, 0])
    found = np.where(abs(found) < 1e100, found, np.nan)
    jacobian = np.nan_to_num(found[:, 1:] - found[:, :1]) / _DIFFERENCE
    pulls = np.einsum("nkt,nt->nk", jacobian, np.nan_to_num(found[:, 0]))
    precisions = jacobian @ jacobian.transpose(0, 2, 1)
    # The prior's curvature, and enough more to outweigh rounding.
    floor = density.prior_curvature + 1e-12 * precisions.diagonal(axis1=1, axis2=2)
    return (
        heights,
        density.prior_slopes(positions) - pulls,
        precisions + floor[:, None] * np.eye(size),
    )
