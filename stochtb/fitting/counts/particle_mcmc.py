"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, 2010).

A walker keeps its estimate of the likelihood until it moves, so the chains have the exact posterior
however few the particles. More of them only make the walkers stick less.
"""

from math import ceil

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax
from scipy.stats import qmc

from stochtb.ensemble.parallel.progress import Advance
from stochtb.errors import SimulationError
from stochtb.fitting.bayes.density import Density
from stochtb.fitting.bayes.metropolis import Metropolis
from stochtb.fitting.bayes.proposals import Differential, Independent, covariance_root
from stochtb.fitting.counts.likelihood import Likelihood

_CROWD = 128  # walkers at least, on the way from the prior to the posterior
_MOVES, _MOST_STAGES = 3, 200
_ROUNDS = (15, 30)  # steps of warm-up between adaptations, once there
_MOST_PARTICLES, _GROWTH = 8192, 4
# Standard deviations of a log-likelihood's estimate. About 1 costs least for each effective draw
# (Doucet, Pitt, Deligiannidis and Kohn, 2015), and less keeps the tails from sticking.
_NOISE, _TOO_NOISY = 0.8, 2.0
_REPEATED = 48  # points, to measure that by


class ParticleWalkers(Metropolis):
    """A noisy likelihood has no slopes to climb, so a crowd is drawn in from the prior instead.

    The likelihood is raised to a power, the `heat`, that grows from 0 to 1.
    """

    def __init__(
        self, likelihood: Likelihood, density: Density, count: int, rng: np.random.Generator
    ) -> None:
        super().__init__(density, rng)
        self._likelihood, self._count, self._heat = likelihood, count, 1.0
        self._shares = np.array([0.3, 0.7])
        self._size = size = len(likelihood.names)
        crowd = max(count, _CROWD, 16 * size)
        self._positions = density.quantile(qmc.LatinHypercube(size, rng=rng).random(crowd))
        self._positions[0] = density.position(likelihood.start)
        self.problems: list[str] = []

    def warm_up(self, most_steps: int, advance: Advance) -> None:
        self._start()
        heat = 0.0
        for stage in range(_MOST_STAGES):
            if heat == 1:
                break
            priors = self._density.log_prior(self._positions)
            logs = (self._heights - priors) / self._heat
            rise = _rise(logs, 1 - heat) if stage + 1 < _MOST_STAGES else 1 - heat
            self._heat = heat = 1.0 if rise == 1 - heat else heat + rise
            picks = self._random.choice(len(logs), len(logs), p=softmax(rise * logs))
            self._positions, self._heights = self._positions[picks], (priors + heat * logs)[picks]
            self._adapt(self._positions)
            self._tune()
            self._walk(_MOVES, advance)
        past = [self._positions]
        self._positions, self._heights = (
            self._positions[: self._count],
            self._heights[: self._count],
        )
        for steps in _ROUNDS:
            noise = self._tune()
            past.append(self._walk(min(steps, most_steps), advance)[0].reshape(-1, self._size))
            self._adapt(np.concatenate(past[-2:]))
        self._warming = False
        if noise > _TOO_NOISY:
            self.problems.append(
                f"With {self._likelihood.particles:,} particles, the log-likelihood's estimate has "
                f"a standard deviation of {noise:.2g}, so the walkers stick. Use more particles, "
                "or let the model explain more: give it noise, or its observation a smaller size."
            )

    def _start(self) -> None:
        likelihood = self._likelihood
        self._heights = self._log_density(self._positions)
        while not np.isfinite(self._heights).any():
            if likelihood.fixed or likelihood.particles >= _MOST_PARTICLES:
                raise SimulationError(
                    "No point that was tried within the priors can run and explain the counts. "
                    f"{likelihood.reason(likelihood.start)} Check the ranges in fit, and dt."
                )
            likelihood.particles = min(_GROWTH**2 * likelihood.particles, _MOST_PARTICLES)
            self._heights = self._log_density(self._positions)

    def _tune(self) -> float:
        """Add particles until estimates are steady enough for the heat. Returns their noise."""
        likelihood = self._likelihood
        points = self._density.values(np.resize(self._positions, (_REPEATED, self._size)))
        while True:
            first, second = likelihood.estimates(np.r_[points, points]).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                gaps = np.nan_to_num(abs(first - second), nan=np.inf, posinf=np.inf)
            # Four fifths of such gaps are within 1.81 standard deviations. Some are infinite.
            noise = self._heat * np.quantile(gaps, 0.8, method="higher") / 1.81
            if noise <= _NOISE or likelihood.fixed or likelihood.particles >= _MOST_PARTICLES:
                return noise
            wanted = likelihood.particles * np.clip((noise / _NOISE) ** 2, 1.25, _GROWTH)
            likelihood.particles = min(16 * ceil(wanted / 16), _MOST_PARTICLES)
            # A lucky estimate from fewer particles would hold its walker for good.
            heights = self._log_density(self._positions)
            self._heights = np.where(np.isfinite(heights), heights, self._heights)

    def _adapt(self, past: np.ndarray) -> None:
        vague = self._density.prior_sd * np.eye(self._size)
        spread = np.diag(np.where(past.std(axis=0) > 1e-9, past.std(axis=0), 0.1))
        centre, root = past.mean(axis=0), covariance_root(past, spread)
        independent = Independent(
            [centre, centre, 0 * centre], [root, 2 * root, vague], np.array([0.85, 0.12, 0.03])
        )
        self._proposals = [Differential(past, root), independent]

    def _log_density(self, positions: np.ndarray) -> np.ndarray:
        heights = super()._log_density(positions)
        if self._heat == 1:
            return heights
        priors = self._density.log_prior(positions)
        return self._heat * heights + (1 - self._heat) * priors


def _rise(logs: np.ndarray, most: float) -> float:
    """In the heat, that leaves half of the walkers effective."""
    logs = logs[np.isfinite(logs)]

    def excess(log_rise: float) -> float:
        return 1 / (softmax(np.exp(log_rise) * logs) ** 2).sum() - len(logs) / 2

    return most if excess(np.log(most)) >= 0 else np.exp(brentq(excess, -200, np.log(most)))
