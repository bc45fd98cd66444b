"""Timing fixtures, and the table of figures and targets that ends a run.

To add a row, write a test that passes a figure to `report`. Time it with `race` for a ratio, or
with `fastest` for seconds.
"""

from math import inf
from time import perf_counter

import pytest

import stochtb

ROWS = pytest.StashKey[list]()


@pytest.fixture(scope="session")
def india():
    return stochtb.load_model("india_inh_rif")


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

    def measure(call, rival, *, rounds=9):
        call()
        rival()
        times = []
        own = fastest(call, rounds=rounds, before=lambda: times.append(_time(rival)))
        return own, min(times)

    return measure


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


def _time(call):
    start = perf_counter()
    call()
    return perf_counter() - start
