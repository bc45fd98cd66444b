"""The command line, called as a user would type it."""

import shlex

from click.testing import CliRunner

from stochtb.cli import main


def call(line, status=0):
    """All that it printed, with its lines joined."""
    outcome = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return " ".join(outcome.output.split())
