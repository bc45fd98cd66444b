"""Draws of parameters from a table with a column for each parameter and a row for each draw."""

import warnings
from collections.abc import Mapping

import numpy as np

from stochtb.errors import InputError, unknown
from stochtb.model.parameters import Parameter
from stochtb.tables.notation import readings
from stochtb.tables.table import Source, Table, read_table

# Beside the parameters, the columns of the file that a study's [sample] writes.
_LABEL, _KEPT, _REASON = "draw", "kept", "why_dropped"
_KEPT_WORDS = {"true": True, "1": True, "false": False, "0": False}


def read_draw_table(
    source: Source, parameters: Mapping[str, Parameter], most_label: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each column's values, within its parameter's bounds, and the labels of the draws."""
    bounds = {p.family: p.bounds for p in parameters.values() if p.family}
    bounds |= {name: p.bounds for name, p in parameters.items()}
    extras = [name for name in (_LABEL, _KEPT, _REASON) if name not in bounds]
    table = read_table(source, "parameter", optional=[*bounds, *extras])
    names = [
        name
        for name in table.columns
        if name in bounds or not (name in extras or _is_remarks(table, name))
    ]
    for name in names:
        if name not in bounds:
            raise unknown("parameter", name[:80], bounds, f"in the header of {table.name}")
    if not names:
        raise InputError(f"No column of {table.name} is a parameter. Give each its own column.")
    present = [name for name in extras if name in table]
    rows = _kept_rows(table) if _KEPT in present else np.arange(len(table))
    values = {name: _values(table, name, rows, *bounds[name]) for name in names}
    return values, _labels(table, rows, most_label) if _LABEL in present else rows


def _is_remarks(table: Table, name: str) -> bool:
    """A column without a single number cannot be a misspelt parameter."""
    return not any(map(readings, table.text(name)))


def _kept_rows(table: Table) -> np.ndarray:
    words = [word.casefold() for word in table.text(_KEPT)]
    for index, word in enumerate(words):
        if word not in _KEPT_WORDS:
            raise InputError(f"{table.where(index, _KEPT)} is {word!r:.60}. Write true or false.")
    rows = np.flatnonzero([_KEPT_WORDS[word] for word in words])
    if not rows.size:
        raise InputError(f"No draw in {table.name} is marked as kept.")
    if rows.size < len(table):
        warnings.warn(
            f"Using the {rows.size:,} of {len(table):,} draws that {table.name} marks as kept.",
            stacklevel=2,
        )
    return rows


def _values(table: Table, name: str, rows: np.ndarray, low: float, high: float) -> np.ndarray:
    values = table.numbers(name)
    for index in rows[~((values[rows] >= low) & (values[rows] <= high))][:1].tolist():
        if np.isnan(values[index]):
            raise InputError(f"{table.where(index, name)} is empty. Fill it, or delete the row.")
        rule = f"between {low:g} and {high:g}" if high < np.inf else f"at least {low:g}"
        raise InputError(f"{table.where(index, name)} is {values[index]:.12g}, but must be {rule}.")
    return values[rows]


def _labels(table: Table, rows: np.ndarray, most: int) -> np.ndarray:
    labels = table.numbers(_LABEL)
    seen = set()
    for index in rows.tolist():
        label = labels[index]
        if not (0 <= label <= most and label.is_integer()) or label in seen:
            raise InputError(
                f"{table.where(index, _LABEL)} must be a whole number from 0 to {most:,} that no "
                "other row has. Number the draws afresh, or delete the column."
            )
        seen.add(label)
    return labels[rows].astype(np.int64)
