"""How well a fit follows each series, in level and in trend.

Published intervals are often so wide that a model can meet every one while it runs the wrong way.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochtb.fitting.targets import weights_of
from stochtb.numbers import percent
from stochtb.warning import merged

LEAST_JUDGED, _LEAST_FOR_SCATTER = 3, 5  # times in a series
_CLEAR = 3.0  # standard errors
# Of the targets' size: the gap on average, and its change from the first time to the last.
# Under the first of each pair it is followed, over the second it is not, and between them it is
# unless the difference is clear.
_LEVEL_OFF, _TREND_OFF = (0.1, 0.2), (0.2, 0.5)
_COLUMNS = [
    *("output", "scenario", "targets", "met", "level", "trend", "fitted_trend"),
    *("follows_level", "follows_trend"),
]


def rows_by_series(table: pd.DataFrame) -> list[np.ndarray]:
    """The positions of each one's targets, in order of time. Totals over unlike spans are apart."""
    time = table["time"].to_numpy()
    spans = np.nan_to_num((time - table["since"].to_numpy()).round(1), nan=-1)
    keys = list(zip(table["output"].tolist(), table["scenario"].tolist(), spans, strict=True))
    alike, found = Counter(keys), defaultdict(list)
    for row, key in enumerate(keys):
        # Totals that each have a span of their own, as from one date on, are a series together.
        found[key if alike[key] > 1 or key[2] < 0 else key[:2]].append(row)
    return [np.array(rows)[time[rows].argsort(kind="stable")] for rows in found.values()]


def follow(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each series that has targets at several times."""
    return pd.DataFrame(_followed(table), columns=_COLUMNS)


def of_counts(table: pd.DataFrame) -> bool:
    """Whether its rows are reports, each beside what was predicted from those before it."""
    return "p_value" in table


def _followed(table: pd.DataFrame) -> list[dict[str, Any]]:
    if of_counts(table):  # Such predictions follow the reports whatever the model.
        return []
    time, met = table["time"].to_numpy(), table["met"].to_numpy()
    both = np.array([table[name].to_numpy(float) for name in ("value", "fitted")])
    logarithmic, sd = weights_of(table)
    spread = np.where(logarithmic, sd * both[0], sd)
    return [
        {name: table[name].iloc[rows[0]] for name in ("output", "scenario")}
        | {"targets": len(rows), "met": int(met[rows].sum())}
        | _compare(time[rows], both[:, rows], spread[rows])
        for rows in rows_by_series(table)
        if np.ptp(time[rows])
    ]


def _compare(time: np.ndarray, both: np.ndarray, spread: np.ndarray) -> dict[str, Any]:
    """The targets and the fit by weighted straight lines, through the logarithms if possible."""
    positive = (both > 0).all()
    size = both[0] if positive else abs(both[0]).mean() or 1.0
    heights, weights = np.log(both) if positive else both / size, (size / spread) ** 2
    time = time - np.average(time, weights=weights)
    leverage = weights @ time**2
    gaps, slopes = heights[1] - heights[0], heights * weights @ time / leverage
    level, drift = np.average(gaps, weights=weights), slopes[1] - slopes[0]
    # Neighbouring years share their errors, so the scatter can be far less than the intervals.
    scatter = 1.0
    if len(time) >= _LEAST_FOR_SCATTER:
        scatter = min(1, np.sqrt(weights @ (gaps - level - drift * time) ** 2 / (len(time) - 2)))
    judged, clear, span = len(set(time)) >= LEAST_JUDGED, _CLEAR * scatter, np.ptp(time)
    level_off = abs(level) > np.clip(clear / np.sqrt(weights.sum()), *_LEVEL_OFF)
    trend_off = abs(drift) * span > np.clip(clear * span / np.sqrt(leverage), *_TREND_OFF)
    with np.errstate(over="ignore"):
        shown = np.expm1([level, *slopes]) if positive else [level, *slopes]
    return dict(zip(("level", "trend", "fitted_trend"), shown, strict=True)) | {
        "follows_level": not (judged and level_off),
        "follows_trend": not (judged and trend_off),
    }


def unfollowed(table: pd.DataFrame) -> list[str]:
    """The problems, one for each series."""
    names, faults = [], []
    for row in _followed(table):
        parts = []
        if not row["follows_level"]:
            side = "above" if row["level"] > 0 else "below"
            parts.append(f"is {percent(100 * row['level'])} {side} the targets on average")
        if not row["follows_trend"]:
            model, data = (show_change(row[key]) for key in ("fitted_trend", "trend"))
            parts.append(f"changes by {model} a year where the targets change by {data}")
        if parts:
            names.append(
                row["output"] + f" in {row['scenario']!r}" * (table["scenario"].nunique() > 1)
            )
            faults.append(f"{names[-1]}: it {', and '.join(parts)}")
    return merged(
        [f"The fit does not follow {fault}." for fault in faults],
        f"The fit does not follow {len(names)} series: {', '.join(names)}. Its `series` says how.",
    )


def show_unfollowed(row: Mapping[Any, Any]) -> str:
    """What the fit does not follow in a row of `follow`, such as "level or trend", or else ""."""
    return " or ".join(part for part in ("level", "trend") if not row[f"follows_{part}"])


def show_change(share: float) -> str:
    return f"{share:+z,.1%}"
