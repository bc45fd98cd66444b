"""The particle filter beside a plain run of as many replicates, and its memory."""

import tracemalloc

import numpy as np
import pytest
from count_models import ACRE, FLU, acre, flu

import stochtb

CASES = {
    "influenza": (flu, FLU, 1),
    "influenza with noise": (lambda: flu(0.3), FLU, 1),
    "TB": (acre, ACRE, 1 / 12),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_a_filter_costs_little_more_than_its_runs(race, report, name, threads):
    build, reports, every = CASES[name]
    model, shared = build(), {"step_rule": "exponential", "seed": 1, "threads": threads}
    own, plain = race(
        lambda: stochtb.particle_filter(model, reports, particles=10_000, **shared),
        lambda: stochtb.simulate(model, replicates=10_000, save_every=every, **shared),
        rounds=15 if name == "TB" else 100,
    )
    label = f"filter against simulate: {name}, {threads} threads"
    report(label, own / plain, "×", under=1.5, detail=f"{1e3 * own:.0f} ms")


def test_memory_does_not_grow_with_the_reports(report):
    model = stochtb.Model("steady", dt=1 / 12)
    ill = model.compartment("ill", initial=100)
    model.observe("reported", model.flow("onset", None, ill, 120).count, size=20)
    model.flow("recovery", ill, None, 1.2)

    def peak(months):
        reports = {"time": np.arange(1, months + 1) / 12, "reported": [10] * months}
        tracemalloc.start()
        stochtb.particle_filter(model, reports, particles=100_000, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    few, many = peak(12), peak(1200)
    detail = f"{few / 1e6:.1f} MB for 100,000 particles"
    report(
        "filter's peak memory, 1,200 reports against 12", many / few, "×", under=1.05, detail=detail
    )
