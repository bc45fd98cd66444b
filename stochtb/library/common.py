"""What the built-in models share: kinds of parameter, and the six common outputs."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from stochtb import Model
    from stochtb.model.expression import Expression


class Kind(NamedTuple):
    """The unit and valid values of a kind of parameter."""

    unit: str
    bounds: tuple[float, float]


RATE = Kind("per year", (0, inf))
CONTACT_RATE = Kind("per infectious person-year", (0, inf))
PROPORTION = Kind("proportion", (0, 1))
RATIO = Kind("ratio", (0, inf))

PER_100K = "per 100,000"
PER_100K_YEARS = "per 100,000 person-years"


def per_100k(model: Model, amount: Expression) -> Expression:
    """People, or people per year, as a total per 100,000 of those alive now."""
    return 1e5 * amount.sum() / model.population


def per_100k_years(model: Model, count: Expression) -> Expression:
    """A count of events, as a total per 100,000 person-years lived in the same interval."""
    return 1e5 * count.sum() / model.population.integral


def add_common_outputs(
    model: Model, *, cases: Expression, mdr_cases: Expression, deaths: Expression, ill: Expression
) -> None:
    """Add the outputs that every built-in model has, from three counts and the people with TB."""
    model.output("new_cases", cases.sum(), meaning="New episodes of TB", unit="people")
    model.output("tb_deaths", deaths.sum(), meaning="Deaths caused by TB", unit="people")
    for name, count, meaning in [
        ("incidence", cases, "TB incidence"),
        ("mdr_incidence", mdr_cases, "MDR-TB incidence"),
        ("tb_mortality", deaths, "Mortality caused by TB"),
    ]:
        model.output(name, per_100k_years(model, count), meaning=meaning, unit=PER_100K_YEARS)
    model.output("prevalence", per_100k(model, ill), meaning="TB prevalence", unit=PER_100K)
