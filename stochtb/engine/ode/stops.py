"""The times that adaptive steps land on in every run: saves, knots and pulses."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from stochtb.engine import layout
from stochtb.model.schedule import ROUNDING, Schedule

_ROOM = 30  # leads to each side of a jump, without which a move would distort a brief stretch


def stops_of(
    saves: np.ndarray, lead: float, schedules: Iterable[Schedule], firings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's stops, and the firings of the run with the number of each one's stop.

    Times are written rounded, so a pulse or a schedule's jump within `lead` of a save is at that
    save, as it is with fixed steps.
    """
    knots = [_knots(schedule, lead) for schedule in schedules]
    times, loose = (np.concatenate([[], *(own[kind] for own in knots)]) for kind in (0, 1))
    if len(loose):
        times = np.concatenate([times, loose[_distance(loose, saves) > lead]])
    own = firings_between(firings, saves[0], saves[-1])
    fired = own["time"][:-1]
    if len(fired):
        before = saves[np.searchsorted(saves[:-1], fired + lead, "right") - 1]
        fired = np.where(fired - before <= lead, before, fired)
        times = np.concatenate([times, fired])
    times = np.unique(times[(saves[0] < times) & (times < saves[-1])])
    times = np.concatenate([saves, times[_distance(times, saves) > 4 * layout.INSTANT]])
    order = times.argsort()
    stops = np.empty(len(times), layout.STOP)
    stops["time"], stops["saved"] = times[order], order < len(saves)
    own["step"][:-1] = np.searchsorted(stops["time"][:-1], fired + 4 * layout.INSTANT, "right") - 1
    return stops, own


def firings_between(firings: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Those of a run, and then one at a step that never comes.

    Which run a pulse belongs to does not depend on dt, so that of two runs that meet, one has it.
    """
    own = firings[slice(*np.searchsorted(firings["time"] + ROUNDING, [start, stop]))]
    table = np.zeros(len(own) + 1, layout.FIRING)
    table[:-1], table["step"][-1] = own, np.iinfo(np.int64).max
    table["time"][:-1] = own["time"].clip(start)
    return table


def _distance(times: np.ndarray, saves: np.ndarray) -> np.ndarray:
    """To the nearest save."""
    after = np.searchsorted(saves[:-1], times)
    return np.minimum(abs(times - saves[after - 1]), abs(saves[after] - times))


@lru_cache(maxsize=256)
def _knots(schedule: Schedule, lead: float) -> tuple[np.ndarray, np.ndarray]:
    """Those that must stay where they are, and the jumps that may move by `lead`.

    A flat stretch has none, so a lever that stays at 0 leaves the steps as they were.
    """
    values = schedule.values
    before = [values[0], *values[:-1]]
    after = [*values[1:], values[-1]] if schedule.between == "linear" else values
    points = zip(schedule.times, before, values, after, strict=True)
    times = np.array([time for time, a, b, c in points if not a == b == c])
    roomy = np.diff(times, prepend=-np.inf, append=np.inf) > _ROOM * lead
    loose = roomy[:-1] & roomy[1:] & (schedule.between == "step")
    return times[~loose], times[loose]
