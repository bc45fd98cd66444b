"""Districts grouped by urban share, and the india_urban_rural scenarios that they imply."""

import json
import re
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import logit, stdtr

from stochtb.analysis.kmeans import KMeans
from stochtb.errors import InputError
from stochtb.model import checks
from stochtb.tables.read import Source, read_table
from stochtb.tables.table import Table
from stochtb.warning import keeps_warnings, warn

ELBOW_DROP = 0.10
# Evenly spread values meet the rule near 20 clusters.
ELBOW_LIMIT = 50
MAX_CLUSTERS = 200
INDIA_URBAN_SHARE = 0.3114  # Census 2011
PATIENTS = ("new", "retreatment")
REGRESSIONS = ("clustered", "unclustered")

_TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?\b.*|.*[ (\[_–-]total[)\]]?:?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(.*[ (-])?(total|average|mean|median|sum)\)?|overall|national|combined|all([ -].*)?",
    re.IGNORECASE,
)
_LINE = ("intercept", "slope", "slope_standard_error", "r_squared", "p_value")
_LABELS = {
    "cluster": ("Cluster, from the most rural to the most urban", "1"),
    "row": ("The district's row in the table", "1"),
    "k": ("Number of clusters", "1"),
    "regression": ("Whether the line is fitted to cluster means or to districts", "1"),
    "patients": ("New or previously treated patients", "1"),
    "districts": ("Districts in the cluster", "districts"),
    "urban_share": ("Mean urban share of the cluster's districts", "proportion"),
    "success": ("Mean treatment success of the cluster's districts", "proportion"),
    "district_cluster": ("The district's cluster", "1"),
    "district_urban_share": ("The district's urban share", "proportion"),
    "district_success": ("The district's treatment success", "proportion"),
    "sse": ("Within-cluster sum of squares of urban share", "1"),
    "relative_drop": ("Share of the sum of squares that one more cluster removes", "proportion"),
    "intercept": ("Fitted success at an urban share of 0", "proportion"),
    "slope": ("Change in fitted success from an urban share of 0 to 1", "proportion"),
    "slope_standard_error": ("Standard error of the slope", "proportion"),
    "r_squared": ("Share of the variance in success that the line explains", "1"),
    "p_value": ("Two-sided p-value of the slope", "1"),
}


