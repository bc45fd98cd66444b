"""`stochtb report`."""

import os
import sys

import click

from stochtb.cli.options import force_option
from stochtb.report.plain import printable


@click.command(short_help="Write a result up as one HTML page, or a workbook, to hand on.")
@click.argument("result", metavar="RESULT.nc")
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    help="The page to write, or with .xlsx a workbook of its tables.  [default: RESULT.html]",
)
@click.option(
    "--baseline",
    metavar="NAME",
    help="The scenario to compare with.  [default: the study's, or the first]",
)
@click.option(
    "--discount",
    type=float,
    metavar="RATE",
    help="A year, for costs and DALYs.  [default: the study's, or 0.03]",
)
@force_option
def report(result: str, out: str | None, baseline: str | None, discount: float | None) -> None:
    """Write a report on a saved result, for a reader who is not a modeller.

    It gives any warnings, the answer and what else the study asked for, then how far to trust it
    and the assumptions. The page is one file, and needs no network.

    \b
    Examples:
      stochtb report india.nc
      stochtb report india.nc -o india.xlsx
    """
    without_backend()
    from stochtb.study.outputs import saved_note, stem_of
    from stochtb.study.report import write_report

    out = f"{stem_of(result)}.html" if out is None else out
    note = saved_note(out)
    write_report(result, out, baseline=baseline, discount=discount)
    click.echo(printable(note))


def without_backend() -> None:
    """A notebook sets one for its own Python, which may not be ours. A page needs none."""
    if "matplotlib" not in sys.modules:
        os.environ.pop("MPLBACKEND", None)
