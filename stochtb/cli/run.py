"""`stochtb run`."""

from pathlib import Path
from typing import Any

import click

from stochtb.cli.options import study_options
from stochtb.errors import StochTBError


@click.command(short_help="Run a study file or a model and save the result.")
@click.argument("target", metavar="STUDY_OR_MODEL")
@click.option("-o", "--out", metavar="FILE", help="The NetCDF file to write.  [default: NAME.nc]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@study_options
def run(target: str, out: str | None, scheduler: str | None, **flags: Any) -> None:
    """Run a TOML study file, or a built-in model by name. Flags override the file.

    Writes the result as NetCDF and prints each scenario's headline outputs at the last time. Each
    analysis in the study is then printed, and written beside the result as NAME.ANALYSIS.csv.

    A large or long run is streamed to the file. If it is interrupted, the same command goes on
    where it stopped.

    A study with [calibrate] is fitted first, and run with the fitted values. The fit is saved
    beside the result as NAME_fit.nc.

    \b
    Examples:
      stochtb run configs/india_inh_rif.toml
      stochtb run india_inh_rif --replicates 500 --seed 1 -o india.nc
    """
    from stochtb.cli import printing as work
    from stochtb.ensemble.parallel.dask import connected
    from stochtb.report.terminal.descriptions import print_result
    from stochtb.study.read import find_study

    job = work.open_study(find_study(target), flags)
    if out is None:
        out = f"{Path(target).stem}.nc"
    stem = out[:-3] if out.lower().endswith(".nc") else out
    tables = {label: f"{stem}.{label}.csv" for label in job.study.analyses}
    fits = [f"{stem}_fit.nc"] if job.study.calibrate else []
    work.check_outputs([out, *fits, *tables.values()], target, job.study)
    job.check(tables)
    note = work.saved_note(out)
    with connected(scheduler) as client:
        if fits:
            job = job.after(work.fit_and_save(job, *fits))
            click.echo()
        job.run_to(out, client)
    print_result(job.model, job.result)
    click.echo(f"\n{note}")

    faults = []
    for label, path in tables.items():
        try:
            answer = job.answer(label)
            click.echo()
            work.print_analysis(job, label, answer)
            click.echo()
            work.write_answer(answer, path)
        except StochTBError as error:  # The others may have been the point of a long run.
            faults.append(str(error))
    if faults:
        raise StochTBError("\n".join(faults))
