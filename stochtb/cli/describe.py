"""`stochtb describe`."""

import click

from stochtb.cli.options import model_option


@click.command(short_help="Show a model's parameters, scenarios and outputs.")
@click.argument("model")
@model_option
def describe(model: str, options: tuple[str, ...]) -> None:
    """Show a model's source, caveats, compartments, flows, parameters, scenarios and outputs.

    MODEL is a built-in model's name, a model file or a saved result.
    """
    from stochtb.report.terminal.models import print_model
    from stochtb.study.models import load_model
    from stochtb.study.override import model_options

    print_model(load_model(model, **model_options(options)))
