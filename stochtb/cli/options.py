"""Flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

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
time_option = click.option(
    "--time", type=float, metavar="YEAR", help="The saved time to print.  [default: the last]"
)

_STUDY_OPTIONS = [
    click.option("--mode", metavar="MODE", help="stochastic (the default), deterministic or ode."),
    click.option("--step-rule", metavar="RULE", help="linear (the default) or exponential."),
    click.option(
        "--scenario",
        "scenarios",
        multiple=True,
        metavar="NAME",
        help="A scenario to run. Repeatable.",
    ),
    click.option("--replicates", metavar="N", help="Stochastic runs of each scenario."),
    click.option("--seed", metavar="N", help="Without one, a seed is drawn and recorded."),
    click.option("--population", metavar="N", help="The total that the start state is scaled to."),
    click.option("--start", metavar="YEAR", help="The first time reported."),
    click.option("--stop", metavar="YEAR", help="The last time reported."),
    click.option("--dt", metavar="YEARS", help="The step, such as 0.1 or 1/48."),
    click.option("--save-every", metavar="YEARS", help="The time between saved states."),
    click.option(
        "--record",
        multiple=True,
        metavar="NAME",
        help="A compartment, flow or output to keep. Repeatable.",
    ),
    click.option(
        "--set",
        "parameters",
        multiple=True,
        metavar="NAME=VALUE",
        help="A parameter's value, written as in a study file. Repeatable.",
    ),
    click.option(
        "--fit", metavar="FILE", help="A saved fit, whose parameters the others go on top of."
    ),
    click.option(
        "--fit-draws", metavar="N", help="Draws to take from a Bayesian fit.  [default: 1000]"
    ),
    model_option,
    click.option(
        "--sample",
        multiple=True,
        metavar="KEY=VALUE",
        help="A key of the table [sample], such as size=1000. Repeatable.",
    ),
    click.option("--threads", metavar="N", help="Threads to use.  [default: all available cores]"),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show a progress bar.  [default: on a terminal]",
    ),
]


def study_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags that override a study. Pass what they give to `open_study`."""
    for option in reversed(_STUDY_OPTIONS):
        command = option(command)
    return command


def fitting_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Those of `study_options` that bear on a fit, but for --mode, whose choices differ."""
    unused = {"mode", "replicates", "stop", "save_every", "record", "sample", "fit_draws"}
    options = study_options(command).__click_params__  # type: ignore[attr-defined]
    options[:] = [option for option in options if option.name not in unused]
    return command
