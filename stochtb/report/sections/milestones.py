"""How near the scenarios come to the End TB milestones."""

import math
from functools import partial
from typing import Any

import xarray as xr

from stochtb.analysis.outcomes import milestones as end_tb
from stochtb.errors import InputError
from stochtb.numbers import in_words, share
from stochtb.report.charts.milestones import milestones as draw_milestones
from stochtb.report.document import Cell, Chart, Charts, Section, Table, Text, ranged
from stochtb.report.sections.courses import charted
from stochtb.report.sections.phrases import scenario_cell
from stochtb.report.sections.subject import Subject

_FALLS = {"incidence": "Incidence rate", "tb_deaths": "Number of deaths"}
_ABOUT = "WHO's End TB Strategy sets falls from 2015. These are from the model's own values then."


def milestones(subject: Subject) -> Section | None:
    """For a model of one place as it is today, and wherever the study asked."""
    if not (subject.definition.fit or subject.study.first("milestones")):
        return None
    try:
        answer = end_tb.milestones(subject.result)
    except InputError:  # The result lacks those years or outputs.
        return None
    places = [(output, year) for output in _FALLS for year in answer["year"].to_numpy().tolist()]
    headings = [
        f"{_FALLS[x]} in {year} (aim: {end_tb.MILESTONES[x][year]}% lower)" for x, year in places
    ]
    rows = []
    for name in [subject.baseline, *subject.others]:
        own = (answer.sel(scenario=name, output=output, year=year) for output, year in places)
        cells = (_fall({key: x.item() for key, x in cell.items()}) for cell in own)
        rows.append([scenario_cell(subject, name), *cells])
    shown, limit = charted(subject)
    charts = [
        Chart(words, partial(draw_milestones, subject.result, output, scenarios=shown))
        for output, words in _FALLS.items()
    ]
    table = Table("End TB milestones", ["Scenario", *headings], rows, about=_ABOUT)
    blocks = Text(_lead(subject, answer, places), "lead"), table, Charts(charts, limit)
    return Section("milestones", "The End TB milestones", blocks)


def _lead(subject: Subject, answer: xr.Dataset, places: list[tuple[str, int]]) -> str:
    met, most = [], " in most runs" * (subject.runs > 1)
    for output, year in places:
        own = answer["probability_met"].sel(output=output, year=year).to_series()
        if len(names := own.index[own > 0.5]):
            everyone = len(names) == len(own) > 1
            who = "every scenario" if everyone else in_words(list(map(subject.quoted, names)))
            met.append(f"{_FALLS[output].lower()} in {year}, with {who}")
    if not met:
        return f"No scenario {'is likely to meet' if most else 'meets'} a milestone."
    rest = " No other is." * (len(met) < len(places))
    return f"These milestones are met{most}: {'; '.join(met)}.{rest}"


def _fall(own: dict[Any, float]) -> Cell:
    fall, low, high, met = (own[x] for x in ("fall", "fall_low", "fall_high", "probability_met"))
    values = ranged(fall, low, high, "percent fall") | {"percent of runs that meet it": 100 * met}
    if math.isnan(low):
        return Cell(_change(fall), "met" * bool(met), values)
    within = f"{_change(low)} to {_change(high)}"
    if low * high > 0:
        within = f"{min(abs(low), abs(high)):.0f}% to {_change(max(low, high, key=abs))}"
    return Cell(_change(fall), within + f"; met in {share(met)} of runs" * bool(met), values)


def _change(fall: float) -> str:
    return f"{abs(fall):.0f}% {'lower' if fall >= 0 else 'higher'}"
