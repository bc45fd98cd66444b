"""The answer in sentences, each no surer than its interval allows."""

import math
from typing import NamedTuple

from stochtb.numbers import counted, figure, figures, in_words, percent, share
from stochtb.report.page.assumptions import meaning_of
from stochtb.report.page.effects import Effect, Finding, Interval, Spread, against
from stochtb.report.page.subject import BURDENS, Subject

FEW_RUNS = 40  # With fewer, not even one run is expected beyond each end of a 95% range.
OF_MEAN, OF_RUNS = "95% interval of the average", "95% range of runs"
_UNSURE = ["unclear", "varies", "once", "undefined"]


class Claim(NamedTuple):
    text: str
    tone: str = ""  # benefit, harm, or nothing where the report cannot tell


def verdict(subject: Subject, effect: Effect) -> str:
    """lower, higher, same, unclear, varies (with the draws), once (a lone run) or undefined."""
    if not math.isfinite(effect.fall):
        return "undefined"
    if effect.runs == 1 and (subject.stochastic or subject.runs > 1):
        return "once"
    if effect.fall == 0 and (effect.runs == 1 or effect.of_mean == (0, 0)):
        return "same"
    if effect.runs > 1 and not _excludes_zero(effect.of_mean):
        return "unclear"
    if subject.draws > 1 and not _excludes_zero(effect.of_runs):
        return "varies"
    return "lower" if effect.fall > 0 else "higher"


def _excludes_zero(interval: Interval) -> bool:
    return interval[0] > 0 or interval[1] < 0


def noun(finding: Finding, article: str = "the ") -> str:
    measure = finding.measure
    if finding.is_total:
        return BURDENS.get(measure.name, f"{article}total of “{measure.title}”")
    return f"“{measure.title}”"


def _unit(finding: Finding) -> str:
    known = finding.is_total and finding.measure.name in BURDENS
    return "" if known or not finding.measure.unit else f" {finding.measure.unit}"


def span(finding: Finding, low: str, high: str, interval: Interval) -> str:
    """Falls from `low` to `high`, in words so that a reader need not decode a sign."""
    less, more = ("fewer", "more") if finding.is_total else ("lower", "higher")
    low, high = low.lstrip("−"), high.lstrip("−")
    if interval == (0, 0):
        return "no difference"
    if interval[0] >= 0:
        return f"{low} to {high} {less}"
    if interval[1] <= 0:
        return f"{high} to {low} {more}"
    return f"{low} {more} to {high} {less}"


def claim(subject: Subject, finding: Finding, scenario: str) -> Claim:
    effect, what = finding.effects[scenario], noun(finding)
    found = verdict(subject, effect)
    if found == "undefined":
        return Claim(f"Its effect on {what} is undefined in every run.")
    if found == "same":
        return Claim(f"It makes no difference to {what}{' in any run' * (effect.runs > 1)}.")
    # With draws, the precision of the average says little about how sure the effect is.
    kind, interval = (OF_RUNS, effect.of_runs) if subject.draws > 1 else (OF_MEAN, effect.of_mean)
    size, low, high = figures(effect.fall, *interval)
    within = f" ({kind}: {span(finding, low, high, interval)})" if effect.runs > 1 else ""
    if effect.runs < subject.runs:
        within += f", in the {counted(effect.runs, 'run')} with a value"
    if found == "unclear":
        return Claim(f"Its effect on {what} cannot be told from none{within}.")
    change = f"{'lowers' if effect.fall > 0 else 'raises'} {what} by {size.lstrip('−')}"
    change += _unit(finding) + " on average" * (effect.runs > 1)
    if math.isfinite(effect.percent):
        change += f", or {percent(effect.percent)}"
    if found == "once":
        change = change if effect.fall else f"leaves {what} unchanged"
        return Claim(f"In this one run it {change}. One run cannot tell an effect from chance.")
    if found == "varies":
        return Claim(f"It {change}, but not in all runs, so the effect is uncertain{within}.")
    tone = {"lower": "benefit", "higher": "harm"}[found] * (finding.measure.name in BURDENS)
    return Claim(f"It {change}{within}.{' This is a harm.' * (tone == 'harm')}", tone)


def more_resistance(subject: Subject, finding: Finding | None) -> dict[str, str]:
    """A warning for each scenario that clearly ends with more MDR-TB."""
    if finding is None:
        return {}
    return {
        name: f"In {subject.end}, i{claim(subject, finding, name).text[1:]} This is a harm."
        for name, effect in finding.effects.items()
        if verdict(subject, effect) == "higher"
    }


