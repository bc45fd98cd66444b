"""Values outside their parameters' plausible ranges, as when they are in the wrong unit."""

from collections.abc import Iterator, Mapping

import numpy as np

from stochtb.ensemble.settings import Settings
from stochtb.model.definition import Definition
from stochtb.model.multiply import Multiply
from stochtb.model.parameters import Change, Parameter, Value
from stochtb.model.schedule import Schedule
from stochtb.numbers import show_range
from stochtb.warning import merged, warn

_FAR = 3  # times the end of the range. A rate by the quarter is 4 times out, and by the month 12.
_MANY = 0.1  # of the draws. Fewer are a distribution's tail.
_MOST_NAMED = 3


def check_ranges(definition: Definition, settings: Settings) -> None:
    names, found = [], []
    for name, value, where in _given(definition, settings):
        parameter, values = definition.parameters[name], _numbers(value)
        low, high = parameter.range or (0, 0)
        # A programme can aim at any coverage.
        if parameter.role == "lever" and parameter.bounds[1] <= 1:
            continue
        reach = (_FAR - 1) * (high - low)
        least = low / _FAR if low > 0 else _FAR * low or -reach
        most = _FAR * high if high > 0 else high + reach
        far = (values != 0) & ((values < least) | (values > most))
        if far.mean() >= _MANY:
            share = f" ({far.mean():.0%} of its draws are as far out)" * (len(far) > 1)
            names.append(repr(name))
            found.append(
                f"{_stated(name, values[far][0], where, parameter, 'far outside')}{share}."
            )
    listed = ", ".join(dict.fromkeys(names))
    summary = f"These are far outside their plausible ranges: {listed}. {''.join(found[:1])}"
    for message in merged(found, summary):
        warn(f"{message} Check its unit: time is in years, and a share is from 0 to 1.")


def out_of_range(definition: Definition, settings: Settings, draw: int) -> str:
    """The likely causes of a run that failed, to start its message with."""
    found = []
    for name, value, where in _given(definition, settings):
        parameter = definition.parameters[name]
        number = _numbers(value)[draw if isinstance(value, np.ndarray) else 0]
        low, high = parameter.range or (0, 0)
        if number and not low <= number <= high:
            excess = max(low - number, number - high) / (high - low or 1)
            found.append((excess, _stated(name, number, where, parameter, "outside")))
    worst = sorted(found, reverse=True)[:_MOST_NAMED]
    return "".join(f"{text}. " for _, text in worst) + "Check that first. " * bool(found)


def _given(definition: Definition, settings: Settings) -> Iterator[tuple[str, Value, str]]:
    """The values that have a range, and that the model's author did not choose."""
    layers: dict[str, Mapping[str, Value | Change]] = {"": settings.parameters}
    layers |= {f" in scenario {name!r}": values for name, values in settings.scenarios.items()}
    for where, values in layers.items():
        for name, value in values.items():
            if isinstance(value, Multiply):  # A factor has no unit to get wrong.
                continue
            parameter = definition.parameters[name]
            own = [parameter.value, *(x.values.get(name) for x in definition.scenarios.values())]
            if parameter.range and (isinstance(value, np.ndarray) or value not in own):
                yield name, value, where


def _numbers(value: Value) -> np.ndarray:
    """A schedule is judged by its largest value, since it may rise from nothing."""
    return np.atleast_1d(max(value.values, key=abs) if isinstance(value, Schedule) else value)


def _stated(name: str, value: float, where: str, parameter: Parameter, how: str) -> str:
    plausible = show_range(parameter.range) + f" ({parameter.unit})" * bool(parameter.unit)
    return f"{name!r} is {value:.6g}{where}, {how} its plausible range of {plausible}"
