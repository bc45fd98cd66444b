"""`stochtb calibrate`."""

from pathlib import Path
from typing import Any

import click

from stochtb.cli.options import fitting_options, force_option, given_flags
from stochtb.errors import InputError


@click.command(short_help="Fit a study's model to its targets and save the fit.")
@click.argument("target", metavar="STUDY")
@click.option(
    "-o", "--out", metavar="FILE", help="The NetCDF file to write.  [default: NAME_fit.nc]"
)
@force_option
@click.option("--mode", metavar="MODE", help="ode (the default) or deterministic.")
@fitting_options
def calibrate(target: str, out: str | None, **flags: Any) -> None:
    """Fit the model as the study's [calibrate] table says. Flags override the file.

    Prints the fitted values, each target beside the model's value, and any problems. Another study
    runs the saved fit with fit = "FILE".

    \b
    Examples:
      stochtb calibrate kenya.toml
      stochtb run preventive_treatment --option country=kenya --fit kenya_fit.nc
    """
    from stochtb.cli.printing import Printer
    from stochtb.ensemble.storage.files import FIT
    from stochtb.study.job import Job, open_study
    from stochtb.study.outputs import check_outputs
    from stochtb.study.read import find_study
    from stochtb.study.run import fit_and_save

    study = find_study(target)
    if study.calibrate is None:
        raise InputError(
            f"'{target}' has no [calibrate] table. Give a study file that has one, such as:\n"
            '  [calibrate]\n  targets = "targets.csv"\n  fit = ["transmission_rate"]\n'
            '  priors = "ranges"'
        )
    job = open_study(study, given_flags(flags))
    # Here a flag is about the fit, so it overrides the table's own key as well as the study's.
    keys = ("mode", "dt", "tolerance", "seed")
    own = {key: getattr(job.study, key) for key in keys if flags[key] is not None}
    table = study.calibrate.model_copy(update=own)
    job = Job(job.study.model_copy(update={"calibrate": table}), job.model)
    out = f"{Path(target).stem}_fit.nc" if out is None else out
    check_outputs({out: FIT}, target, "study", job.study)
    fit_and_save(job, out, Printer())
