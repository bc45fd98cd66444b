"""Filling in the page."""

import shlex
from pathlib import Path

import jinja2
import xarray as xr

from stochtb.analysis.cost_effectiveness import DISCOUNT
from stochtb.analysis.outcomes.comparison import alike_until
from stochtb.numbers import counted
from stochtb.report.page import answer, assumptions, effects
from stochtb.report.page.drawings import chart_groups
from stochtb.report.page.fits import fits_of
from stochtb.report.page.levels import breakdowns
from stochtb.report.page.plans import costs_of, milestones_of
from stochtb.report.page.subject import Subject
from stochtb.report.parts import special_parts
from stochtb.report.plain import printable


def render(
    result: xr.Dataset,
    file: str | None,
    baseline: str | None,
    population: float | None,
    discount: float,
) -> str:
    """The page about a result that was read from `file`, if it has one."""
    subject = Subject(result, f"'{file}'" if file else "This result", baseline, population)
    compared = subject.counts and subject.others
    # The page is handed on, and the folder is no business of its readers.
    name = Path(file or "result.nc").name
    command = ["stochtb", "report", f"./{name}" if name.startswith("-") else name]
    command += [] if baseline is None else [f"--baseline={baseline}"]
    command += [] if discount == DISCOUNT else [f"--discount={discount:g}"]
    return filled(
        "report.html",
        subject=subject,
        model=subject.definition,
        findings=effects.findings(subject),
        more_resistance=answer.more_resistance(subject, effects.resistance(subject)),
        alike_until=alike_until(result[subject.counts[0].name]) if compared else None,
        last_values=[
            (x, effects.values_of(subject, x, False, subject.scenarios)) for x in subject.measures
        ],
        chart_groups=chart_groups(subject),
        fits=fits_of(subject),
        costs=costs_of(subject, discount),
        milestones=milestones_of(subject),
        breakdowns=list(breakdowns(subject)),
        answer=answer,
        assumptions=assumptions,
        special_parts=special_parts,
        file=name,
        saved=file is not None,
        file_in_python=repr(name),
        command=shlex.join(command),
    )


def filled(template: str, **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("stochtb.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return printable(templates.get_template(template).render(counted=counted, **values))