@keeps_warnings
def cluster_districts(
    table: Source,
    *,
    urban_share: str = "urban_share",
    success: str | Mapping[str, str] = "success",
    clusters: int | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Cluster districts by their urban share, and regress treatment success on that share.

    Parameters
    ----------
    table : pandas.DataFrame or path
        A DataFrame, or a CSV, TSV or xlsx file, with one row for each district.
    urban_share : str, default "urban_share"
        The column with the urban share of the population.
    success : str or dict, default "success"
        The column with treatment success, or two columns as `{"new": ..., "retreatment": ...}`.
        With two, the successes and the lines also have a dimension `patients`.
    clusters : int, optional
        The number of clusters, up to 200. By default, the elbow rule chooses the smallest number,
        up to 50, at which one more lowers the within-cluster sum of squares by 10% or less.
    sheet : str, optional
        The sheet of a workbook. By default, the one that has those columns.

    Returns
    -------
    xarray.Dataset
        The variables below. The attribute `unused_columns` names the columns that were not read.

        - `districts`, `urban_share`, `success`: the size and means of each `cluster`. Clusters are
          numbered from 1, the most rural.
        - `intercept`, `slope`, `slope_standard_error`, `r_squared`, `p_value`: the line of each
          `regression`, `clustered` and `unclustered`. What the points cannot give, such as a
          p-value from two, is NaN.
        - `sse`, `relative_drop`: the sum of squares with `k` clusters, and the share of it that
          one more cluster removes.
        - `district_cluster`, `district_urban_share`, `district_success`: each district's values,
          by the number of its `row` in the table.

    Raises
    ------
    InputError
        If `clusters` is not given and no number meets the elbow rule.

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"urban_share": [0.1, 0.2, 0.7, 0.8], "success": [0.89, 0.88, 0.83, 0.82]}
    ... )
    >>> clusters = stochtb.cluster_districts(table, clusters=2)
    >>> clusters["urban_share"].values.round(2).tolist()
    [0.15, 0.75]
    >>> round(float(clusters["slope"].sel(regression="unclustered")), 3)
    -0.1
    """
    if clusters is not None:
        clusters = checks.whole_number("clusters", clusters, 1, MAX_CLUSTERS)
    columns = [urban_share, *_success_columns(success)]
    read = read_table(table, "district", required=columns, sheet=sheet)
    name, (rows, shares, rates) = read.name, _complete_rows(read, columns)
    kmeans = KMeans(shares, max(ELBOW_LIMIT, clusters or 0) + 1)
    sse = kmeans.sse
    drops = 1 - sse[1:] / np.where(sse[:-1] > 0, sse[:-1], np.nan)
    count = _elbow(drops, name) if clusters is None else clusters
    if count > len(sse):
        raise InputError(
            f"There are only {len(sse)} different urban shares in {name}, too few for "
            f"{count} clusters. Use clusters={len(sse)} or fewer."
        )

    labels = kmeans.labels(count)
    sizes = np.bincount(labels)
    mean_shares = np.bincount(labels, shares) / sizes
    mean_rates = np.array([np.bincount(labels, rate) / sizes for rate in rates])
    lines = np.array(
        [[_line(x, y) for y in ys] for x, ys in [(mean_shares, mean_rates), (shares, rates)]]
    )
    result = xr.Dataset(
        {
            "districts": ("cluster", sizes),
            "urban_share": ("cluster", mean_shares),
            "success": (("cluster", "patients"), mean_rates.T),
            **{key: (("regression", "patients"), lines[..., i]) for i, key in enumerate(_LINE)},
            "sse": ("k", sse[:-1]),
            "relative_drop": ("k", drops),
            "district_cluster": ("row", labels + 1),
            "district_urban_share": ("row", shares),
            "district_success": (("row", "patients"), rates.T),
        },
        coords={
            "cluster": np.arange(1, count + 1),
            "regression": list(REGRESSIONS),
            "k": np.arange(1, len(sse)),
            "row": rows,
        },
        attrs={
            "clusters_chosen_by": "elbow rule" if clusters is None else "user",
            "unused_columns": json.dumps(read.unused(columns)),
        },
    )
    if isinstance(success, Mapping):
        result = result.assign_coords(patients=list(PATIENTS))
    else:
        result = result.squeeze("patients")
    for key, variable in result.variables.items():
        variable.attrs["long_name"], variable.attrs["units"] = _LABELS[str(key)]
    return result


def district_scenarios(
    clusters: xr.Dataset,
    *,
    regression: str = "clustered",
    national_urban_share: float = INDIA_URBAN_SHARE,
) -> dict[str, dict[str, float]]:
    """Turn clusters of districts into scenarios for the model `india_urban_rural`.

    A cluster's shift is the log-odds of the fitted success at its urban share, minus the log-odds
    at `national_urban_share`.

    Parameters
    ----------
    clusters : xarray.Dataset
        What `cluster_districts` returns, or a selection of its clusters.
    regression : {"clustered", "unclustered"}, default "clustered"
        Whether to use the line through the clusters' means or that through the districts.
    national_urban_share : float, default 0.3114
        The urban share that has no shift. The default is India's in Census 2011.

    Returns
    -------
    dict
        The scenarios `national`, which has no shift, and `cluster_1`, `cluster_2` and so on. Each
        sets `success_shift_new` and `success_shift_retreatment`: to the same value if the table
        had one column of success, and each from its own line if it had two.

    Raises
    ------
    InputError
        If the line gives a success outside 0 to 1 at any of those urban shares.

    Examples
    --------
    >>> import stochtb
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"urban_share": [0.1, 0.2, 0.7, 0.8], "success": [0.89, 0.88, 0.83, 0.82]}
    ... )
    >>> clusters = stochtb.cluster_districts(table, clusters=2)
    >>> scenarios = stochtb.district_scenarios(clusters)
    >>> {name: round(x["success_shift_new"], 2) for name, x in scenarios.items()}
    {'national': 0.0, 'cluster_1': 0.15, 'cluster_2': -0.34}
    """
    if not _is_clustering(clusters):
        raise InputError(
            "district_scenarios needs the Dataset that cluster_districts returns. To keep some of "
            "its clusters, use .sel(cluster=[1, 2])."
        )
    checks.choice("regression", regression, clusters["regression"].values)
    if not 0 <= checks.number("national_urban_share", national_urban_share) <= 1:
        raise InputError(f"national_urban_share must be from 0 to 1, not {national_urban_share}.")

    line = clusters.sel(regression=regression)
    names = ["national", *(f"cluster_{n}" for n in np.atleast_1d(line["cluster"]))]
    shares = np.append(national_urban_share, line["urban_share"])
    scenarios: dict[str, dict[str, float]] = {name: {} for name in names}
    for patients in PATIENTS:
        own = line.sel(patients=patients) if "patients" in line.dims else line
        fitted = float(own["intercept"]) + float(own["slope"]) * shares
        if np.isnan(fitted).any():
            raise InputError(
                "One cluster gives no line. Use clusters=2 or more, or regression='unclustered'."
            )
        for name, share, rate in zip(names, shares, fitted, strict=True):
            if not 0 < rate < 1:
                raise InputError(
                    f"The {regression} line gives a success of {rate:.4g} for '{name}', at an "
                    f"urban share of {share:.4g}. Log-odds need one between 0 and 1. Check the "
                    "table for outliers, or use fewer clusters or the other regression."
                )
            scenarios[name][f"success_shift_{patients}"] = float(logit(rate) - logit(fitted[0]))
    return scenarios


def _is_clustering(clusters: object) -> bool:
    return (
        isinstance(clusters, xr.Dataset)
        and {"cluster", "urban_share", "intercept", "slope"} <= set(clusters.variables)
        and "regression" in clusters.indexes
        and ("patients" not in clusters.dims or set(PATIENTS) <= set(clusters["patients"].values))
    )


def _success_columns(success: str | Mapping[str, str]) -> list[str]:
    if isinstance(success, str):
        return [success]
    if not isinstance(success, Mapping) or set(success) != set(PATIENTS):
        raise InputError(
            "success must be the name of a column, or two names as in "
            f"{{'new': 'success_new', 'retreatment': 'success_retreatment'}}, not {success!r:.80}."
        )
    return [success[patients] for patients in PATIENTS]


def _complete_rows(table: Table, columns: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their numbers, urban shares and successes."""
    table.drop_column_numbers()
    values = np.array([table.proportions(column) for column in columns])
    missing = np.isnan(values).any(axis=0)
    totals = table.labelled(_TOTAL, within=3) & ~missing
    # A label on every row, as in the census's Total, Rural and Urban, marks no row as a sum.
    totals &= not (totals | missing).all()
    kept = ~(missing | totals)
    rows, values = table.rows[kept], values[:, kept]
    if len(np.unique(values[0])) < 2:
        raise InputError(
            f"A line needs two districts with different urban shares, and {table.name} has "
            f"{len(np.unique(values[0]))} with a value in each of {', '.join(map(repr, columns))}."
        )
    for left_out, reason in [(missing, "for a missing value"), (totals, "as a total")]:
        if numbers := table.rows[left_out].tolist():
            listed = ", ".join(map(str, numbers[:10])) + (", ..." if numbers[10:] else ".")
            warn(
                f"Left out {len(numbers)} of the {len(table)} rows of {table.name} {reason}: "
                f"row {listed}",
            )
    # These may be a district's grade, so they are not left out. On many rows they must be.
    doubtful = table.labelled(_SUMMARY)[kept]
    if 0 < doubtful.sum() < len(rows) / 2:
        warn(
            f"Row {', '.join(map(str, rows[doubtful][:10]))} of {table.name} is labelled like a "
            "summary of other rows, but counts as a district. If it is a summary, delete it."
        )
    return rows, values[0], values[1:]


