"""A cheap stand-in for a posterior density, with a gradient. It only ever guides proposals."""

import numpy as np
from scipy.special import expit, logit

from stochtb.fitting.bayes.density import Density, ScoreDensity
from stochtb.fitting.bayes.network import Network
from stochtb.fitting.bayes.quadratic import Quadratic


class Logarithms:
    """Coordinates in which each parameter is its logarithm, or near it, within a box.

    Rates mostly act through their products and ratios, so logarithms straighten the ridges.
    """

    def __init__(self, density: Density) -> None:
        low, width = density.low, density.high - density.low
        # A range that reaches 0 needs a shift, and one that passes it is left nearly linear.
        self._offset = np.select([low > 0, low == 0], [np.minimum(low / width, 9), 0.02], 9)
        self.low, self.high = np.log(self._offset), np.log1p(self._offset)
        self.spread = (self.high - self.low) / np.sqrt(12)

    def of(self, positions: np.ndarray) -> np.ndarray:
        return np.log(expit(positions) + self._offset)

    def positions(self, logs: np.ndarray) -> np.ndarray:
        return logit(np.clip(np.exp(logs) - self._offset, 1e-300, 1 - 1e-16))

    def prior(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its log density and gradient. One that is uniform in a value has a slope of 1 here."""
        return logs.sum(axis=1), np.ones_like(logs)


class Unchanged:
    """In place of `Logarithms` for normal scores, which are already on each parameter's scale."""

    def __init__(self, density: Density) -> None:
        self.low, self.high = density.low, density.high
        self.spread = np.ones(len(self.low))

    def of(self, positions: np.ndarray) -> np.ndarray:
        return positions

    positions = of

    def prior(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -(logs**2).sum(axis=1) / 2, -logs


def coordinates_of(density: Density) -> Logarithms | Unchanged:
    return Unchanged(density) if isinstance(density, ScoreDensity) else Logarithms(density)


class Emulator:
    """Without a `network` to go on training, it fits quadratics."""

    def __init__(
        self,
        density: Density,
        positions: np.ndarray,
        residuals: np.ndarray,
        network: Network | None = None,
    ) -> None:
        heights = density.height(positions, residuals)
        depth = (np.quantile(heights, 0.75) - heights).clip(0, 1e9) / (3 + positions.shape[1])
        weights = 1 / (1 + depth**4)
        weights /= weights.sum()
        self.density, self.logarithms = density, coordinates_of(density)
        logs = self.logarithms.of(positions)
        if network:
            network.fit(logs, residuals, weights)
        self._model = network or Quadratic(logs, residuals, weights, depth < 1)
        # Walkers stick where the emulator is too low. So the less sure it is of a residual, the
        # wider it makes that one's distribution, and the heavier its Student tails.
        error = np.sqrt(weights @ self._model.errors**2)
        self._narrowing, self._freedom = 1 / np.hypot(1, error), 1 + 4 / (error**2 + 1e-3)

    def __call__(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood and its gradient."""
        residuals, gradient = self._model(logs)
        residuals *= self._narrowing
        ratios = residuals**2 / self._freedom
        pulls = residuals / (1 + ratios) * self._narrowing
        return -np.log1p(ratios) @ self._freedom / 2, -gradient(pulls)
