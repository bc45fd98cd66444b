"""The samplers are exact only if their rough tests never err by more than their margins."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from stochtb.engine.random import inversion, rejection
from stochtb.engine.simd.lanes import WIDTH, floats, rows_of, singles

CASES = 30_000 * WIDTH


@njit
def count_roughly(table):
    rows = rows_of(table)
    for row in range(0, 3 * len(table), 3):
        mean, p, u = singles(rows[row]), singles(rows[row + 1]), singles(rows[row + 2])
        count, nearest = inversion.count_roughly(mean, p, u)
        rows[row], rows[row + 1] = floats(count), floats(nearest)


@njit
def judge_roughly(table):
    rows = rows_of(table)
    for row in range(0, 5 * len(table), 5):
        mean, p, gap = singles(rows[row]), singles(rows[row + 1]), singles(rows[row + 2])
        hat, digit = singles(rows[row + 3]), singles(rows[row + 4])
        rows[row] = floats(rejection.judge_roughly(mean, p, gap, hat, digit))


def apply(kernel, *columns):
    table = np.stack([x.reshape(-1, WIDTH) for x in columns], axis=1, dtype=float)
    kernel(table)
    return table[:, 0].ravel(), table[:, 1].ravel()


def binomials(rng, least, most):
    """n and p, with means spread over the logarithm, and chances both tiny and near a half."""
    mean = np.exp(rng.uniform(np.log(least), np.log(most), CASES))
    tiny = np.exp(rng.uniform(-25, -0.7, CASES))
    p = np.where(rng.random(CASES) < 0.5, tiny, rng.uniform(1e-3, 0.5, CASES))
    n = np.minimum(np.ceil(mean / p), 2.0**53)
    return n, mean / n


@pytest.mark.parametrize("least", [1e-6, 1, 0.9 * inversion.INVERT_BELOW])
def test_a_rough_sum_stays_well_within_its_margin(least):
    rng = np.random.default_rng(1)
    n, p = binomials(rng, least, inversion.INVERT_BELOW)
    digit = rng.integers(inversion.BASE, size=CASES)
    digit[::50], digit[1::50] = 0, inversion.BASE - 1
    u, exact = (digit + 0.5) / inversion.BASE, stats.binom(n, p)
    count, nearest = apply(count_roughly, n * p, p, u)
    margin = inversion.ROUGH_ERROR * (n * p + 1)
    below, above = u - exact.cdf(count - 1), exact.cdf(count) - u
    true_nearest = np.minimum(np.where(count > 0, below, np.inf), above)
    decided = nearest > margin + 0.5 / inversion.BASE
    assert (true_nearest[decided] > 0.5 / inversion.BASE).all()
    assert (abs(nearest - true_nearest) < margin / 2)[decided].all()
    assert decided.mean() > 0.94


def log_factorial_ratio(a, b):
    """By Stirling's series where both are large, since their log-factorials lose their digits."""
    x, y = np.maximum(a, 1), np.maximum(b, 1)
    series = (x + 0.5) * np.log1p((x - y) / y) + (x - y) * (np.log(y) - 1) + (1 / x - 1 / y) / 12
    return np.where(
        np.minimum(a, b) > 1000, series, special.gammaln(a + 1) - special.gammaln(b + 1)
    )


@pytest.mark.parametrize("most", [1.2 * inversion.INVERT_BELOW, 1e4, 1e12])
@pytest.mark.parametrize("reach", [3, 12])
def test_a_rough_verdict_is_the_exact_one_for_every_v_with_that_digit(most, reach):
    """The hats are aimed at the boundary, where nearly all real attempts are far from it."""
    rng = np.random.default_rng(2)
    n, p = binomials(rng, inversion.INVERT_BELOW, most)
    mean, mode = n * p, np.floor((n + 1) * p)
    k = np.round(mean + np.sqrt(mean * (1 - p)) * rng.uniform(-reach, reach, CASES)).clip(0, n)
    log_mass = (k - mode) * np.log(p / (1 - p))
    log_mass -= log_factorial_ratio(k, mode) + log_factorial_ratio(n - k, n - mode)
    digit = np.floor(np.exp(rng.uniform(-0.5, np.log(rejection.BASE), CASES)))
    miss = rng.choice([-1, 1], CASES) * 10 ** rng.uniform(-5, 1, CASES)
    log_hat = np.maximum(log_mass + miss - np.log((digit + 0.5) / rejection.BASE), -60)
    verdict, _ = apply(judge_roughly, mean, p, k - mean, np.exp(log_hat), digit)
    ratio = np.exp(log_hat - log_mass) / rejection.BASE
    assert ((digit + 1) * ratio <= 1)[verdict < 0].all()
    assert (digit * ratio > 1)[verdict > 0].all()
    assert (verdict < 0).mean() > 0.05 and (verdict > 0).mean() > 0.05
