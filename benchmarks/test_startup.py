"""The command line, as whole processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

STUDY = Path(__file__).parents[1] / "configs" / "india_inh_rif.toml"


@pytest.fixture
def command(tmp_path):
    """command(*arguments, **environment): what `stochtb` prints, run in an empty folder."""

    def run(*arguments, **environment):
        line = [sys.executable, "-m", "stochtb", *arguments]
        process = subprocess.run(
            line, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stderr
        return process.stdout + process.stderr

    return run


def test_the_first_run_compiles_and_says_so(command, fastest, report, tmp_path):
    cache, printed = str(tmp_path / "empty_cache"), []
    seconds = fastest(
        lambda: printed.append(command("run", STUDY, NUMBA_CACHE_DIR=cache)), rounds=1
    )
    report("the India study, compiling first", seconds, "s", under=40)
    assert "compiling" in printed[0].lower()


def test_a_later_run_compiles_nothing(command, fastest, report):
    command("run", STUDY)
    printed = []
    seconds = fastest(lambda: printed.append(command("run", STUDY)), rounds=3)
    report("the India study, as a whole process", seconds, "s", under=5)
    assert "compiling" not in "".join(printed).lower()


def test_help(command, fastest, report):
    report("stochtb --help", fastest(lambda: command("--help")), "s", under=0.5)
