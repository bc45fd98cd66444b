"""What a model is fitted to: a table of targets, read, checked and given weights."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochtb.errors import InputError, unknown
from stochtb.fitting.conversion import Doubt, to_own_units
from stochtb.fitting.selection import select
from stochtb.fitting.target_times import times_of
from stochtb.model.checks import is_several
from stochtb.model.display.outputs import OutputWords
from stochtb.model.model import Model, definition_of
from stochtb.model.schedule import is_calendar
from stochtb.numbers import Z
from stochtb.tables.grid import key, trim
from stochtb.tables.periods.columns import part_of_year
from stochtb.tables.read import frame_of, read_table
from stochtb.tables.table import REMARKS, Table
from stochtb.tables.units import UNIT_DOUBTS
from stochtb.warning import as_one, merged, warn

_REQUIRED = ["output", "time", "value"]
_OPTIONAL = ["low", "high", "sd", "scenario", "since", "unit"]
_ALIASES = {
    "low": ["lo", "lower", "lower bound", "low bound", "lower CI", "CI lower", "CI low", "LCI"],
    "high": ["hi", "upper", "upper bound", "high bound", "upper CI", "CI upper", "CI high", "UCI"],
    "sd": ["standard deviation", "standard error", "SE"],
    "unit": ["units"],
}
# The other columns of a fit's table, which can be read as targets.
_OF_A_FIT = ("fitted", "fitted_low", "fitted_high", "residual", "met", "log_sd")
_MOST_ROWS = 20  # named in a message
_USUAL_SD = 0.05  # relative, of a target without one
# Below this the logarithm goes on as a line, so that 0 is a finite miss. The line is all but flat,
# so it starts low enough for a search to climb back from an epidemic that has nearly died out.
_LEAST_RATIO = 1e-30


@dataclass(frozen=True, eq=False)
class Targets:
    """`frame` has every column, with NaN or "" where a target leaves one empty."""

    frame: pd.DataFrame
    skipped: list[str]
    places: list[str]  # of each target in its table, to start a message with
    names: list[str]  # of the variable that each is read from
    nodes: list[tuple[int, ...]]  # that each target is the sum of
    doubts: list[Doubt]
    logarithmic: np.ndarray
    sd: np.ndarray  # of the value, or of its logarithm
    warnings: Sequence[str] = ()  # from reading them, if that came before the fit
    place: str = ""  # that they are of, if they are WHO's

    def __len__(self) -> int:
        return len(self.frame)

    def __add__(self, other: "Targets") -> "Targets":
        return Targets(
            pd.concat([self.frame, other.frame], ignore_index=True),
            self.skipped + other.skipped,
            self.places + other.places,
            self.names + other.names,
            self.nodes + other.nodes,
            self.doubts + other.doubts,
            np.concatenate([self.logarithmic, other.logarithmic]),
            np.concatenate([self.sd, other.sd]),
            place=self.place or other.place,
        )

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """How far [..., target] values are above the targets, in standard deviations."""
        value = self.frame["value"].to_numpy()
        ratio = predicted / np.where(self.logarithmic, value, 1.0)
        logarithm = np.log(np.maximum(ratio, _LEAST_RATIO)) + np.minimum(ratio - _LEAST_RATIO, 0)
        return np.where(self.logarithmic, logarithm, predicted - value) / self.sd

    def take(self, rows: list[int]) -> "Targets":
        def own(items: list) -> list:
            return [items[row] for row in rows]

        frame = self.frame.iloc[rows].reset_index(drop=True)
        lists = own(self.places), own(self.names), own(self.nodes), own(self.doubts)
        return Targets(frame, [], *lists, self.logarithmic[rows], self.sd[rows], place=self.place)

    def met(self, predicted: np.ndarray, within: float = Z) -> np.ndarray:
        """Inside its interval, or without one `within` so many standard deviations."""
        low, high = self.frame["low"].to_numpy(), self.frame["high"].to_numpy()
        close = abs(self.residuals(predicted)) <= within
        slack = 1e-6 * (high - low)  # for a value that is an end of its own interval
        return np.where(low < high, (low - slack <= predicted) & (predicted <= high + slack), close)


def read_targets(model: Model, targets: Any, sheet: str | None = None) -> Targets:
    """From a DataFrame, a dictionary of columns, a list of rows or a file."""
    definition = definition_of(model)
    own = [*_REQUIRED, *_OPTIONAL]
    strata = [name for name in definition.strata if trim(name) and key(name) not in own]
    dated = [x for x in ("year", "period") if x not in map(key, strata)]
    dated *= is_calendar(definition.start)
    source = _source(targets, [*own, *strata, *REMARKS, *dated])
    optional, aliases = [*_OPTIONAL, *strata], _ALIASES | {"time": dated}
    table = read_table(
        source, "target", required=_REQUIRED, optional=optional, aliases=aliases, sheet=sheet
    )
    table.drop_column_numbers()
    advice = f"Those that are read are {', '.join([*own, *strata])}. Rename or delete the others."
    part = part_of_year(table, "time", strata)
    table.warn_of_unused([*own, part, *strata, *REMARKS, *_OF_A_FIT], advice)
    columns: dict[str, Any] = {}
    for name in ["output", "scenario", "since", "time", "value", "low", "high"]:
        if name in ("output", "scenario"):
            columns[name] = table.text(name) if name in table else ""
        elif name in ("since", "time"):
            columns[name] = np.nan  # A period's times depend on the kind of its output.
        else:
            columns[name] = table.numbers(name) if name in table else np.nan
    if "sd" in table:
        columns["sd"] = table.numbers("sd")
    frame = pd.DataFrame(columns)
    empty = frame["value"].isna().to_numpy()
    gaps = np.flatnonzero(empty).tolist()
    skipped = merged(
        [f"{table.where(i, 'value')} is empty, so that target is skipped." for i in gaps],
        f"{len(gaps):,} rows of {table.name} have an empty value, so those targets are skipped: "
        f"{', '.join(str(table.rows[i]) for i in gaps[:_MOST_ROWS])}"
        f"{' and more' * (len(gaps) > _MOST_ROWS)}.",
    )
    if empty.all():
        raise InputError(f"Every value in {table.name} is empty. Give at least one target.")
    kept = np.flatnonzero(~empty).tolist()
    frame = frame[~empty].reset_index(drop=True)
    places = [f"Row {table.rows[i]} of {table.name}" for i in kept]
    levels = {name: table.text(name) for name in strata if name in table}
    found = []
    for i, text, place in zip(kept, frame["output"], places, strict=True):
        if not text:
            raise InputError(f"{table.where(i, 'output')} is empty. Name one of the model's.")
        found.append(select(definition, text, {x: levels[x][i] for x in levels}, place))
    names, frame["output"], nodes = map(list, zip(*found, strict=True))
    frame["since"], frame["time"] = times_of(definition, table, kept, nodes, part)
    with as_one(UNIT_DOUBTS):
        doubts = to_own_units(definition, frame, table, kept, names, getattr(source, "attrs", {}))
    for i, row in zip(kept, frame.to_dict("records"), strict=True):
        _check(table, i, row)
    if "sd" in frame and (both := frame["sd"].notna() & (frame["low"] < frame["high"])).any():
        warn(
            f"{places[both.argmax()]} has both an interval and an sd, and such a target is weighed "
            "by its interval. Give one of the two."
        )
    country = str(getattr(source, "attrs", {}).get("country", ""))
    return Targets(frame, skipped, places, names, nodes, doubts, *weights_of(frame), place=country)


def describe(target: Any, words: OutputWords | None = None) -> str:
    """A row of the frame, as messages name it."""
    return f"{target['output']} {period_of(target, words)}"


def period_of(target: Any, words: OutputWords | None) -> str:
    """By the calendar, given its output's `words`, and otherwise in the model's time."""
    since, time = target["since"], target["time"]
    if words is None:
        return f"at {time:.10g}" if np.isnan(since) else f"from {since:.10g} to {time:.10g}"
    return words.when(time, 1 if np.isnan(since) else time - since, ending=False)


def _source(targets: Any, known: list[str]) -> Any:
    if isinstance(targets, str | os.PathLike | pd.DataFrame):
        return targets
    if isinstance(targets, Mapping):
        return frame_of(targets, "targets")
    if not is_several(targets):
        raise InputError(
            "targets takes a DataFrame, a file's path, {column: values} or a list of rows, "
            f"not {targets!r:.80}."
        )
    rows = [_row(number, row, known) for number, row in enumerate(targets, 1)]
    if not rows:
        raise InputError("targets is empty. Give at least one, as (output, time, value).")
    return pd.DataFrame(rows, dtype=object)


def _row(number: int, row: Any, known: list[str]) -> dict[str, Any]:
    row = row._asdict() if hasattr(row, "_asdict") else row
    if isinstance(row, Mapping):
        usual = {key(other): name for name, others in _ALIASES.items() for other in others}
        usual |= {key(name): name for name in known}
        named = {}
        for name, value in row.items():
            column = name if name in known else usual.get(key(name))
            if column is None:
                raise unknown("column", name, known, f"in target {number}")
            if column in named:
                raise InputError(f"Target {number} has {column!r} twice. Give it once.")
            named[column] = value
        return named
    if isinstance(row, tuple | list) and len(row) in (3, 5):
        return dict(zip(_REQUIRED + _OPTIONAL, row, strict=False))
    raise InputError(
        f"Target {number} must be {{column: value}}, (output, time, value) or "
        f"(output, time, value, low, high), not {row!r:.80}."
    )


def _check(table: Table, index: int, row: Mapping[Any, Any]) -> None:
    time, value, low, high = (row[name] for name in ("time", "value", "low", "high"))
    if np.isnan(time):
        raise InputError(f"{table.where(index, 'time')} is empty. Give the target's time.")
    if row["since"] >= time:
        raise InputError(
            f"{table.where(index, 'since')} is {row['since']:.10g}, but must be before the time, "
            f"{time:.10g}. The year Y alone runs from Y to Y + 1."
        )
    if np.isnan(low) != np.isnan(high):
        given, other = ("high", "low") if np.isnan(low) else ("low", "high")
        raise InputError(
            f"{table.where(index, given)} has no {other} to go with it. Give both or neither."
        )
    if row.get("sd", 1) <= 0:
        raise InputError(
            f"{table.where(index, 'sd')} is {row['sd']:g}, but must be above 0. Leave it empty for "
            "a target without one."
        )
    if value < low or value > high:
        raise InputError(
            f"{table.where(index, 'value')} is {value:g}, outside its own low and high, "
            f"{low:g} to {high:g}. Check their order and units."
        )


def interval_of(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each target's own, or else the one that its sd implies, or else NaN."""
    value, low, high = (frame[name].to_numpy() for name in ("value", "low", "high"))
    reach = Z * _given_sd(frame)
    return np.where(low < high, low, value - reach), np.where(low < high, high, value + reach)


def with_intervals(frame: pd.DataFrame) -> pd.DataFrame:
    """For showing, with each target's `interval_of` as its low and high."""
    low, high = interval_of(frame)
    return frame.assign(low=low, high=high)


def _given_sd(frame: pd.DataFrame) -> np.ndarray:
    return frame["sd"].to_numpy(float) if "sd" in frame else np.full(len(frame), np.nan)


def weights_of(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Whether each is compared by its logarithm, and its standard deviation there."""
    value, low, high = (frame[name].to_numpy() for name in ("value", "low", "high"))
    given = _given_sd(frame)
    logarithmic = np.where(low < high, low > 0, (value > 0) & np.isnan(given))
    # A value of 0 has no size of its own, so it borrows that of its output's other targets.
    largest = frame["value"].abs().groupby(frame["output"]).transform("max").to_numpy()
    size = np.where(value != 0, abs(value), np.where(largest > 0, largest, 1.0))
    with np.errstate(all="ignore"):
        width = np.where(logarithmic, np.log(high) - np.log(low), high - low)
    usual = np.where(np.isnan(given), _USUAL_SD * np.where(logarithmic, 1.0, size), given)
    return logarithmic, np.where(low < high, width / (2 * Z), usual)
