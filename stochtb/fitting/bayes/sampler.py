"""The warm-up of a fit to targets, which adapts the proposals before they are frozen."""

from math import ceil

import numpy as np

from stochtb.ensemble.parallel.progress import Advance
from stochtb.fitting.bayes.density import Density, Mode
from stochtb.fitting.bayes.emulator import Emulator, coordinates_of
from stochtb.fitting.bayes.metropolis import Metropolis
from stochtb.fitting.bayes.network import Network
from stochtb.fitting.bayes.proposals import Differential, Independent, covariance_root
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


def most_warm_up(most_steps: int) -> int:
    return min(most_steps, sum(_ROUNDS))


class Walkers(Metropolis):
    """For a likelihood that is smooth and exact, which an emulator can follow."""

    def __init__(
        self, density: Density, modes: list[Mode], count: int, rng: np.random.Generator
    ) -> None:
        super().__init__(density, rng)
        self._modes = modes
        self._roots = [np.linalg.cholesky(np.linalg.inv(mode.precision)) for mode in modes]
        self._runs: list[tuple[np.ndarray, np.ndarray]] = []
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
        root = covariance_root(past, self._roots[0])
        positions, residuals = (
            np.concatenate(x)[-self._remembered :] for x in zip(*self._runs, strict=True)
        )
        emulator = Emulator(self._density, positions, residuals, self._network)
        logs, best = emulator.logarithms.of, self._modes[0].position
        stretch = (logs(best + 0.01) - logs(best - 0.01) + 1e-16) / 0.02
        log_root = covariance_root(logs(past), stretch[:, None] * self._roots[0])
        self._surrogate = SurrogateHMC(emulator, past, log_root, self._random)
        count = len(self._modes)
        independent = Independent(
            [centre, np.zeros(size), *(mode.position for mode in self._modes)],
            [root, self._density.prior_sd * np.eye(size), *self._roots],
            np.r_[0.6, 0.05, np.full(count, 0.35 / count)],
        )
        self._proposals = [self._surrogate, independent, Differential(past, root)]

    def _learn(self, positions: np.ndarray, residuals: np.ndarray) -> None:
        self._runs.append((positions, residuals))
