"""`stochtb models`."""

import click


@click.command()
def models() -> None:
    """List the built-in models."""
    from stochtb.library import list_models, load_model
    from stochtb.report.terminal.models import print_models

    print_models([load_model(name) for name in list_models()])
