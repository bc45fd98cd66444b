"""Times as people say them. A count that is saved at the time 2020 is of the year 2019."""

from calendar import month_name

import numpy as np
from numpy.typing import ArrayLike

from stochtb.model.schedule import is_calendar

_SLACK = 1e-6  # months


def show_span(start: float, stop: float) -> str:
    """From 2010 to 2020 is "2010 to 2019", and from 0 to 5 is "years 1 to 5"."""
    ends = _parts(start, stop)
    if ends is None:
        return f"time {start:.10g} to {stop:.10g}"
    text = " to ".join(dict.fromkeys(ends))
    return text if is_calendar(start) else f"year{'s' * (ends[0] != ends[1])} {text}"


def during(start: float, stop: float) -> str:
    ends = _parts(start, stop)
    within = ends is not None and (ends[0] == ends[1] or not is_calendar(start))
    return f"{'in' if within else 'from'} {show_span(start, stop)}"


def at(time: float, ending: bool = True) -> str:
    """An instant, as the end of what came before it or else as the start of what follows."""
    month = _month(time)
    if month is None or not (is_calendar(time) or (month >= 0 and month % 12 == 0)):
        return f"at time {time:.10g}"
    if month == 0:
        return "at the start"
    if month % 12 == 6:
        return f"in mid-{month // 12}"
    length = 1 / 12 if month % 12 else 1
    span = (time - length, time) if ending else (time, time + length)
    return f"at the {'end' if ending else 'start'} of {show_span(*span)}"


def on_axis(times: ArrayLike, length: ArrayLike | None) -> tuple[np.ndarray, str]:
    """Where to draw values that cover so long before their times, and the axis's label.

    A calendar year's value stands over its number. Any other stands on a line of instants.
    """
    ends = np.asarray(times, float)
    if not ends.size or not is_calendar(ends.min()):
        return ends, "Time (years)"
    if length is not None and (np.asarray(length) == 1).all() and not (ends % 1).any():
        return ends - 1, "Year"
    return ends - (0 if length is None else np.asarray(length) / 2), "Year (marked at its start)"


def _month(time: float) -> int | None:
    return round(12 * time) if abs(12 * time - round(12 * time)) < _SLACK else None


def _parts(start: float, stop: float) -> tuple[str, str] | None:
    """The first and the last year or month of a span, if it is made of whole ones."""
    first, end = _month(start), _month(stop)
    if first is None or end is None or not 0 <= first < end:
        return None
    if first % 12 == end % 12 == 0:
        zero = int(not is_calendar(start))  # The first year of a run is year 1.
        return str(first // 12 + zero), str(end // 12 - 1 + zero)
    if not is_calendar(start):
        return None
    early, late = (f"{month_name[x % 12 + 1]} {x // 12}" for x in (first, end - 1))
    return early, late
