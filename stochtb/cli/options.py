"""Flags that several commands share."""

import click

model_option = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of the model, such as reading=supplement. Repeatable.",
)
