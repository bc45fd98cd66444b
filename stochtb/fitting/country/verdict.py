"""What a country's fit says of itself: what it lacked, whether it is poor, and what it assumes."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochtb.fitting.country.baseline import RECENT, Baseline
from stochtb.fitting.country.targets import MAIN, WEIGHT
from stochtb.fitting.review.series import show_change
from stochtb.library.country.parameters import REPORTED
from stochtb.library.country.years import AHEAD, PROJECTED, Years
from stochtb.model.model import Model, definition_of
from stochtb.model.multiply import value_at
from stochtb.model.quantities import Kind, kind_of
from stochtb.numbers import in_words, show_figure
from stochtb.tables.who.profile import FITTED, Profile
from stochtb.tables.who.targets import show_years

_LEAST_MET = 0.85
_MOST_ERROR = dict(zip(MAIN, (0.1, 0.1, 0.25), strict=True))  # the median, over the years
PRESSED, _MOST_PRESSED = 2.33, 2  # a score that leaves 1% of the prior beyond it
_FAR = 4  # standard deviations
_LEAST_FATAL = 0.4
_UNLIKE = 3  # times the country's rates
_IMPORTED = 20  # per 100,000. Below it, much of a country's TB is usually caught abroad.
# The median and the 90th percentile. benchmarks/test_country.py fails if they are stale.
PAST_ERRORS = {"incidence": (6, 11), "mortality_hiv_negative": (14, 56)}


def gaps(profile: Profile, years: Years, known: Collection[str]) -> Iterator[str]:
    """`known` names the parameters that the files or the user gave."""
    if profile.absent:
        yield (
            f"WHO's {in_words(profile.absent)} {'are' if profile.absent[1:] else 'is'} not among "
            "the files. Add what is missing, and fit again."
        )
    if usual := [name for name in REPORTED if name not in known and REPORTED[name].value]:
        yield (
            f"The files have too little on {profile.name} for {in_words(usual)}, so usual values "
            "stand in. In Python, fit_country takes the country's own in `parameters`."
        )
    own = profile.estimates[profile.estimates["year"] >= years.first]
    if lacking := [x for x in (*FITTED, "child_share") if x not in set(own["output"])]:
        yield (
            f"There is no estimate of {in_words(lacking)} for {profile.name}, so the model's "
            "figures for that are assumptions. Add targets if you have any."
        )
    zeros = own[own["value"] == 0].groupby("output")["year"]
    if listed := [f"{output} in {show_years(when)}" for output, when in zeros]:
        yield f"These estimates are 0, and are not fitted: {'; '.join(listed)}."


def too_mild(values: Mapping[str, Any]) -> Iterator[str]:
    death, cure = (value_at(values[name], np.inf) for name in ("tb_death_rate", "self_cure_rate"))
    if death < _LEAST_FATAL * (death + cure):
        yield (
            f"To match its few deaths, this fit has untreated TB kill {death / (death + cure):.0%} "
            f"of adults without HIV, where {_LEAST_FATAL:.0%} or more is usual. If deaths are "
            "undercounted, so are those that a plan averts."
        )


def unlike_the_country(level: float) -> Iterator[str]:
    """A district's counts are easily given where its rates were meant."""
    if level > _UNLIKE or level < 1 / _UNLIKE:
        yield (
            f"The district's figures are {level:.2g} times the national ones. Check their unit: "
            "incidence and notifications are per 100,000, and a number of people is notified_cases."
        )


def why_poor(table: pd.DataFrame, pressed: list[str]) -> str:
    """Empty unless it is."""
    reasons = []
    if table["met"].mean() < _LEAST_MET:
        reasons.append(f"it meets only {table['met'].sum()} of its {len(table)} targets")
    errors = (table["fitted"] / table["value"] - 1).abs().groupby(table["output"]).median()
    for output, most in _MOST_ERROR.items():
        if errors.get(output, 0) > most:
            reasons.append(f"it is typically {errors[output]:.0%} away from {output}")
    if len(far := table.loc[table[WEIGHT].isna() & (table["residual"].abs() > _FAR), "output"]):
        reasons.append(f"it is far from your own targets for {in_words(far.unique().tolist())}")
    if len(pressed) > _MOST_PRESSED:
        reasons.append(f"it needs extreme values of {in_words(pressed)}")
    incidence = table.loc[table["output"] == "incidence", "value"]
    if len(incidence) and incidence.iloc[-RECENT:].median() < _IMPORTED:
        reasons.append(
            f"where incidence is under {_IMPORTED} per 100,000, much TB is usually caught abroad, "
            "and this model has no migrants"
        )
    advice = "Do not plan from it until a modeller has found the cause."
    return f"This is a poor fit: {'; '.join(reasons)}. {advice}" if reasons else ""


def outlook(baseline: Baseline, table: pd.DataFrame, now: int) -> list[str]:
    """How far the status quo can be trusted."""
    basis = "That follows from the fit and the values given, and continues no trend"
    if not np.isnan(baseline.trend):
        most = max((baseline.values[name] - 1 for name in AHEAD.values()), key=abs)
        basis = (
            f"That continues a trend of {show_change(np.expm1(baseline.trend))} a year in its last "
            f"{RECENT} estimates, which is taken to fade. To that end, transmission is moved "
            f"by up to {show_change(most)} from today's"
        )
    (usual, wide), (deaths, wide_deaths) = PAST_ERRORS.values()
    notes = [
        f"The status quo is an assumption, not a forecast. Care stays as it was in {now - 1}, and "
        f"in the best fit incidence changes by {show_change(np.expm1(baseline.change))} a year "
        f"over {PROJECTED} years. {basis}. Averaged over draws, incidence is usually somewhat "
        "higher than in the best fit.",
        f"In 29 high-burden countries, such a projection from 2019 typically missed WHO's "
        f"incidence for 2024 by {usual}%, and in one country in ten by over {wide}%, which is "
        f"about as well as a straight line does. For deaths without HIV the misses were {deaths}% "
        f"and {wide_deaths}%, and the ranges given for deaths and notifications are too narrow. "
        "The share of cases that a plan averts is surer than the number.",
    ]
    for last in (
        table[table["output"] == "incidence"].nlargest(1, "time").dropna(subset="low").itertuples()
    ):
        value, low, high = (show_figure(x, 3) for x in (last.value, last.low, last.high))
        notes.append(
            f"The fit follows the central estimate of incidence, {value} per 100,000 in "
            f"{last.time - 1:.0f}. That estimate's own interval is {low} to {high}, and the ranges "
            "of projections do not carry all of that doubt."
        )
    return notes


def own_years(table: pd.DataFrame, model: Model) -> list[str]:
    """A time is easily taken for the year that begins there, so say how each was read."""
    own = table[table[WEIGHT].isna() & table["since"].isna() & (table["time"] % 1 == 0)]
    listed = [
        f"{name} for {show_years({int(time) - 1 for time in times})}"
        for name, times in own.groupby("output")["time"]
        if name in model.outputs
        and kind_of(definition_of(model), model.outputs[str(name)].nodes) is not Kind.STOCK
    ]
    return [f"The targets that were added are read as {in_words(listed)}."] * bool(listed)


def of_district(name: str, level: float) -> str:
    if np.isnan(level):
        return (
            f"This population has {name}'s national rates. Give its own notifications or incidence "
            "as targets, for years that WHO has too, to set its level."
        )
    return (
        f"The district's own figures are {level:.2g} times the national ones. Where it gave none, "
        f"it is taken to have {name}'s rates of TB times that, and the same trends and care. "
        "WHO's figures for HIV are left out if it gave its own."
    )
