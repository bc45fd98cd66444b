"""A forecast's figures, as one table of its past, its periods to come and their totals."""

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.ensemble.storage.analyses import ANALYSIS, FORECAST
from stochtb.fitting.counts.reporting import LEVEL

PER_YEAR = {"month": 12, "quarter": 4, "year": 1}
_QUANTILES = {"median": 0.5, "low": 0.025, "high": 0.975, "low_50": 0.25, "high_50": 0.75}


def is_forecast(result: xr.Dataset) -> bool:
    return result.attrs.get(ANALYSIS) == FORECAST


def runs_of(outlook: xr.Dataset) -> dict[str, np.ndarray]:
    """[replicate, time] by scenario."""
    runs = outlook["forecast"]
    runs = runs if "scenario" in runs.dims else runs.expand_dims("scenario")
    return dict(zip(runs["scenario"].to_numpy().tolist(), runs.to_numpy(), strict=True))


def spread_of(runs: np.ndarray) -> dict[str, int]:
    found = np.quantile(runs, list(_QUANTILES.values()), method="inverted_cdf")
    return dict(zip(_QUANTILES, map(int, found), strict=True))


def years_of(outlook: xr.Dataset) -> dict[str, slice]:
    """The periods to come, a year's at a time, by their span in words."""
    names, size = outlook["period"].to_numpy().tolist(), PER_YEAR[outlook.attrs["period"]]
    spans = (slice(first, first + size) for first in range(0, len(names), size))
    return {" to ".join(dict.fromkeys([names[x][0], names[x][-1]])): x for x in spans}


def table_of(outlook: xr.Dataset) -> pd.DataFrame:
    """`low` and `high` bound 95%. A past period's are given only the counts before it."""
    names = {"past_period": "period", "reported": "count", "expected": "median"}
    past = outlook[["reported", "expected", "low", "high", "p_value"]].to_dataframe()
    past = past.rename(columns=names).assign(kind="past", scenario="", unusual="")
    odd = past["p_value"] < LEVEL
    past.loc[odd, "unusual"] = np.where(past["count"] < past["median"], "low", "high")[odd]
    rows = []
    for scenario, runs in runs_of(outlook).items():
        for period, own in zip(outlook["period"].to_numpy().tolist(), runs.T, strict=True):
            rows.append(
                {"period": period, "kind": "forecast", "scenario": scenario} | spread_of(own)
            )
        for span, own in years_of(outlook).items():
            if runs[:, own].shape[1] > 1:
                total = spread_of(runs[:, own].sum(axis=1))
                rows.append({"period": span, "kind": "total", "scenario": scenario} | total)
    whole = ["count", *_QUANTILES]
    table = pd.concat([past, pd.DataFrame(rows).assign(unusual="")], ignore_index=True)
    table = table[["period", "kind", "scenario", *whole, "p_value", "unusual"]]
    return table.astype(dict.fromkeys(whole, "Int64"))
