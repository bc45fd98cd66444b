"""Each residual as a quadratic in a few coordinates, plus broad Gaussian bumps for the rest."""

from collections.abc import Callable

import numpy as np

# Residuals as [point, residual], and a function from weights on those to the weighted gradient.
Predicted = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]

_MOST_BUMPS = 640
_RUNS_PER_BUMP = 5
_SHRINKAGE = 1e-3


class Quadratic:
    """`near` says which of the points are typical of the posterior."""

    def __init__(
        self, points: np.ndarray, residuals: np.ndarray, weights: np.ndarray, near: np.ndarray
    ) -> None:
        size = points.shape[1]
        self._centre = weights @ points
        self._scale = np.sqrt(weights @ (points - self._centre) ** 2) + 1e-12
        x = (points - self._centre) / self._scale
        left, right = np.triu_indices(size)
        terms = np.column_stack([np.ones(len(x)), x, x[:, left] * x[:, right]])
        fitted = regress(terms, residuals, weights, 1 + size)

        # The bumps are narrowest along the parameters in which the residuals bend most.
        bends = np.zeros((size, size))
        bends[left, right] = (fitted[1 + size :] ** 2).sum(axis=1)
        bend = (bends + bends.T).sum(axis=1) ** 0.5 + 1e-12
        self._sharpness = bend / bend.sum()
        typical = x[near]
        count = min(_MOST_BUMPS, 4 * size**2, len(typical) // _RUNS_PER_BUMP)
        peaks = typical[np.linspace(0, len(typical) - 1, count).astype(int)]
        self._pulls = peaks * self._sharpness
        self._drops = (peaks * self._pulls).sum(axis=1) / 2
        plain, terms = terms.shape[1], np.column_stack([terms, self._bumps(x)])
        fitted = regress(terms, residuals, weights, 1 + size)
        self.errors = terms @ fitted - residuals

        self._constant, self._linear, self._sizes = fitted[0], fitted[1 : 1 + size], fitted[plain:]
        square = np.zeros((size, size, residuals.shape[1]))
        square[left, right] = fitted[1 + size : plain]
        self._hessians = (square + square.transpose(1, 0, 2)).reshape(size, -1)

    def __call__(self, points: np.ndarray) -> Predicted:
        x = (points - self._centre) / self._scale
        jacobian = self._linear + (x @ self._hessians).reshape(*x.shape, -1)
        bumps = self._bumps(x)
        quadratic = self._constant + (x[:, None] @ (self._linear + jacobian))[:, 0] / 2

        def gradient(pulls: np.ndarray) -> np.ndarray:
            pulled = bumps * (pulls @ self._sizes.T)
            slopes = (jacobian @ pulls[..., None])[..., 0] + pulled @ self._pulls
            return (slopes - pulled.sum(axis=1, keepdims=True) * x * self._sharpness) / self._scale

        return quadratic + bumps @ self._sizes, gradient

    def _bumps(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x @ self._pulls.T - self._drops - (x**2 @ self._sharpness / 2)[:, None])


def regress(terms: np.ndarray, values: np.ndarray, weights: np.ndarray, free: int) -> np.ndarray:
    """Weighted least squares, with all but the first `free` coefficients shrunk a little."""
    weighted = terms.T * weights
    ridge = np.where(np.arange(terms.shape[1]) < free, 1e-12, _SHRINKAGE / len(terms))
    return np.linalg.solve(weighted @ terms + np.diag(ridge), weighted @ values)
