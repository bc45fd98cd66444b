"""A fit set out for people: the same tables in a terminal, a Python prompt and a notebook."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochtb.model.display.notebook import bullets, element, section, table
from stochtb.numbers import show_figure, show_interval, show_range

_MOST_ROWS = 200


def as_text(heading: str, estimates: pd.DataFrame, targets: pd.DataFrame, problems: list) -> str:
    """Its problems come last, next to the prompt."""
    parts = [f"{heading}\n{_score(targets)}"]
    for title, rows in _tables(estimates, targets).items():
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        parts.append("\n".join([title, *lines]))
    if problems:
        parts.append("\n  - ".join(["Problems", *problems]))
    return "\n\n".join(parts)


def as_html(heading: str, estimates: pd.DataFrame, targets: pd.DataFrame, problems: list) -> str:
    parts = [element("strong", heading), element("p", _score(targets))]
    parts.append(section("Problems", bullets(problems), shown=True))
    for title, (headings, *rows) in _tables(estimates, targets).items():
        parts.append(section(title, table(headings, rows), shown=True))
    return f"<div>{''.join(parts)}</div>"


def _score(targets: pd.DataFrame) -> str:
    return f"It meets {targets['met'].sum():,} of {len(targets):,} targets"


def _tables(estimates: pd.DataFrame, targets: pd.DataFrame) -> dict[str, list[list[str]]]:
    """By title, each with its headings first. A column that is empty throughout is left out."""
    several, first = targets["scenario"].nunique() > 1, targets[:_MOST_ROWS].to_dict("records")
    cut = f" (the first {_MOST_ROWS}; the fit's `table` has all)" * (len(targets) > _MOST_ROWS)
    tables = {}
    for title, rows in [
        ("Parameters", [_estimate(str(name), row) for name, row in estimates.iterrows()]),
        (f"Targets{cut}", [_target(row, several) for row in first]),
    ]:
        headings = list(dict.fromkeys(name for row in rows for name in row))
        headings = [name for name in headings if any(row[name] for row in rows)]
        tables[title] = [headings, *([row[name] for name in headings] for row in rows)]
    return tables


def _estimate(name: str, row: pd.Series) -> dict[str, str]:
    if "fitted" in row:
        values = {key: show_figure(row[key], 6) for key in ("start", "fitted")}
        return {"parameter": name, **values, "bounds": show_range((row["low"], row["high"]))}
    return {
        "parameter": name,
        "median": show_figure(row["median"]),
        "95% interval": show_interval(row["low"], row["high"]),
        "r_hat": f"{row['r_hat']:.3f}",
        **{key: f"{row[key]:,.0f}" for key in ("ess_bulk", "ess_tail")},
    }


def _target(row: Mapping[Any, Any], with_scenario: bool) -> dict[str, str]:
    since = "" if np.isnan(row["since"]) else f"{row['since']:.10g} to "
    return {
        "output": row["output"],
        "scenario": row["scenario"] if with_scenario else "",
        "time": f"{since}{row['time']:.10g}",
        "value": within(row["value"], row["low"], row["high"]),
        "fitted": within(row["fitted"], row.get("fitted_low", 0), row.get("fitted_high", 0)),
        "met": "yes" if row["met"] else "NO",
        "residual": f"{row['residual']:z.2f}",
    }


def within(value: float, low: float, high: float, digits: int = 4) -> str:
    """A value, and its interval if it has one."""
    return show_figure(value, digits) + f" ({show_interval(low, high, digits)})" * bool(low < high)
