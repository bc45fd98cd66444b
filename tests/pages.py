"""Following a page of the manual as its reader would."""

import re
import shlex
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

from click.testing import CliRunner
from folders import ROOT

from stochtb.cli import main

FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)


def command(line):
    outcome = CliRunner().invoke(main, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


def follow(page, walk=False):
    """Do what a page says in the current folder, and return its variables and what it printed.

    `page` is a path from the checkout's root. Its Python blocks are run. With `walk`, each TOML
    block is also written to the file that its first line names, and the `stochtb` lines of its sh
    blocks are run.
    """
    text = (ROOT / page).read_text(encoding="utf-8")
    variables, printed = {"__name__": "__main__"}, StringIO()
    for block in FENCE.finditer(text):
        language, body = block.groups()
        if language == "python":
            above = "\n" * text.count("\n", 0, block.start(2))  # so tracebacks give the page's line
            with redirect_stdout(printed):
                exec(compile(above + body, ROOT / page, "exec"), variables)
        elif walk and language == "toml":
            Path(body.splitlines()[0].removeprefix("# ")).write_text(body, encoding="utf-8")
        elif walk and language == "sh":
            for line in re.findall(r"^stochtb .*", body, re.MULTILINE):
                command(line)
    return SimpleNamespace(**variables, printed=printed.getvalue())
