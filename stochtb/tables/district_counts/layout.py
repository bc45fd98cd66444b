"""Which rows and columns of a table hold a district's counts, and which name their periods."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from stochtb.errors import InputError, unknown
from stochtb.model import checks
from stochtb.tables.district_counts.headers import HEADERS, is_total, names_a_period, names_no_count
from stochtb.tables.district_counts.opening import open_counts
from stochtb.tables.grid import Sheet, is_number, key
from stochtb.tables.periods.labels import whole
from stochtb.tables.table import REMARKS, Table, as_text, listed
from stochtb.warning import warn

_NAMING = "with --{0}-column, or columns={{'{0}': ...}} in Python"


class Layout(NamedTuple):
    table: Table
    rows: list[int]  # of the district
    district: str
    period: str | None
    year: str | None
    counts: list[str]  # columns
    wide: bool  # Their headers say something of the period.
    total: str | None  # a column beside them


def find_layout(source: Any, district: Any, columns: Any, sheet: Sheet, kind: str) -> Layout:
    given = _read_columns(columns)
    table = open_counts(source, kind, list(given.values()), sheet)
    found = {
        part: given.get(part)
        or next((x for x in usual if x in table and x not in given.values()), None)
        for part, usual in HEADERS.items()
    }
    period, year, count, place = found.values()
    period = period or _named_periods(table, [year, count, place])
    chosen = "" if district is None else as_text(district).strip()
    others = [x for x in table.columns if x not in (period, year, place)]
    across = [x for x in others if names_a_period(x) or (x.isdecimal() and len(x) < 3)]
    wide = bool(across) and not count
    total = next(filter(is_total, others), None) if wide else None
    if not (wide or period or year):
        raise InputError(
            f"No column of {table.name} is called period, date, month, quarter or year, and its "
            f"header has {listed(table.columns)}. Name the column of periods, "
            f"{_NAMING.format('period')}."
        )
    rows = list(range(len(table)))
    if chosen and not (wide or count or place) and chosen in table:  # a column for each district
        return Layout(table, rows, table.header_of(chosen), period, year, [chosen], False, None)
    counts = across if wide else [count or _only_numbers(table, others)]
    if not wide and names_no_count(header := table.header_of(counts[0])):
        warn(
            f"The header {header!r:.80} of {table.name} suggests a rate, a running total or a "
            "multiple, but its values are read as each period's count. Give those counts."
        )
    if chosen and "district" not in given:
        place = _holding(table, chosen, [period, year, *counts, total]) or place
    if place:
        chosen, rows = _rows_of(table, place, chosen, [x for x in (period, year) if x])
    elif chosen:
        raise InputError(
            f"No column of {table.name} has the district {chosen!r:.60}. Check its spelling, or "
            f"name the column of districts, {_NAMING.format('district')}."
        )
    if not given:
        used = [x for x in (period, year, place, total, *counts, *REMARKS) if x]
        advice = "If one holds the period, year, count or district, name it as that column."
        table.warn_of_unused(used, advice)
    return Layout(table, rows, chosen, period, year, counts, wide, total)


def _read_columns(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(
            f"columns takes headers by part, as in {{'count': 'new cases'}}, not {columns!r:.60}."
        )
    given = {part: name for part, name in (columns or {}).items() if name is not None}
    for part, name in given.items():
        checks.choice("part", part, HEADERS, "in columns")
        if not checks.is_text(name):
            raise InputError(f"A column's name must be text, not {name!r:.60}.")
    if len(set(map(key, given.values()))) < len(given):
        raise InputError(f"One column cannot serve for two parts, as in {given}.")
    return given


def _named_periods(table: Table, taken: list[str | None]) -> str | None:
    """The first column, whatever its header, if it has periods that are no mere numbers."""
    for name in (name for name in table.columns[:1] if name not in taken):
        texts = {as_text(table.cell(row, name)) for row in range(len(table))} - {""}
        texts = {text for text in texts if not is_total(text)}
        if texts and all(names_a_period(text) and not is_number(text) for text in texts):
            return name
    return None


def _only_numbers(table: Table, others: list[str]) -> str:
    cells = {x: (table.cell(i, x) for i in range(len(table))) for x in others}
    numeric = [name for name, own in cells.items() if any(map(is_number, own))]
    if len(numeric) != 1:
        where = f"could be any of {listed(numeric)}" if numeric else "cannot be found"
        raise InputError(
            f"The counts in {table.name} {where}. Name their column, {_NAMING.format('count')}."
            + " If each is a district, choose one as the district." * bool(numeric)
        )
    return numeric[0]


def _holding(table: Table, district: str, taken: list[str | None]) -> str | None:
    """The column that has this name. A number could be anything, so it is not looked for."""
    usual = [name for name in HEADERS["district"] if name in table]
    for name in [] if is_number(district) else [*usual, *table.columns]:
        cells = (as_text(table.cell(i, name)) for i in range(len(table)))
        if name not in taken and key(district) in map(key, set(cells)):
            return name
    return None


def _rows_of(table: Table, column: str, chosen: str, labels: list[str]) -> tuple[str, list[int]]:
    texts = list(map(whole, table.text(column)))
    for row in (row for row, text in enumerate(texts) if not text):
        if not any(is_total(as_text(table.cell(row, name))) for name in labels):
            raise InputError(f"{table.where(row, column)} is empty. Name the district in each row.")
    spelled = {text: key(text) for text in dict.fromkeys(texts) if text}
    names = {own: text for text, own in reversed(spelled.items())}
    real = [text for text in reversed(names.values()) if not is_total(text)] or list(spelled)
    if chosen and key(chosen) not in names:
        raise unknown("district", chosen, real, f"in {table.name}")
    if not chosen and len(real) != 1:
        raise InputError(
            f"There are {len(real):,} districts in {table.name}: {listed(real)}. Choose one, with "
            "--district, or district= in Python."
        )
    own = key(chosen or real[0])

    def rows_of(name: str) -> list[int]:
        return [row for row, text in enumerate(texts) if spelled.get(text) == name]

    def periods_of(name: str) -> set[tuple[str, ...]]:
        return {tuple(as_text(table.cell(row, x)) for x in labels) for row in rows_of(name)}

    for other in [] if is_number(own) else names:
        alike = own in other or other in own or get_close_matches(own[:99], [other[:99]], 1, 0.8)
        if alike and not periods_of(own) & periods_of(other):
            warn(
                f"{names[other]!r:.60} in {table.name} is read as another district than "
                f"{names[own]!r:.60}, though they share no period. If they are one, spell them "
                "alike."
            )
    return names[own], rows_of(own)
