"""The command line, as whole processes, against an earlier commit. This needs git's history."""

import compileall
import os
import subprocess
import sys
from functools import partial

import pytest
from folders import ROOT

import stochtb

EARLIER = "4b72275"
STUDY = "configs/india_inh_rif.toml"  # Each side runs its own, which differ only in their words.


@pytest.fixture(scope="module", autouse=True)
def bytecode():
    """As pip leaves a package. Python itself may have been told to write none."""
    compileall.compile_dir(ROOT / "stochtb", quiet=1)


@pytest.fixture(scope="module")
def earlier(unpack):
    folder = unpack(EARLIER)
    compileall.compile_dir(folder, quiet=1)
    return folder


@pytest.fixture
def command(tmp_path):
    """command(folder, *arguments, **environment): what that folder's `stochtb` prints."""

    def run(folder, *arguments, **environment):
        line = [sys.executable, "-m", "stochtb", *arguments]
        environment = os.environ | {"PYTHONPATH": str(folder)} | environment
        place = tmp_path / folder.name  # Neither side finds the other's result in its way.
        place.mkdir(exist_ok=True)
        process = subprocess.run(line, cwd=place, env=environment, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
        return process.stdout + process.stderr

    return run


def test_the_first_run_compiles_and_says_so(command, earlier, race, report, tmp_path):
    def first(folder, cache):
        printed = command(folder, "run", folder / STUDY, NUMBA_CACHE_DIR=str(tmp_path / cache))
        assert "compiling" in printed.lower()

    sides = partial(first, ROOT, "own_cache"), partial(first, earlier, "earlier_cache")
    own, then = race(*sides, rounds=1, warm_up=False)
    name, detail = "the India study, compiling first", f"{own:.1f} against {then:.1f} s"
    report(f"{name}, against {EARLIER}", then / own, "×", at_least=1, detail=detail)


def test_a_later_run_compiles_nothing(command, earlier, race, report):
    printed = []
    own, then = race(
        lambda: printed.append(command(ROOT, "run", ROOT / STUDY)),
        lambda: command(earlier, "run", earlier / STUDY),
        rounds=5,
    )
    assert "compiling" not in "".join(printed[1:]).lower()
    name, detail = "the India study, as a whole process", f"{own:.2f} against {then:.2f} s"
    report(f"{name}, against {EARLIER}", then / own, "×", at_least=1.5, detail=detail)


def test_the_share_of_a_later_run_that_simulates(command, race, report):
    """The kernel and the gathering of its blocks, which is all that a second call repeats."""
    study = ROOT / STUDY
    whole, run = race(
        partial(command, ROOT, "run", study), partial(stochtb.run_study, study), rounds=3
    )
    detail = f"{run:.2f} of {whole:.2f} s"
    report("the India study, share spent simulating", 100 * run / whole, "%", detail=detail)


def test_help(command, fastest, report):
    report("stochtb --help", fastest(lambda: command(ROOT, "--help")), "s", under=0.5)
