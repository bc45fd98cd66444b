"""Whether an effect would be seen, where the study asked."""

import math

from stochtb.ensemble.storage.study_record import Visibility
from stochtb.model.display.years import during
from stochtb.model.quantities import adds_over_time
from stochtb.numbers import share
from stochtb.report.document import Block, Cell, Section, Table, Text
from stochtb.report.sections.phrases import amounts
from stochtb.report.sections.subject import BURDENS, Subject

_LIKELY, _UNLIKELY = 0.8, 0.4  # probabilities
_METHOD = (
    "Nobody can watch one population with and without a change. A programme can only compare two, "
    "which also differ by luck. An effect counts as seen if it is larger than the usual gap "
    "between two populations that both lack it. These are best cases: the populations are "
    "otherwise alike, and every case is counted."
)


def visibility(subject: Subject) -> Section | None:
    blocks = [x for own in subject.study.visibility.values() for x in _blocks(subject, own)]
    method = Text(_METHOD, "about")
    return Section("visibility", "Would the effect be seen?", [*blocks, method]) if blocks else None


def _blocks(subject: Subject, own: Visibility) -> list[Block]:
    words = subject.labels.output(own.output)
    total = adds_over_time(subject.definition, own.output)
    what = (BURDENS.get(own.output) if total else None) or f"“{words.title}”"
    when = during(own.start, own.stop) if total else subject.labels.when(own.output, own.stop)
    unit = "percentage points" if words.unit == "percent" else words.unit
    rows = []
    for people, seen, *sizes in own.rows:
        effect, gap = (math.nan if x is None else words.factor * x for x in sizes)
        chance = "too few runs to say" if seen is None else share(seen)
        change, usual = amounts(abs(effect), gap)
        rows.append(
            [
                Cell(f"{people:,}", values={"": people}),
                Cell(chance, values={"percent": math.nan if seen is None else 100 * seen}),
                Cell(f"{change} {'higher' if effect > 0 else 'lower'}", values={"": effect}),
                Cell(usual, values={"": gap}),
            ]
        )
    units = f" ({unit})" * (unit not in ("", "people"))
    gaps = f"Usual gap, in {100 * own.level:g}% of comparisons{units}"
    headings = ["Population", "Probability of being seen", f"Average effect{units}", gaps]
    effect_of = (
        f"The effect of {subject.quoted(own.scenario)} on {what}{own.levels} {when}, against "
        f"{subject.quoted(own.baseline)},"
    )
    return [Text(f"{effect_of} {_verdict(own)}.", "lead"), Table("Visibility", headings, rows)]


def _verdict(own: Visibility) -> str:
    known = sorted((people, seen) for people, seen, *_ in own.rows if seen is not None)
    if not known:
        return "was run too few times to say whether it would be seen"
    people, seen = next((x for x in known if x[1] >= _LIKELY), known[-1])
    if seen >= _LIKELY:
        smaller = ", but could well be missed in the smaller ones below" * (people > known[0][0])
        return f"would probably be seen in a population of {people:,}{smaller}"
    odds = "would probably not be seen" if seen < _UNLIKELY else "could well be missed"
    return f"{odds}{', even' * (len(known) > 1)} in a population of {people:,}"
