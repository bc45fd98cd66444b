"""Units as modellers write them, and the factor from one to an output's own."""

import re
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.quantities import traits_of
from stochtb.tables.grid import key
from stochtb.warning import warn

SHARES = ("share", "rate")  # Either can be written as the other.

_PERIODS = {
    **dict.fromkeys(["year", "yr", "annum", "yearly", "annual", "annually"], 1.0),
    **dict.fromkeys(["quarter", "qtr", "quarterly"], 4.0),
    **dict.fromkeys(["month", "mo", "monthly"], 12.0),
    **dict.fromkeys(["week", "wk", "weekly"], 365.25 / 7),
    **dict.fromkeys(["day", "daily"], 365.25),
}
_MULTIPLES = {"ten": 10, "hundred": 100, "k": 1e3, "thousand": 1e3, "mille": 1e3, "lakh": 1e5}
_MULTIPLES |= {"m": 1e6, "million": 1e6, "crore": 1e7}
_MULTIPLE, _OFTEN = "|".join(_MULTIPLES), r"(?:yearly|annual(?:ly)?|quarterly|monthly|weekly|daily)"
_INTERVAL = re.compile(r"\b9[05] ?% ?(ci|ui|cri|(\w+ )?interval)\b")
_PERIOD = re.compile(
    rf"(?:\b(?:per|an?|each|every|person) |/ ?)({'|'.join(_PERIODS)})s?\b"
    rf"|^({_OFTEN})\b|\b({_OFTEN})\W*$"
)
_PER = re.compile(
    rf"(?:\bper ?|/ ?)(?=\d|(?:{_MULTIPLE})\b)"
    r"(?:(10\^\d\b|1(?:\.0+)?e\+?\d\b)|(\d{1,3}(?:(?:[ ,.']\d\d)*[ ,.']\d{3})+\b|\d+))?"
    rf"((?: ?(?:{_MULTIPLE})\b)*)"
)
# What could still change the size of a unit, if it is left over.
_UNREAD = re.compile(
    rf"[\d‰]|\b({'|'.join(_PERIODS)}|{_MULTIPLE}|(fortnight|decade|hour|mth|billion|semester)\w*"
    r"|(bi|semi|tri)(annual|month|week)\w*)s?\b"
)
_PERCENT = re.compile(r"%|\b(per ?cent(age)?|pct)\b")
_PROPORTION = re.compile(r"(proportion|fraction|share|probability|risk|ratio)\b")
_PEOPLE = re.compile(
    r"(people|persons?|(new )?(cases|patients)|individuals|deaths|notifications|counts?|n|numbers?)"
)
_A_RATE = re.compile(r"(?<![a-z])(rate|risk|hazard|per_(\w+_)?person)(?![a-z])")

UNIT_DOUBTS = "The targets' units raise {} doubts. Mend one, and the next is named."


class Unit(NamedTuple):
    kind: str  # share, rate (so many in a number of people), or people
    size: float  # of 1, as a proportion or in people
    often: float | None = None  # how many of its periods make a year, if it names one


def parse_unit(text: str) -> Unit | None:
    """None for one that is not understood, in whole or in any part that may bear on its size."""
    raised = re.sub(r"(?<=10)(?:\*\*|(?=[²³⁴-⁹]))", "^", text)
    plain = _INTERVAL.sub("", key(raised).replace("_", " ")).strip()
    periods = {_PERIODS["".join(words)] for words in _PERIOD.findall(plain)}
    if len(periods) > 1:
        return None
    often, rest = max(periods, default=None), " ".join(_PERIOD.sub("", plain).split())
    if rest == "1" and often is None:
        return Unit("share", 1.0)
    if _UNREAD.search(_PER.sub("", rest, count=1)):
        return None
    if per := _PER.search(rest):
        power, whole, words = per.groups("")
        people = float(power.replace("10^", "1e") or re.sub(r"\D", "", whole) or 1)
        people *= prod(_MULTIPLES[word] for word in re.findall(rf"(?:{_MULTIPLE})\b", words))
        usable = 0 < people < 1e15 and not _PERCENT.search(rest)
        return Unit("rate", 1 / people, often) if usable else None
    if _PERCENT.search(rest):
        return Unit("share", 0.01, often)
    if re.match(r"(\w+ )?per (person|capita|head)\b", plain):
        return Unit("rate", 1.0, often)
    if _PROPORTION.match(rest):
        return Unit("share", 1.0, often)
    return Unit("people", 1.0, often) if _PEOPLE.fullmatch(rest.strip(" ()")) else None


def names_period(unit: str) -> bool:
    return bool(_PERIOD.search(key(unit).replace("_", " ")))


def proportion_in(unit: str) -> float | None:
    """What 100% is in this unit, for the unit's own period. None if it has no percentages."""
    if parsed := parse_unit(unit):
        return float(f"{1 / parsed.size:.15g}") if parsed.kind in SHARES else None
    bare = _PERIOD.fullmatch(key(unit).replace("_", " ").removeprefix("1"))
    return 1.0 if bare or (_A_RATE.search(key(unit)) and not re.search(r"\d", unit)) else None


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
        # Only a rate grows in step with its period. A share does not, and a count has its own.
        ratio = (given.often or 1) / (wanted.often or 1)
        if ratio == 1 or given.kind == wanted.kind == "rate":
            return ratio * given.size / wanted.size
    raise not_convertible(what, unit, name, own)


def not_convertible(what: str, unit: str, name: str, own: str) -> InputError:
    return InputError(
        f"{what} has the unit {unit!r:.60}, but the unit of the output {name!r} is {own!r}, and "
        "one cannot be converted to the other. Give it in the output's unit."
    )


def scaled(values: ArrayLike, factor: float) -> np.ndarray:
    """0.68% is 0.0068, and not 0.0068000000000000005."""
    given = np.asarray(values, float)
    return given if factor == 1 else np.array([float(f"{x * factor:.15g}") for x in given.tolist()])
