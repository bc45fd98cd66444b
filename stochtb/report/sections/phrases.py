"""A finding's figures in words, so that a reader need not decode a sign."""

import math

from stochtb.numbers import counted, figures, percent, share, show_ends
from stochtb.report.document import Cell, ranged
from stochtb.report.sections.effects import (
    SLIGHT,
    Effect,
    Finding,
    Interval,
    Spread,
    excludes_zero,
    verdict,
)
from stochtb.report.sections.subject import BURDENS, PER_HEAD, Measure, Subject

_REMARKS = {
    "slight": "too small to matter",
    "unclear": "cannot be told from no effect",
    "varies": "could go either way",
    "once": "one run only",
}


def noun(finding: Finding) -> str:
    measure = finding.measure
    if finding.is_total and measure.name in BURDENS and not measure.select:
        return BURDENS[measure.name]
    return f"{'the total of ' * finding.is_total}“{measure.title}”"


def heading(subject: Subject, measure: Measure, is_total: bool) -> str:
    title = BURDENS.get(measure.name, measure.title) if is_total else measure.title
    plain = measure.unit in ("", "people")
    return f"{title} {subject.when(measure, is_total)}" + f" ({measure.unit})" * (not plain)


def unit(finding: Finding, difference: bool = True) -> str:
    """What follows a figure in a sentence."""
    own = finding.measure.unit
    if own == "percent":
        return " percentage points" if difference else "%"
    named = finding.is_total and finding.measure.name in BURDENS and own != PER_HEAD
    return "" if named or not own else f" {own}"


def amounts(*values: float) -> list[str]:
    """To three figures. Small ones are rounded alike."""
    large = max((abs(x) for x in values if math.isfinite(x)), default=0) >= 1000
    if large and all(map(math.isfinite, values)):
        return [show_ends(round(x)) for x in values]
    return figures(*values)


def between(low: float, high: float, like: float = math.nan) -> str:
    if max(abs(low), abs(high)) >= 1000 and math.isfinite(low + high):
        return show_ends(round(low), round(high))
    return " to ".join(figures(low, high, like)[:2])


def falls(finding: Finding, interval: Interval) -> str:
    """Such as "940 to 1,690 fewer", or "10 more to 270 fewer"."""
    (low, high), (less, more) = interval, _ways(finding)
    if interval == (0, 0):
        return "no difference"
    if low >= 0 or high <= 0:
        return f"{between(*sorted(map(abs, interval)))} {less if low >= 0 else more}"
    rise, fall = amounts(low, high)
    return f"{rise.lstrip('−')} {more} to {fall} {less}"


def _ways(finding: Finding) -> tuple[str, str]:
    return ("fewer", "more") if finding.is_total else ("lower", "higher")


def range_of_runs(subject: Subject, finding: Finding, scenario: str) -> str:
    """With how often the change has its usual sign, if it often has not."""
    effect, measure = finding.effects[scenario], finding.measure
    ends = effect.of_runs
    if subject.result[measure.name].dtype.kind == "i" and measure.factor == 1:  # whole people
        ends = (round(ends[0]), round(ends[1]))
    text = falls(finding, ends)
    if not excludes_zero(ends) and verdict(subject, effect) in ("lower", "higher", "varies"):
        higher = 1 - effect.share_lower - effect.share_same
        usual = effect.share_lower if effect.fall > 0 else higher
        text += f"; {_ways(finding)[effect.fall < 0]} in {share(round(usual, 9))} of runs"
        text += f", and the same in {share(effect.share_same)}" * (effect.share_same >= 0.05)
    if effect.runs < subject.runs:
        text += f"; from the {counted(effect.runs, 'run')} with a value"
    return text


def size(finding: Finding, scenario: str) -> str:
    effect = finding.effects[scenario]
    text = amounts(effect.fall, *(effect.of_runs if effect.runs > 1 else ()))[0].lstrip("−")
    return text if text.strip("0.") else f"{abs(effect.fall):.1g}"


def in_percent(effect: Effect) -> str:
    """Rounding must not lift one that is too small to matter to the limit."""
    text = percent(effect.percent)
    return f"under {text}" if abs(effect.percent) < SLIGHT and text == percent(SLIGHT) else text


def effect_cell(subject: Subject, finding: Finding, scenario: str) -> Cell:
    effect = finding.effects[scenario]
    found = verdict(subject, effect)
    low, high = effect.of_runs if effect.runs > 1 else (math.nan, math.nan)
    remark = "a harm" if is_harm(subject, finding, scenario) else _REMARKS.get(found, "")
    values = ranged(effect.fall, low, high, "fall") | {"fall in percent": effect.percent}
    values["remark"] = remark
    if found in ("same", "undefined"):
        return Cell("no difference" if found == "same" else "undefined", values=values)
    points = " points" * (finding.measure.unit == "percent")
    text = f"{size(finding, scenario)}{points} {_ways(finding)[effect.fall < 0]}"
    text += f" ({in_percent(effect)})" * math.isfinite(effect.percent)
    text = (text if effect.fall else "no difference") + f": {remark}" * bool(remark)
    note = range_of_runs(subject, finding, scenario) if effect.runs > 1 else ""
    good = found == "lower" and _judged(finding)
    return Cell(text, note, values, "harm" if remark == "a harm" else "benefit" * good)


def is_harm(subject: Subject, finding: Finding, scenario: str) -> bool:
    return _judged(finding) and verdict(subject, finding.effects[scenario]) == "higher"


def _judged(finding: Finding) -> bool:
    """Whether less is known to be better."""
    return finding.measure.name in (*BURDENS, "mdr_incidence")


def spread_cell(subject: Subject, measure: Measure, found: Spread) -> Cell:
    """The mean, and the range of runs if there is one."""
    sign, several = "%" * (measure.unit == "percent" and found.runs > 0), found.runs > 1
    low, high = (found.low, found.high) if several else (math.nan, math.nan)
    notes = [between(low, high, found.mean) + sign] if several else []
    if 0 < found.runs < subject.runs:
        notes.append(f"no value in {counted(subject.runs - found.runs, 'run')}")
    mean = amounts(found.mean, *([low, high] * several))[0]
    return Cell(mean + sign, "; ".join(notes), ranged(found.mean, low, high))


def scenario_cell(subject: Subject, scenario: str, about: bool = False) -> Cell:
    label = subject.label(scenario)
    return Cell(label, subject.labels.about(scenario) * about, {"": label, "name": scenario})
