"""The command line: parse, call, print.

Each command imports what it needs when it runs, so that `--help` answers at once.
"""

import io
import sys
from pathlib import Path
from typing import Any

import click

from stochtb.errors import FileError, StochTBError
from stochtb.version import __version__


class _Commands(click.Group):
    """Turns users' mistakes and Ctrl-C into a message and an exit status, for every command."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # A Windows pipe cannot take every letter.
        try:
            return super().invoke(ctx)
        except StochTBError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)


_model_option = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of the model, such as reading=supplement. Repeatable.",
)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="stochtb", message="%(prog)s %(version)s")
def main() -> None:
    """Fast, exact stochastic ensembles of published tuberculosis models."""


@main.command(short_help="Run a study file or a model and save the result.")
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
@_model_option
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


@main.command()
def models() -> None:
    """List the built-in models."""
    from stochtb.library import list_models, load_model
    from stochtb.report.terminal import print_models

    print_models([load_model(name) for name in list_models()])


@main.command(short_help="Show a model's parameters, scenarios and outputs.")
@click.argument("model")
@_model_option
def describe(model: str, options: tuple[str, ...]) -> None:
    """Show a model's source, caveats, compartments, flows, parameters, scenarios and outputs."""
    from stochtb.library import load_model
    from stochtb.report.terminal import print_model
    from stochtb.study.override import model_options

    print_model(load_model(model, **model_options(options)))
