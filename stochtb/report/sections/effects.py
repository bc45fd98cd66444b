"""The figures of a report: each scenario's values, and how they differ from the baseline's."""

import math
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.analysis.arguments import of_scenario, strata_of
from stochtb.analysis.outcomes.comparison import impact
from stochtb.analysis.outcomes.summary import summarize
from stochtb.analysis.slabs import RUN_DIMS, run_totals
from stochtb.analysis.totals import MOST_COUNTS
from stochtb.report.sections.subject import Measure, Subject

Interval = tuple[float, float]
# "varies" is with the draws, and "once" is for a lone run that stochastic variation could explain.
Verdict = Literal["lower", "higher", "slight", "same", "unclear", "varies", "once", "undefined"]
SLIGHT = 0.5  # percent of the baseline. A smaller change is too small to matter.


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
    # In percent: 95% of the draws, each averaged over its replicates, or without any, `of_mean`.
    doubt: Interval
    runs: int
    share_lower: float  # of the runs
    share_same: float
    slight: float  # the percentage of the whole period's total under which it does not matter


class Finding(NamedTuple):
    """A measure's total over the period or its last value: the baseline's, and the effects."""

    measure: Measure
    is_total: bool
    baseline: Spread
    effects: dict[str, Effect]


def findings(subject: Subject) -> list[Finding]:
    """Totals answer the question best. A result without counts has only its last values."""
    measures = subject.counts or subject.measures[:MOST_COUNTS]
    return [finding(subject, x, bool(subject.counts)) for x in measures]


def finding(subject: Subject, measure: Measure, is_total: bool) -> Finding:
    level = spread_of(subject, measure, is_total, subject.baseline)
    return Finding(measure, is_total, level, against(subject, measure, is_total, subject.baseline))


def verdict(subject: Subject, effect: Effect) -> Verdict:
    if not math.isfinite(effect.fall):
        return "undefined"
    if effect.runs == 1 and (subject.stochastic or subject.runs > 1):
        return "once"
    if effect.fall == 0 and (effect.runs == 1 or effect.of_mean == (0, 0)):
        return "same"
    # Too small a mean can hide large effects of either sign, or be known too roughly to say.
    if effect.runs > 1 and all(abs(end) < effect.slight for end in effect.doubt):
        return "slight"
    if effect.runs > 1 and not excludes_zero(effect.of_mean):
        return "unclear"
    if subject.draws > 1 and effect.doubt[0] < 0 < effect.doubt[1]:
        return "varies"
    if abs(effect.percent) < effect.slight:
        return "slight"
    return "lower" if effect.fall > 0 else "higher"


def excludes_zero(interval: Interval) -> bool:
    return interval[0] > 0 or interval[1] < 0


def resistance(subject: Subject) -> Finding | None:
    """MDR-TB at the end, which can rise while all TB falls."""
    if "mdr_incidence" not in subject.names or not (subject.counts and subject.others):
        return None
    measure = subject.measure("mdr_incidence", {})
    if strata_of(subject.result[measure.name]):
        return None
    return finding(subject, measure, False)


def spread_of(subject: Subject, measure: Measure, is_total: bool, scenario: str) -> Spread:
    runs = xr.DataArray(_runs(subject, measure, is_total, scenario), dims=RUN_DIMS)
    found = summarize(runs).to_series()
    return Spread(found["mean"], found["2.5%"], found["97.5%"], int(found["count"]))


def against(subject: Subject, measure: Measure, is_total: bool, baseline: str) -> dict[str, Effect]:
    """Every other scenario's effect."""
    without, effects = _runs(subject, measure, is_total, baseline), {}
    for name in (name for name in subject.scenarios if name != baseline):
        own = _runs(subject, measure, is_total, name)
        row = {key: float(x) for key, x in impact(without, own).items()}
        doubt = row["percent_mean_low"], row["percent_mean_high"]
        if subject.draws > 1:
            doubt = _of_draws(without - own, row["baseline_total"])
        effects[name] = Effect(
            row["averted"],
            row["percent_reduction"],
            (row["averted_mean_low"], row["averted_mean_high"]),
            (row["averted_run_low"], row["averted_run_high"]),
            doubt,
            int(row["count"]),
            row["chance_better"],
            row["chance_tied"],
            _slight(subject, measure, baseline, name) if is_total else SLIGHT,
        )
    return effects


def _of_draws(falls: np.ndarray, total: float) -> Interval:
    """Without a total to compare with, only the signs are known."""
    means = pd.DataFrame(falls).mean(axis=1)
    ends = means.quantile([0.025, 0.975])
    low, high = (100 * x / abs(total) if total else x and math.copysign(math.inf, x) for x in ends)
    return low, high


def _slight(subject: Subject, measure: Measure, baseline: str, scenario: str) -> float:
    """A scenario that starts late is judged by the years in which it acts."""
    (start, stop), parting = subject.span, subject.parting(measure.name, baseline, scenario)
    return SLIGHT if parting is None else SLIGHT * (stop - parting) / (stop - start)


def _runs(subject: Subject, measure: Measure, is_total: bool, scenario: str) -> np.ndarray:
    """The measure in each of a scenario's runs."""
    if is_total:
        array = subject.intervals[measure.name]
    else:
        array = subject.result[measure.name].isel(time=-1, missing_dims="ignore")
    return measure.factor * run_totals(of_scenario(array.sel(measure.select), scenario))
