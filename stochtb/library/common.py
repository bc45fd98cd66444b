"""What the built-in models share: how they declare parameters, and the six common outputs."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from stochtb.model.expressions.expression import Expression
from stochtb.model.model import Model
from stochtb.model.parameters import Origin, Role, Scheme


class Kind(NamedTuple):
    """The unit and valid values of a kind of parameter."""

    unit: str
    bounds: tuple[float, float]


RATE = Kind("per year", (0, inf))
CONTACT_RATE = Kind("per infectious person-year", (0, inf))
PROPORTION = Kind("proportion", (0, 1))
RATIO = Kind("ratio", (0, inf))


class Source(NamedTuple):
    """The keywords of `Model.parameter` that say where a value comes from, and what it is for."""

    text: str
    origin: Origin
    role: Role = "input"
    fixed_under: tuple[Scheme, ...] = ()


def published(where: str) -> Source:
    return Source(f"published: {where}", "published")


def fitted(how: str) -> Source:
    return Source(f"fitted {how}", "fitted", fixed_under=("beta_gamma",))


def assumed(why: str) -> Source:
    return Source(f"assumed: {why}", "assumed")


def lever(how: str = "set by each scenario") -> Source:
    return Source(f"lever: {how}", "", "lever")


class Row(NamedTuple):
    """A parameter. With strata, its value, range and source can be by level."""

    value: object
    kind: Kind
    range: object
    source: Source | list | dict
    meaning: str
    strata: tuple[str, ...] = ()
    sums_to_one: str | None = None


def declare(model: Model, rows: Mapping[str, Row]) -> None:
    for name, row in rows.items():
        # Sources by level differ only in their text and origin.
        shared = row.source if isinstance(row.source, Source) else Source("", "")
        model.parameter(
            name,
            row.value,
            strata=row.strata,
            meaning=row.meaning,
            unit=row.kind.unit,
            bounds=row.kind.bounds,
            range=row.range,
            source=_by_level(row.source, "text"),
            origin=_by_level(row.source, "origin"),
            role=shared.role,
            fixed_under=shared.fixed_under,
            sums_to_one=row.sums_to_one,
        )


def _by_level(source: Source | list | dict, field: str) -> object:
    if isinstance(source, Source):
        return getattr(source, field)
    if isinstance(source, list):
        return [_by_level(x, field) for x in source]
    return {level: _by_level(x, field) for level, x in source.items()}


PER_100K = "per 100,000"
PER_100K_YEARS = "per 100,000 person-years"


def per_100k(model: Model, amount: Expression) -> Expression:
    """People, or people per year, as a total per 100,000 of those alive now."""
    return 1e5 * amount.sum() / model.population


def per_100k_years(model: Model, count: Expression) -> Expression:
    """A count of events, as a total per 100,000 person-years lived in the same interval."""
    return 1e5 * count.sum() / model.population.integral


def add_common_outputs(
    model: Model,
    *,
    cases: Expression,
    mdr_cases: Expression,
    deaths: Expression,
    ill: Expression,
    any_cause: bool = False,
) -> None:
    """Add the outputs that every built-in model has, from three counts and the people with TB.

    `any_cause` says that the deaths are all those of people with TB, whatever they died of.
    """
    cause = "of people with TB, from any cause" if any_cause else "caused by TB"
    model.output("new_cases", cases.sum(), meaning="New episodes of TB", unit="people")
    model.output("tb_deaths", deaths.sum(), meaning=f"Deaths {cause}", unit="people")
    for name, count, meaning in [
        ("incidence", cases, "TB incidence"),
        ("mdr_incidence", mdr_cases, "MDR-TB incidence"),
        ("tb_mortality", deaths, f"Mortality {cause}"),
    ]:
        model.output(name, per_100k_years(model, count), meaning=meaning, unit=PER_100K_YEARS)
    model.output("prevalence", per_100k(model, ill), meaning="TB prevalence", unit=PER_100K)
