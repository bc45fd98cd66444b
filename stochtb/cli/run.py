"""`stochtb run`."""

from pathlib import Path
from typing import Any

import click

from stochtb.cli.options import model_option
from stochtb.errors import FileError


@click.command(short_help="Run a study file or a model and save the result.")
@click.argument("target", metavar="STUDY_OR_MODEL")
@click.option("-o", "--out", metavar="FILE", help="The NetCDF file to write.  [default: NAME.nc]")
@click.option("--mode", metavar="MODE", help="stochastic (the default), deterministic or ode.")
@click.option("--step-rule", metavar="RULE", help="linear (the default) or exponential.")
@click.option(
    "--scenario", "scenarios", multiple=True, metavar="NAME", help="A scenario to run. Repeatable."
)
@click.option("--replicates", metavar="N", help="Stochastic runs of each scenario.")
@click.option("--seed", metavar="N", help="Without one, a seed is drawn and recorded.")
@click.option("--population", metavar="N", help="The total that the start state is scaled to.")
@click.option("--start", metavar="YEAR", help="The first time reported.")
@click.option("--stop", metavar="YEAR", help="The last time reported.")
@click.option("--dt", metavar="YEARS", help="The step, such as 0.1 or 1/48.")
@click.option("--save-every", metavar="YEARS", help="The time between saved states.")
@click.option(
    "--record",
    multiple=True,
    metavar="NAME",
    help="A compartment, flow or output to keep. Repeatable.",
)
@click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter's value, written as in a study file. Repeatable.",
)
@model_option
@click.option("--threads", metavar="N", help="Threads to use.  [default: all available cores]")
@click.option(
    "--progress/--no-progress", default=None, help="Show a progress bar.  [default: on a terminal]"
)
def run(
    target: str,
    out: str | None,
    parameters: tuple[str, ...],
    options: tuple[str, ...],
    **settings: Any,
) -> None:
    """Run a TOML study file, or a built-in model by name. Flags override the file.

    Writes the result as NetCDF and prints each scenario's headline outputs at the last time.

    \b
    Examples:
      stochtb run configs/india_inh_rif.toml
      stochtb run india_inh_rif --replicates 500 --seed 1 -o india.nc
    """
    from stochtb.ensemble.storage import check_writable, save
    from stochtb.report.terminal import print_result
    from stochtb.study.override import model_options, override
    from stochtb.study.read import find_study
    from stochtb.study.run import run_study, study_model
    from stochtb.tables.text import as_path

    flags = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in settings.items()
        if value not in (None, ())
    }
    study = find_study(target)
    model = study_model(study, model_options(options))
    study = override(study, model, flags, parameters)
    if out is None:
        out = f"{Path(target).stem}.nc"
    check_writable(out)
    source, destination = as_path(target), as_path(out)
    replaces = destination.exists()
    if replaces and target != study.model and source.samefile(destination):
        raise FileError(f"The result would overwrite the study '{target}'. Give -o another name.")
    result = run_study(study, model)
    save(result, out)
    print_result(model, result)
    click.echo(f"\nSaved to {out}{', replacing the earlier file' if replaces else ''}")
