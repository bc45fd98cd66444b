"""A measure at each level of a stratum, such as each district."""

from collections.abc import Iterator
from itertools import islice, product
from math import prod
from typing import NamedTuple

from stochtb.analysis.arguments import strata_of
from stochtb.report.page import answer
from stochtb.report.page.effects import finding
from stochtb.report.page.subject import Measure, Subject

_MOST_ROWS = 250  # of all the tables together, which take a moment each to work out


class Breakdown(NamedTuple):
    title: str
    headings: list[str]
    rows: list[tuple[str, list[tuple[str, str]]]]  # a name, and each figure with its range
    left_out: int  # rows


def breakdowns(subject: Subject) -> Iterator[Breakdown]:
    """What adds up has a table for each stratum. Anything else has one for all its cells."""
    room = _MOST_ROWS
    for name, is_total in subject.divided:
        strata, adds = strata_of(subject.result[name]), subject.adds(name)
        for own in [[x] for x in strata] if adds else [strata]:
            levels = [subject.result[stratum].to_numpy().tolist() for stratum in own]
            places = [dict(zip(own, x, strict=True)) for x in islice(product(*levels), room)]
            room -= len(places)
            if adds and places:
                places.insert(0, {})
            rows = [_row(subject, subject.measure(name, place), is_total) for place in places]
            whole = subject.measure(name, {})
            when = f"in total {subject.period}" if is_total else f"in {subject.end}"
            yield Breakdown(
                f"{subject.definition.variables[name].meaning} by {' and '.join(own)}, {when}"
                + f" ({whole.unit})" * bool(whole.unit),
                [" and ".join(own), subject.baseline, *subject.others],
                rows,
                prod(map(len, levels)) - sum(map(bool, places)),
            )


def _row(subject: Subject, measure: Measure, is_total: bool) -> tuple[str, list[tuple[str, str]]]:
    found = finding(subject, measure, is_total, [subject.baseline])
    effects = (answer.effect_cells(subject, found, name) for name in subject.others)
    return ", ".join(measure.select.values()) or "All", [
        answer.spread(subject, found.values[subject.baseline]),
        *((cells["change"], cells.get("of_runs", "")) for cells in effects),
    ]
