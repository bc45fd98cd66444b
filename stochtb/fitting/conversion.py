"""Targets put in their outputs' own units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stochtb.errors import InputError
from stochtb.model.definition import Definition
from stochtb.model.quantities import adds_over_time
from stochtb.tables.notation import MISSING
from stochtb.tables.table import Table
from stochtb.tables.units import (
    factor_to,
    names_period,
    not_convertible,
    parse_unit,
    proportion_in,
    scaled,
    unit_of,
)
from stochtb.tables.who.targets import UNITS
from stochtb.warning import warn

_VALUES = ("value", "low", "high", "sd")


class Doubt(NamedTuple):
    """What to say of a target's unit, if the model's value is far to one side of it."""

    message: str = ""
    above: bool = True


def to_own_units(
    definition: Definition,
    frame: pd.DataFrame,
    table: Table,
    rows: list[int],
    outputs: list[str],
    attrs: Mapping[str, Any],
) -> list[Doubt]:
    """Convert the frame, which holds these rows of the table.

    A value's unit is its percent sign, or else its row's `unit`, or else what `who_targets` noted.
    """
    cells = table.text("unit") if "unit" in table else [""] * len(table)
    stated = ["" if cell.casefold() in MISSING else cell for cell in cells]
    signed = {name: table.signed(name) for name in _VALUES if name in table}
    noted = attrs.get(UNITS) if isinstance(attrs.get(UNITS), list) else None
    whos = {(time, value): unit for time, value, unit in noted or ()}
    values = {name: frame[name].to_numpy(float, copy=True) for name in signed}
    doubts = []
    for i, (row, output, time) in enumerate(zip(rows, outputs, frame["time"], strict=True)):
        own = unit_of(definition, output)
        unit = stated[row] or whos.get((time, values["value"][i]), "")
        given = [name for name, column in values.items() if not np.isnan(column[i])]
        if "sd" in given and signed["sd"][row] > signed["value"][row]:
            raise InputError(
                f"{table.where(row, 'sd')} is a percentage, and its value is not. An sd is in the "
                "value's own unit, not relative to it: write the two alike."
            )
        for name in given:
            factor: float | None = 1
            if signed[name][row]:
                factor = proportion_in(own)
            elif unit:
                what = table.where(row, name)
                factor = factor_to(definition, output, unit, what, bool(stated[row]))
            if factor is None:
                raise not_convertible(table.where(row, name), "percent", output, own)
            values[name][i] = scaled([values[name][i]], factor)[0]
        place, percent = table.where(row, "value"), signed["value"][row]
        if len({signed[name][row] for name in given}) > 1 and proportion_in(unit or own) != 100:
            warn(
                f"{place} and its interval or sd have percent signs on only some of them, so "
                "the others are not read as percentages. Write them all alike."
            )
        _check_period(definition, output, stated[row], time - frame["since"][i], place)
        bare = not (percent or unit)
        doubts.append(_doubt(place, values["value"][i], output, own, percent, bare))
    for name, column in values.items():
        frame[name] = column
    return doubts


def _check_period(definition: Definition, output: str, unit: str, years: float, place: str) -> None:
    """A value for a year cannot stand for the total over another time."""
    part, own = 0 < years < 0.99 and adds_over_time(definition, output), unit_of(definition, output)
    if (part or years > 1.01) and names_period(unit):
        raise InputError(
            f"{place} has the unit {unit!r:.60}, but with `since` it is a total over {years:.4g} "
            "years. Give that total, in a unit without a period, or a row for each year."
        )
    if part and not unit and names_period(own):
        warn(
            f"The unit of {output!r} is {own!r}, but it is a count, so a target for part of a year "
            "is compared with the total in that part. For a yearly rate, divide the count by "
            "person-years, as model.population.integral gives."
        )


def _doubt(place: str, value: float, output: str, own: str, percent: bool, bare: bool) -> Doubt:
    unit = parse_unit(own)
    if percent and 0 < value <= 1 and (own == "1" or unit is None):
        return Doubt(
            f"{place} is read as a proportion, since {output!r} has no unit that says otherwise. "
            "Give it one such as 'percent'."
        )
    if not bare or unit is None or own == "1":
        return Doubt()
    read = f"{place} is read in the unit of {output!r}, {own!r}."
    if (unit.kind, unit.size) == ("share", 0.01) and 0 < value <= 1:
        return Doubt(f"{read} If it is a proportion, write it with a percent sign, as 70% for 0.7.")
    if (unit.kind, unit.size) == ("share", 1) and value > 1:
        return Doubt(f"{read} If it is a percentage, write it with a percent sign.", above=False)
    if unit.kind == "rate" and unit.size >= 1e-3:
        return Doubt(f"{read} If it is per 100,000, say so in a column `unit`.", above=False)
    return Doubt()
