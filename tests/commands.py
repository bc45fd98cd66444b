"""The command line, called as a user would type it."""

import shlex

from click.testing import CliRunner

from stochtb.cli import main


def invoke(words, status=0):
    outcome = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def call(line, status=0):
    """All that it printed, with its lines joined."""
    return " ".join(invoke(shlex.split(line), status).output.split())
