"""The answer, in sentences and one table, no surer than its ranges allow."""

import math
from functools import partial

from stochtb.model.display.years import at
from stochtb.numbers import in_words
from stochtb.report.charts.impact import averted
from stochtb.report.document import Block, Cell, Chart, Charts, Section, Table, Text
from stochtb.report.sections import phrases
from stochtb.report.sections.courses import charted
from stochtb.report.sections.doubts import coverage
from stochtb.report.sections.effects import SLIGHT, Finding, against, resistance, verdict
from stochtb.report.sections.subject import BURDENS, Subject

RANGE = "95% range"
_TALLIES = [
    (["lower"], "lowers {}", "lower {}"),
    (["higher"], "raises {}", "raise {}"),
    (["slight"], "changes {} too little to matter", "change {} too little to matter"),
    (["same"], "makes no difference to {}", "make no difference to {}"),
    (
        ["unclear", "varies", "once", "undefined"],
        "has no clear effect on {}",
        "have no clear effect on {}",
    ),
]


def answer(subject: Subject, findings: list[Finding]) -> Section:
    if not subject.others:
        leads = [_level(subject, finding) for finding in findings]
        alone = Text("There is one scenario, so nothing is compared.")
        blocks = [*(Text(x, "lead") for x in [*leads, coverage(subject)]), alone]
        return Section("answer", "The answer", blocks)
    resistant = resistance(subject)
    others = {phrases.noun(finding): finding for finding in findings[1:]}
    if resistant and _harmful(subject, resistant):
        when = subject.when(resistant.measure, False)
        others[f"the incidence of drug-resistant TB {when}"] = resistant
        findings = [*findings, resistant]
    leads = [*_headline(subject, findings[0]), _harms(subject, others), coverage(subject)]
    body: list[Block] = [Text(text, "lead") for text in leads if text]
    body += [*_late_start(subject, findings[0]), _table(subject, findings), _charts(subject)]
    return Section("answer", "The answer", body)


def _harmful(subject: Subject, finding: Finding) -> tuple[str, ...]:
    return tuple(subject.quoted(x) for x in subject.others if phrases.is_harm(subject, finding, x))


def _harms(subject: Subject, findings: dict[str, Finding]) -> str:
    """A fall in the first measure must not hide a rise in another."""
    raised: dict[tuple[str, ...], list[str]] = {}
    for what, finding in findings.items():
        raised.setdefault(_harmful(subject, finding), []).append(what)
    return " ".join(
        f"{in_words(list(who))} raise{'s' * (len(who) == 1)} {in_words(what)}."
        for who, what in raised.items()
        if who
    )


def _headline(subject: Subject, finding: Finding) -> list[str]:
    """How the scenarios stand on the first measure, and the extremes."""
    effects, when = finding.effects, subject.when(finding.measure, finding.is_total)
    opening = f"{when[0].upper()}{when[1:]}, compared with {subject.quoted(subject.baseline)}"
    if len(effects) == 1:
        (only,) = effects
        return [f"{opening}, {subject.quoted(only)} {_claim(subject, finding, only)}"]
    verdicts = {name: verdict(subject, effect) for name, effect in effects.items()}
    if set(verdicts.values()) == {"once"}:
        return [
            "Each scenario was run once, which cannot tell an effect from stochastic variation."
        ]
    paragraphs = [f"{opening}, {_tally(list(verdicts.values()), phrases.noun(finding))}."]
    for kind, way in [("lower", "fall"), ("higher", "rise")]:
        if clear := [name for name in effects if verdicts[name] == kind]:
            most = max(clear, key=lambda name: abs(effects[name].fall))
            text = f"The {'largest ' * (len(clear) > 1)}{way} is with {subject.quoted(most)}. "
            text += f"It {_claim(subject, finding, most)}"
            rivals = against(subject, finding.measure, finding.is_total, most) if clear[1:] else {}
            close = [
                subject.quoted(name)
                for name in clear
                if name != most and verdict(subject, rivals[name]) not in ("lower", "higher")
            ]
            text += f" These runs do not set it apart from {in_words(close, 'or')}." * bool(close)
            paragraphs.append(text)
    return paragraphs


