"""Metropolis-Hastings steps of many walkers at once, until their chains converge."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.random import RandomState

from stochtb.ensemble.parallel.progress import Advance
from stochtb.fitting.bayes.density import Density
from stochtb.fitting.bayes.diagnostics import LEAST_STEPS, diagnose, objections
from stochtb.fitting.bayes.proposals import Proposal, Proposed

_INDEPENDENT = 1  # its place among the proposals


@dataclass(frozen=True)
class Chains:
    values: np.ndarray  # [walker, step, parameter]
    log_density: (
        np.ndarray
    )  # [walker, step], of the values and not their positions, less a constant
    nearby: int  # proposals that started from a walker's position
    failed: np.ndarray  # those of them that could not run, as [point, parameter]


class Metropolis:
    """Walkers that each take one of the proposals at each step, in the given shares."""

    _positions: np.ndarray
    _heights: np.ndarray
    _chosen: np.ndarray
    _proposals: list[Proposal]
    _shares: np.ndarray

    def __init__(self, density: Density, rng: np.random.Generator) -> None:
        self._density, self._random = density, RandomState(rng.integers(2**32, size=8))
        self._failed: list[np.ndarray] = []
        self._warming, self._nearby = True, 0

    def sample(self, most_steps: int, advance: Advance) -> Chains:
        """Go on until the chains pass every check, or have `most_steps` steps."""
        count, size = self._positions.shape
        values, heights = np.empty((count, 0, size)), np.empty((count, 0))
        while (taken := values.shape[1]) < most_steps:
            steps = max(LEAST_STEPS - taken, 25, ceil(taken / 8))
            positions, found, _ = self._walk(min(steps, most_steps - taken), advance)
            values = np.concatenate([values, self._density.values(positions.swapaxes(0, 1))], 1)
            heights = np.concatenate([heights, (found - self._density.log_stretch(positions)).T], 1)
            if not objections(values, diagnose(values, list(map(str, range(size))))):
                break
        return Chains(values, heights, max(self._nearby, 1), np.concatenate(self._failed))

    def _walk(self, steps: int, advance: Advance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions, log densities and the proposal used, each by step and walker."""
        found = []
        for _ in range(steps):
            proposed, ratios = self._propose()
            reached = self._log_density(proposed)
            accepted = np.log(self._random.rand(len(ratios))) < reached - self._heights + ratios
            self._positions = np.where(accepted[:, None], proposed, self._positions)
            self._heights = np.where(accepted, reached, self._heights)
            found.append((self._positions, self._heights, self._chosen))
            advance(1)
        positions, heights, chosen = map(np.array, zip(*found, strict=True))
        return positions, heights, chosen

    def _propose(self) -> Proposed:
        positions, random = self._positions, self._random
        self._chosen = random.choice(len(self._proposals), len(positions), p=self._shares)
        new, ratios = np.empty_like(positions), np.empty(len(positions))
        for i, proposal in enumerate(self._proposals):
            if (rows := self._chosen == i).any():
                new[rows], ratios[rows] = proposal(positions[rows], random)
        return new, ratios

    def _log_density(self, positions: np.ndarray) -> np.ndarray:
        residuals = self._density.residuals(positions)
        heights = self._density.height(positions, residuals)
        ran = np.isfinite(heights)
        if self._warming:
            self._learn(positions[ran], residuals[ran])
        else:
            nearby = self._chosen != _INDEPENDENT
            self._nearby += int(nearby.sum())
            self._failed.append(
                self._density.values(positions[nearby & np.isnan(residuals).any(axis=1)])
            )
        return heights

    def _learn(self, positions: np.ndarray, residuals: np.ndarray) -> None:
        """From the runs of the warm-up."""
