"""Filling in the page."""

import shlex
from pathlib import Path

import jinja2
import xarray as xr

from stochtb.numbers import counted
from stochtb.report.page import answer, assumptions, effects
from stochtb.report.page.drawings import chart_groups
from stochtb.report.page.subject import Subject
from stochtb.report.plain import printable


def render(result: xr.Dataset, file: str, baseline: str | None = None) -> str:
    """The page about a result that was read from `file`."""
    subject = Subject(result, file, baseline)
    name = Path(file).name  # The page is handed on, and the folder is no business of its readers.
    command = ["stochtb", "report", f"./{name}" if name.startswith("-") else name]
    command += [] if baseline is None else [f"--baseline={baseline}"]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("stochtb.report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        subject=subject,
        model=subject.definition,
        findings=effects.findings(subject),
        more_resistance=answer.more_resistance(subject, effects.resistance(subject)),
        alike_until=effects.alike_until(subject),
        last_values=[(x, effects.last_values(subject, x)) for x in subject.measures],
        chart_groups=chart_groups(subject),
        answer=answer,
        assumptions=assumptions,
        counted=counted,
        file=name,
        file_in_python=repr(name),
        command=shlex.join(command),
    )
    return printable(page)
