"""A column of periods, dates or times."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import cache

import numpy as np

from stochtb.errors import InputError
from stochtb.tables.grid import key
from stochtb.tables.notation import MISSING, readings
from stochtb.tables.periods.dates import (
    Where,
    instant_of,
    is_month_end,
    periods_of,
    read_dates,
    readings_of,
)
from stochtb.tables.periods.labels import Period, read_label, whole
from stochtb.tables.table import Table

EXAMPLES = "2019Q1, 2019-01, Jan 2019 or 2019-01-31"
PARTS = {"month": 1, "quarter": 3, "qtr": 3}  # headers, and the months in each of their periods

Named = dict[int, Period | date]


def read_named(texts: Mapping[int, str], where: Where) -> Named:
    """Those of the texts that are periods or dates."""
    label_of, dated = cache(read_label), cache(readings_of)
    labels = {i: label.period for i, text in texts.items() if (label := label_of(text))}
    periods = {i: period for i, period in labels.items() if period}
    _check_calendar({i: texts[i] for i in periods}, where)
    days = read_dates({i: x for i, x in texts.items() if i not in periods and dated(x)}, where)
    return {i: periods.get(i) or days[i] for i in texts if i in periods or i in days}


def _check_calendar(texts: Mapping[int, str], where: Where) -> None:
    """The financial year 2009-10 looks like October 2009."""
    pairs = [re.fullmatch(r"\d\d(\d\d) ?[-–/] ?(\d\d)", text) for text in set(texts.values())]
    if len(pairs) > 1 and all(x and int(x[1]) + 1 == int(x[2]) for x in pairs):
        index = next(iter(texts))
        raise InputError(
            f"{where(index)} is {texts[index]!r}, and like the others it seems to be a financial "
            "year. Only calendar months, quarters and years are read."
        )


def as_periods(named: Named, where: Where) -> dict[int, Period]:
    dated = periods_of({i: x for i, x in named.items() if isinstance(x, date)}, where)
    return {i: x if isinstance(x, Period) else dated[i] for i, x in named.items()}


def read_times(
    table: Table, column: str, *, years: bool = False, part: str = ""
) -> tuple[np.ndarray, Named]:
    """A column's plain times, which are NaN in the rows that name a period or a date, and those.

    A number such as 2019 is a time, unless `years`. One such as 201901 or 43466 is too, unless
    every number in the column is a month, or a spreadsheet's first or last day of one. The column
    `part` narrows years down.
    """

    def where(index: int) -> str:
        return table.where(index, column)

    texts = {i: whole(x) for i, x in enumerate(table.text(column)) if x.casefold() not in MISSING}
    for index, text in enumerate(map(whole, table.text(part))) if part else ():
        if index in texts and text.casefold() not in MISSING:
            texts[index] += f" {part} {text}" if text.isdecimal() else f" {text}"
    numbers = {text for text in set(texts.values()) if readings(text)}
    if not (years or all(map(_stands_for_a_month, numbers))):
        texts = {i: text for i, text in texts.items() if text not in numbers}
    named = read_named(texts, where)
    for index, text in texts.items():
        if index not in named and (years or text not in numbers):
            raise InputError(
                f"{where(index)} is {text!r:.60}, which is not {'' if years else 'a number or '}a "
                f"period. Write one such as {'' if years else '2019.25, '}{EXAMPLES}."
            )
    times = [np.nan if i in named else table.number(i, column) for i in range(len(table))]
    return np.array(times), named


def _stands_for_a_month(number: str) -> bool:
    label, day = read_label(number), readings_of(number).get("ymd")
    return label.months == 1 if label else day is not None and (day.day == 1 or is_month_end(day))


def read_instants(table: Table, column: str, *, years: bool = False, part: str = "") -> np.ndarray:
    """Times, with each period at its start."""
    times, named = read_times(table, column, years=years, part=part)
    for index, own in named.items():
        times[index] = own.since if isinstance(own, Period) else instant_of(own)
    return times


def part_of_year(table: Table, column: str, taken: Iterable[str]) -> str:
    """The column of months or quarters beside a column of years, if there is one."""
    free = PARTS.keys() - set(map(key, taken)) if key(table.header_of(column)) == "year" else ()
    return next((name for name in PARTS if name in free and name in table), "")
