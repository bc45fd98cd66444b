"""`stochtb run`."""

from typing import Any

import click

from stochtb.cli.options import force_option, given_flags, study_options


@click.command(short_help="Run a study file or a model and save the result.")
@click.argument("target", metavar="STUDY_OR_MODEL")
@click.option("-o", "--out", metavar="FILE", help="The NetCDF file to write.  [default: NAME.nc]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@force_option
@study_options
def run(target: str, out: str | None, scheduler: str | None, **flags: Any) -> None:
    """Run a TOML study file, a model file or a built-in model. Flags override the file.

    Writes the result as NetCDF and prints each scenario's headline outputs at the last time. Each
    analysis in the study is then printed, and written beside the result as NAME.ANALYSIS.csv.

    A large or long run is streamed to the file. If it is interrupted, the same command resumes it.

    A study with [calibrate] is fitted first, and run with the fitted values. The fit is saved
    beside the result as NAME_fit.nc.

    \b
    Examples:
      stochtb run configs/india_inh_rif.toml
      stochtb run india_inh_rif --replicates 500 --seed 1 -o india.nc
      stochtb run mine.model.json
    """
    from stochtb.cli.printing import Printer
    from stochtb.ensemble.parallel.dask import connected
    from stochtb.study.job import open_study
    from stochtb.study.models import short_name
    from stochtb.study.read import find_study
    from stochtb.study.run import carry_out

    job = open_study(find_study(target), given_flags(flags))
    out = f"{short_name(target)}.nc" if out is None else out
    with connected(scheduler) as client:
        carry_out(job, target, out, client, Printer())
