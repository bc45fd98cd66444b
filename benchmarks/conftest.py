"""Timing fixtures, and the table of figures and targets that ends a run.

To add a row, write a test that passes a figure to `report`. Time it with `race` for a ratio, or
with `fastest` for seconds.
"""

import multiprocessing
import platform
import subprocess
import tarfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from io import BytesIO
from math import inf
from time import perf_counter

import pytest
from folders import ROOT
from llvmlite.binding import get_host_cpu_features
from workloads import package, processor

import stochtb

ROWS = pytest.StashKey[list]()
HASWELL = "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.1,+sse4.2,+ssse3"


@pytest.fixture(scope="session")
def india():
    return stochtb.load_model("india_inh_rif")


@pytest.fixture(scope="session")
def unpack(tmp_path_factory):
    """unpack(commit): a folder that holds the package and its studies as they were then."""

    def folder_of(commit):
        line = ["git", "archive", commit, "stochtb", "configs"]
        archive = subprocess.run(line, cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip("needs git's history")
        folder = tmp_path_factory.mktemp(commit)
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        return folder

    return folder_of


@pytest.fixture
def fastest(benchmark):
    """fastest(call): its least time in seconds. `before` runs untimed ahead of each round."""

    def measure(call, *, rounds=9, before=None):
        times = []
        benchmark.pedantic(lambda: times.append(_time(call)), setup=before, rounds=rounds)
        return min(times)

    return measure


@pytest.fixture
def race(fastest):
    """race(call, rival): their least warm times, taken in turns so that both meet the same load."""

    def measure(call, rival, *, rounds=9, warm_up=True):
        if warm_up:
            call()
            rival()
        times = []
        own = fastest(call, rounds=rounds, before=lambda: times.append(_time(rival)))
        return own, min(times)

    return measure


@pytest.fixture(scope="module")
def process():
    """process(folder, avx2_only=): a process with that folder's package, as a function.

    That takes a function and its arguments, and returns the result.
    """

    def start(folder=ROOT, *, avx2_only=False):
        pool = pools.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        with pytest.MonkeyPatch.context() as patch:  # The process starts with its first task.
            patch.syspath_prepend(folder)
            if avx2_only:
                if not _has_avx2():
                    pytest.skip("needs an x86-64 processor with AVX2")
                patch.setenv("NUMBA_CPU_NAME", "haswell")
                patch.setenv("NUMBA_CPU_FEATURES", HASWELL)
                assert pool.submit(processor).result() == ("haswell", HASWELL)
            assert pool.submit(package).result().is_relative_to(folder)
        return lambda *task: pool.submit(*task).result()

    with ExitStack() as pools:
        yield start


@pytest.fixture(scope="module")
def haswell(process):
    return process(avx2_only=True)


@pytest.fixture
def report(request):
    """report(name, figure, unit, at_least= or under=): add a row, and assert its target."""

    def add(name, figure, unit, *, at_least=-inf, under=inf, detail=""):
        met = at_least <= figure < under
        limits = [("at least", at_least), ("under", under)]
        target = ", ".join(f"{words} {x:g} {unit}" for words, x in limits if abs(x) < inf)
        row = (name, f"{figure:.3g} {unit}", target, "" if met else "MISSED", detail)
        request.config.stash.setdefault(ROWS, []).append(row)
        assert met, f"{name}: {row[1]}, but the target is {target}"

    return add


def pytest_terminal_summary(terminalreporter, config):
    if ROWS not in config.stash:
        return
    rows = [("", "Measured", "Target", "", ""), *config.stash[ROWS]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    terminalreporter.section("figures and targets")
    for row in rows:
        terminalreporter.line("  ".join(map(str.ljust, row, widths)).rstrip())


def _has_avx2():
    return platform.machine().lower() in ("x86_64", "amd64") and get_host_cpu_features()["avx2"]


def _time(call):
    start = perf_counter()
    call()
    return perf_counter() - start
