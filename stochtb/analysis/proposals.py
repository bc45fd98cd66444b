"""Metropolis-Hastings proposals, in the form that emcee's MHMove takes.

Each gives the proposed positions, and log q(old | new) − log q(new | old). None looks at the other
walkers, so a step is one batch of runs, and the walkers are the separate chains that R-hat assumes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from scipy.special import logsumexp

from stochtb.analysis.emulator import Emulator

Proposed = tuple[np.ndarray, np.ndarray]
Proposal = Callable[[np.ndarray, RandomState], Proposed]

_FREEDOM = 5
_LEAPS = 12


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


@dataclass
class Guided:
    """Several moves of Hamiltonian Monte Carlo on an emulator: Liu's surrogate transition.

    They are reversible for the emulator, so the ratio of proposal densities is the emulator's own,
    and a poor emulator slows the chain without biasing it.
    """

    emulator: Emulator
    root: np.ndarray  # of the posterior's covariance
    step: float
    moves: int

    def __call__(self, positions: np.ndarray, random: RandomState) -> Proposed:
        # Some walkers creep, which succeeds even where the emulator is poor or sharply curved.
        pace = np.where(random.rand(len(positions), 1) < 0.15, 0.2, 1.0)
        state = positions, *self.emulator(positions)
        before = state[1]
        for _ in range(self.moves):
            state, _ = self._move(state, pace, random)
        return state[0], before - state[1]

    def tune(self, positions: np.ndarray, random: RandomState) -> None:
        """Set the step at which the emulator accepts about four moves in five."""
        state = positions, *self.emulator(positions)
        for gain in (3, 2, 2, 1, 1, 1, 0.5, 0.5):
            state, accepted = self._move(state, np.ones((len(positions), 1)), random)
            self.step = min(self.step * np.exp(gain * (accepted.mean() - 0.8)), 0.5)

    def _move(
        self,
        state: tuple[np.ndarray, np.ndarray, np.ndarray],
        pace: np.ndarray,
        random: RandomState,
    ) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
        new, heights, slopes = state
        step = self.step * pace * random.uniform(0.3, 1.3, pace.shape)
        momenta = random.randn(*new.shape)
        energy = (momenta**2).sum(axis=1) / 2 - heights
        with np.errstate(all="ignore"):  # a path that diverges is refused below
            for _ in range(_LEAPS):
                momenta = momenta + step / 2 * (slopes @ self.root)
                new = new + step * (momenta @ self.root.T)
                heights, slopes = self.emulator(new)
                momenta = momenta + step / 2 * (slopes @ self.root)
            gain = energy - (momenta**2).sum(axis=1) / 2 + heights
        accepted = gain > -random.standard_exponential(len(new))
        rows = accepted[:, None]
        return (
            np.where(rows, new, state[0]),
            np.where(accepted, heights, state[1]),
            np.where(rows, slopes, state[2]),
        ), accepted
