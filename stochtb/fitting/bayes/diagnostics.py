"""Diagnostics of Markov chains, after Vehtari et al. (2021), Bayesian Analysis 16:667.

Each function takes one parameter's values as [walker, step], with at least four steps.
"""

import numpy as np
import pandas as pd
from scipy import fft, special, stats

MOST_R_HAT = 1.01
LEAST_EFFECTIVE = 400
LEAST_TIMES = 50  # autocorrelation times in a chain; in fewer, the time itself is underestimated
LEAST_STEPS = 100
STUCK_SHARE = 0.25  # of the chain, spent by one walker in one place


def r_hat(values: np.ndarray) -> float:
    """The larger of the rank-normalised split R-hats of location and of spread."""
    halves = _split(values)
    folded = abs(halves - np.median(halves))
    return max(_r_hat(_normal_scores(halves)), _r_hat(_normal_scores(folded)))


def ess_bulk(values: np.ndarray) -> float:
    return _effective_size(_normal_scores(_split(values)))


def ess_tail(values: np.ndarray) -> float:
    """The smaller of the effective sample sizes of the 5th and 95th percentiles."""
    return min(_effective_size(_split(values <= x)) for x in np.quantile(values, [0.05, 0.95]))


def diagnose(chain: np.ndarray, names: list[str]) -> pd.DataFrame:
    """A row for each parameter of a chain given as [walker, step, parameter]."""
    rows = []
    for values in np.moveaxis(chain, 2, 0):
        low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
        bulk = ess_bulk(values)
        rows.append((median, low, high, r_hat(values), bulk, ess_tail(values), values.size / bulk))
    columns = ["median", "low", "high", "r_hat", "ess_bulk", "ess_tail", "autocorrelation_time"]
    return pd.DataFrame(rows, pd.Index(names, name="parameter"), columns)


def objections(chain: np.ndarray, diagnostics: pd.DataFrame) -> list[str]:
    """The reasons to doubt that a chain has converged, as clauses."""
    walkers, steps, _ = chain.shape
    found = []
    r_hats = diagnostics["r_hat"]
    if not (r_hats < MOST_R_HAT).all():
        found.append(f"R-hat is {r_hats.max():.3f} for {r_hats.idxmax()!r}, not under {MOST_R_HAT}")
    sizes = diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)
    if not (sizes >= LEAST_EFFECTIVE).all():
        found.append(
            f"the effective sample size is {int(sizes.min())} for {sizes.idxmin()!r}, "
            f"under {LEAST_EFFECTIVE}"
        )
    times = diagnostics["autocorrelation_time"]
    if steps < LEAST_STEPS:
        found.append(f"{steps} steps are too few to judge, which takes {LEAST_STEPS}")
    elif not (steps >= LEAST_TIMES * times).all():
        found.append(
            f"the chain is {steps / times.max():.1f} autocorrelation times long for "
            f"{times.idxmax()!r}, under {LEAST_TIMES}"
        )
    stuck = int((_longest_stays(chain) > max(STUCK_SHARE * steps, STUCK_SHARE * LEAST_STEPS)).sum())
    if stuck:
        found.append(f"{stuck} of {walkers} walkers stuck for over {STUCK_SHARE:.0%} of the steps")
    return found


def _longest_stays(chain: np.ndarray) -> np.ndarray:
    moved = (np.diff(chain, axis=1) != 0).any(axis=2)
    return np.array([np.diff(np.flatnonzero(np.r_[True, x, True])).max() for x in moved])


def _split(values: np.ndarray) -> np.ndarray:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]]).astype(float)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(values).reshape(values.shape)
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))


def _variances(values: np.ndarray) -> tuple[float, float]:
    """The variance within a chain, and an estimate of the target's that adds that between them."""
    steps = values.shape[1]
    within = float(values.var(axis=1, ddof=1).mean())
    return within, within * (steps - 1) / steps + float(values.mean(axis=1).var(ddof=1))


def _r_hat(values: np.ndarray) -> float:
    if not np.ptp(values, axis=1).any():
        return np.inf
    within, total = _variances(values)
    return (total / within) ** 0.5


def _effective_size(values: np.ndarray) -> float:
    within, total = _variances(values)
    if not np.ptp(values):
        return 1.0
    steps = values.shape[1]
    length = fft.next_fast_len(2 * steps)
    spectrum = fft.rfft(values - values.mean(axis=1, keepdims=True), length)
    covariance = fft.irfft(abs(spectrum) ** 2, length)[:, :steps].mean(axis=0) / steps
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    # Geyer's rule: the true sums of neighbouring lags are positive and falling; the rest is noise.
    pairs = correlation[: steps - steps % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return values.size / max(float(time), 1 / np.log10(values.size))
