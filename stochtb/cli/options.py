"""Flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from stochtb.ensemble.keywords import KEYWORDS
from stochtb.files.atomic import forcing

model_option = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of the model, such as reading=supplement. Repeatable.",
)

csv_option = click.option(
    "-o", "--out", metavar="FILE", help="Write the whole table to this CSV file instead."
)


def _force(context: click.Context, _: click.Parameter, force: bool) -> None:
    context.with_resource(forcing(force))


force_option = click.option(
    "--force",
    is_flag=True,
    expose_value=False,
    callback=_force,
    help="Replace a file even if it is of another kind.",
)
time_option = click.option(
    "--time",
    type=float,
    metavar="TIME",
    help="The saved time to print. The year 2019 ends at 2020.  [default: the last]",
)

_fit_option = click.option(
    "--fit", metavar="FILE", help="A saved fit, whose parameters the others go on top of."
)
_fit_draws_option = click.option(
    "--fit-draws",
    metavar="N",
    help="Draws to take from a Bayesian fit, or a fitted country.  [default: 1000, or none]",
)
_sample_option = click.option(
    "--sample",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of the table [sample], such as size=1000. Repeatable.",
)


def study_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that override a study. Pass what they give to `open_study`."""
    command = _fit_option(_fit_draws_option(model_option(_sample_option(command))))
    return _with_flags(command, list(KEYWORDS))


def fitting_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Those of `study_options` that bear on a fit, but for --mode, whose choices differ."""
    names = [name for name, keyword in KEYWORDS.items() if keyword.in_fits and name != "mode"]
    return _with_flags(_fit_option(model_option(command)), names)


def _with_flags(command: Callable[..., Any], names: list[str]) -> Callable[..., Any]:
    for name in reversed(names):
        keyword = KEYWORDS[name]
        if keyword.usage:
            flag, _, metavar = keyword.usage.partition(" ")
            repeats = keyword.form in ("names", "scenarios", "parameters")
            own: dict[str, Any] = (
                {"metavar": metavar, "multiple": repeats} if metavar else {"default": None}
            )
            command = click.option(flag, name, help=keyword.help, **own)(command)
    return command


def given_flags(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in flags.items()
        if value not in (None, ())
    }
