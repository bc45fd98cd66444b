"""How time grows with the size of a run, from one replicate up."""

from functools import partial
from timeit import repeat

import pytest
from workloads import LINEAR, REPLICATES, SCENARIO, WORKLOADS, YEARS, afresh, ensemble_call

import stochtb

EXITS = 6


@pytest.mark.parametrize("scenarios", ["one scenario", "all scenarios"])
@pytest.mark.parametrize("mode", ["stochastic", "deterministic", "ode"])
def test_a_single_run(india, fastest, report, mode, scenarios):
    settings = {"mode": mode, "threads": 1, "progress": False}
    settings["scenarios"] = [SCENARIO] if scenarios == "one scenario" else list(india.scenarios)
    if mode == "stochastic":
        settings |= {"replicates": 1, "seed": 1}
    call = afresh(partial(stochtb.simulate, india, **settings))
    call()
    report(f"one {mode} run, {scenarios}", 1000 * fastest(call, rounds=15), "ms", under=20)


@pytest.fixture
def tenfold(race, report):
    def add(what, larger, usual):
        more, less = race(larger, usual, rounds=3)
        detail = f"{more:.2f} against {less:.3f} s"
        report(f"time for ten times the {what}", more / less, "×", under=LINEAR, detail=detail)

    return add


def test_time_is_linear_in_replicates(india, tenfold):
    tenfold("replicates", ensemble_call(india, replicates=10 * REPLICATES), ensemble_call(india))


def test_time_is_linear_in_steps(india, tenfold):
    """More years rather than shorter steps, which would make each step's draws smaller."""
    tenfold("steps", ensemble_call(india, stop=india.start + 10 * YEARS), ensemble_call(india))


def ring_call(size):
    """A run of a ring of like compartments, whose people and flows do not depend on its size."""
    model = stochtb.Model("ring", stop=YEARS)
    ring = [model.compartment(f"place_{i}", initial=1000) for i in range(size)]
    for i, source in enumerate(ring):
        for ahead in range(1, EXITS + 1):
            target = ring[(i + ahead) % size]
            rate = model.parameter(f"rate_{i}_{ahead}", 0.1 / ahead)
            if ahead % 2:  # Half of the flows depend on the state, as infections do.
                rate = rate * size * target / model.population
            model.flow(f"move_{i}_{ahead}", source, target, rate)
    settings = {"replicates": REPLICATES, "seed": 1, "threads": 1, "progress": False}
    return lambda: stochtb.simulate(model, **settings)


def test_time_is_linear_in_flows(tenfold):
    size = 19  # the compartments of india_inh_rif
    tenfold(f"flows, from {EXITS * size}", ring_call(10 * size), ring_call(size))


def test_time_is_bounded_in_population(india, race, report):
    def call(people):
        return ensemble_call(india, population=people, replicates=256)

    times = {x: min(repeat(call(10**x), number=1, repeat=3)) for x in range(5, 16)}
    worst = max(times, key=times.get)
    most, national = race(call(10**worst), call(WORKLOADS["national"][0]), rounds=5)
    each = ", ".join(f"{seconds / national:.2f}" for seconds in times.values())
    detail = f"at 1e{worst}; by powers of ten: {each}"
    name = "largest time from 1e5 to 1e15 people, against 1.4e9"
    report(name, most / national, "×", under=2, detail=detail)
