"""Warnings of a series of counts that is valid, but may not mean what its author meant."""

from collections import defaultdict
from math import isnan

import numpy as np

from stochtb.tables.periods.labels import Period
from stochtb.warning import warn

_LEAST = 4  # counts, to judge others by
_MANY = 15  # cases in every other period, beside which 0 is hardly a count


def check_series(periods: list[Period], values: np.ndarray, absent: list[str], name: str) -> None:
    """The `absent` periods have no row in the table."""
    if absent:
        warn(
            f"There is nothing for {_some(absent)} in "
            f"{name}. A period that is left out is taken as not reported: if it had no "
            "cases, give it a count of 0."
        )
    _check_zeros(periods, values, name)
    _check_running_totals(periods, values, name)


def _check_zeros(periods: list[Period], values: np.ndarray, name: str) -> None:
    zeros = [str(periods[row]) for row in np.flatnonzero(values == 0)]
    if zeros and (others := values[values > 0]).size >= _LEAST and others.min() >= _MANY:
        warn(
            f"There is a count of 0 for {_some(zeros)} in {name}, where no other is under "
            f"{others.min():,.0f}. If nothing was reported, leave the cell empty."
        )


def _check_running_totals(periods: list[Period], values: np.ndarray, name: str) -> None:
    years: dict[int, list[float]] = defaultdict(list)
    for period, value in zip(periods, values, strict=True):
        years[period.first // 12] += [] if isnan(value) else [value]
    full = [np.array(x) for x in years.values() if len(x) >= _LEAST]
    if len(full) > 1 and all((np.diff(x) > 0).all() and x[-1] > len(x) / 2 * x[0] for x in full):
        warn(
            f"The counts in {name} rise through every year, as running totals do, but each "
            "is read as its own period's. If they are totals, give their differences."
        )


def _some(periods: list[str]) -> str:
    return ", ".join(periods[:6]) + ", ..." * bool(periods[6:])
