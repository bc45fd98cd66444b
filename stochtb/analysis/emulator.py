"""A cheap stand-in for a posterior density, with a gradient. It only ever guides proposals."""

import numpy as np
from scipy.special import expit

from stochtb.analysis.density import Density, log_density, log_prior

_MOST_CROSSED = 40  # parameters; past this, there are too many products of pairs to fit


class Emulator:
    """Each residual as a quadratic in the logarithms of the parameters.

    Rates mostly act through their products and ratios, so logarithms straighten the ridges.
    """

    def __init__(self, density: Density, positions: np.ndarray, residuals: np.ndarray) -> None:
        width = density.high - density.low
        # log(share of the range + offset) is log(value) but for a constant, or nearly linear.
        self._offset = np.select(
            [density.low > 0, density.low == 0], [density.low / width, 0.05], 9
        )
        heights = log_density(positions, residuals)
        ran = np.isfinite(heights)
        positions, residuals, heights = positions[ran], residuals[ran], heights[ran]
        size = positions.shape[1]
        depth = (np.quantile(heights, 0.75) - heights).clip(0, 1e9) / (3 + size)
        weights = 1 / (1 + depth**4)
        weights /= weights.sum()

        logs = np.log(expit(positions) + self._offset)
        self._centre = weights @ logs
        self._scale = np.sqrt(weights @ (logs - self._centre) ** 2) + 1e-12
        x = (logs - self._centre) / self._scale
        left, right = np.triu_indices(size) if size <= _MOST_CROSSED else np.diag_indices(size)
        terms = np.column_stack([np.ones(len(x)), x, x[:, left] * x[:, right]])
        weighted = terms.T * weights
        ridge = np.r_[np.full(1 + size, 1e-12), np.full(len(left), 1e-2 / len(x))]
        fitted = np.linalg.solve(weighted @ terms + np.diag(ridge), weighted @ residuals)
        # Where the emulator is unsure it must be wide, or walkers stick in the tails that it lacks.
        self.error = np.sqrt(weights @ (terms @ fitted - residuals) ** 2)
        fitted /= np.hypot(1, self.error)

        self._constant, self._linear = fitted[0], fitted[1 : 1 + size]
        square = np.zeros((size, size, residuals.shape[1]))
        square[left, right] = fitted[1 + size :]
        self._hessians = (square + square.transpose(1, 0, 2)).reshape(size, -1)

    def __call__(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density and its gradient."""
        shares = expit(positions)
        shifted = shares + self._offset
        x = (np.log(shifted) - self._centre) / self._scale
        jacobian = self._linear + (x @ self._hessians).reshape(*x.shape, -1)
        residuals = self._constant + (x[:, None] @ (self._linear + jacobian))[:, 0] / 2
        pull = (jacobian @ residuals[..., None])[..., 0]
        slopes = 1 - 2 * shares - pull * shares * (1 - shares) / (shifted * self._scale)
        return log_prior(positions) - (residuals**2).sum(axis=1) / 2, slopes
