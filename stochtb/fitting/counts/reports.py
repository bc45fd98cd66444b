"""What a filter is given: a time or period for each row, and a column for each observation."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.errors import InputError
from stochtb.fitting.selection import select
from stochtb.model.definition import Definition
from stochtb.model.expressions.axes import cells
from stochtb.model.quantities import traits_of
from stochtb.tables.district_counts.read import counts_of
from stochtb.tables.grid import key
from stochtb.tables.periods.columns import as_periods, read_times
from stochtb.tables.periods.dates import instant_of, is_month_end
from stochtb.tables.periods.labels import Period
from stochtb.tables.read import frame_of, read_table
from stochtb.tables.table import REMARKS, Table
from stochtb.warning import silenced


class Observed(NamedTuple):
    """One level of an observation."""

    name: str  # as in "reported[mdr]"
    variable: str
    mean: int  # a node
    size: int | None  # likewise
    tallied: bool  # It covers an interval, and not an instant.


@dataclass(frozen=True, eq=False)
class Reports:
    observed: list[Observed]
    times: np.ndarray  # rising
    counts: np.ndarray  # [time, observed], with NaN for no report
    periods: list[Period]  # that end at the times, if the table names any
    name: str  # of the table, for messages

    def label(self, row: int) -> str:
        return str(self.periods[row]) if row < len(self.periods) else f"time {self.times[row]:.10g}"


def read_reports(definition: Definition, given: Any, sheet: str | None = None) -> Reports:
    """For a model with a single observation, any table that `read_counts` takes will do."""
    known = _observed(definition)
    source = _source(given)
    names = ["time", "period", "date", *definition.observations, *(x.name for x in known)]
    filed = isinstance(source, str | os.PathLike)
    with silenced() if filed else nullcontext():  # Where its header is depends on what is sought.
        table = _table(source, names, sheet)
    when = next((x for x in ("time", "period", "date") if x in table), "")
    if len(known) == 1 and when != "time" and not (when == "date" and not known[0].tallied):
        columns = {"count": known[0].name} if known[0].name in table else None
        columns = None if isinstance(source, pd.Series) else columns
        periods, values, _, name = counts_of(source, None, columns, sheet)
        return Reports(known, np.array([x.time for x in periods]), values[:, None], periods, name)
    table = _table(source, names, sheet) if filed else table
    if not when:
        raise InputError(f"There is no column 'time' or 'period' in {table.name}. Add one.")
    found = _columns(definition, table, known)
    advice = f"Those that are read are {when} and {', '.join(x.name for x in known[:30])}."
    table.warn_of_unused([when, *found, *REMARKS], advice)
    counts = np.array([[table.count(row, name) for name in found] for row in range(len(table))])
    if np.isnan(counts).all():
        raise InputError(f"Every report in {table.name} is empty. Give at least one.")
    rows, times, periods = _in_order(table, when, counts, [not x.tallied for x in found.values()])
    return Reports(list(found.values()), times, counts[rows], periods, table.name)


def _observed(definition: Definition) -> list[Observed]:
    if not definition.observations:
        raise InputError(
            f"The model {definition.name!r} has no observations, so reports have no likelihood. "
            'Add one, as in model.observe("reported", flow.count, size=20).'
        )
    found = []
    for name, sizes in definition.observations.items():
        variable = definition.variables[name]
        for i, (levels, node) in enumerate(zip(cells(variable.axes), variable.nodes, strict=True)):
            spelled = f"{name}[{', '.join(levels.values())}]" if levels else name
            tallied = traits_of(definition)[node].tallied
            found.append(Observed(spelled, name, node, sizes[i] if sizes else None, tallied))
    return found


def _source(given: Any) -> Any:
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=given.name or "count")
    if isinstance(given, xr.Dataset) and "time" in given.dims:
        given = {"time": given["time"].to_numpy()} | {
            f"{name}[{', '.join(f'{x}={y}' for x, y in at.items())}]" if at else name: own.sel(at)
            for name, own in given.items()
            for at in cells({str(x): own[x].to_numpy().tolist() for x in own.dims if x != "time"})
        }
    if isinstance(given, Mapping):
        plain = {n: x.to_numpy() if isinstance(x, xr.DataArray) else x for n, x in given.items()}
        return frame_of(plain, "the reports")
    if not isinstance(given, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(
            "The reports must be {column: values}, a DataFrame or a file's path, with a column "
            f"`time` or `period`, not {type(given).__name__}."
        )
    if isinstance(given, pd.Series) and given.index.name == "time":
        return given.to_frame(given.name or "count")
    return given


def _table(source: Any, names: list[str], sheet: str | None) -> Table:
    source = source.to_frame() if isinstance(source, pd.Series) else source
    return read_table(source, "report", optional=list(dict.fromkeys(names)), sheet=sheet)


def _columns(definition: Definition, table: Table, known: list[Observed]) -> dict[str, Observed]:
    """By header."""
    found: dict[str, Observed] = {}
    variables = set(map(key, definition.observations))
    for header in table.columns:
        if not {key(header), key(header.partition("[")[0])} & variables:
            continue
        place = f"Row 1 of {table.name}"
        variable, name, nodes = select(definition, header, {}, place)
        own = [x for x in known if x.variable == variable and x.mean in nodes]
        if len(nodes) > 1:
            raise InputError(
                f"The column {header!r} of {table.name} covers several levels, but the model "
                f"observes each by itself. Give a column for each, such as {own[0].name!r}, or "
                "observe their sum in the model."
            )
        one = next((x for x in own if x.name == name), own[0])
        if one in found.values():
            raise InputError(f"Two columns of {table.name} are {one.name!r}. Remove one.")
        found[header] = one
    if not found and len(known) == 1 and "count" in table:
        return {"count": known[0]}
    if not found:
        table.require([known[0].name])
    return found


def _in_order(
    table: Table, column: str, counts: np.ndarray, states: list[bool]
) -> tuple[list[int], np.ndarray, list[Period]]:
    """The rows that have a time, in its order, and their times and periods.

    A date is an instant for a state, and stands for its period for a count.
    """
    times, named = read_times(table, column, years=column == "period")
    days = {row: x for row, x in named.items() if isinstance(x, date) and column != "period"}
    if all(states):
        times[list(days)] = list(map(instant_of, days.values()))
        named = {row: x for row, x in named.items() if row not in days}
    elif any(states) and (early := [row for row, day in days.items() if not is_month_end(day)]):
        raise InputError(
            f"{table.where(early[0], column)} is a date, which would be one time for a state and "
            "another for a count. Give each period's last day, or its name, such as 2019Q1."
        )
    periods = as_periods(named, lambda row: table.where(row, column))
    for row in np.flatnonzero(~np.isnan(times)).tolist() if periods else ():
        raise InputError(
            f"{table.where(row, column)} is a time among periods. Use one or the other."
        )
    times[list(periods)] = [period.time for period in periods.values()]
    for row in np.flatnonzero(np.isnan(times) & ~np.isnan(counts).all(axis=1)).tolist():
        raise InputError(f"{table.where(row, column)} is empty. Give each report its time.")
    rows = [row for row in np.argsort(times, kind="stable").tolist() if not np.isnan(times[row])]
    for a, b in pairwise(rows):
        if times[a] == times[b] or (periods and periods[b].first < periods[a].end):
            raise InputError(
                f"{table.where(b, column)} overlaps that of row {table.rows[a]}. Give each once. "
                "To take one district from a table of several, use stochtb.read_counts."
            )
    return rows, times[rows], [periods[row] for row in rows if periods]
