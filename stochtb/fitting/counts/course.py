"""The counts that a model expects in each period, past and to come, for a district's population."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stochtb.analysis.runs import base_values
from stochtb.ensemble.doubts.dates import comparisons_in
from stochtb.ensemble.history import BeforeHistoryError
from stochtb.ensemble.settings import Settings, read_settings
from stochtb.ensemble.simulate import execute
from stochtb.errors import InputError
from stochtb.fitting.selection import select
from stochtb.model.definition import Definition
from stochtb.model.expressions.graph import needed
from stochtb.model.quantities import Kind, adds_over_time, kind_of
from stochtb.model.schedule import is_calendar
from stochtb.tables.periods.labels import Period
from stochtb.warning import silenced, warn

NOTIFIED = "notified_cases"


class Course(NamedTuple):
    past: np.ndarray
    ahead: np.ndarray  # [scenario, period]
    output: str  # in its usual spelling
    meaning: str
    population: float  # at the end of the past
    settings: Settings  # of the run ahead


def course_of(
    definition: Definition,
    output: str,
    past: list[Period],
    ahead: list[Period],
    population: float | None,
    scenarios: Any,
    parameters: Any,
) -> Course:
    """The past is under the model's first scenario, and `scenarios` begin where it ends."""
    name, spelled, nodes = _count(definition, output)
    now, own = past[-1].time, base_values(definition, parameters)
    compartments = list(dict.fromkeys(cell.compartment for cell in definition.cells))
    shared: dict[str, Any] = {"mode": "ode", "save_every": 1 / 12}
    first = list(definition.scenarios)[:1] or None

    def run_past(**size: Any) -> xr.Dataset:
        span = {"start": min(past[0].since, definition.start), "stop": now, **size}
        span["record"] = [*compartments, name]
        settings = read_settings(definition, **shared, **span, scenarios=first, parameters=own)
        return execute(definition, settings, progress=False)

    def people(result: xr.Dataset, place: int) -> float:
        return sum(float(result[x].isel(time=place).sum()) for x in compartments)

    def by_period(result: xr.Dataset, periods: list[Period]) -> np.ndarray:
        values = result[name].sel({x: list(y) for x, y in axes.items()}).to_numpy()
        months = values.reshape(*values.shape[:2], -1)[..., mask].sum(axis=2)
        zero = round(12 * float(result["time"][0]))
        return np.array(
            [months[:, x.first - zero + 1 : x.end - zero + 1].sum(1) for x in periods]
        ).T

    axes, mask = definition.variables[name].axes, np.isin(definition.variables[name].nodes, nodes)
    try:
        with silenced():  # Its span is not one that the user chose.
            before = run_past()
            if population is not None and people(before, -1):
                before = run_past(population=population * people(before, 0) / people(before, -1))
    except BeforeHistoryError:
        raise InputError(
            f"The counts begin with {past[0]}, before the model has a state. Give the model an "
            "earlier start or a history, or leave the earliest counts out."
        ) from None
    if scenarios is not None and now < definition.start:
        warn(
            f"The counts end with {past[-1]}, but scenarios act only from the model's start, "
            f"{definition.start:g}. Add the later counts, or fit the model up to their end."
        )
    shared |= {"initial": before.isel(time=-1), "stop": ahead[-1].time, "record": [name]}
    model = definition if scenarios is None else _postponed(definition, now)
    named = first if scenarios is None else scenarios
    settings = read_settings(model, **shared, scenarios=named, parameters=own)
    later = execute(model, settings, progress=False)
    expected = by_period(before, past)[0], by_period(later, ahead)
    for values, periods in zip(expected, (past, ahead), strict=True):
        for place in np.argwhere(~(values > -1e-9))[:1, -1]:
            raise InputError(
                f"The model's {spelled!r} is below 0 in {periods[place]}, so it is no count."
            )
    about = spelled, definition.variables[name].meaning, people(before, -1)
    return Course(expected[0].clip(0), expected[1].clip(0), *about, settings)


def _count(definition: Definition, output: str) -> tuple[str, str, tuple[int, ...]]:
    if (
        not is_calendar(definition.start)
        or abs(12 * definition.start - round(12 * definition.start)) > 1e-6
    ):
        raise InputError(
            f"The time of {definition.name!r} starts at {definition.start:g}, but a forecast of "
            "periods needs a model that starts at a calendar month, such as a fitted country."
        )
    counts = ", ".join([x for x in definition.variables if adds_over_time(definition, x)][-12:])
    advice = f"Name the one that the counts report as `output`: it has {counts or 'no count'}."
    if not isinstance(output, str) or (output == NOTIFIED and output not in definition.variables):
        raise InputError(f"The model {definition.name!r} has no output {output!r:.60}. {advice}")
    name, spelled, nodes = select(definition, output, {}, "Reading `output`")
    if kind_of(definition, nodes) is not Kind.COUNT:
        raise InputError(f"{spelled!r} is a rate or a state, and no count of events. {advice}")
    return name, spelled, nodes


def _postponed(definition: Definition, now: float) -> Definition:
    """A plan that a lever dates to the model's start is yet to begin, so it begins now."""
    names, nodes = list(definition.parameters), definition.nodes
    compared = (nodes[x] for x in needed(nodes, comparisons_in(definition)))
    dates = (names[node.a] for node in compared if node.op == "parameter")
    levers = (name for name in dates if definition.parameters[name].role == "lever")
    due = [name for name in levers if definition.defaults[name] == definition.start < now]
    moved = {name: replace(definition.parameters[name], value=now) for name in due}
    return replace(definition, parameters=definition.parameters | moved) if due else definition
