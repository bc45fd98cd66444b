"""A district's counts as one series."""

from itertools import pairwise
from math import gcd, isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.tables.district_counts.cells import Entry, entries_of
from stochtb.tables.district_counts.doubts import check_series
from stochtb.tables.district_counts.layout import Layout, find_layout
from stochtb.tables.periods.labels import Period, read_label
from stochtb.tables.table import Table, as_text
from stochtb.warning import as_one, warn

_LEAST_SPACED = 4  # months that are all three apart, to be taken for quarters


class Counts(NamedTuple):
    """From the first period that has a count to the last, with none left out."""

    periods: list[Period]
    values: np.ndarray  # NaN where there is no report
    district: str
    name: str  # of the table, for messages

    def until(self, last: Any) -> "Counts":
        """Those up to a period that a user has named, if any."""
        if last is None:
            return self
        label = read_label(as_text(last))
        if not (label and label.period):
            raise InputError(
                f"until must be a period, such as 2024Q3 or 2024-09, not {last!r:.60}."
            )
        ends = np.array([x.end for x in self.periods])
        rows = np.flatnonzero((ends <= label.period.end) & ~np.isnan(self.values))
        if not len(rows):
            raise InputError(
                f"The counts in {self.name} begin with {self.periods[0]}, after {last}."
            )
        return self._replace(
            periods=self.periods[: rows[-1] + 1], values=self.values[: rows[-1] + 1]
        )


def read_counts(
    counts: Any, *, district: Any = None, columns: Any = None, sheet: str | None = None
) -> pd.DataFrame:
    """Read one district's counts by month, quarter or year, as `forecast` does.

    The table can be long or wide, and can hold several districts.

    Parameters
    ----------
    counts : path, pandas.DataFrame, pandas.Series or dict
        A CSV, TSV or xlsx file, a DataFrame, or a Series or dictionary of counts by period.
    district : str, optional
        The district to read, if there are several.
    columns : dict, optional
        Any headers that are not the usual ones, under the keys "period", "year", "count" and
        "district", as in `{"period": "diag.ym", "count": "new.cases"}`.
    sheet : str, optional
        The sheet to read. It is needed only if several sheets of a workbook could be the counts.

    Returns
    -------
    pandas.DataFrame
        The columns `period` and `count`, with a row for every period from the first count to the
        last. A missing count is NaN, never 0.

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> table = pd.DataFrame({"year": [2024], "Q1": [210], "Q2": [None], "Q3": [198], "Q4": [225]})
    >>> stochtb.read_counts(table)
       period  count
    0  2024Q1  210.0
    1  2024Q2    NaN
    2  2024Q3  198.0
    3  2024Q4  225.0
    """
    found = counts_of(counts, district, columns, sheet)
    return pd.DataFrame({"period": list(map(str, found.periods)), "count": found.values})


def counts_of(source: Any, district: Any, columns: Any, sheet: str | None) -> Counts:
    counts, absent = _series(find_layout(source, district, columns, sheet, "counts"))
    check_series(counts.periods, counts.values, absent, counts.name)
    return counts


def _series(layout: Layout) -> tuple[Counts, list[str]]:
    """With the periods among them that the table does not even list."""
    table, entries = layout.table, _as_spaced(entries_of(layout), layout.table)
    given: dict[Period, Entry] = {}
    for entry in (entry for entry in entries if not isnan(entry.value)):
        if (first := given.setdefault(entry.period, entry)) is not entry:
            raise InputError(
                f"{table.where(entry.row, entry.column)} is a second count for {entry.period}, "
                f"after that in row {table.rows[first.row]}. Give each period once. If the rows "
                "are of several districts, choose one, and name their column with "
                "--district-column, or columns={'district': ...} in Python."
            )
    if not given:
        whose = f" for {layout.district!r}" * bool(layout.district)
        raise InputError(f"There are no counts{whose} in {table.name}.")
    with as_one("{} quarters or years differ from the counts within them."):
        kept = sorted(x for x in given if not _is_subtotal(x, given, table))
    periods = _without_gaps(kept)
    listed = {month for x in entries for month in range(x.period.first, x.period.end)}
    absent = [str(x) for x in periods if x.first not in listed]
    values = np.array([given[x].value if x in given else np.nan for x in periods])
    return Counts(periods, values, layout.district, table.name), absent


def population_of(source: Any, counts: Counts, columns: Any) -> float:
    """From a table by year, that of these counts' district in the year nearest to their end."""
    given = {"count": "population", "district": (columns or {}).get("district")}
    found, _ = _series(find_layout(source, counts.district or None, given, None, "population"))
    gaps = [abs(x.end - counts.periods[-1].end) for x in found.periods]
    nearest = int(np.where(found.values > 0, gaps, np.inf).argmin())
    return checks.number(f"The population in {found.name}", found.values[nearest], positive=True)


def _as_spaced(entries: list[Entry], table: Table) -> list[Entry]:
    """Quarters are often named by their first month, or their last."""
    firsts = sorted({x.period.first for x in entries})
    spaced = len(firsts) >= _LEAST_SPACED and gcd(*np.diff(firsts).tolist()) == 3
    if not (spaced and all(x.period.months == 1 for x in entries)):
        return entries
    first = Period(firsts[0] // 3 * 3, 3)
    warn(
        f"The months in {table.name} are all three apart, so each is read as its quarter: "
        f"{Period(firsts[0], 1)} is {first}. If they are months, add empty rows for the others."
    )
    return [x._replace(period=Period(x.period.first // 3 * 3, 3)) for x in entries]


def _is_subtotal(period: Period, given: dict[Period, Entry], table: Table) -> bool:
    """Whether shorter periods within it have counts, which are then used in its place."""
    within = _within(period, given)
    entry, total = given[period], sum(given[x].value for x in within)
    if within and total != entry.value:
        warn(
            f"{table.where(entry.row, entry.column)} is {entry.value:,.0f} for {period}, but the "
            f"counts within it add up to {total:,.0f}. Only those are used: check them."
        )
    return bool(within)


def _within(period: Period, given: dict[Period, Entry]) -> list[Period]:
    months = {12: 3, 3: 1}.get(period.months)
    parts = [Period(x, months) for x in range(period.first, period.end, months)] if months else []
    return [y for x in parts for y in _within(x, given) or [x] * (x in given)]


def _without_gaps(periods: list[Period]) -> list[Period]:
    filled = periods[:1]
    for earlier, later in pairwise(periods):
        months = min(earlier.months, later.months)
        filled += [*(Period(x, months) for x in range(earlier.end, later.first, months)), later]
    return filled
