"""Each count with its period, from its row's labels and its column's header."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochtb.errors import InputError
from stochtb.tables.district_counts.headers import is_total
from stochtb.tables.district_counts.layout import Layout
from stochtb.tables.grid import key
from stochtb.tables.notation import MISSING
from stochtb.tables.periods.columns import EXAMPLES, PARTS, as_periods, read_named
from stochtb.tables.periods.dates import Where
from stochtb.tables.periods.labels import Label, Period, read_label, whole
from stochtb.tables.table import as_text
from stochtb.warning import as_one, warn


class Entry(NamedTuple):
    period: Period
    value: float  # NaN if the cell is empty
    row: int
    column: str


def entries_of(layout: Layout) -> list[Entry]:
    table = layout.table
    named = [name for name in (layout.period, layout.year) if name]
    totals = {i for i in layout.rows for x in named if is_total(as_text(table.cell(i, x)))}
    values = {i: [table.count(i, x) for x in layout.counts] for i in layout.rows}
    with as_one("{} totals differ from the counts that they add up."):
        _check_totals(layout, values, totals)
    rows = [i for i in layout.rows if i not in totals]
    filled = [i for i in rows if not np.isnan(values[i]).all()]
    down = [_down(layout, name, rows, filled) for name in named]
    across = _across(layout)
    entries = []
    for row in (row for row in rows if all(row in labels for labels in down)):
        for place, (column, count) in enumerate(zip(layout.counts, values[row], strict=True)):
            labels = [own[row] for own in down] + ([across[place]] if across else [])
            period = _joined(labels)
            if period is None:
                raise InputError(
                    f"{table.where(row, column)} is a count whose period has "
                    + (
                        "labels that disagree. Make its year, quarter and month agree."
                        if any(x.year for x in labels)
                        else "no year. Write periods such as 2019Q1, or name the column of years, "
                        "with --year-column, or columns={'year': ...} in Python."
                    )
                )
            entries.append(Entry(period, count, row, column))
    if any(x.year is None for labels in (*down, across) for x in labels.values()):
        _check_order(layout, entries)
    return entries


def _check_order(layout: Layout, entries: list[Entry]) -> None:
    """Where a year runs from April to March, its last months belong to the next."""
    years = defaultdict(list)
    for entry in entries:
        years[entry.period.first // 12, entry.period.months].append(entry)
    for own in years.values():
        falls = [b for a, b in pairwise(own) if b.period < a.period]
        if len(falls) == 1 and len(own) > 2 and own[-1].period < own[0].period:
            raise InputError(
                f"{layout.table.where(falls[0].row, falls[0].column)} is for {falls[0].period} by "
                f"its labels, but comes after {own[0].period}, as in a financial year. Label each "
                "count with its calendar year."
            )


def _down(layout: Layout, column: str, rows: list[int], filled: list[int]) -> dict[int, Label]:
    """The labels in a column. A row without counts needs none."""
    table, cells = layout.table, list(map(whole, layout.table.text(column)))
    texts = {i: cells[i] for i in rows if cells[i].casefold() not in MISSING}
    for row in (row for row in filled if row not in texts):
        raise InputError(
            f"{table.where(row, column)} is empty, but the row has a count. Give its period, or "
            "write Total there if it is one."
        )
    every = {i: x for i, x in enumerate(cells) if x and not is_total(x)}
    return _labels(texts, every, PARTS.get(key(column)), lambda i: table.where(i, column))


def _across(layout: Layout) -> dict[int, Label]:
    texts = dict(enumerate(map(whole, layout.counts))) if layout.wide else {}
    return _labels(texts, texts, None, lambda _: f"A header in {layout.table.name}")


def _labels(
    texts: Mapping[int, str], every: Mapping[int, str], months: int | None, where: Where
) -> dict[int, Label]:
    """`every` has other districts' rows too, which help to tell days from months."""
    named = read_named(every, where)
    periods = as_periods({i: named[i] for i in texts if isinstance(named.get(i), date)}, where)
    numbers = {int(x) for x in every.values() if x.isdecimal() and len(x) < 3}
    months = months or {4: 3, 12: 1}.get(max(numbers, default=0))
    labels = {}
    for index, text in texts.items():
        if period := periods.get(index):
            labels[index] = Label(*divmod(period.first, 12), period.months)
        elif label := read_label(text):
            labels[index] = label
        elif months and text.isdecimal() and len(text) < 3 and 0 < int(text) * months <= 12:
            labels[index] = Label(None, (int(text) - 1) * months, months)
        else:
            raise InputError(
                f"{where(index)} is {text!r:.60}, which is not a calendar month, quarter or year. "
                f"Write one such as {EXAMPLES}."
            )
    return labels


def _joined(labels: list[Label]) -> Period | None:
    """The shortest, if there is one year and the others hold it."""
    years, least = {x.year for x in labels} - {None}, min(labels, key=lambda x: x.months)
    agree = all(x.month <= least.month < x.month + x.months for x in labels)
    return least._replace(year=years.pop()).period if len(years) == 1 and agree else None


def _check_totals(layout: Layout, values: dict[int, list[float]], totals: set[int]) -> None:
    """A total row adds up those since the last one, or all. It may stand above them."""
    plain = [row for row in values if row not in totals]
    for row in plain if layout.total else ():
        _check_total(layout, row, layout.total or "", [np.nansum(values[row])])
    edges = [-1, *sorted(totals), len(layout.table)]
    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        spans = [(before, row), (edges[0], edges[-1]), (row, after)]
        for place, column in enumerate(layout.counts):
            sums = [np.nansum([values[i][place] for i in plain if a < i < b]) for a, b in spans]
            _check_total(layout, row, column, sums)


def _check_total(layout: Layout, row: int, column: str, sums: list[float]) -> None:
    total = layout.table.count(row, column)
    if not np.isnan(total) and total not in sums:
        warn(
            f"{layout.table.where(row, column)} is a total of {total:,.0f}, but its counts add up "
            f"to {next(filter(None, sums), 0):,.0f}. The total is not used: check the counts."
        )
