"""The residuals as a linear function of many coordinates, plus a small neural network.

The bends of a TB model lie along a few mixtures of its parameters. The first layer finds those,
where a quadratic would spend its terms on every pair.
"""

from itertools import pairwise

import numpy as np
from numpy.random import RandomState

from stochtb.fitting.bayes.quadratic import Predicted, regress

_UNITS = (192, 128)
_BATCH, _PASSES = 256, 64  # runs in a step, and the times that each is seen in one fit
_RATE, _RAMP = 1e-2, 100  # Adam's largest step, and the steps in which it rises to that
_SMOOTH = 1.0  # A run's squared error counts in full below this, and as its root above.


class Network:
    """`scale` is each coordinate's spread under the priors. Each `fit` goes on from the last."""

    def __init__(self, centre: np.ndarray, scale: np.ndarray, random: RandomState) -> None:
        self._centre, self._scale, self._random = centre, scale, random
        shapes = list(pairwise([len(centre), *_UNITS]))
        self._weights = [np.float32(0.7 / np.sqrt(a) * random.randn(a, b)) for a, b in shapes]
        self._biases = [np.zeros(units, np.float32) for units in _UNITS]
        self._readout = np.empty(0)

    def fit(self, points: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> None:
        x = self._inputs(points)
        plain = np.column_stack([np.ones(len(x)), x])
        if not self._readout.size:
            self._readout = np.zeros((_UNITS[-1], residuals.shape[1]), np.float32)
        bent = self._layers(x)[0][-1] @ self._readout
        linear = regress(plain, residuals - bent, weights, plain.shape[1])
        self._train(x, (residuals - plain @ linear).astype(np.float32), weights)
        bent = self._layers(x)[0][-1] @ self._readout
        linear = regress(plain, residuals - bent, weights, plain.shape[1])
        self._constant, self._linear = linear[0], linear[1:]
        self.errors = plain @ linear + bent - residuals

    def __call__(self, points: np.ndarray) -> Predicted:
        x = self._inputs(points)
        values, slopes = self._layers(x)

        def gradient(pulls: np.ndarray) -> np.ndarray:
            back = pulls.astype(np.float32) @ self._readout.T
            for weights, slope in zip(self._weights[::-1], slopes[::-1], strict=True):
                back = (back * slope) @ weights.T
            return (back + pulls @ self._linear.T) / self._scale

        return self._constant + x @ self._linear + values[-1] @ self._readout, gradient

    def _inputs(self, points: np.ndarray) -> np.ndarray:
        return ((points - self._centre) / self._scale).astype(np.float32)

    def _layers(self, x: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The inputs and each layer's values, and the slopes of those."""
        values, slopes = [x], []
        for weights, biases in zip(self._weights, self._biases, strict=True):
            total = values[-1] @ weights + biases
            gate = 0.5 + 0.5 * np.tanh(0.5 * total)
            values.append(total * gate)
            slopes.append(gate + values[-1] * (1 - gate))
        return values, slopes

    def _train(self, x: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> None:
        """Adam (Kingma and Ba, 2015), with a step that falls to nothing."""
        size, steps = x.shape[1], len(x) * _PASSES // _BATCH
        linear = np.zeros((size, wanted.shape[1]), np.float32)
        constant = np.zeros(wanted.shape[1], np.float32)
        learnt = [*self._weights, *self._biases, self._readout, linear, constant]
        means, squares = ([np.zeros_like(part) for part in learnt] for _ in range(2))
        for step, rows in enumerate(self._random.choice(len(x), (steps, _BATCH), p=weights)):
            values, slopes = self._layers(x[rows])
            error = values[-1] @ self._readout + values[0] @ linear + constant - wanted[rows]
            error /= np.sqrt(_SMOOTH + (error * error).sum(axis=1, keepdims=True))
            second = error @ self._readout.T * slopes[1]
            first = second @ self._weights[1].T * slopes[0]
            gradients = [values[0].T @ first, values[1].T @ second, first.sum(0), second.sum(0)]
            gradients += [values[2].T @ error, values[0].T @ error, error.sum(0)]
            rate = _RATE * min(1, (step + 1) / _RAMP) * (1 - step / steps)
            for part, gradient, mean, square in zip(learnt, gradients, means, squares, strict=True):
                mean += 0.1 * (gradient - mean)
                square += max(0.01, 1 / (step + 1)) * (gradient * gradient - square)
                part -= rate * mean / (np.sqrt(square) + 1e-8)