def _claim(subject: Subject, finding: Finding, scenario: str) -> str:
    """What a scenario does, as the rest of a sentence that begins with it."""
    effect, what = finding.effects[scenario], phrases.noun(finding)
    found, several = verdict(subject, effect), effect.runs > 1
    if found == "undefined":
        return f"has an effect on {what} that is undefined in every run."
    if found == "same":
        return f"makes no difference to {what}{' in any run' * several}."
    within = f" ({RANGE}: {phrases.range_of_runs(subject, finding, scenario)})" if several else ""
    if found == "unclear":
        return f"has an effect on {what} that cannot be told from none{within}."
    change = f"{'lowers' if effect.fall > 0 else 'raises'} {what} by "
    change += phrases.size(finding, scenario) + phrases.unit(finding) + " on average" * several
    change += f", or {phrases.in_percent(effect)}" * math.isfinite(effect.percent)
    change = change if effect.fall else f"leaves {what} unchanged{' on average' * several}"
    endings = {
        "once": " That is in one run, which cannot tell an effect from stochastic variation.",
        "varies": " It could go either way, so the effect is uncertain.",
        "slight": " That is too small to matter.",
    }
    harm = " This is a harm." * phrases.is_harm(subject, finding, scenario)
    return f"{change}{within}.{endings.get(found, harm)}"


def _tally(verdicts: list[str], what: str) -> str:
    parts: list[str] = []
    for kinds, one, many in _TALLIES:
        if number := sum(found in kinds for found in verdicts):
            who = f"{number}" if parts else f"{number} of the {len(verdicts)} scenarios"
            if number == len(verdicts):
                who = "both scenarios" if number == 2 else f"all {number} scenarios"
            parts.append(f"{who} {(one if number == 1 else many).format(what)}")
            what = "them" if what in BURDENS.values() or what == "them" else "it"
    return in_words(parts, "and")


def _level(subject: Subject, finding: Finding) -> str:
    """What happens in the only scenario."""
    found, measure = finding.baseline, finding.measure
    what, when = phrases.noun(finding), subject.when(measure, finding.is_total)
    cell = phrases.spread_cell(subject, measure, found)
    value, unit = cell.text.removesuffix("%"), phrases.unit(finding, difference=False)
    named = what in BURDENS.values()
    text = f"there are {value} {what}{unit}" if named else f"{what} is {value}{unit}"
    text = f"{text} {when}" if found.runs else f"{what} is undefined {when}"
    if found.runs > 1:
        text += f", on average ({RANGE}: {cell.note})"
    elif subject.stochastic and found.runs:
        text += ", in this one run"
    return f"With {subject.quoted(subject.baseline)}, {text}."


def _late_start(subject: Subject, finding: Finding) -> list[Text]:
    late: dict[float, list[str]] = {}
    for name in subject.others if finding.is_total else ():
        if (time := subject.parting(finding.measure.name, subject.baseline, name)) is not None:
            late.setdefault(time, []).append(subject.quoted(name))
    parts = []
    for time, names in sorted(late.items()):
        who = f" with {in_words(names)}" * (len(names) < len(subject.others))
        parts.append(at(time, ending=False) + who)
    text = (
        f"The first difference in {phrases.noun(finding)} comes {in_words(parts)}. Percentages are "
        "of the whole period, so they understate the effect in the years after that."
    )
    return [Text(text)] * bool(parts)


def _table(subject: Subject, findings: list[Finding]) -> Table:
    first = [phrases.scenario_cell(subject, subject.baseline, about=True)]
    for finding in findings:
        cell = phrases.spread_cell(subject, finding.measure, finding.baseline)
        first.append(cell._replace(text=cell.text + " in all" * finding.is_total))
    rows: list[list[Cell]] = [first]
    for name in subject.others:
        cells = (phrases.effect_cell(subject, finding, name) for finding in findings)
        rows.append([phrases.scenario_cell(subject, name, about=True), *cells])
    about = "The first row is the baseline, and the others are changes from it."
    about += f" Each average has its {RANGE}." * (subject.runs > 1)
    if any(verdict(subject, x) == "slight" for own in findings for x in own.effects.values()):
        about += (
            f" An average change of under {SLIGHT:g}%, in the years that a scenario acts, is too "
            "small to matter to the total."
        )
    headings = [phrases.heading(subject, x.measure, x.is_total) for x in findings]
    return Table("Effects", ["Scenario", *headings], rows, about=about)


def _charts(subject: Subject) -> Charts:
    shown, limit = charted(subject)
    charts = []
    for measure in () if subject.foreign else subject.counts:
        period = subject.result.sel(time=slice(*subject.span))
        draw = partial(averted, period, subject.baseline, output=measure.name, scenarios=shown)
        title = f"{BURDENS[measure.name]} averted" if measure.name in BURDENS else measure.title
        charts.append(Chart(title, draw, 0.7 + 0.5 * len(shown)))
    return Charts(charts, limit)
