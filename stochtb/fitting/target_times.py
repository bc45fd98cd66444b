"""The times that a target covers, from its time, year, period or date."""

from collections import defaultdict
from datetime import date

import numpy as np

from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.quantities import Kind, kind_of
from stochtb.tables.grid import key
from stochtb.tables.periods.columns import Named, as_periods, read_times
from stochtb.tables.periods.dates import instant_of
from stochtb.tables.periods.labels import Period
from stochtb.tables.table import Table


def times_of(
    definition: Definition, table: Table, rows: list[int], nodes: list[tuple[int, ...]], part: str
) -> tuple[np.ndarray, np.ndarray]:
    """The `since` and `time` of these rows. A period's state is read in its middle."""
    header = key(table.header_of("time"))
    times, named = read_times(table, "time", years=header == "period", part=part)
    since = np.full(len(table), np.nan)
    if "since" in table:
        since, starts = read_times(table, "since")
        for row, start in starts.items():
            since[row] = start.since if isinstance(start, Period) else instant_of(start)
    stock = {row: kind_of(definition, x) is Kind.STOCK for row, x in zip(rows, nodes, strict=True)}
    series: dict[tuple[int, ...], Named] = defaultdict(dict)
    for row, own in zip(rows, nodes, strict=True):
        if row in named and not stock[row] and np.isnan(since[row]):
            series[own][row] = named[row]
    for alike in series.values():
        named |= as_periods(alike, lambda row: table.where(row, "time"))
    for row in rows:
        when = named.get(row)
        if when is None and header != "time" and not np.isnan(times[row]):
            when = _year(times[row], f"Row {table.rows[row]} of {table.name}")
        if isinstance(when, date):
            times[row] = instant_of(when)
        elif when and stock[row]:
            times[row] = (when.since + when.time) / 2
        elif when:
            times[row] = when.time
            if np.isnan(since[row]) and when.months < 12:
                since[row] = when.since
    return since[rows], times[rows]


def _year(number: float, place: str) -> Period:
    if number % 1:
        raise InputError(
            f"{place} has the year {number:.10g}. Give a whole calendar year, or name the "
            "column `time` for the model's own time."
        )
    return Period(12 * int(number), 12)
