"""Dates, whose order of day and month is told from a whole column."""

import re
from calendar import monthrange
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from math import gcd

from stochtb.errors import InputError
from stochtb.tables.periods.labels import Period, full_year, month_named, words_of

Where = Callable[[int], str]  # the place of a cell, to start a message with

_ORDERS = ("dmy", "mdy", "ymd")
_CLOCK = re.compile(r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
# A spreadsheet's numbers for the days from 1970 to 2099
_DAY_ZERO, _SERIALS = date(1899, 12, 30), range(25_569, 73_051)


def readings_of(text: str) -> dict[str, date]:
    """The date under each order of day, month and year with which the text is one."""
    words = [x for x in words_of(_CLOCK.sub("", text)) if x not in ("st", "nd", "rd", "th")]
    if text.isdecimal() and len(text) == 5 and int(text) in _SERIALS:
        return dict.fromkeys(_ORDERS, _DAY_ZERO + timedelta(int(text)))
    if text.isdecimal() and len(text) == 8:
        words = [text[:4], text[4:6], text[6:]]
    found = {}
    for order in _ORDERS if len(words) == 3 else ():
        day, month, year = (words[order.index(part)] for part in "dmy")
        named = month_named(month)
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError, OverflowError):
                number = int(month) if named is None else named + 1
                if 1900 <= full_year(year) < 2200:
                    found[order] = date(full_year(year), number, int(day))
    # A month in words, or a whole year in front, leaves no doubt and shows no habit of the column.
    plain = len(found) == 1 and (len(words[0]) == 4 or not "".join(words).isdecimal())
    return dict.fromkeys(_ORDERS, *found.values()) if plain else found


def read_dates(texts: Mapping[int, str], where: Where) -> dict[int, date]:
    """Each text must have `readings_of`. All are read in one order."""
    readings = {text: readings_of(text) for text in set(texts.values())}
    orders = list(_ORDERS)
    for index, text in texts.items():
        if not (orders := [order for order in orders if order in readings[text]]):
            raise InputError(
                f"{where(index)} is {text!r}, whose day and month cannot be in the order of the "
                "dates before it. Write them all with the year first, as in 2019-01-31."
            )
    ways = {order: {text: own[order] for text, own in readings.items()} for order in orders}
    # Read the wrong way, the first days of twelve months are twelve days of January.
    ways = {order: x for order, x in ways.items() if _one_a_month(set(x.values()))} or ways
    if len(ways) > 1 and "ymd" in ways:  # Two digits of a year seldom come first.
        edged = [x for x in ways if all(y.day == 1 or is_month_end(y) for y in ways[x].values())]
        if edged:
            ways = {x: ways[x] for x in ways if (x == "ymd") == (edged == ["ymd"])}
    for index, text in texts.items():
        if len(days := sorted({way[text] for way in ways.values()})) > 1:
            first, second = (f"{day.day} {day:%B %Y}" for day in days[:2])
            raise InputError(
                f"{where(index)} is ambiguous: {text!r} may be {first} or {second}, and the other "
                "dates do not settle which. Write them with the year first, as in 2019-01-31."
            )
    return {index: next(iter(ways.values()))[text] for index, text in texts.items()}


def _one_a_month(days: set[date]) -> bool:
    return len(set(map(month_of, days))) == len(days)


def month_of(day: date) -> int:
    return 12 * day.year + day.month - 1


def is_month_end(day: date) -> bool:
    return day.day == monthrange(day.year, day.month)[1]


def instant_of(day: date) -> float:
    """When it begins, or ends if it is a month's last. Each month is a twelfth of the year."""
    passed = 1 if is_month_end(day) else (day.day - 1) / monthrange(day.year, day.month)[1]
    return (month_of(day) + passed) / 12


def periods_of(days: Mapping[int, date], where: Where) -> dict[int, Period]:
    """The months, quarters or years that the dates lie in, as their spacing shows."""
    places = {day: index for index, day in days.items()}
    pairs = list(pairwise(sorted(places)))
    advice = "Name each period, as in 2019-01, 2019Q1 or 2019."
    if len(places) == 1:
        raise InputError(
            f"{where(*places.values())} has the only date, which does not show whether it stands "
            f"for a month, a quarter or a year. {advice}"
        )
    for earlier, later in pairs:
        if month_of(earlier) == month_of(later):
            raise InputError(
                f"{where(places[later])} is {later}, in the same month as {earlier}. Days and "
                "weeks are not read: add them up by month."
            )
    gap = gcd(*(month_of(later) - month_of(earlier) for earlier, later in pairs))
    for day, index in places.items():
        if gap not in (1, 3, 12):
            raise InputError(f"{where(index)} is among dates that are {gap} months apart. {advice}")
        # From 1 February, three months are no calendar quarter. Nor is a year from 1 April a year.
        within = month_of(day) % gap
        if (day.day == 1 and within) or (gap == 12 and day.month not in (1, 12)):
            raise InputError(
                f"{where(index)} is {day}, among dates that are {gap} months apart, but no "
                f"calendar {Period(0, gap).kind} begins or ends then. {advice}"
            )
    return {index: Period(month_of(day) // gap * gap, gap) for index, day in days.items()}
