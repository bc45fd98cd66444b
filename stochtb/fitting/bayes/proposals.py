"""Metropolis-Hastings proposals.

Each gives the proposed positions, and log q(old | new) − log q(new | old). None looks at the other
walkers, so a step is one batch of runs, and the walkers are the separate chains that R-hat assumes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from scipy.special import logsumexp

Proposed = tuple[np.ndarray, np.ndarray]
Proposal = Callable[[np.ndarray, RandomState], Proposed]

_FREEDOM = 5


class Independent:
    """A draw from a mixture of Student distributions, whatever the walker's position."""

    def __init__(
        self, centres: Sequence[np.ndarray], roots: Sequence[np.ndarray], weights: np.ndarray
    ) -> None:
        self._centres, self._roots = np.array(centres), np.array(roots)
        self._inverses = np.linalg.inv(self._roots)
        self._weights = weights / weights.sum()
        self._peaks = np.log(self._weights) - np.linalg.slogdet(self._roots)[1]

    def __call__(self, positions: np.ndarray, random: RandomState) -> Proposed:
        count, size = positions.shape
        part = random.choice(len(self._weights), count, p=self._weights)
        spread = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        steps = np.einsum("nij,nj->ni", self._roots[part], random.randn(count, size))
        new = self._centres[part] + spread * steps
        return new, self._log_density(positions) - self._log_density(new)

    def _log_density(self, positions: np.ndarray) -> np.ndarray:
        gaps = np.einsum("pij,npj->npi", self._inverses, positions[:, None] - self._centres)
        falls = (_FREEDOM + positions.shape[1]) / 2 * np.log1p((gaps**2).sum(axis=2) / _FREEDOM)
        return logsumexp(self._peaks - falls, axis=1)


@dataclass
class Differential:
    """Differential evolution from a fixed set of past positions (ter Braak and Vrugt, 2008)."""

    past: np.ndarray
    root: np.ndarray  # of a covariance, for a small jitter

    def __call__(self, positions: np.ndarray, random: RandomState) -> Proposed:
        count, size = positions.shape
        first, second = self.past[random.randint(len(self.past), size=(2, count))]
        # Short steps free a walker from a narrow place.
        scale = 2.38 / np.sqrt(2 * size) * 8 ** -(random.rand(count, 1) ** 2)
        jitter = 0.01 * random.randn(count, size) @ self.root.T
        return positions + scale * (first - second + jitter), np.zeros(count)


def covariance_root(points: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """A root of the points' covariance. That of the guess counts as a few, to keep it regular."""
    count, size = points.shape
    gaps = points - points.mean(axis=0)
    covariance = (gaps.T @ gaps + size * guess @ guess.T) / (count + size)
    return np.linalg.cholesky(covariance * (1 + 1e-10 * np.eye(size)))
