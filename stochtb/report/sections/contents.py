"""A result's report: its sections, in the order in which a manager needs them."""

import shlex
from pathlib import Path

import xarray as xr

from stochtb.numbers import in_words
from stochtb.report.document import Block, Document, Fold, Section, Text
from stochtb.report.sections import doubts, effects
from stochtb.report.sections.answer import answer
from stochtb.report.sections.assumptions import assumptions
from stochtb.report.sections.costs import costs
from stochtb.report.sections.courses import courses
from stochtb.report.sections.fits import fits
from stochtb.report.sections.milestones import milestones
from stochtb.report.sections.subject import Subject
from stochtb.report.sections.visibility import visibility


def report_on(
    result: xr.Dataset,
    file: str | None,
    baseline: str | None,
    population: float | None,
    discount: float | None,
) -> Document:
    """`file` is the one that the result was read from, if any."""
    subject = Subject(result, f"'{file}'" if file else "This result", baseline, population)
    findings = effects.findings(subject)
    (fit, fitted, unused), (cost, priced) = fits(subject), costs(subject, baseline, discount)
    aims = milestones(subject)
    flags = [] if baseline is None else [f"--baseline={baseline}"]
    flags += [] if discount is None else [f"--discount={discount:g}"]
    shown = {"averted": subject.counts, "cost_effectiveness": cost, "milestones": aims}
    details = [
        *doubts.monte_carlo(subject, findings),
        *assumptions(subject),
        Fold("How to run it again", _again(subject, file, flags)),
        *_elsewhere(subject, [kind for kind, section in shown.items() if section]),
    ]
    sections = [
        answer(subject, findings),
        visibility(subject),
        cost,
        aims,
        courses(subject),
        fit,
        doubts.trust(subject),
        Section("details", "Details", details),
    ]
    return Document(
        subject.labels.title,
        subject.study.question,
        " ".join(filter(None, [fitted, doubts.setting(subject)])),
        doubts.warnings(subject, [*unused, *priced]),
        [section for section in sections if section],
    )


def _elsewhere(subject: Subject, kinds_shown: list[str]) -> list[Block]:
    shown = {*map(subject.study.first, kinds_shown), *subject.study.visibility}
    others = [f"[{label}]" for label in subject.study.analyses if label not in shown]
    text = f"The study also asks for {in_words(others)}, which stochtb run writes as CSV files."
    return [Text(text, "about")] * bool(others)


def _again(subject: Subject, file: str | None, flags: list[str]) -> list[Block]:
    # The report is handed on, and the folder is no business of its readers.
    name = Path(file or "result.nc").name
    command = shlex.join(["stochtb", "report", f"./{name}" if name[0] == "-" else name, *flags])
    again: list[Block] = [Text("This command makes the report again:"), Text(command, "code")]
    if subject.unrecorded:
        lost = "The file does not carry all its settings. Repeat each run from its own first file."
        return [Text(lost), *again]
    whole = "whole run, not just the selection shown here"
    text = (
        f"{f'The file {name}' if file else f'Once saved as {name}, the result'} carries the model "
        f"and all its settings. With it and stochtb {subject.result.attrs.get('stochtb_version')}, "
        f"this Python repeats the {whole if subject.left_out else 'run, with the same numbers'}:"
    )
    return [Text(text), Text(f"import stochtb\nresult = stochtb.rerun({name!r})", "code"), *again]
