"""A forecast's report."""

from functools import partial

import xarray as xr

from stochtb.analysis.labels import Labels
from stochtb.model import checks
from stochtb.numbers import counted
from stochtb.report.document import (
    Block,
    Bullets,
    Chart,
    Charts,
    Document,
    Fold,
    Section,
    Table,
    Text,
)
from stochtb.report.forecast import words
from stochtb.report.forecast.chart import draw_counts, forecast
from stochtb.report.forecast.figures import runs_of, table_of
from stochtb.report.sections.doubts import warned
from stochtb.warning import kept_in


def report_on_forecast(outlook: xr.Dataset, baseline: str | None) -> Document:
    if baseline is not None:
        names = list(runs_of(outlook))
        order = dict.fromkeys([checks.choice("scenario", baseline, names), *names])
        outlook = outlook.sel(scenario=list(order)) if names[1:] else outlook
    table, kind, labels = table_of(outlook), outlook.attrs["period"], Labels(outlook.attrs)
    problems = [problem for fit in labels.fits for problem in fit["problems"]]
    poor = [fit["poor"] for fit in labels.fits if fit.get("poor")]
    said = [x for x in kept_in(outlook.attrs) if not any(map(x.endswith, problems))]
    charts = [
        Chart("The forecast", partial(forecast, outlook)),
        Chart(f"Each {kind} beside what was expected", partial(draw_counts, outlook, table, None)),
    ]
    answers = [Text(text, "lead") for text in words.answers(outlook, table)]
    ahead: list[Block] = [
        Text(
            "A count falls in its 50% interval half of the time, and in its 95% interval 19 times "
            "in 20. Intervals do not add up: use a total's own.",
            "about",
        )
    ]
    scenarios = words.forecast_rows(table)
    for name, (headings, rows) in scenarios.items():
        title = f"With “{labels.scenario(name)}”" * (len(scenarios) > 1)
        ahead.append(Table(title or "Forecast", headings, rows, title))
    about = (
        "Each is set beside what the counts before it suggested. The p-value is the probability "
        f"that an ordinary {kind} would be as far out, either way. Under 0.05 is called unusual."
    )
    recent, past = words.past_rows(table, kind), words.past_rows(table)
    unusual: list[Block] = [Table("Recent periods", *recent, about=about)]
    if earlier := past[1][: -len(recent[1])]:
        unusual.append(Fold("Earlier periods", [Table("Earlier periods", past[0], earlier)]))
    others = [labels.within(problem) for problem in problems if problem not in poor]
    sections = [
        Section("forecast", "The answer", [*answers, Charts(charts)]),
        Section("ahead", "What to expect", ahead),
        Section("recent", f"Was any {kind} unusual?", unusual),
        Section("district", "What the counts show", [Bullets(words.findings(outlook))]),
        Section("caveats", "How far to trust it", _trust(outlook, bool(labels.fits), others)),
    ]
    counted_here = f"{outlook['forecast'].attrs['long_name']}, by {kind}"
    warnings = warned(list(map(labels.within, [*poor, *said])), bool(poor))
    return Document(words.title_of(outlook), "", counted_here, warnings, sections)


def _trust(outlook: xr.Dataset, fitted: bool, problems: list[str]) -> list[Block]:
    about = outlook.attrs
    model = f"a model of {about['place']}" if about["place"] else f"the model “{about['model']}”"
    limits = [
        f"The forecast takes its trend from {model}, and learns from these counts how the district "
        "differs from it." + " That model carries no fit to data." * (not fitted),
        "It has been checked against real counts for one year ahead, and no further.",
    ]
    if len(runs_of(outlook)) > 1:
        limits.append(
            "Scenarios begin after the last count. Their effects are the model's, in proportion, "
            "at one value of each parameter: the intervals leave out doubt about how well a plan "
            "works. Finding more people raises notifications before it lowers them."
        )
    blocks: list[Block] = [Bullets(limits)]
    if problems:
        title = f"The model's fit has {counted(len(problems), 'problem')}"
        blocks.append(Fold(title, [Bullets(problems)]))
    made = (
        f"Made by stochtb forecast, version {about['stochtb_version']}, with "
        f"{counted(outlook.sizes['replicate'], 'replicate')} and seed {about['seed']}."
    )
    return [*blocks, Text(made, "about")]
