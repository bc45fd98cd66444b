"""A value that changes with time."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from stochtb.errors import InputError, ModelError
from stochtb.model import checks
from stochtb.model.expressions.operators import Refusing

ROUNDING, _ROUNDED_SHARE = 5.01e-4, 0.05  # years, as of three decimals; and of a step, at most


def lead(dt: float) -> float:
    """A time this near the start of a step counts as that start: times are written rounded."""
    return min(ROUNDING, _ROUNDED_SHARE * dt)


def is_calendar(time: float) -> bool:
    """Whether a time is a year such as 2020, and not one counted from a model's start."""
    return time >= 1000


_Method = Callable[["Schedule", Any], Any]


def _operators(op: Callable[[Any, Any], Any]) -> tuple[_Method, _Method]:
    """With the schedule on the left, and on the right."""
    return lambda a, b: _combined(op, a, b), lambda a, b: _combined(op, b, a)


@dataclass(frozen=True, init=False)
class Schedule(Refusing):
    """A value that changes over time, for use wherever a parameter or a rate takes a number.

    The first value holds before the first time, and the last value after the last. Call a schedule
    with a time to get its value then.

    Parameters
    ----------
    points : mapping
        `{time: value}`, with times as numbers, in years. If any value is a parameter, as in
        `Schedule({2010: p.early, 2020: p.late})`, the result is an `Expression` to use in rates,
        and those parameters can be set, drawn and fitted.
    between : {"linear", "step"}, default "linear"
        `"linear"` joins the points with straight lines. `"step"` holds each value until the next
        time.

    Attributes
    ----------
    times, values : tuple of float
        The points, in order of time.

    See Also
    --------
    read_schedule : Make a schedule from a table.

    Notes
    -----
    Arithmetic on schedules, such as `1 - coverage`, gives a schedule wherever the answer is again
    made of straight lines or steps.

    Months can be written to three decimals. A time up to 0.0005 years after the start of a step,
    and at most 5% of the step, counts as that start.

    Examples
    --------
    >>> import stochtb
    >>> coverage = stochtb.Schedule({2020: 0.0, 2024: 0.8})
    >>> coverage(2015), coverage(2022), coverage(2030)
    (0.0, 0.4, 0.8)
    >>> stochtb.Schedule({2020: 0.0, 2024: 0.8}, between="step")(2022)
    0.0
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    between: str

    _noun = "a Schedule"
    _advice = "Make it a parameter's value, and do the arithmetic on that parameter."

    def __new__(cls, points: Any = None, between: str = "linear") -> Any:
        if not isinstance(points, Mapping):
            return super().__new__(cls)
        if any(isinstance(time, Refusing) for time in points):
            raise ModelError(
                "The times of a Schedule are numbers. For a date that can vary, compare the time "
                "with a parameter, as in stochtb.where(model.time >= p.year, after, before)."
            )
        scope = next((x._scope for x in points.values() if hasattr(x, "_scope")), None)
        if scope is None:
            return super().__new__(cls)
        order = cls({time: i for i, time in enumerate(points)}, between)
        values = list(points.values())
        return scope.through(
            [(time, values[int(i)]) for time, i in zip(order.times, order.values, strict=True)],
            between,
        )

    def __init__(self, points: Mapping[float, Any], between: str = "linear") -> None:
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
        if isinstance(time, Refusing):
            raise ModelError("A Schedule is called with a number. In a rate, use it as it is.")
        if self.between == "linear":
            return float(np.interp(time, self.times, self.values))
        return self.values[max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)]

    __add__, __radd__ = _operators(operator.add)
    __sub__, __rsub__ = _operators(operator.sub)
    __mul__, __rmul__ = _operators(operator.mul)
    __truediv__, __rtruediv__ = _operators(operator.truediv)
    __pow__, __rpow__ = _operators(operator.pow)
    __lt__, __gt__ = _operators(operator.lt)
    __le__, __ge__ = _operators(operator.le)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Schedule):
            return vars(self) == vars(other)
        return _Equality(False) if isinstance(other, Real) else NotImplemented

    def __ne__(self, other: object) -> Any:
        return _Equality(True) if isinstance(other, Real) else not self == other

    def __neg__(self) -> "Schedule":
        return 0 - self

    def __pos__(self) -> "Schedule":
        return self

    def __repr__(self) -> str:
        points = dict(zip(self.times, self.values, strict=True))
        return f"Schedule({points}, between={self.between!r})"


class _Equality(Refusing):
    """To `if`, a Schedule is no number. Arithmetic must not take that for its value in time."""

    _noun = "the == or != of a Schedule"
    _advice = Schedule._advice

    def __init__(self, truth: bool) -> None:
        self._truth = truth

    def __bool__(self) -> bool:
        return self._truth

    def __repr__(self) -> str:
        return f"<{self._noun}>"


def _combined(op: Callable[[Any, Any], Any], *operands: Any) -> Any:
    """Where the answer is again straight lines or steps. An expression works out any other."""
    if any(isinstance(x, Refusing) and not isinstance(x, Schedule) for x in operands):
        return NotImplemented
    for operand in operands:
        if not isinstance(operand, Schedule | Real):
            raise ModelError(f"A Schedule cannot be combined with {operand!r:.60}. Use a number.")
    schedules = [x for x in operands if isinstance(x, Schedule)]
    kinds = {schedule.between for schedule in schedules}
    scaled = op is operator.mul or (op is operator.truediv and isinstance(operands[1], Real))
    straight = op in (operator.add, operator.sub) or (scaled and len(schedules) == 1)
    if len(kinds) > 1 or (kinds == {"linear"} and not straight):
        raise ModelError(
            f"The answer would be neither straight lines nor steps, as a Schedule is. "
            f"{Schedule._advice}"
        )
    times = sorted({time for schedule in schedules for time in schedule.times})
    columns = ([x(t) if isinstance(x, Schedule) else float(x) for t in times] for x in operands)
    with np.errstate(all="ignore"):
        values = op(*map(np.array, columns))
    if not np.isfinite(values).all():
        time = times[np.isfinite(values).argmin()]
        raise ModelError(f"This arithmetic on a Schedule has no finite answer at time {time:g}.")
    return Schedule(dict(zip(times, values, strict=True)), kinds.pop())
