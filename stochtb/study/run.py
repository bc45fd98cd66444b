"""Run a whole study: its fit, its result and its analyses."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import xarray as xr

from stochtb.analysis.runs import read_keywords
from stochtb.ensemble.storage.files import FIT, RESULT
from stochtb.errors import StochTBError
from stochtb.files.text import as_path
from stochtb.fitting.results import Fit, Posterior
from stochtb.study.job import Job, study_model, with_supplied_scenarios
from stochtb.study.outputs import check_outputs, saved_note, stem_of, write_answer
from stochtb.study.override import override
from stochtb.study.read import read_study
from stochtb.study.record import kept_in_result
from stochtb.tables.write import table_kind
from stochtb.warning import keeps_warnings, warn


class Answer(NamedTuple):
    job: Job
    label: str
    data: xr.Dataset


# Hears of each thing once it is ready: a fit, the job with its result, an answer or a file saved.
Listener = Callable[[Fit | Posterior | Job | Answer | str], object]


@keeps_warnings
def run_study(
    study: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None, **keywords: Any
) -> xr.Dataset:
    """Run a TOML study file, after its fit if it has one, and return the result.

    Parameters
    ----------
    study : path
        The study file.
    out : path, optional
        A NetCDF file for the result. The fit, and a CSV file for each of the study's analyses, are
        written beside it, as by `stochtb run`. Without it nothing is written, and the analyses are
        left out with a warning.
    **keywords
        Keywords of `simulate`. They override the file as flags do, and take the forms that it does.

    Returns
    -------
    xarray.Dataset
        As from `simulate`. It also keeps the study's title, question and labels.

    Examples
    --------
    >>> import stochtb
    >>> with open("study.toml", "w") as file:
    ...     print('model = "india_inh_rif"', file=file)
    >>> stochtb.run_study("study.toml", replicates=10, seed=1).sizes["replicate"]
    10
    """
    keywords = read_keywords(keywords)
    client, read = keywords.pop("client", None), read_study(study)
    model = study_model(read, {})
    read = override(with_supplied_scenarios(read, model), model, keywords, [], "In run_study")
    job = Job(read, model)
    if out is not None:
        return carry_out(job, os.fspath(study), str(as_path(out)), client, lambda _: None)
    if left := [f"[{name}]" for name, table in read.analyses.items() if not table.shapes_the_run]:
        warn(
            f"The result is returned without the study's {', '.join(left)}. Give `out` to have "
            "each analysis run, and written beside the result.",
            kept=False,
        )
    job.check([])
    return (job.after(job.calibrate()) if read.calibrate else job).run(client=client)


def carry_out(job: Job, source: str, out: str, client: Any, tell: Listener) -> xr.Dataset:
    """Do and write all that the study in `source` asks for. Returns its result."""
    tables = {label: f"{stem_of(out)}.{label}.csv" for label in job.study.analyses}
    fits = [f"{stem_of(out)}_fit.nc"] if job.study.calibrate else []
    kinds = {out: RESULT} | dict.fromkeys(fits, FIT)
    kinds |= {path: table_kind(label) for label, path in tables.items()}
    check_outputs(kinds, source, "study", job.study)
    job.check(tables)
    note = saved_note(out)
    if fits:
        job = job.after(fit_and_save(job, fits[0], tell))
    for label in kept_in_result(job.study):
        with suppress(StochTBError):  # It is reported below, once the result is safe.
            job.answer(label)
    job.run_to(out, client)
    tell(job)
    tell(note)
    faults = []
    for label, path in tables.items():
        try:
            answer = job.answer(label)
            tell(Answer(job, label, answer))
            tell(write_answer(answer, path))
        except StochTBError as error:  # The others may have been the point of a long run.
            faults.append(str(error))
    if faults:
        raise StochTBError("\n".join(faults))
    return job.result


def fit_and_save(job: Job, path: str, tell: Listener) -> Fit | Posterior:
    fit, note = job.calibrate(), saved_note(path)
    try:
        fit.save(path)
    finally:  # The figures of a long fit should survive a full disk.
        tell(fit)
    tell(note)
    return fit
