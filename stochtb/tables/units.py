"""Units as modellers write them, and the factor from one to an output's own."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.quantities import traits_of
from stochtb.tables.grid import key
from stochtb.warning import warn

SHARES = ("share", "rate")  # Either can be written as the other.

_PERIODS = {"year": 1.0, "quarter": 4.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
_MULTIPLES = {"hundred": 1e2, "k": 1e3, "thousand": 1e3, "lakh": 1e5, "m": 1e6, "million": 1e6}
_PERIOD = re.compile(rf"(?:\bper |\ban? |/ ?|person )({'|'.join(_PERIODS)})s?\b|\b(\w+)ly\b")
_PER = re.compile(
    r"(?:\bper ?|/ ?)(?=\d|[htlm])(10\^\d|1e\+?\d+|\d{1,3}(?:[ ,.']\d{2,3})*\d*)? ?"
    rf"(?:({'|'.join(_MULTIPLES)})\b)?"
)
_PERCENT = re.compile(r"%|\b(per ?cent(age)?|pct)\b")
_PROPORTION = re.compile(r"(1$|(proportion|fraction|share|probability|ratio)\b)")
_PEOPLE = re.compile(r"(people|persons?|(new )?cases|deaths|notifications|counts?|numbers?)$")


class Unit(NamedTuple):
    kind: str  # share, rate (so many in a number of people), or people
    size: float  # of 1, as a proportion or in people; in a year, if it has a time


def parse_unit(text: str) -> Unit | None:
    """None for one that is not understood."""
    plain = key(text.replace("10⁵", "10^5").replace("10³", "10^3")).replace("_", " ")
    periods = [_PERIODS.get(a or b.replace("dai", "day"), 1.0) for a, b in _PERIOD.findall(plain)]
    often, rest = max(periods, default=1.0), " ".join(_PERIOD.sub("", plain).split())
    if _PERCENT.search(rest):
        return Unit("share", 0.01 * often)
    for number, word in _PER.findall(rest):
        digits = number.replace("10^", "1e")
        people = float(digits if "e" in digits else re.sub(r"\D", "", digits) or 1)
        if (number or word) and 0 < people < 1e15:
            return Unit("rate", often / people / _MULTIPLES.get(word, 1))
    if re.match(r"((cases|deaths) )?per (person|capita|head)\b", plain):
        return Unit("rate", often)
    if _PROPORTION.match(rest):
        return Unit("share", often)
    # A count covers an interval of its own, so one for another period has no factor.
    return Unit("people", 1.0) if _PEOPLE.match(rest) and often == 1 else None


def unit_of(definition: Definition, name: str) -> str:
    """A sum of people is in people, even if it was given no unit. "1" stands for none."""
    variable, traits = definition.variables[name], traits_of(definition)
    people = variable.unit == "1" and all(traits[node].people for node in variable.nodes)
    return "people" if people else variable.unit


def factor_to(definition: Definition, name: str, unit: str, what: str, sure: bool = True) -> float:
    """What puts a value of this unit in the output's own. `what` starts any message.

    Unless it must be `sure`, an output's unit that is not understood is taken to be this one.
    """
    own = unit_of(definition, name) if sure else definition.variables[name].unit
    given, wanted = parse_unit(unit), parse_unit(own)
    if key(unit) == key(own):
        return 1.0
    unknown = wanted is None or (own == "1" and given is not None and given.kind != "share")
    if unknown and (own == "1" or not sure):
        has = "no unit" if own == "1" else f"the unit {own!r}, which is not understood"
        warn(
            f"The output {name!r} has {has}, so its targets are left as they are, in the unit "
            f"{unit!r}. Give it one such as 'per 100,000', 'percent' or 'proportion'."
        )
        return 1.0
    if given and wanted and (given.kind in SHARES) == (wanted.kind in SHARES):
        return given.size / wanted.size
    raise InputError(
        f"{what} has the unit {unit!r:.60}, but the unit of the output {name!r} is {own!r}, and "
        "one cannot be converted to the other. Give it in the output's unit."
    )


def scaled(values: ArrayLike, factor: float) -> np.ndarray:
    """0.68% is 0.0068, and not 0.0068000000000000005."""
    given = np.asarray(values, float)
    return given if factor == 1 else np.array([float(f"{x * factor:.15g}") for x in given.tolist()])
