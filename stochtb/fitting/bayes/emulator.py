"""A cheap stand-in for a posterior density, with a gradient. It only ever guides proposals."""

import numpy as np
from scipy.special import expit, logit

from stochtb.fitting.bayes.density import Density, log_density

_MOST_CROSSED = 40  # parameters; past this, there are too many products of pairs to fit
_MOST_BUMPS = 640
_RUNS_PER_BUMP = 5
_SHRINKAGE = 1e-3


class Logarithms:
    """Coordinates in which each parameter is its logarithm, or near it, within a box.

    Rates mostly act through their products and ratios, so logarithms straighten the ridges.
    """

    def __init__(self, density: Density) -> None:
        low, width = density.low, density.high - density.low
        # A range that reaches 0 needs a shift, and one that passes it is left nearly linear.
        self._offset = np.select([low > 0, low == 0], [np.minimum(low / width, 9), 0.02], 9)
        self.low, self.high = np.log(self._offset), np.log1p(self._offset)

    def of(self, positions: np.ndarray) -> np.ndarray:
        return np.log(expit(positions) + self._offset)

    def positions(self, logs: np.ndarray) -> np.ndarray:
        return logit(np.clip(np.exp(logs) - self._offset, 1e-300, 1 - 1e-16))


class Emulator:
    """Each residual as a quadratic in the logarithms, plus broad Gaussian bumps for the rest."""

    def __init__(self, density: Density, positions: np.ndarray, residuals: np.ndarray) -> None:
        size = positions.shape[1]
        heights = log_density(positions, residuals)
        depth = (np.quantile(heights, 0.75) - heights).clip(0, 1e9) / (3 + size)
        weights = 1 / (1 + depth**4)
        weights /= weights.sum()

        self.logarithms = Logarithms(density)
        logs = self.logarithms.of(positions)
        self._centre = weights @ logs
        self._scale = np.sqrt(weights @ (logs - self._centre) ** 2) + 1e-12
        x = (logs - self._centre) / self._scale
        left, right = np.triu_indices(size) if size <= _MOST_CROSSED else np.diag_indices(size)
        terms = np.column_stack([np.ones(len(x)), x, x[:, left] * x[:, right]])
        fitted = _regress(terms, residuals, weights, 1 + size)

        # The bumps are narrowest along the parameters in which the residuals bend most.
        bends = np.zeros((size, size))
        bends[left, right] = (fitted[1 + size :] ** 2).sum(axis=1)
        bend = (bends + bends.T).sum(axis=1) ** 0.5 + 1e-12
        self._sharpness = bend / bend.sum()
        near = np.flatnonzero(depth < 1)
        count = min(_MOST_BUMPS, 4 * size**2, len(near) // _RUNS_PER_BUMP)
        self._peaks = x[near[np.linspace(0, len(near) - 1, count).astype(int)]]
        self._pulls = self._peaks * self._sharpness
        self._drops = (self._peaks * self._pulls).sum(axis=1) / 2
        plain, terms = terms.shape[1], np.column_stack([terms, self._bumps(x)])
        fitted = _regress(terms, residuals, weights, 1 + size)
        # Walkers stick where the emulator is too low. So the less sure it is of a residual, the
        # wider it makes that one's distribution, and the heavier its Student tails.
        error = np.sqrt(weights @ (terms @ fitted - residuals) ** 2)
        fitted /= np.hypot(1, error)
        self._freedom = 1 + 4 / (error**2 + 1e-3)

        self._constant, self._linear, self._sizes = fitted[0], fitted[1 : 1 + size], fitted[plain:]
        square = np.zeros((size, size, residuals.shape[1]))
        square[left, right] = fitted[1 + size : plain]
        self._hessians = (square + square.transpose(1, 0, 2)).reshape(size, -1)

    def __call__(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood and its gradient."""
        x = (logs - self._centre) / self._scale
        jacobian = self._linear + (x @ self._hessians).reshape(*x.shape, -1)
        bumps = self._bumps(x)
        quadratic = self._constant + (x[:, None] @ (self._linear + jacobian))[:, 0] / 2
        residuals = quadratic + bumps @ self._sizes
        ratios = residuals**2 / self._freedom
        pulls = residuals / (1 + ratios)
        bumps *= pulls @ self._sizes.T
        slopes = (jacobian @ pulls[..., None])[..., 0] + bumps @ self._pulls
        slopes -= bumps.sum(axis=1, keepdims=True) * x * self._sharpness
        return -np.log1p(ratios) @ self._freedom / 2, -slopes / self._scale

    def _bumps(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x @ self._pulls.T - self._drops - (x**2 @ self._sharpness / 2)[:, None])


def _regress(terms: np.ndarray, values: np.ndarray, weights: np.ndarray, free: int) -> np.ndarray:
    """Weighted least squares, with all but the first `free` coefficients shrunk a little."""
    weighted = terms.T * weights
    ridge = np.where(np.arange(terms.shape[1]) < free, 1e-12, _SHRINKAGE / len(terms))
    return np.linalg.solve(weighted @ terms + np.diag(ridge), weighted @ values)
