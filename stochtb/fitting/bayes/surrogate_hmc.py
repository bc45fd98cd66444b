"""A proposal that travels far on an emulator before the model is asked: Liu's surrogate transition.

The moves on the emulator are reversible, so the ratio of proposal densities is the emulator's own.
A poor emulator therefore slows the chain, but does not bias it.
"""

import numpy as np
from numpy.random import RandomState

from stochtb.fitting.bayes.emulator import Emulator
from stochtb.fitting.bayes.proposals import Proposed

State = tuple[np.ndarray, np.ndarray, np.ndarray]  # logarithms, log likelihood and its gradient

_MOST_BOUNCES = 12
_LONGEST_STEP = 0.6
_MOVES = 2
_MOST_LEAPS = 80  # in a move
_GENTLE_STEP = 0.2  # A posterior that needs a shorter one is taken for a curved ridge.
_GENTLE_PATH, _RIDGE_PATH = 2.0, 8.0  # lengths of a move, in standard deviations
_RIDGE_STIFFNESS = 70.0  # the most curvature that is left across a ridge, on average
_CREEPING, _CREEP = 0.15, 0.15  # share of the proposals, and their relative step
_SCOUTING = 1.7  # a temperature, which multiplies the variances
_FLATTENING, _FLAT_POWER = 0.25, 0.5  # share of the proposals, and their power of the likelihood


class SurrogateHMC:
    """Hamiltonian Monte Carlo in the emulator's logarithms, which bounces off the priors' ends.

    It tunes itself to `past`, positions typical of the posterior. `root` times its transpose is
    their covariance in those logarithms.
    """

    def __init__(
        self, emulator: Emulator, past: np.ndarray, root: np.ndarray, random: RandomState
    ) -> None:
        self._emulator, self._box = emulator, emulator.logarithms
        logs = self._box.of(past[random.randint(len(past), size=512)])
        slopes = emulator(logs)[1]
        curvature = slopes.T @ slopes / len(slopes)  # by Fisher's identity
        self._tune(root, curvature, _GENTLE_PATH, logs[:32], random)
        if self._step < _GENTLE_STEP:
            # Scaling by the covariance would magnify the ridge's bends, and lengthen the path.
            precision = curvature / _RIDGE_STIFFNESS + np.diag(1 / (root**2).sum(axis=1))
            root = np.linalg.inv(np.linalg.cholesky(precision * (1 + 1e-10 * np.eye(len(root))))).T
            self._tune(root, curvature, _RIDGE_PATH, logs[:32], random)

    def __call__(self, positions: np.ndarray, random: RandomState) -> Proposed:
        # Some walkers creep, which succeeds where the emulator is sharply curved. Some others
        # flatten its likelihood, which frees them from a place where it is far too low.
        lot = random.rand(len(positions))
        pace = np.where(lot < _CREEPING, _CREEP, 1.0)
        power = np.where(lot > 1 - _FLATTENING, _FLAT_POWER, 1.0)
        first = state = self._state(self._box.of(positions), power)
        for _ in range(_MOVES):
            state, _ = self._move(state, pace, power, random)
        moved = (state[0] != first[0]).any(axis=1, keepdims=True)
        new = np.where(moved, self._box.positions(state[0]), positions)
        log_prior = self._emulator.density.log_prior
        return new, first[1] + log_prior(positions) - state[1] - log_prior(new)

    def scout(self, positions: np.ndarray, random: RandomState) -> np.ndarray:
        """A move under a wider density than the emulator's, to places that it should learn."""
        ones = np.ones(len(positions))
        state = self._state(self._box.of(positions), ones)
        state, moved = self._move(state, ones / _SCOUTING**0.5, ones, random, _SCOUTING)
        return np.where(moved[:, None], self._box.positions(state[0]), positions)

    def _tune(
        self,
        root: np.ndarray,
        curvature: np.ndarray,
        path: float,
        logs: np.ndarray,
        random: RandomState,
    ) -> None:
        """Take `root` as the scale, and find the step at which three moves in four succeed."""
        self._root, self._inverse, self._covariance = root, np.linalg.inv(root), root @ root.T
        self._mirrors = 2 * self._covariance / self._covariance.diagonal()[:, None]
        ones = np.ones(len(logs))
        self._path, state = path, self._state(logs, ones)
        stiffness = np.linalg.eigvalsh(root.T @ curvature @ root)[-1]
        self._step = min(0.8 / np.sqrt(1 + stiffness), _LONGEST_STEP)
        for gain in (1.5, 1, 1, 0.5):
            state, accepted = self._move(state, ones, ones, random)
            self._step = min(self._step * np.exp(gain * (accepted.mean() - 0.75)), _LONGEST_STEP)

    def _state(self, logs: np.ndarray, power: np.ndarray) -> State:
        heights, slopes = self._emulator(logs)
        return logs, power * heights, power[:, None] * slopes

    def _move(
        self,
        state: State,
        pace: np.ndarray,
        power: np.ndarray,
        random: RandomState,
        temperature: float = 1.0,
    ) -> tuple[State, np.ndarray]:
        step = self._step * pace * random.uniform(0.4, 1.3, len(pace))
        velocity = temperature**0.5 * random.randn(*state[0].shape) @ self._root.T
        new, energy = state, self._energy(state, velocity)
        kick = self._kick(new, step)
        with np.errstate(all="ignore"):  # A path that diverges is refused below.
            for _ in range(min(int(np.ceil(self._path / self._step)), _MOST_LEAPS)):
                logs, velocity = self._drift(new[0], velocity + kick, step)
                new = self._state(logs, power)
                kick = self._kick(new, step)
                velocity += kick
            rise = (self._energy(new, velocity) - energy) / temperature
            accepted = rise < random.standard_exponential(len(pace))
        logs, heights, slopes = (
            np.where(accepted, a.T, b.T).T for a, b in zip(new, state, strict=True)
        )
        return (logs, heights, slopes), accepted

    def _kick(self, state: State, step: np.ndarray) -> np.ndarray:
        return step[:, None] / 2 * ((state[2] + self._box.prior(state[0])[1]) @ self._covariance)

    def _energy(self, state: State, velocity: np.ndarray) -> np.ndarray:
        height = state[1] + self._box.prior(state[0])[0]
        return ((velocity @ self._inverse.T) ** 2).sum(axis=1) / 2 - height

    def _drift(
        self, logs: np.ndarray, velocity: np.ndarray, time: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where each walker is after its time, and its velocity. NaN if it bounces too often."""
        rows = np.arange(len(logs))
        for _ in range(_MOST_BOUNCES):
            waits = (np.where(velocity > 0, self._box.high, self._box.low) - logs) / velocity
            wall = waits.argmin(axis=1)
            wait = waits[rows, wall]
            hit = wait < time
            spent = np.where(hit, wait, time)
            logs, time = logs + spent[:, None] * velocity, time - spent
            if not hit.any():
                return logs, velocity
            velocity = velocity - (hit * velocity[rows, wall])[:, None] * self._mirrors[wall]
        return np.where(hit[:, None], np.nan, logs), velocity
