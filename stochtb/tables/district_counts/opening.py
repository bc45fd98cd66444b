"""A table of counts, with a header for each column however it was laid out."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, zip_longest
from typing import Any

import pandas as pd

from stochtb.model import checks
from stochtb.tables.district_counts.headers import HEADERS, is_total, names_a_period
from stochtb.tables.grid import Grid, Sheet, is_empty, key
from stochtb.tables.periods.labels import read_label, whole
from stochtb.tables.read import frame_of, read_grid, table_of
from stochtb.tables.table import Table, as_text


def open_counts(source: Any, kind: str, required: list[str], sheet: Sheet) -> Table:
    if isinstance(source, Mapping):
        by_period = source and all(names_a_period(str(x)) for x in source)
        by_period = by_period and not any(map(checks.is_several, source.values()))
        source = pd.Series(source, dtype=object) if by_period else frame_of(source, kind)
    if isinstance(source, pd.Series):
        source = source.to_frame("count")
    if isinstance(source, pd.DataFrame) and source.index.names == [None]:
        labels = map(as_text, source.index)
        if len(source) and all(names_a_period(x) or is_total(x) for x in labels):
            taken = any(key(x) in HEADERS["period"] for x in source.columns)
            source = source if taken else source.rename_axis("period")
    # A word such as "Notified" may well name a row, which is then no header.
    usual = (x for part, names in HEADERS.items() for x in names if part != "count" or x == part)
    names = list({key(name): name for name in [*usual, *required]}.values())
    grid = _with_corner(_as_one_header(read_grid(source, kind, required, names, sheet)))
    return table_of(grid, kind, required, names)


def _as_one_header(grid: Grid) -> Grid:
    """Years, each written once or merged, above a row of quarters or months."""
    below = grid.rows[0][1] if grid.rows else []
    upper, lower = (list(map(whole, map(as_text, row))) for row in (grid.header, below))
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    years = accumulate([str(x) for x, _ in pairs], _filled_on)
    joined = [f"{year} {part}" for year, (_, part) in zip(years, pairs, strict=True)]
    dated = [
        bool(y and read_label(y) and read_label(x)) for x, (_, y) in zip(joined, pairs, strict=True)
    ]
    if sum(dated) < 2:
        return grid
    header = [x if own else y or z for x, own, (z, y) in zip(joined, dated, pairs, strict=True)]
    return replace(grid, header=list(header), rows=grid.rows[1:])


def _filled_on(earlier: str, own: str) -> str:
    return own or earlier


def _with_corner(grid: Grid) -> Grid:
    """A pivot table's first column has no header."""
    if not grid.header or as_text(grid.header[0]) not in ("", "Unnamed: 0"):
        return grid
    texts = [as_text(cells[0]) for _, cells in grid.rows if not is_empty(cells[0])]
    part = "period" if any(map(names_a_period, texts)) else "district"
    known = set(HEADERS[part]) & set(map(key, grid.header))
    numbered = all(x.isdecimal() and not names_a_period(x) for x in texts)
    return grid if known or numbered else replace(grid, header=[part, *grid.header[1:]])
