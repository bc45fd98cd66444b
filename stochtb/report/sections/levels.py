"""A measure at each level of a stratum, such as each district."""

from collections.abc import Iterator
from itertools import islice, product
from math import prod

from stochtb.analysis.arguments import strata_of
from stochtb.numbers import counted
from stochtb.report.document import Block, Cell, Table, Text
from stochtb.report.sections import phrases
from stochtb.report.sections.effects import finding
from stochtb.report.sections.subject import Measure, Subject

_MOST_ROWS = 250  # of all the tables together, which take a moment each to work out


def breakdowns(subject: Subject) -> Iterator[Block]:
    """What adds up has a table for each stratum. Anything else has one for all its cells."""
    room, scenarios = _MOST_ROWS, list(map(subject.label, [subject.baseline, *subject.others]))
    about = "The baseline, and each other scenario's change from it." * bool(subject.others)
    for name, is_total in subject.divided:
        strata, adds = strata_of(subject.result[name]), subject.adds(name)
        for own in [[x] for x in strata] if adds else [strata]:
            levels = [subject.result[stratum].to_numpy().tolist() for stratum in own]
            places = [dict(zip(own, x, strict=True)) for x in islice(product(*levels), room)]
            room -= len(places)
            left, by = prod(map(len, levels)) - len(places), " and ".join(own)
            whole = subject.measure(name, {})._replace(title=subject.labels.output(name).title)
            title = f"{phrases.heading(subject, whole, is_total)}, by {by}"
            if places:
                places = [{}] * adds + places
                rows = [_row(subject, subject.measure(name, place), is_total) for place in places]
                yield Table(f"By {by}", [by.capitalize(), *scenarios], rows, title, about)
            if left:
                yield Text(
                    f"There is no room for {counted(left, 'row')} of “{title}”. The command "
                    "stochtb summary, with -o FILE.csv, gives every level."
                )


def _row(subject: Subject, measure: Measure, is_total: bool) -> list[Cell]:
    found = finding(subject, measure, is_total)
    return [
        Cell(", ".join(measure.select.values()) or "All"),
        phrases.spread_cell(subject, measure, found.baseline),
        *(phrases.effect_cell(subject, found, name) for name in subject.others),
    ]
