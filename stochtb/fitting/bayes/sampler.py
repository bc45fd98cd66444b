"""Metropolis-Hastings: a warm-up that adapts the proposals, then sampling with them frozen."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.random import RandomState

from stochtb.ensemble.parallel.progress import Advance
from stochtb.fitting.bayes.density import Density, Mode
from stochtb.fitting.bayes.diagnostics import LEAST_STEPS, diagnose, objections
from stochtb.fitting.bayes.emulator import Emulator, coordinates_of
from stochtb.fitting.bayes.network import Network
from stochtb.fitting.bayes.proposals import Differential, Independent, Proposal, Proposed
from stochtb.fitting.bayes.surrogate_hmc import SurrogateHMC

_ROUNDS = [8, 12, 20, 30, 50, 100, 200]  # steps of warm-up between adaptations
_LEAST_ROUNDS = 2
_BRISK = 0.4  # a mean squared jump, in variances, at which more warm-up would not repay its cost
_MOST_REMEMBERED = 8192  # runs that the emulator is fitted to
_MOST_QUADRATIC = 20  # parameters. With more, the emulator is a network, which needs more runs.
# So a crowd of walkers warms up, in fewer steps, and only some of them go on.
_CROWD, _CROWD_ROUNDS, _CROWD_REMEMBERED = 128, [8, 12, 20, 30, 40, 40, 40, 40], 40_000
# A walker sticks in a tail that the network has not seen, so it also learns from wider runs.
_SCOUTS = 256
_LEAST_SHARE = 0.07  # of the walkers, for each proposal
_INDEPENDENT = 1  # its place among the proposals


@dataclass(frozen=True)
class Chains:
    values: np.ndarray  # [walker, step, parameter]
    log_density: (
        np.ndarray
    )  # [walker, step], of the values and not their positions, less a constant
    nearby: int  # proposals that started from a walker's position
    failed: np.ndarray  # those of them that could not run, as [point, parameter]


def most_warm_up(most_steps: int) -> int:
    return min(most_steps, sum(_ROUNDS))


class Walkers:
    _positions: np.ndarray
    _heights: np.ndarray

    def __init__(
        self, density: Density, modes: list[Mode], count: int, rng: np.random.Generator
    ) -> None:
        self._density, self._modes = density, modes
        self._random = RandomState(rng.integers(2**32, size=8))
        self._roots = [np.linalg.cholesky(np.linalg.inv(mode.precision)) for mode in modes]
        self._runs: list[tuple[np.ndarray, np.ndarray]] = []
        self._failed: list[np.ndarray] = []
        self._warming, self._nearby = True, 0
        self._shares = np.array([0.6, 0.2, 0.2])
        self._count, size = count, len(modes[0].position)
        self._network, self._rounds, self._remembered = None, _ROUNDS, _MOST_REMEMBERED
        if size > _MOST_QUADRATIC:
            box = coordinates_of(density)
            self._network = Network(box.of(modes[0].position), box.spread, self._random)
            self._rounds, self._remembered = _CROWD_ROUNDS, _CROWD_REMEMBERED
            count = max(count, _CROWD)
        self._chosen = np.zeros(count, int)
        self._start(count, size)

    def warm_up(self, most_steps: int, advance: Advance) -> None:
        """Adapt in rounds until the walkers move briskly."""
        taken, size = 0, self._positions.shape[1]
        for done, steps in enumerate(self._rounds, 1):
            steps = min(steps, most_steps - taken)
            before = self._positions
            positions, _, chosen = self._walk(steps, advance)
            taken += steps
            if self._network:
                self._scout(steps)
            jumps = np.diff(positions, axis=0, prepend=[before]) / (positions.std((0, 1)) + 1e-300)
            squared = (jumps**2).mean(axis=2)
            gains = np.array(
                [squared[chosen == i].sum() / ((chosen == i).sum() + 1) for i in range(3)]
            )
            merit = gains**2 + 1e-12
            self._shares = _LEAST_SHARE + (1 - 3 * _LEAST_SHARE) * merit / merit.sum()
            self._adapt(positions[steps // 4 :].reshape(-1, size))
            enough = done >= _LEAST_ROUNDS + (3 if self._network else min(size // 3, 4))
            if taken == most_steps or (enough and (jumps**2).mean((0, 1)).min() > _BRISK):
                break
        self._warming = False
        self._positions, self._heights = (
            self._positions[: self._count],
            self._heights[: self._count],
        )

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

    def _start(self, count: int, size: int) -> None:
        """Scatter points about the modes, to fit the first emulator and to start from."""
        total = count * ceil(min(128 + 2 * size**2, _MOST_REMEMBERED) / count)
        part = np.arange(total) % len(self._modes)
        centres = np.array([mode.position for mode in self._modes])[part]
        normal = self._random.randn(total, size)
        steps = np.empty_like(normal)
        for i, root in enumerate(self._roots):
            steps[part == i] = normal[part == i] @ root.T
        # The last are the modes themselves, so that some points are sure to run.
        steps[-len(self._modes) :] = 0
        points = self._density.inside(centres + steps)
        heights = self._log_density(points)
        ran = np.flatnonzero(np.isfinite(heights))
        plausible = ran[heights[ran] >= np.median(heights[ran]) - size]
        picks = np.resize(plausible, count)
        self._positions, self._heights = points[picks], heights[picks]
        self._adapt(points[plausible])

    def _scout(self, steps: int) -> None:
        positions = self._positions[np.arange(_SCOUTS) % len(self._positions)]
        for _ in range(steps):
            before, positions = positions, self._surrogate.scout(positions, self._random)
            if (moved := (positions != before).any(axis=1)).any():
                self._log_density(positions[moved])

    def _adapt(self, past: np.ndarray) -> None:
        size = past.shape[1]
        centre = past.mean(axis=0)
        root = _root(past, self._roots[0])
        positions, residuals = (
            np.concatenate(x)[-self._remembered :] for x in zip(*self._runs, strict=True)
        )
        emulator = Emulator(self._density, positions, residuals, self._network)
        logs, best = emulator.logarithms.of, self._modes[0].position
        stretch = (logs(best + 0.01) - logs(best - 0.01) + 1e-16) / 0.02
        log_root = _root(logs(past), stretch[:, None] * self._roots[0])
        self._surrogate = SurrogateHMC(emulator, past, log_root, self._random)
        count = len(self._modes)
        independent = Independent(
            [centre, np.zeros(size), *(mode.position for mode in self._modes)],
            [root, self._density.prior_sd * np.eye(size), *self._roots],
            np.r_[0.6, 0.05, np.full(count, 0.35 / count)],
        )
        self._proposals: list[Proposal] = [self._surrogate, independent, Differential(past, root)]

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
        self._chosen = random.choice(3, len(positions), p=self._shares)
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
            self._runs.append((positions[ran], residuals[ran]))
        else:
            nearby = self._chosen != _INDEPENDENT
            self._nearby += int(nearby.sum())
            self._failed.append(self._density.values(positions[nearby & ~ran]))
        return heights


def _root(points: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """A root of the points' covariance. That of the guess counts as a few, to keep it regular."""
    count, size = points.shape
    gaps = points - points.mean(axis=0)
    covariance = (gaps.T @ gaps + size * guess @ guess.T) / (count + size)
    return np.linalg.cholesky(covariance * (1 + 1e-10 * np.eye(size)))
