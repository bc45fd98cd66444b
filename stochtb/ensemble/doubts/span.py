"""Changes that fall outside the time that a run covers."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from stochtb.ensemble.doubts.dates import (
    Timed,
    comparisons_in,
    dates_of,
    history_start,
    schedules_of,
)
from stochtb.ensemble.settings import Settings
from stochtb.model.definition import Definition
from stochtb.model.schedule import ROUNDING, is_calendar
from stochtb.warning import warn

_NEVER = 3000  # A date such as 9999 is how people switch a programme off.


def check_span(definition: Definition, settings: Settings) -> None:
    if settings.stop == settings.start:
        return
    problems = [_schedule(definition, settings, x) for x in schedules_of(definition, settings)]
    problems += [*_dates(definition, settings), *_pulses(definition, settings)]
    for problem in filter(None, problems):
        clock = "" if is_calendar(settings.start) else ", which are not calendar years"
        warn(
            f"{problem}. The run's times are {settings.start:.10g} to {settings.stop:.10g}{clock}. "
            "Correct the times, or change start or stop."
        )


def _schedule(definition: Definition, settings: Settings, timed: Timed) -> str:
    what, schedule, of_scenario, own = timed
    times, values = schedule.times, schedule.values
    points = pairwise(zip(times, values, strict=True))
    changes = [(t if schedule.between == "linear" else u, u) for (t, a), (u, b) in points if a != b]
    first, last = (changes[0][0], changes[-1][1]) if changes else (times[0], times[-1])
    early, late = f"{values[0]:g}", f"{values[-1]:g}"
    if schedule in definition.schedules:  # Its values may only number knots that are parameters.
        early, late = "at its first value", "at its last value"
    # A model's own schedules need not all have begun in a run that is cut short.
    if first >= max(settings.stop, definition.stop if own else settings.stop):
        return f"{what} is {early} throughout, since nothing in it is before {first:.10g}"
    if len(times) == 1 and not own and first > settings.start:
        return (
            f"{what} is {values[0]:g} throughout, and not only from {first:.10g}, since it has no "
            "value for an earlier time"
        )
    begins = settings.start if of_scenario else min(settings.start, history_start(definition))
    other_clock = is_calendar(settings.start) and not is_calendar(times[-1])
    if changes and (other_clock or (last < begins and not own and settings.initial is None)):
        return f"{what} is {late} throughout, since its last change is at {last:.10g}"
    return ""


def _dates(definition: Definition, settings: Settings) -> Iterator[str]:
    if not comparisons_in(definition):
        return
    usual, shared = dates_of(definition, {}, {}), dates_of(definition, settings.parameters, {})
    first = min((date.time for date in usual if date.time > -inf), default=inf)
    for scenario, changes in settings.scenarios.items():
        given = dates_of(definition, settings.parameters, changes) if changes else shared
        for own, common, (time, opens, _) in zip(usual, shared, given, strict=True):
            other_clock = is_calendar(settings.start) and time > 0 and not is_calendar(time)
            if time == own.time:
                late = max(settings.stop, definition.stop) <= time < _NEVER
                if other_clock or (late and (opens or time == first)):
                    yield f"The model compares the time with {time:.10g}, which is outside the run"
                continue
            late = settings.stop <= time < _NEVER and (opens or own.time >= settings.stop)
            if late or other_clock:
                who = "`parameters`" if time == common.time else f"Scenario {scenario!r}"
                yield f"{who} sets a change for {time:.10g}, which is outside the run"


def _pulses(definition: Definition, settings: Settings) -> Iterator[str]:
    """A list of times may run on past the end, and a run may be cut short to resume it."""
    first = min(settings.start, history_start(definition))
    last = max(settings.stop, definition.stop)
    for name, times in definition.pulses.items():
        if times[0] + ROUNDING < first:
            yield f"The pulse {name!r} never fires at {times[0]:.10g}, before the model has a state"
        elif times[0] - ROUNDING > last:
            yield f"The pulse {name!r} never fires, since its first time is {times[0]:.10g}"
        elif any(abs(time - last) <= ROUNDING for time in times) and settings.stop == last:
            yield f"The pulse {name!r} at {last:.10g} comes just after the last state is saved"
