"""Targets put in their outputs' own units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochtb.model.definition import Definition
from stochtb.tables.table import Table
from stochtb.tables.units import Unit, factor_to, parse_unit, scaled, unit_of
from stochtb.tables.who.targets import UNITS

_VALUES = ("value", "low", "high")


def to_own_units(
    definition: Definition,
    frame: pd.DataFrame,
    table: Table,
    rows: list[int],
    outputs: list[str],
    attrs: Mapping[str, Any],
) -> list[str]:
    """Convert the frame, which holds these rows of the table. Gives `Targets.doubts`.

    A value's unit is its percent sign, or else its row's `unit`, or else what `who_targets` noted.
    """
    stated = table.text("unit") if "unit" in table else [""] * len(table)
    signed = {name: table.signed(name) for name in _VALUES if name in table}
    noted = attrs.get(UNITS) if isinstance(attrs.get(UNITS), list) else None
    whos = {(time, value): unit for time, value, unit in noted or ()}
    values = {name: frame[name].to_numpy(float, copy=True) for name in signed}
    doubts = []
    for i, (row, output, time) in enumerate(zip(rows, outputs, frame["time"], strict=True)):
        unit = stated[row] or whos.get((time, values["value"][i]), "")
        for name, column in values.items():
            given, place = "percent" if signed[name][row] else unit, table.where(row, name)
            if given and not np.isnan(column[i]):
                sure = bool(stated[row] or signed[name][row])
                factor = factor_to(definition, output, given, place, sure)
                column[i] = scaled([column[i]], factor * (100 if signed[name][row] else 1))[0]
        own, place = unit_of(definition, output), table.where(row, "value")
        percent, doubt = signed["value"][row], ""
        if own == "1" and percent:
            doubt = f"{place} is read as a proportion, since {output!r} has no unit. Give it one."
        elif parse_unit(own) == Unit("share", 0.01) and not (percent or unit):
            doubt = f"{place} is read in percent, as {output!r} is. If it is a proportion, write "
            doubt += "it with a percent sign, as 70% for 0.7."
        doubts.append(doubt if 0 < values["value"][i] <= 1 else "")
    for name, column in values.items():
        frame[name] = column
    return doubts
