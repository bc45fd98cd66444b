"""A scenario's value relative to the one in force."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.model.schedule import Schedule

_POINTS = 33  # between two knots, where the product of two lines is a curve


@dataclass(frozen=True)
class Multiply:
    """In a scenario, a factor on the value that a parameter would otherwise have.

    It applies draw by draw, so it suits a parameter that is fitted or drawn. One factor can serve
    a whole family of parameters.

    Parameters
    ----------
    factor : float or Schedule
        The factor, which is at least 0. A fall of 20% is `Multiply(0.8)`.

    Notes
    -----
    A product outside the parameter's bounds is refused, and the message names its draw. If the
    model has a scenario of the same name that sets the parameter, the factor applies to that
    scenario's value, or replaces its factor. The `parameters` of `simulate` cannot take a factor.

    Examples
    --------
    Halve transmission between 2012 and 2015, whatever its value:

    >>> import stochtb
    >>> model = stochtb.load_model("india_inh_rif")
    >>> halved = stochtb.Multiply(stochtb.Schedule({2012: 1, 2015: 0.5}))
    >>> scenarios = {"standard": {}, "halved": {"transmission_rate": halved}}
    >>> result = stochtb.simulate(model, mode="ode", scenarios=scenarios)
    >>> usual, lower = result["incidence"].sel(time=2020).values
    >>> bool(lower < usual)
    True
    """

    factor: float | Schedule

    def __post_init__(self) -> None:
        factor = self.factor
        if not isinstance(factor, Schedule):
            factor = checks.number("The factor of Multiply, unless it is a Schedule,", factor)
            object.__setattr__(self, "factor", factor)
        if (least := min(factor.values) if isinstance(factor, Schedule) else factor) < 0:
            raise InputError(
                f"The factor of Multiply is {least:g}, but must be at least 0. "
                "A fall of 20% is Multiply(0.8)."
            )

    def applied_to(self, value: "InForce") -> "InForce":
        if isinstance(value, Product):
            return Product(value, self.factor)
        timed = isinstance(value, Schedule), isinstance(self.factor, Schedule)
        if all(timed) or (any(timed) and isinstance(value, np.ndarray)):
            return Product(value, self.factor)
        return value * self.factor


class Product(NamedTuple):
    """Draws or a schedule, times a schedule: neither one array nor one schedule can hold that."""

    value: "InForce"
    factor: float | Schedule

    def __call__(self, time: float) -> float | np.ndarray:
        return value_at(self.value, time) * value_at(self.factor, time)


InForce = float | Schedule | np.ndarray | Product


def value_at(value: InForce, time: float) -> float | np.ndarray:
    return value(time) if callable(value) else value


def telling_times(*values: InForce) -> list[float]:
    """The times at which to check values: their knots, and enough to show what lies between."""
    schedules = [x for value in values for x in _schedules(value)]
    knots = np.unique([time for schedule in schedules for time in schedule.times])
    curved = any(len(_schedules(value)) > 1 for value in values)
    between: Iterable[float] = np.linspace(knots[:-1], knots[1:], _POINTS).ravel() if curved else []
    # Just before each knot as well, where a step has yet to catch up with a line.
    return [*knots.tolist(), *np.nextafter(knots, -np.inf).tolist(), *between]


def _schedules(value: InForce) -> list[Schedule]:
    if isinstance(value, Product):
        return [x for part in value for x in _schedules(part)]
    return [value] if isinstance(value, Schedule) else []