def _elbow(drops: np.ndarray, name: str) -> int:
    drops = drops[:ELBOW_LIMIT]
    # Rounding must not decide a drop of exactly 10%.
    small = np.flatnonzero(drops <= ELBOW_DROP + 1e-12)
    if not small.size:
        raise InputError(
            f"No number of clusters from 1 to {len(drops)} meets the elbow rule for {name}: one "
            f"more always lowers the sum of squares by over {ELBOW_DROP:.0%}. This is usual with "
            f"a few dozen districts. Choose the number, as in clusters={min(5, len(drops) + 1)}."
        )
    return int(small[0]) + 1


def _line(x: np.ndarray, y: np.ndarray) -> tuple[float, ...]:
    """The values named in _LINE, by least squares. Those that the points cannot give are NaN."""
    # scipy's linregress gives two points a p-value of 0, and warns on a constant y.
    dx, dy = x - x.mean(), y - y.mean()
    if not dx @ dx > 0:
        return (np.nan,) * len(_LINE)
    if np.ptp(y) < 1e-12:
        return y.mean(), 0, 0 if len(x) > 2 else np.nan, np.nan, np.nan
    slope = dx @ dy / (dx @ dx)
    residual = np.sum((dy - slope * dx) ** 2)
    freedom = len(x) - 2 or np.nan
    with np.errstate(divide="ignore", over="ignore"):
        error = np.sqrt(residual / freedom / (dx @ dx))
        p_value = 2 * stdtr(freedom, -abs(slope) / error)
    return y.mean() - slope * x.mean(), slope, error, 1 - residual / (dy @ dy), p_value
