"""What a forecast says, in sentences and short tables, for the terminal and the page alike."""

from calendar import month_name

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.analysis.labels import Labels
from stochtb.fitting.counts.reporting import LEVEL
from stochtb.numbers import counted, figures, in_words, show_figure, show_interval
from stochtb.report.document import Cell
from stochtb.report.forecast.figures import PER_YEAR, runs_of, spread_of, years_of

Rows = tuple[list[str], list[list[Cell]]]  # under their headings
_COVERS = (
    "The interval covers the usual variation and drift of the district's counts. It leaves out "
    "shocks, such as a campaign, a stock-out or a new way of reporting."
)
_LEAST_RECENT = 4  # periods
_SEASONAL = 0.95  # the probability that its highest part of the year is above its lowest


def title_of(outlook: xr.Dataset) -> str:
    district = outlook.attrs["district"]
    district = f"district {district}" if district.isdecimal() else district
    return f"Forecast for {district}" if district else "Forecast of the district's counts"


def answers(outlook: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """What next year will bring, and whether the last period was unusual."""
    (first, runs), *others = runs_of(outlook).items()
    span, own = next(iter(years_of(outlook).items()))
    total, kind = runs[:, own].sum(axis=1), outlook.attrs["period"]
    label = Labels(outlook.attrs).scenario
    found = [f"Expect about {_about(total)} in {span}{f', with “{label(first)}”' * bool(others)}."]
    year = outlook["reported"].sel(past=outlook["past"] > outlook["past"][-1] - 0.99)
    covered = outlook["past"].size > year.size or year.size == PER_YEAR[kind]
    if runs[:, own].shape[1] == PER_YEAR[kind] and covered and year.notnull().all():
        found[0] += f" The last twelve months had {float(year.sum()):,.0f}."
    for name, other in others:
        change = spread_of(other[:, own].sum(axis=1) - total)
        low, middle, high = (
            f"{change[x]:+,}" if change[x] else "0" for x in ("low", "median", "high")
        )
        found.append(
            f"With “{label(name)}”, that changes by {middle} ({low} to {high}), if it works as "
            "the model assumes."
        )
    return [*found, _COVERS, *_surprises(table[table["kind"] == "past"], kind)]


def _about(runs: np.ndarray) -> str:
    spread = spread_of(runs)
    middle, low, high = figures(*(spread[x] for x in ("median", "low", "high")))
    return f"{middle} (95% interval: {low} to {high})"


def _surprises(past: pd.DataFrame, kind: str) -> list[str]:
    last, recent = past.iloc[-1], _recent(past, kind)[:-1].dropna(subset="p_value")
    if np.isnan(last["p_value"]):
        return [f"There are too few counts to say whether the last {kind} was unusual."]
    verdict = f"unusually {last['unusual']}" if last["unusual"] else "not unusual"
    found = [
        f"The last {kind}, {last['period']}, was {verdict}: it had {last['count']:,}, where the "
        f"counts before it suggested {last['low']:,} to {last['high']:,} "
        f"(p {_p(last['p_value'], '= ')})."
    ]
    if last["unusual"] == "low":
        found[0] += " If its reports are still coming in, leave it out of the counts."
    if len(odd := recent[recent["unusual"] != ""]):
        named = in_words([f"{x.period} ({x.unusual})" for x in odd.itertuples()])
        found.append(
            f"Of the {counted(len(recent), kind)} before it, {named} "
            f"{'were' if len(odd) > 1 else 'was'} unusual. One ordinary {kind} in "
            f"{1 / LEVEL:.0f} would be."
        )
    return found


def _recent(past: pd.DataFrame, kind: str) -> pd.DataFrame:
    return past[-max(_LEAST_RECENT, PER_YEAR[kind]) :]


def _p(value: float, equals: str = "") -> str:
    return "" if np.isnan(value) else "< 0.001" if value < 0.001 else f"{equals}{value:.2g}"


def past_rows(table: pd.DataFrame, kind: str | None = None) -> Rows:
    """With their `kind`, only the recent periods."""
    past = table[table["kind"] == "past"]
    rows = []
    for x in (_recent(past, kind) if kind else past).to_dict("records"):
        count = Cell("no report") if x["count"] is None else _count(x["count"])
        expected = [Cell("")] * 2 if x["median"] is None else [_count(x["median"]), _span(x, "")]
        p = Cell(_p(x["p_value"]), values={"": x["p_value"]})
        rows.append([Cell(x["period"]), count, *expected, p, Cell(x["unusual"])])
    return ["Period", "Reported", "Expected", "95% interval", "p-value", "Unusual"], rows


def forecast_rows(table: pd.DataFrame) -> dict[str, Rows]:
    """By scenario."""
    found: dict[str, Rows] = {}
    headings = ["Period", "Median", "50% interval", "95% interval"]
    for x in table[table["kind"] != "past"].to_dict("records"):
        _, rows = found.setdefault(x["scenario"], (headings, []))
        rows.append([Cell(x["period"]), _count(x["median"]), _span(x, "_50"), _span(x, "")])
    return found


def _count(number: int) -> Cell:
    return Cell(f"{number:,}", values={"": number})


def _span(row: dict, suffix: str) -> Cell:
    ends = {end: row[end + suffix] for end in ("low", "high")}
    return Cell("{low:,} to {high:,}".format(**ends), values=ends)


def _roughly(part: float) -> str:
    return "under 1%" if part < 0.01 else f"about {part:.0%}"


def findings(outlook: xr.Dataset) -> list[str]:
    """What was learnt of the district."""
    kind, people = outlook.attrs["period"], outlook.attrs["population"]
    level, least, most = np.quantile(outlook["level"], [0.5, 0.025, 0.975])
    drift, extra = (float(outlook[x].median()) for x in ("drift", "extra_variation"))
    found = [
        f"Its level is now {show_figure(level, 3)} times what the model expects of {people:,.0f} "
        f"people (95% interval: {show_interval(least, most, 3)}). Counts cannot tell more TB from "
        "better detection.",
        f"That level drifts by {_roughly(drift)} a year, either way.",
        f"A {kind}'s count varies by {_roughly(extra)} on top of Poisson variation.",
    ]
    if "model_change" in outlook.attrs:
        found.append(
            f"The model's own count changes by {outlook.attrs['model_change']:+z.0%} from the last "
            "twelve months to the next, and the forecast starts from that trend."
        )
    season = outlook["season"].to_numpy()
    middle = np.median(season, axis=0)
    high, low = int(middle.argmax()), int(middle.argmin())
    # The extremes were picked from all the pairs, so it takes more to show that they differ.
    if np.mean(season[:, high] <= season[:, low]) < (1 - _SEASONAL) / len(middle):
        top, bottom = (month_name[x + 1] if kind == "month" else f"Q{x + 1}" for x in (high, low))
        found.append(
            f"Its season is highest in {top} ({middle[high] - 1:+.0%}) and lowest in {bottom} "
            f"({middle[low] - 1:+.0%})."
        )
    elif kind != "year":
        found.append("It shows no clear season.")
    return found
