"""A fit, as tables in the terminal."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stochtb.fitting.posterior_draws import Posterior
from stochtb.fitting.results import Fit
from stochtb.report.terminal.answers import MOST_ROWS
from stochtb.report.terminal.descriptions import print_table, say
from stochtb.report.words import show_figure


def print_fit(fit: Fit | Posterior) -> None:
    """The fitted values, each target beside the model's value, and the problems."""
    options = ", ".join(f"{name}={value}" for name, value in fit.options.items())
    model = fit.model + f" ({options})" * bool(options)
    if isinstance(fit, Fit):
        say(f"Least-squares fit of {model}\n", "bold")
        _print_rows(map(_estimate, fit.estimates.reset_index().to_dict("records")))
    else:
        say(f"Bayesian fit of {model}: {'converged' if fit.converged else 'NOT converged'}", "bold")
        say(f"{fit.walkers} walkers, {fit.steps:,} steps each, seed {fit.seed}\n")
        _print_rows(map(_marginal, fit.diagnostics.reset_index().to_dict("records")))
    table = fit.table
    say(f"\nIt meets {table['met'].sum():,} of {len(table):,} targets\n", "bold")
    several = table["scenario"].nunique() > 1
    _print_rows(_target(row, several) for row in table[:MOST_ROWS].to_dict("records"))
    if len(table) > MOST_ROWS:
        say(f"  ... and {len(table) - MOST_ROWS:,} more rows, which the fit's file has")
    if fit.problems:
        say("\nProblems", "bold")
        print_table([], [("-", problem) for problem in fit.problems])


def _estimate(row: Mapping[Any, Any]) -> dict[str, str]:
    values = {name: show_figure(row[name], 6) for name in ("start", "fitted")}
    return {"parameter": row["parameter"], **values}


def _marginal(row: Mapping[Any, Any]) -> dict[str, str]:
    return {
        "parameter": row["parameter"],
        "median": show_figure(row["median"]),
        "95% interval": _interval(row["low"], row["high"]),
        "R-hat": f"{row['r_hat']:.3f}",
        "ESS": f"{min(row['ess_bulk'], row['ess_tail']):,.0f}",
    }


def _target(row: Mapping[Any, Any], with_scenario: bool) -> dict[str, str]:
    since = "" if np.isnan(row["since"]) else f"{row['since']:.10g} to "
    return {
        "output": row["output"],
        "scenario": row["scenario"] if with_scenario else "",
        "time": f"{since}{row['time']:.10g}",
        "target": _within(row["value"], row["low"], row["high"]),
        "fitted": _within(row["fitted"], row.get("fitted_low", np.nan), row.get("fitted_high", 0)),
        "met": "yes" if row["met"] else "NO",
    }


def _interval(low: float, high: float) -> str:
    return f"{show_figure(low)} to {show_figure(high)}"


def _within(value: float, low: float, high: float) -> str:
    return show_figure(value) + ("" if np.isnan(low) else f" ({_interval(low, high)})")


def _print_rows(rows: Iterable[dict[str, str]]) -> None:
    """A column that is empty throughout is left out."""
    rows = list(rows)
    headings = [name for name in rows[0] if any(row[name] for row in rows)]
    print_table(headings, ([row[name] for name in headings] for row in rows))