def headline(subject: Subject, finding: Finding) -> list[str]:
    """The first paragraphs: how the scenarios stand on the first measure, and the extremes."""
    if not subject.others:
        return [f"With {_named(subject, subject.baseline)}, {level(subject, finding)}"]
    effects, base = finding.effects, _named(subject, subject.baseline)
    when = subject.period if finding.is_total else f"in {subject.end}"
    if len(effects) == 1:
        (only,) = effects
        opening = f"The scenario {_named(subject, only)} is compared with {base}, {when}."
        return [opening, claim(subject, finding, only).text]
    verdicts = {name: verdict(subject, effect) for name, effect in effects.items()}
    if set(verdicts.values()) == {"once"}:
        return ["Each scenario was run once, which cannot tell its effect from chance."]
    tally = _tally(list(verdicts.values()), noun(finding))
    paragraphs = [f"Compared with {base}, {tally} {when}."]
    for kind, way in [("lower", "fall"), ("higher", "rise")]:
        if clear := [name for name in effects if verdicts[name] == kind]:
            most = max(clear, key=lambda name: abs(effects[name].fall))
            text = f"The {'largest ' * (len(clear) > 1)}{way} is with {_named(subject, most)}. "
            text += claim(subject, finding, most).text
            rivals = against(subject, finding.measure, finding.is_total, most) if clear[1:] else {}
            close = [
                f"“{name}”"
                for name in clear
                if name != most and verdict(subject, rivals[name]) not in ("lower", "higher")
            ]
            text += f" These runs do not set it apart from {in_words(close, 'or')}." * bool(close)
            paragraphs.append(text)
    return paragraphs


def _tally(verdicts: list[str], what: str) -> str:
    parts: list[str] = []
    for kinds, one, many in [
        (["lower"], "lowers", "lower"),
        (["higher"], "raises", "raise"),
        (["same"], "makes no difference to", "make no difference to"),
        (_UNSURE, "has no clear effect on", "have no clear effect on"),
    ]:
        if number := sum(found in kinds for found in verdicts):
            who = f"{number}" if parts else f"{number} of the {len(verdicts)} scenarios"
            if number == len(verdicts):
                who = "both scenarios" if number == 2 else f"all {number} scenarios"
            parts.append(f"{who} {one if number == 1 else many} {what}")
    return in_words(parts, "and")


def _named(subject: Subject, scenario: str) -> str:
    meaning = meaning_of(subject, scenario)
    return f"“{scenario}”" + f" ({meaning})" * bool(meaning)


def level(subject: Subject, finding: Finding) -> str:
    """What happens in the baseline, as the end of a sentence."""
    found, measure = finding.values[subject.baseline], finding.measure
    when = subject.period if finding.is_total else f"in {subject.end}"
    if not found.runs:
        return f"{noun(finding)} is undefined {when}."
    mean, within = spread(subject, found)
    if finding.is_total and measure.name in BURDENS:
        text = f"there are {mean} {noun(finding)} {when}"
    else:
        text = f"{noun(finding)} is {mean}{_unit(finding)} {when}"
    if found.runs > 1:
        text += f", on average ({OF_RUNS}: {within})"
    elif subject.stochastic:
        text += ", in this one run"
    return f"{text}."


def spread(subject: Subject, found: Spread) -> tuple[str, str]:
    """The mean, and the range of runs if there is one."""
    mean, low, high = figures(found.mean, found.low, found.high)
    within = f"{low} to {high}" if found.runs > 1 else ""
    if 0 < found.runs < subject.runs:
        within += f"{'; ' * bool(within)}no value in {counted(subject.runs - found.runs, 'run')}"
    return mean, within


def effect_cells(subject: Subject, finding: Finding, scenario: str) -> dict[str, str]:
    """A scenario's row in the table of differences."""
    effect = finding.effects[scenario]
    less, more = ("fewer", "more") if finding.is_total else ("lower", "higher")
    size, low, high = figures(effect.fall, *effect.of_mean)
    change = f"{size.lstrip('−')} {less if effect.fall > 0 else more}"
    if math.isfinite(effect.percent):
        change += f" ({percent(effect.percent)})"
    if effect.fall == 0 or math.isnan(effect.fall):
        change = "undefined" if effect.fall else "none"
    cells = {"change": change}
    if effect.runs > 1:
        cells["of_mean"] = span(finding, low, high, effect.of_mean)
        ends = effect.of_runs
        if subject.result[finding.measure.name].dtype.kind == "i":  # whole people
            ends = (round(ends[0]), round(ends[1]))
        first, last = figures(*ends)
        cells["of_runs"] = span(finding, first, last, ends)
        if finding.is_total:
            cells["lower"] = share(effect.chance_lower)
            cells["lower"] += f"; {share(effect.chance_same)} tie" * (effect.chance_same >= 0.05)
    return cells


def setting(subject: Subject) -> str:
    """Whom the counts are of."""
    if subject.population is None or subject.unrecorded:
        return ""
    people = figure(subject.population)
    about = "" if people == f"{subject.population:,.0f}" else "about "
    start = subject.year(subject.settings.times.start)
    return f"The model follows a population of {about}{people} in {start}."


def means(finding: Finding) -> dict[str, str]:
    """Rounded together, so that scenarios which differ do not look alike."""
    found = figures(*(spread.mean for spread in finding.values.values()))
    return dict(zip(finding.values, found, strict=True))
