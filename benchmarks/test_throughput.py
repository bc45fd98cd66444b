"""Whole warm calls of simulate(), against a hand-written numba loop and against each other."""

import json
import os
from functools import partial
from pathlib import Path

import baseline
import numpy as np
import pytest

from stochtb import simulate

REPLICATES = 1000
YEARS = 10
SCENARIO = "tb_rif_inh_high"  # the one whose rates are in india_flows.json

# People, steps a year, and the target as a multiple of the baseline's speed.
WORKLOADS = {
    "district": (100_000, 48, {"at_least": 4}),
    "monthly": (100_000, 12, {}),
    "national": (1_400_000_000, 48, {"at_least": 3}),
}


def baseline_call(people, steps_a_year):
    flows = json.loads(Path(__file__).with_name("india_flows.json").read_text())
    tables = [
        np.array(flows[name])
        for name in ("first_exit", "target", "driver", "coefficient", "weights")
    ]
    initial = np.array(flows["initial"]) * (people // sum(flows["initial"]))
    assert initial.sum() == people
    steps, dt = YEARS * steps_a_year, 1 / steps_a_year
    return partial(baseline.run, np.random.default_rng(1), REPLICATES, steps, dt, *tables, initial)


def ensemble_call(model, **settings):
    fixed = {"scenarios": [SCENARIO], "replicates": REPLICATES, "seed": 1, "progress": False}
    return partial(simulate, model, stop=model.start + YEARS, **fixed | settings)


@pytest.mark.parametrize("workload", WORKLOADS)
def test_one_thread_against_the_baseline(india, race, report, workload):
    people, steps_a_year, target = WORKLOADS[workload]
    call = ensemble_call(india, population=people, dt=1 / steps_a_year, threads=1)
    own, rival = race(call, baseline_call(people, steps_a_year))
    detail = f"{1000 * own / REPLICATES:.3f} against {1000 * rival / REPLICATES:.3f} ms a replicate"
    report(f"{workload}, against the baseline", rival / own, "×", detail=detail, **target)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_threads_against_one(india, race, report):
    call = ensemble_call(india, scenarios=list(india.scenarios))
    two, one = race(partial(call, threads=2), partial(call, threads=1))
    detail = f"{two:.2f} against {one:.2f} s for {len(india.scenarios)} scenarios"
    report("two threads, against one", one / two, "×", at_least=1.7, detail=detail)
