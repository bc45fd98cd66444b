"""The model between targets that are years apart, for drawing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.fitting.objective import Objective
from stochtb.fitting.review.series import rows_by_series

_MOST_POINTS = 40  # in a series, beside its targets


def curves_of(
    objective: Objective, band: Callable[[Objective], Mapping[str, np.ndarray]]
) -> pd.DataFrame:
    """`band` gives the model's value and its interval for each of an objective's targets."""
    rows, times = [], []  # type: list[int], list[float]
    frame = objective.targets.frame.assign(scenario=objective.scenarios)
    time, since = frame["time"].to_numpy(), frame["since"].to_numpy()
    for own in (own for own in rows_by_series(frame) if np.isnan(since[own[0]])):
        every = max(1, ceil(np.ptp(time[own]) / _MOST_POINTS))
        for row, later in pairwise(own.tolist()):
            between = np.arange(time[row] + every, time[later] - every / 2, every).tolist()
            rows, times = rows + [row] * len(between), times + between
    if not rows:
        return pd.DataFrame()
    targets = objective.targets.take(rows)
    targets = replace(targets, frame=targets.frame.assign(time=times))
    try:
        other = objective.with_targets(targets)
    except InputError:  # A year is no whole number of fixed steps.
        return pd.DataFrame()
    return targets.frame[["output", "time"]].assign(scenario=other.scenarios, **band(other))
