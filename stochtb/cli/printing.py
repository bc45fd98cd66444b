"""The steps that commands share. This imports the engine, so a command imports it when it runs."""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import xarray as xr

from stochtb.errors import FileError, InputError
from stochtb.fitting.posterior_draws import Posterior
from stochtb.fitting.results import Fit
from stochtb.library import list_models
from stochtb.report.fits import print_fit
from stochtb.report.plain import printable
from stochtb.report.terminal.answers import position_of, print_answer
from stochtb.study.job import Job, study_model, with_supplied_scenarios
from stochtb.study.override import amended, model_options, override
from stochtb.study.schema import Study
from stochtb.tables.atomic import check_writable
from stochtb.tables.text import as_path
from stochtb.tables.tidy import tidy
from stochtb.tables.write import write_csv


def given_flags(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in flags.items()
        if value not in (None, ())
    }


def open_study(study: Study, flags: dict[str, Any], *, supply_scenarios: bool = True) -> Job:
    """The study under the flags of `study_options`, ready to run."""
    settings = given_flags(flags)
    options, sets, sample = (settings.pop(key, []) for key in ("options", "parameters", "sample"))
    if sample:
        study = amended(study, "sample", sample, "--sample")
    model = study_model(study, model_options(options))
    if supply_scenarios:
        study = with_supplied_scenarios(study, model)
    return Job(override(study, model, settings, sets), model)


def check_outputs(outputs: Iterable[str], target: str, study: Study, kind: str = "study") -> None:
    """Each must be writable, and be neither the target nor a file that the study reads."""
    inputs: dict[Path, str] = {} if target in list_models() else {as_path(target): kind}
    inputs |= {file: "fit" if file == study.fit else "table" for file in study.inputs()}
    for output in outputs:
        check_writable(output)
        for source, what in inputs.items():
            with suppress(OSError):  # One of the two does not exist.
                if source.samefile(as_path(output)):
                    raise FileError(
                        f"'{output}' would overwrite the {what} '{source}'. Give -o another name."
                    )


def fit_and_save(job: Job, path: str) -> Fit | Posterior:
    """Do the study's [calibrate], and save and print the fit."""
    job.keywords  # noqa: B018 (Warnings about its files should not wait for the fit.)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fit = job.calibrate()
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if message not in fit.problems:  # Those are printed with the fit.
            warnings.warn(message, stacklevel=2)
    note = saved_note(path)
    try:
        fit.save(path)
    finally:  # The figures of a long fit should survive a full disk.
        print_fit(fit)
    click.echo(f"\n{note}")
    if fit.problems:
        state = "has problems" if getattr(fit, "converged", True) else "has not converged"
        warnings.warn(f"The fit {state}. Read the list above before you use it.", stacklevel=2)
    return fit


def print_analysis(job: Job, label: str, answer: xr.Dataset, time: float | None = None) -> None:
    table = job.study.analyses[label]
    shown = table.shown(answer, job)
    print_answer(table.title(answer), shown, across=table.across, columns=table.columns, time=time)


def write_answer(answer: xr.Dataset, path: str) -> None:
    note = saved_note(path)
    write_csv(tidy(answer), path)
    click.echo(note)


def saved_note(path: str) -> str:
    """What to say once `path` is written. Ask before writing it."""
    replaces = os.path.exists(as_path(path))  # noqa: PTH110 (never raises)
    return printable(f"Saved to {path}{', replacing the earlier file' if replaces else ''}")


def answer_one(job: Job, label: str, out: str | None, time: float | None) -> None:
    """Print one analysis, or write it to `out`."""
    if time is not None:
        position_of(time, job.blank)
    if out is not None and out.lower().endswith(".nc"):
        raise FileError(f"-o writes CSV here, so '{out}' is the wrong name. End it with .csv.")
    if out is not None and time is not None:
        raise InputError("--time picks what is printed, and -o writes every time. Leave one out.")
    answer = job.answer(label)
    if out is None:
        print_analysis(job, label, answer, time)
    else:
        write_answer(answer, out)
