"""A fit set out for people: the same tables in a terminal, a notebook and a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochtb.fitting.account import Account
from stochtb.fitting.review.series import (
    LEAST_JUDGED,
    follow,
    of_counts,
    show_change,
    show_unfollowed,
)
from stochtb.fitting.targets import period_of, with_intervals
from stochtb.model.display.notebook import bullets, element, section, table
from stochtb.model.display.outputs import OutputWords
from stochtb.numbers import show_figure, show_interval, show_range

MOST_ROWS = 200


def as_text(account: Account, tables: bool = True) -> str:
    """Its problems come last, next to the prompt."""
    parts = ["\n".join([account.heading, *verdicts(account, tables)]), *account.notes]
    for title, rows in tables_of(account).items() if tables else ():
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        parts.append("\n".join([title, *lines]))
    if account.problems:
        parts.append("\n  - ".join(["Problems", *account.problems]))
    return "\n\n".join(parts)


def as_html(account: Account) -> str:
    lines = [*verdicts(account), *account.notes]
    parts = [element("strong", account.heading), *(element("p", x) for x in lines)]
    parts.append(section("Problems", bullets(account.problems), shown=True))
    for title, (headings, *rows) in tables_of(account).items():
        parts.append(section(title, table(headings, rows), shown=True))
    return f"<div>{''.join(parts)}</div>"


def verdicts(account: Account, named: bool = True, who: str = "It") -> list[str]:
    targets, series, estimates = account.table, follow(account.table), account.estimates
    found = [f"{who} meets {targets['met'].sum():,} of {len(targets):,} targets"]
    if of_counts(targets):
        found = [
            f"{targets['met'].sum():,} of {len(targets):,} reports are within the 95% interval "
            "predicted from those before them"
        ]
    if len(judged := series[series["targets"] >= LEAST_JUDGED]):
        followed = (judged["follows_level"] & judged["follows_trend"]).sum()
        found[0] += f", and follows {followed} of {len(judged)} series in both level and trend"
    if "hardly_moved" in estimates and len(idle := estimates.index[estimates["hardly_moved"]]):
        some = f"{len(idle)} of the {len(estimates)} fitted parameters"
        found.append(f"The data hardly moved {', '.join(idle) if named else some}")
    return found


def tables_of(account: Account) -> dict[str, list[list[str]]]:
    """By title, each with its headings first. A column that is empty throughout is left out."""
    targets = account.table
    several, first = targets["scenario"].nunique() > 1, with_intervals(targets[:MOST_ROWS])
    cut = f" (the first {MOST_ROWS}; the fit's `table` has all)" * (len(targets) > MOST_ROWS)
    tables = {}
    for title, rows in [
        ("Parameters", [_estimate(str(name), row) for name, row in account.estimates.iterrows()]),
        ("Series", [_series(row, several) for row in follow(targets).to_dict("records")]),
        (
            ("Reports" if of_counts(targets) else "Targets") + cut,
            [
                _target(row, several, account.words.get(row["output"]))
                for row in first.to_dict("records")
            ],
        ),
    ]:
        headings = list(dict.fromkeys(name for row in rows for name in row))
        if headings := [name for name in headings if any(row[name] for row in rows)]:
            tables[title] = [headings, *([row[name] for name in headings] for row in rows)]
    return tables


def _estimate(name: str, row: pd.Series) -> dict[str, str]:
    ends = row.get("range_low", np.nan), row.get("range_high", np.nan)
    prior = row.get("prior", "")
    known = {"prior": prior, "range": show_range(ends) * bool(ends[0] < ends[1] and not prior)}
    if "fitted" in row:
        interval = (
            show_interval(row["fitted_low"], row["fitted_high"]) if "fitted_low" in row else ""
        )
        return {
            "parameter": name,
            **{key: show_figure(row[key], 6) for key in ("start", "fitted")},
            "approximate 95% interval": interval,
            **known,
            "bounds": show_range((row["low"], row["high"])) * (not prior),
        }
    return {
        "parameter": name,
        "median": show_figure(row["median"]),
        "95% interval": show_interval(row["low"], row["high"]),
        **known,
        "r_hat": f"{row['r_hat']:.3f}",
        **{key: f"{row[key]:,.0f}" for key in ("ess_bulk", "ess_tail")},
    }


def _series(row: Mapping[Any, Any], with_scenario: bool) -> dict[str, str]:
    off = show_unfollowed(row)
    verdict = f"NOT the {off}" if off else "yes"
    return {
        "output": row["output"],
        "scenario": row["scenario"] if with_scenario else "",
        "met": f"{row['met']} of {row['targets']}",
        "fit against targets": show_change(row["level"]),
        "targets' yearly change": show_change(row["trend"]),
        "fit's yearly change": show_change(row["fitted_trend"]),
        "follows": verdict if row["targets"] >= LEAST_JUDGED else "too few to judge",
    }


def _target(
    row: Mapping[Any, Any], with_scenario: bool, words: OutputWords | None
) -> dict[str, str]:
    since = "" if np.isnan(row["since"]) else f"{row['since']:.10g} to "
    return {
        "output": row["output"],
        "scenario": row["scenario"] if with_scenario else "",
        "time": f"{since}{row['time']:.10g}",
        "that is": period_of(row, words) if words else "",
        "value": within(row["value"], row["low"], row["high"]),
        "fitted": within(row["fitted"], row.get("fitted_low", 0), row.get("fitted_high", 0)),
        "met": "yes" if row["met"] else "NO",
        "residual": f"{row['residual']:z.2f}",
    }


def within(value: float, low: float, high: float, digits: int = 4) -> str:
    """A value, and its interval if it has one."""
    return show_figure(value, digits) + f" ({show_interval(low, high, digits)})" * bool(low < high)
