"""What a least-squares fit and a posterior share."""

import os
from typing import Any

import numpy as np
import pandas as pd

from stochtb.model.markup import bullets, element, section, table

_MOST_ROWS = 200


class Fitted:
    """Plain data, which can be saved, and which equals another of the same contents."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file, whole or not at all, for `load_fit` or for a study's `fit`."""
        from stochtb.fitting.files import save_fit

        save_fit(self, path)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(vars(self), vars(other))


def show(number: float) -> str:
    return f"{number:,.0f}" if 1e4 <= abs(number) < 1e15 else f"{number:.5g}"


def fit_html(heading: str, estimates: pd.DataFrame, targets: pd.DataFrame, problems: list) -> str:
    """A fit as a notebook shows it, with its problems first."""
    cut = f" (the first {_MOST_ROWS}; `table` has all)" * (len(targets) > _MOST_ROWS)
    parts = [
        element("strong", heading),
        section("Problems", bullets(problems), shown=True),
        section("Parameters", _table(estimates.reset_index(names="parameter")), shown=True),
        section(f"Targets{cut}", _table(targets[:_MOST_ROWS]), shown=True),
    ]
    return f"<div>{''.join(parts)}</div>"


def _table(frame: pd.DataFrame) -> str:
    def cell(column: object, value: object) -> object:
        if isinstance(value, bool):
            return "yes" if value else "NO"
        if not isinstance(value, float):
            return value
        if np.isnan(value):
            return ""
        return f"{value:.8g}" if column in ("since", "time") else show(value)

    rows = [{k: cell(k, x) for k, x in row.items()} for row in frame.to_dict("records")]
    filled = [name for name in frame if any(row[name] != "" for row in rows)]
    return table(filled, ([row[name] for name in filled] for row in rows))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, pd.DataFrame):
        return one.equals(other)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)
