"""The figures of a report: each scenario's values, and how they differ from the baseline's."""

import math
from typing import NamedTuple

import xarray as xr
from scipy.special import stdtrit

from stochtb.analysis.arguments import strata_of
from stochtb.analysis.outcomes.comparison import averted, compare
from stochtb.analysis.outcomes.summary import summarize
from stochtb.analysis.slabs import RUN_DIMS, run_shape, run_totals
from stochtb.analysis.totals import counts_between
from stochtb.report.page.subject import MOST_COUNTS, Measure, Subject

Interval = tuple[float, float]


class Spread(NamedTuple):
    """A mean, and the interval that holds 95% of runs."""

    mean: float
    low: float
    high: float
    runs: int


class Effect(NamedTuple):
    """The baseline less a scenario, so that positive means lower."""

    fall: float
    percent: float
    of_mean: Interval
    of_runs: Interval
    runs: int
    chance_lower: float = math.nan
    chance_same: float = math.nan


class Finding(NamedTuple):
    """A measure's total over the period or its last value, by scenario."""

    measure: Measure
    is_total: bool
    values: dict[str, Spread]
    effects: dict[str, Effect]


def findings(subject: Subject) -> list[Finding]:
    """Totals answer the question best. A result without counts has only its last values."""
    is_total = bool(subject.counts)
    values = _totals if is_total else last_values
    return [
        Finding(x, is_total, values(subject, x), against(subject, x, is_total, subject.baseline))
        for x in subject.counts or subject.measures[:MOST_COUNTS]
    ]


def resistance(subject: Subject) -> Finding | None:
    """MDR-TB at the end, which can rise while all TB falls."""
    if "mdr_incidence" not in subject.names or not (subject.counts and subject.others):
        return None
    measure = subject.measure("mdr_incidence", {})
    if strata_of(subject.result[measure.name]):
        return None
    return Finding(measure, False, {}, against(subject, measure, False, subject.baseline))


def last_values(subject: Subject, measure: Measure) -> dict[str, Spread]:
    last = _at_end(subject, measure)
    return {name: _spread(_of(last, name)) for name in subject.scenarios}


def against(subject: Subject, measure: Measure, is_total: bool, baseline: str) -> dict[str, Effect]:
    """Every other scenario's effect."""
    if not subject.others:
        return {}
    return (_on_total if is_total else _on_last)(subject, measure, baseline)


def alike_until(subject: Subject) -> float | None:
    """The end of an opening stretch in which all scenarios have the same count in every run."""
    if not (subject.counts and subject.others):
        return None
    gaps = summarize(compare(subject.result[subject.counts[0].name]), quantiles=(0, 0.5, 1))
    gaps = abs(gaps.sel(statistic=["0%", "50%", "100%"]))
    differs = (gaps > 0).any([dim for dim in gaps.dims if dim != "time"]).to_numpy()
    first = int(differs[1:].argmax())
    return float(subject.times[first]) if first else None


def _totals(subject: Subject, measure: Measure) -> dict[str, Spread]:
    counts = counts_between(subject.result, [measure.name], None, None)[0][measure.name]
    return {
        name: _spread(xr.DataArray(run_totals(_of(counts, name)), dims=RUN_DIMS))
        for name in subject.scenarios
    }


def _on_total(subject: Subject, measure: Measure, baseline: str) -> dict[str, Effect]:
    impact, effects = averted(subject.result, baseline, outputs=measure.name).isel(output=0), {}
    for name in impact["scenario"].to_numpy().tolist():
        row = {key: float(x) for key, x in impact.sel(scenario=name).items()}
        effects[name] = Effect(
            row["averted"],
            row["percent_reduction"],
            (row["averted_mean_low"], row["averted_mean_high"]),
            (row["averted_run_low"], row["averted_run_high"]),
            int(row["count"]),
            row["chance_better"],
            row["chance_tied"],
        )
    return effects


def _on_last(subject: Subject, measure: Measure, baseline: str) -> dict[str, Effect]:
    last, effects = _at_end(subject, measure), {}
    rises, base = summarize(compare(last, baseline)), _spread(_of(last, baseline)).mean
    for name in (name for name in subject.scenarios if name != baseline):
        rise = rises.sel(scenario=name).to_series()
        fall, runs = -rise["mean"], int(rise["count"])
        reach = stdtrit(min(run_shape(last)[0], runs) - 1, 0.975) * rise["mcse"]
        effects[name] = Effect(
            fall,
            100 * fall / base if base else math.nan,
            (fall - reach, fall + reach),
            (-rise["97.5%"], -rise["2.5%"]),
            runs,
        )
    return effects


def _at_end(subject: Subject, measure: Measure) -> xr.DataArray:
    return subject.result[measure.name].sel(measure.select).isel(time=-1, missing_dims="ignore")


def _of(array: xr.DataArray, scenario: str) -> xr.DataArray:
    return array.sel(scenario=scenario) if "scenario" in array.dims else array


def _spread(runs: xr.DataArray) -> Spread:
    found = summarize(runs).to_series()
    return Spread(found["mean"], found["2.5%"], found["97.5%"], int(found["count"]))
