"""Each scenario's course over time, and where it ends."""

from collections.abc import Iterator
from functools import partial

from stochtb.analysis.outcomes.extinction import extinction
from stochtb.errors import InputError
from stochtb.report.charts.fan import draw_fan, fan_series
from stochtb.report.charts.impact import fade_out
from stochtb.report.document import Block, Chart, Charts, Fold, Section, Table, Text
from stochtb.report.sections import phrases
from stochtb.report.sections.effects import spread_of
from stochtb.report.sections.levels import breakdowns
from stochtb.report.sections.subject import PER_HEAD, Subject

_MOST_SCENARIOS = 9


def charted(subject: Subject) -> tuple[list[str], str]:
    """The scenarios that charts show, and what to say if that is not all."""
    shown = [subject.baseline, *subject.others][:_MOST_SCENARIOS]
    limit = f"Charts show the first {len(shown)} scenarios, and tables show all."
    return shown, limit * (len(shown) < len(subject.scenarios))


def courses(subject: Subject) -> Section:
    shown, limit = charted(subject)
    overlap = "Scenarios' bands can overlap even where the average effect is clear."
    about = " ".join(filter(None, [overlap * (subject.runs > 1 and 1 < len(shown) < 5), limit]))
    blocks: list[Block] = [Charts(list(_fans(subject, shown)), about)]
    blocks.append(Fold("The last values", [_last_values(subject)]))
    if fading := list(_fade_outs(subject, shown)):
        about = "This counts everyone who carries the strain, whether ill or not."
        blocks += [Text("The probability that a strain dies out", "heading"), Charts(fading, about)]
    return Section("evidence", "Over time", [*blocks, *breakdowns(subject)])


def _fans(subject: Subject, shown: list[str]) -> Iterator[Chart]:
    for measure in subject.measures if len(subject.times) > 1 else []:
        if measure.unit != PER_HEAD:
            adds = subject.adds(measure.name)
            series = fan_series(subject.result, measure.name, shown, measure.select, adds)
            yield Chart(measure.title, partial(draw_fan, *series, 0 if subject.others else 3))


def _last_values(subject: Subject) -> Table:
    names = [subject.baseline, *subject.others]
    rows = [
        [
            phrases.scenario_cell(subject, name),
            *(
                phrases.spread_cell(subject, x, spread_of(subject, x, False, name))
                for x in subject.measures
            ),
        ]
        for name in names
    ]
    headings = ["Scenario", *(phrases.heading(subject, x, False) for x in subject.measures)]
    about = "Each average has its 95% range." * (subject.runs > 1)
    return Table("Last values", headings, rows, about=about)


def _fade_outs(subject: Subject, shown: list[str]) -> Iterator[Chart]:
    result = subject.result
    if not (subject.stochastic and subject.runs > 1 and {"strain", "time"} <= set(result.dims)):
        return
    for strain in result["strain"].to_numpy().tolist():
        select = {"strain": strain}
        try:
            gone = extinction(result, select=select)["at_time"]
        except InputError:  # Some of its compartments were not recorded.
            continue
        if gone.max() > 0 and gone.min() < 1:
            draw = partial(fade_out, result, select=select, scenarios=shown)
            yield Chart(f"Nobody carries the strain “{strain}”", draw)
