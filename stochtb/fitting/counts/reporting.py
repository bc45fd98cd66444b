"""How a report scatters about its mean: negative binomial, or Poisson without a size."""

from bisect import bisect_left, bisect_right
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

LEVEL = 0.05  # A report is unusual if its p-value is below this.
_POISSON = 1e7  # times the mean: a larger size adds nothing to the variance, and loses digits
_LEAST_TAIL = 1e-15
_CLEAR = 0.002  # the probability of so many unusual reports, were the model right


def log_constant(count: float, size: np.ndarray | None) -> np.ndarray:
    """The term of a log probability that is free of the mean. NaN where the size is not valid."""
    if size is None:
        return -special.gammaln(count + 1)
    size = np.where(size > 0, size, np.nan)
    # A difference of two gammaln would lose every digit at a large size.
    return (
        -np.log(count) - special.betaln(count, size) - count * np.log(size) if count else 0 * size
    )


class Judged(NamedTuple):
    """A report beside its prediction. It is outside the 95% interval if it is unusual."""

    median: float
    low: float
    high: float
    p_value: float  # two-sided, with half the probability of the count itself
    score: float  # the standard normal value with the same tail


def judge(count: float, means: np.ndarray, sizes: np.ndarray | None) -> Judged:
    """Against a mixture of equally likely means and sizes. The count may be NaN."""
    size = np.minimum(np.inf if sizes is None else sizes, _POISSON * (1 + means))
    share = size / (size + means)

    @cache
    def at_most(value: float) -> float:
        return float(special.betainc(size, value + 1, share).mean()) if value >= 0 else 0.0

    def below(value: float) -> float:
        return (at_most(value - 1) + at_most(value)) / 2

    # By Cantelli's inequality, the median is within 1 sd of the mean, and the ends within 7.
    mean, sd = means.mean(), np.sqrt(means.var() + (means / share).mean())
    first, lower, upper, last = np.clip(mean + (sd + 1) * np.array([-7, -1, 1, 7]), 0, 2**53)
    counts = range(int(last) + 1)
    median = bisect_left(counts, 0.5, int(lower), int(upper), key=at_most)
    low = bisect_left(counts, LEVEL / 2, int(first), median + 1, key=below)
    high = bisect_right(counts, 1 - LEVEL / 2, median, key=below) - 1
    tail = np.nan if np.isnan(count) else np.clip(below(count), _LEAST_TAIL, 1 - _LEAST_TAIL)
    return Judged(median, low, high, 2 * min(tail, 1 - tail), special.ndtri(tail))


def doubts_of(p_values: np.ndarray) -> list[str]:
    """Whether more reports are unusual than probability allows for."""
    judged, unusual = np.count_nonzero(~np.isnan(p_values)), np.count_nonzero(p_values < LEVEL)
    if not unusual or special.bdtrc(unusual - 1, judged, LEVEL) >= _CLEAR:
        return []
    return [
        f"{unusual:,} of {judged:,} reports are outside the 95% interval predicted from those "
        f"before them, where about {LEVEL * judged:.2g} would be. Something moves the counts that "
        "the model lacks, so its intervals are probably too narrow."
    ]
