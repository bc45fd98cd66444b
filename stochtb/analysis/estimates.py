"""Estimates from values laid out as [..., independent group, run in the group], without NaN."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    mean: np.ndarray
    sd: np.ndarray
    mcse: np.ndarray  # the standard error of the mean
    runs: np.ndarray  # those that were not NaN
    groups: np.ndarray  # those with any such run


def moments(values: np.ndarray) -> Moments:
    """Runs of a group may be correlated, so the standard error comes from the groups' totals."""
    missing = np.isnan(values)
    runs = values.shape[-2] * values.shape[-1] - np.count_nonzero(missing, axis=(-2, -1))
    groups = values.shape[-2] - np.count_nonzero(missing.all(axis=-1), axis=-1)
    residuals = np.where(missing, 0.0, values)
    with np.errstate(all="ignore"):
        mean = residuals.sum(axis=(-2, -1)) / runs
        residuals -= mean[..., None, None]
        residuals[missing] = 0.0
        variance = np.einsum("...gr,...gr->...", residuals, residuals) / (runs - 1)
        totals = residuals.sum(axis=-1) if values.shape[-1] > 1 else residuals[..., 0]
        spread = np.einsum("...g,...g->...", totals, totals) * groups / (groups - 1)
        sd = np.where(runs > 1, np.sqrt(variance), np.nan)
        mcse = np.where(groups > 1, np.sqrt(spread) / runs, np.nan)
    return Moments(mean, sd, mcse, runs, groups)


def quantiles_of(values: np.ndarray, levels: Sequence[float]) -> list[np.ndarray]:
    """As numpy.nanquantile, which is many times slower. A lone run has a median and no others."""
    if not levels:
        return []
    ordered = np.sort(values.reshape(*values.shape[:-2], -1))  # NaN goes last
    last = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1
    found = []
    for level in levels:
        position = level * np.maximum(last, 0)
        low, high = (
            np.take_along_axis(ordered, side(position).astype(int), axis=-1)
            for side in (np.floor, np.ceil)
        )
        with np.errstate(all="ignore"):
            value = np.where(low == high, low, low + (high - low) * (position % 1))
        found.append(np.where((last > 0) | (level == 0.5), value, np.nan)[..., 0])
    return found


def indicator(happened: np.ndarray, known: np.ndarray) -> np.ndarray:
    """1 or 0, and NaN where it is not known: its mean is a chance."""
    return np.where(known, happened, np.nan)
