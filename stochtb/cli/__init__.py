"""The command line: parse, call, print. One command to a file.

Each command imports what it needs when it runs, so that `--help` answers at once.
"""

import io
import sys
import warnings
from typing import Any

import click

from stochtb.cli import (
    analyse,
    calibrate,
    country,
    describe,
    forecast,
    init,
    models,
    report,
    run,
    summary,
)
from stochtb.errors import StochTBError
from stochtb.report.plain import printable
from stochtb.version import __version__
from stochtb.warning import gathering


class _Commands(click.Group):
    """Turns warnings, users' mistakes and Ctrl-C into plain messages, for every command."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # A Windows pipe cannot take every letter.
        try:
            with warnings.catch_warnings(), gathering():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except StochTBError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            ctx.exit(2)
        except BrokenPipeError:
            raise  # click ends quietly, as for `| head`.
        except OSError as error:  # such as a full disk under the output, or a deleted folder
            click.echo(printable(f"Error: {error}"), err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)


def _show_warning(message: Warning | str, *place: Any, **more: Any) -> None:
    click.echo(printable(" ".join(f"Warning: {message}".split())), err=True)


@click.group(
    cls=_Commands,
    commands=[
        country.country,
        forecast.forecast,
        init.init,
        run.run,
        calibrate.calibrate,
        summary.summary,
        analyse.analyse,
        report.report,
        models.models,
        describe.describe,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="stochtb", message="%(prog)s %(version)s")
def main() -> None:
    """Fast, exact stochastic ensembles of published tuberculosis models."""
