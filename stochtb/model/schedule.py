"""A value that changes with time."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

import numpy as np

from stochtb.errors import InputError
from stochtb.model import checks


@dataclass(frozen=True, init=False)
class Schedule:
    """Values at given times, such as `Schedule({2020: 0.0, 2023: 0.8})`.

    `between="linear"` joins the points with straight lines; `"step"` holds each value until the
    next time. The first value holds before the first time, and the last after the last.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    between: str

    def __init__(self, points: Mapping[float, float], between: str = "linear") -> None:
        try:
            pairs = sorted((float(time), float(value)) for time, value in points.items())
        except (AttributeError, TypeError, ValueError, OverflowError):
            raise InputError(
                f"A schedule maps times to numbers, as in {{2020: 0.0, 2023: 0.8}}; got {points!r}."
            ) from None
        object.__setattr__(self, "times", tuple(time for time, _ in pairs))
        object.__setattr__(self, "values", tuple(value for _, value in pairs))
        object.__setattr__(self, "between", between)
        self.__post_init__()

    def __post_init__(self) -> None:
        checks.choice("value of between", self.between, ("linear", "step"))
        if not self.times or len(self.times) != len(self.values):
            raise InputError("A schedule needs at least one time, and a value for each.")
        for time, value in zip(self.times, self.values, strict=True):
            if not (isfinite(time) and isfinite(value)):
                raise InputError(f"A schedule must be finite, but has {value} at time {time}.")
        for earlier, later in pairwise(self.times):
            if earlier >= later:
                raise InputError(f"A schedule has time {later:g} twice. Give each time once.")

    def __call__(self, time: float) -> float:
        """The value at one time."""
        if self.between == "linear":
            return float(np.interp(time, self.times, self.values))
        return self.values[max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)]

    def __repr__(self) -> str:
        points = dict(zip(self.times, self.values, strict=True))
        return f"Schedule({points}, between={self.between!r})"
