"""The deterministic modes over many draws, against a loop of solve_ivp at equal accuracy.

Both sides go from one given state, so neither solves the history, and both keep the compartments
once a year. The draws vary the parameters of the forces of infection, which the flow table holds
apart. An error is the largest relative one, over compartments, years and a sample of the draws.
"""

from functools import partial
from timeit import repeat

import numpy as np
import pytest
import workloads as table
from scipy.integrate import solve_ivp
from workloads import SCENARIO, YEARS, as_initial, states

import stochtb

DRAWS, SAMPLE = 10_000, 50
METHODS = ("RK23", "RK45", "DOP853", "LSODA")  # The equations are not stiff.
TOLERANCES = 10 ** -np.arange(0.5, 13, 0.25)  # loosest first
VARIED = [
    "transmission_rate",
    "inh_relative_fitness",
    "mdr_relative_fitness",
    "failing_relative_infectiousness",
]


class Problem:
    """The same draws from the same state, for both solvers."""

    def __init__(self, model):
        self.draws = stochtb.sample(model, DRAWS, VARIED, seed=1)
        settings = {"scenarios": [SCENARIO], "threads": 1, "progress": False}
        call = partial(stochtb.simulate, model, record=list(model.compartments), **settings)
        self.state = states(call(mode="ode", stop=model.start))[0]
        self.simulate = partial(call, initial=as_initial(self.state), stop=model.start + YEARS)
        self.sample = self.draws.isel(draw=slice(SAMPLE))
        rows = zip(*(self.sample[name].values for name in VARIED), strict=True)
        self.slopes = [right_hand_side(self.state.sum(), *row) for row in rows]
        self.reference = np.array(list(self.loop("DOP853", 1e-13)))

    def loop(self, method, rtol):
        """Each sampled draw's solution in turn."""
        options = {"t_eval": np.arange(YEARS + 1.0), "rtol": rtol, "atol": rtol * self.state.min()}
        for slope in self.slopes:
            yield solve_ivp(slope, (0, YEARS), self.state, method, **options).y.T

    def own_error(self, mode, dt):
        result = self.simulate(mode=mode, dt=dt, parameters=self.sample)
        return relative_error(states(result), self.reference)

    def loosest(self, method, error):
        """The loosest tolerance at which the method is within the error, or None."""
        for rtol in TOLERANCES:
            if all(
                x <= error for x in map(relative_error, self.loop(method, rtol), self.reference)
            ):
                return rtol
        return None

    def best_rival(self, error, methods):
        """The method and tolerance that are within the error soonest."""
        able = [(x, rtol) for x in methods if (rtol := self.loosest(x, error))]
        return min(able, key=lambda x: min(repeat(lambda: list(self.loop(*x)), number=1, repeat=3)))


def right_hand_side(people, transmission, inh_fitness, mdr_fitness, failing):
    """Two small matrix products a call, with all else worked out beforehand."""
    is_failing = np.char.startswith(table.COMPARTMENTS, "failing")
    infectiousness = (table.WEIGHTS > 0) * np.where(is_failing, failing, 1)
    forces = transmission * np.array([[1], [inh_fitness], [mdr_fitness]]) * infectiousness
    # Nobody enters or leaves, so a row of ones gives the 1 that drives the other flows.
    weights = np.vstack([forces, np.ones(len(is_failing))]) / people
    identity, source, driver = np.eye(len(is_failing)), table.SOURCE, table.DRIVER
    change = (identity[:, table.TARGET] - identity[:, source]) * table.COEFFICIENT
    return lambda _, state: change @ ((weights @ state)[driver] * state[source])


def relative_error(found, reference):
    return abs(found / reference - 1).max() if found.shape == reference.shape else np.inf


@pytest.fixture(scope="module")
def problem(india):
    problem = Problem(india)
    assert problem.own_error("ode", 1 / 480) < 1e-10, "the two sides solve different equations"
    return problem


@pytest.fixture(params=[METHODS, ("RK45",)], ids=["fastest", "default"])
def compare(request, problem, race, report):
    def add(name, mode, dt):
        error = problem.own_error(mode, dt)
        method, rtol = problem.best_rival(error, request.param)
        reached = relative_error(np.array(list(problem.loop(method, rtol))), problem.reference)
        call = partial(problem.simulate, mode=mode, dt=dt, parameters=problem.draws)
        own, rival = race(call, lambda: list(problem.loop(method, rtol)), rounds=5)
        own, rival = 1000 * own / DRAWS, 1000 * rival / SAMPLE
        detail = (
            f"{own:.4f} ms a draw (dt=1/{1 / dt:.0f}, error {error:.1e}) against "
            f"{rival:.2f} ms ({method}, rtol={rtol:.1e}, error {reached:.1e})"
        )
        name += f", against solve_ivp's {'fastest' if request.param == METHODS else 'default'}"
        report(name, rival / own, "×", at_least=100, detail=detail)

    return add


@pytest.mark.parametrize("mode", ["deterministic", "ode"])
def test_the_default_step(india, compare, mode):
    compare(f"{DRAWS:,} draws, {mode}", mode, india.dt)


@pytest.mark.parametrize("digits", [6, 3])
def test_the_longest_step_that_keeps_so_many_digits(problem, compare, digits):
    steps = (1 / x for x in range(4, 49))  # Any longer, and rate × dt passes 1.
    dt = next(x for x in steps if problem.own_error("ode", x) <= 10.0**-digits)
    compare(f"{DRAWS:,} draws, ode to 1e-{digits}", "ode", dt)
