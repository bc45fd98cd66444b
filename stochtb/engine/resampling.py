"""The loops of a particle filter between two stretches of steps."""

from math import inf, log, nan

import numpy as np

from stochtb.engine.compiling import Kernel, indices
from stochtb.engine.simd.elementary import exp, ln, ln1p
from stochtb.engine.simd.lanes import WIDTH, rows_of, where

_LOWEST = -700.0  # logarithm of a weight, relative to the largest


@Kernel
def inherit(state: np.ndarray, ancestors: np.ndarray, inputs: np.ndarray) -> None:
    """Copy [cell, run] to the last inputs of [vector, input, lane]. Idle lanes repeat a run."""
    first, last = inputs.shape[1] - len(state), len(ancestors) - 1
    for vector in range(len(inputs)):
        for lane in range(WIDTH):
            run = np.uint64(ancestors[min(vector * WIDTH + lane, last)])
            for cell in indices(0, len(state)):
                inputs[vector, np.uint64(first) + cell, lane] = state[cell, run]


@Kernel
def weigh(count: float, means: np.ndarray, sizes: np.ndarray, logs: np.ndarray) -> None:
    """Add the part of a report's log probability that depends on its mean, or NaN if that is bad.

    It is negative binomial, or Poisson if `sizes` is empty. The arrays hold whole vectors.
    """
    for vector in range(len(logs) // WIDTH):
        falls = mean = rows_of(means)[vector]
        if len(sizes):
            size = rows_of(sizes)[vector]
            falls = (size + count) * ln1p(mean / size)
        term = where(mean > 0.0, count * ln(mean) - falls, -inf if count else 0.0)
        rows_of(logs)[vector] += where((mean >= 0.0) & (mean < inf), term, nan)


@Kernel
def resample(
    weights: np.ndarray,  # [run], in whole vectors. Logarithms come in, and shares go out.
    shifts: np.ndarray,  # a uniform for each draw
    ancestors: np.ndarray,  # [run], and one to spare
    found: np.ndarray,  # [0, draw]: the log of the mean weight. [1, draw]: the effective size.
) -> None:
    """Systematic resampling. A draw with no weight at all, or a NaN, keeps every particle."""
    particles = (len(ancestors) - 1) // len(shifts)
    for draw in range(len(shifts)):
        own, top, invalid = weights[draw * particles :], -inf, False
        for i in indices(0, particles):
            top, invalid = max(top, own[i]), invalid | (own[i] != own[i])
        found[0, draw] = top = nan if invalid else top
        for i in indices(0, particles):
            own[i] = own[i] - top if top > -inf else 0.0
    for vector in range(len(weights) // WIDTH):
        own_logs = rows_of(weights)[vector]
        rows_of(weights)[vector] = where(own_logs > _LOWEST, exp(own_logs), 0.0)
    for draw in range(len(shifts)):
        own, total, squares = weights[draw * particles :], 0.0, 0.0
        for i in indices(0, particles):
            total, squares = total + own[i], squares + own[i] * own[i]
        found[1, draw] = total * total / squares if found[0, draw] > -inf else 0.0
        found[0, draw] += log(total / particles)
        # Each particle marks where its offspring begin. The last mark at or before a place wins.
        places, passed, ancestor = ancestors[draw * particles :], shifts[draw], 0
        for i in indices(0, particles):
            places[i] = 0
        for i in indices(0, particles):
            if own[i] > 0:
                places[min(int(passed), particles)] = i
            passed += own[i] * (particles / total)
            own[i] *= 1 / total
        for i in indices(0, particles):
            ancestor = max(ancestor, places[i])
            places[i] = draw * particles + ancestor
