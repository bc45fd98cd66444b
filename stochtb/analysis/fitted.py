"""What a least-squares fit and a posterior share."""

import os
from typing import Any

import numpy as np
import pandas as pd


class Fitted:
    """Plain data, which can be saved, and which equals another of the same contents."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file, whole or not at all, for `load_fit` or for a study's `fit`."""
        from stochtb.analysis.fit_files import save_fit

        save_fit(self, path)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(vars(self), vars(other))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, pd.DataFrame):
        return one.equals(other)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)
