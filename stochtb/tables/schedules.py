"""A schedule from a table of times and values."""

import numpy as np

from stochtb.errors import InputError
from stochtb.model.labels import TIMES
from stochtb.model.schedule import Schedule, is_calendar
from stochtb.tables.grid import key
from stochtb.tables.notation import readings
from stochtb.tables.periods.columns import part_of_year, read_instants
from stochtb.tables.read import Source, read_table
from stochtb.tables.table import REMARKS, Table, listed, names_multiple, names_percent
from stochtb.warning import warn

_VALUE = "value"
_PERIODS = ("period", "date", "month", "quarter")  # serve for want of a time or a year


def read_schedule(
    path: Source, column: str | None = None, *, between: str = "linear", sheet: str | None = None
) -> Schedule:
    """Read a `Schedule` from a table of times and values.

    Parameters
    ----------
    path : path or pandas.DataFrame
        A CSV, TSV or xlsx file, or a DataFrame. Its column of times, such as `time`, `year` or
        `period`, can hold periods such as 2019Q1, each of which is read as its start.
    column : str, optional
        The column of values. By default `value`, or else the only other column with numbers.
    between : {"linear", "step"}, default "linear"
        How the value moves between the times, as in `Schedule`.
    sheet : str, optional
        The sheet to read. It is needed only if several sheets of a workbook have these columns.

    Returns
    -------
    Schedule
        The values by time, to be given to a parameter.

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> plan = pd.DataFrame({"Year": [2010, 2013], "Coverage": ["0%", "80%"]})
    >>> stochtb.read_schedule(plan) == stochtb.Schedule({2010: 0.0, 2013: 0.8})
    True
    """
    named = [] if column is None else [column]
    optional = [*TIMES, *([] if named else [_VALUE])]
    table = read_table(path, "schedule", required=named, optional=optional, sheet=sheet)
    time = _time_column(table)
    part = part_of_year(table, time, named)
    column = _value_column(table, [time, part]) if column is None else column
    if all(map(is_calendar, (readings(x).get(".", np.inf) for x in table.text(time)[1:]))):
        table.drop_column_numbers()
    if not named:
        table.warn_of_unused(
            [time, part, column, *REMARKS], "To read another, name it with `column`."
        )
    if multiple := names_multiple(column):
        warn(
            f"The header {column!r:.80} of {table.name} says {multiple!r}, but its values are "
            "read as they stand. Write them in full, or rename the column."
        )
    times, values = (
        read_instants(table, time, years=time in _PERIODS, part=part),
        table.fractions(column),
    )
    if not names_percent(column):
        table.warn_of_lost_signs(column)
    rows: dict[float, int] = {}
    for index in np.flatnonzero(~np.isnan(values)).tolist():
        if np.isnan(times[index]):
            raise InputError(f"{table.where(index, time)} is empty. Give each value a time.")
        if (first := rows.setdefault(times[index], index)) != index:
            raise InputError(
                f"{table.where(index, time)} is {times[index]:.10g}, as in row "
                f"{table.rows[first]}. Give each time once."
            )
    if not rows:
        raise InputError(f"The column {column!r} of {table.name} has no values.")
    if (empty := np.flatnonzero(np.isnan(values) & ~np.isnan(times))).size:
        more = f", as are {empty.size - 1:,} more like it" if empty.size > 1 else ""
        warn(
            f"{table.where(empty[0], column)} is empty, so it is left out of the schedule{more}.",
        )
    return Schedule({time: values[index] for time, index in rows.items()}, between)


def _time_column(table: Table) -> str:
    found = [name for name in TIMES if name in table]
    found = found or [name for name in _PERIODS if name in table][:1]
    if not found:
        raise InputError(
            f"There is no column 'time' or 'year', nor 'period', in {table.name}, whose header has "
            f"{listed(table.columns)}. Give the column of times one of those names."
        )
    if len(found) > 1:
        raise InputError(f"There are both 'time' and 'year' in {table.name}. Rename one.")
    return found[0]


def _value_column(table: Table, times: list[str]) -> str:
    others = [name for name in table.columns if key(name) not in times]
    if _VALUE in table:
        return _VALUE
    if not others:
        raise InputError(f"There is only a column of times in {table.name}. Add one of values.")
    others = [name for name in others if any(map(readings, table.text(name)))] or others
    if len(others) > 1:
        raise InputError(
            f"The values in {table.name} could be any of {listed(others)}. Name one with `column`."
        )
    return others[0]
