"""`stochtb models`."""

import click


@click.command()
def models() -> None:
    """List the built-in models."""
    from stochtb.library import built_in, list_models
    from stochtb.report.terminal.models import print_models

    print_models([built_in(name, {}) for name in list_models()])
