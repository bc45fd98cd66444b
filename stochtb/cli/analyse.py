"""`stochtb analyse`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stochtb.cli.options import csv_option, force_option, given_flags, study_options, time_option
from stochtb.errors import InputError, unknown

if TYPE_CHECKING:
    from stochtb.study.schema import Study

_DISTRICT_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


class _ListsAnalyses(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from stochtb.study.analyses import ANALYSES

        rows = []
        for name, kind in ANALYSES.items():
            keys = [key + "*" * field.is_required() for key, field in kind.model_fields.items()]
            rows.append((name, f"{kind.purpose()}. Keys: {', '.join(keys)}"))
        with formatter.section("Analyses (* marks a key that is required)"):
            formatter.write_dl(rows)


@click.command(cls=_ListsAnalyses, short_help="Run one analysis on a result, a study or a model.")
@click.argument("analysis")
@click.argument("target")
@click.option(
    "--with",
    "keys",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of the analysis, written as in a study file. Repeat a key to make an array.",
)
@csv_option
@force_option
@time_option
@study_options
def analyse(
    analysis: str,
    target: str,
    keys: tuple[str, ...],
    out: str | None,
    time: float | None,
    **flags: Any,
) -> None:
    """Run one analysis on a saved result, a study file, a model file or a built-in model.

    A study or model is run first if the analysis needs its result, which is not saved. If the
    study has a table for the analysis, --with overrides its keys.

    \b
    Examples:
      stochtb analyse averted india.nc --with baseline=tb_only_high
      stochtb analyse extinction india_inh_rif --with select.strain=mdr
      stochtb analyse districts districts.csv --with clusters=5 -o clusters.csv
    """
    from stochtb.cli.printing import answer_one
    from stochtb.files.text import is_netcdf
    from stochtb.library import list_models
    from stochtb.study.analyses.districts import MODEL, Districts
    from stochtb.study.job import Job, open_study
    from stochtb.study.outputs import check_outputs
    from stochtb.study.override import amended
    from stochtb.study.read import find_study
    from stochtb.study.saved import SavedJob
    from stochtb.study.schema import Study
    from stochtb.tables.write import table_kind

    flags = given_flags(flags)
    if target not in list_models() and is_netcdf(target):
        kind, study = "result", _study_of_result(flags)
    elif analysis == "districts" and Path(target).suffix.lower() in _DISTRICT_TABLES:
        table = Districts.check({"table": target}, "On the command line")
        kind, study = "table", Study(model=MODEL).with_analysis(analysis, table)
    else:
        kind, study = "study", find_study(target)
    _check_label(analysis, study)
    study = amended(study, analysis, keys, "--with")
    check_outputs({} if out is None else {out: table_kind(analysis)}, target, kind, study)
    job: Job
    if kind == "result":
        job = SavedJob(study, target)
    elif analysis == "districts":  # Clusters that give no scenarios are still worth seeing.
        job = open_study(study, flags, supply_scenarios=False)
    else:
        job = open_study(study, flags)
        job.check([analysis])
        if job.study.calibrate:
            job = job.after(job.calibrate())
    answer_one(job, analysis, out, time)


def _study_of_result(flags: dict[str, Any]) -> Study:
    from stochtb.study.schema import Study

    if set(flags) - {"threads", "progress"}:
        raise InputError(
            "A saved result has its own settings, so of the flags of a run only --threads and "
            "--progress apply. Use --with for the analysis's keys, or give a study or a model."
        )
    return Study.check({"model": "", **flags}, "On the command line")


def _check_label(label: str, study: Study) -> None:
    from stochtb.study.analyses import ANALYSES

    if label in study.analyses:
        return
    if label not in ANALYSES:
        raise unknown("analysis", label, {**ANALYSES, **study.analyses})
    if own := [key for key, table in study.analyses.items() if type(table) is ANALYSES[label]]:
        raise InputError(f"The study numbers its [[{label}]] tables. Choose from {', '.join(own)}.")
