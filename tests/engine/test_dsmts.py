"""Birth-death and immigration-death cases of the SBML discrete stochastic models test suite.

Evans, Gillespie and Wilkinson (2008), Bioinformatics 24:285-286. The suite asks a fixed-step
simulator for means and standard deviations within 2% at times 0 to 50. The exact moments are
computed here, and checked against the suite's own tables where a copy is at hand.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from folders import SHARED
from scipy.linalg import expm

from stochtb import Model, simulate

TABLES = SHARED / "data" / "dsmts"


class Case(NamedTuple):
    initial: int
    immigration: float
    birth: float
    death: float
    sink: bool = False


CASES = {
    "001-01": Case(100, 0, 0.1, 0.11),
    "001-04": Case(10, 0, 0.1, 0.11),
    "001-05": Case(10_000, 0, 0.1, 0.11),
    "001-07": Case(100, 0, 0.1, 0.11, sink=True),
    "001-18": Case(100, 0, 0.05, 0.055),
    "002-01": Case(0, 1, 0, 0.1),
    "002-02": Case(0, 10, 0, 0.1),
    "002-03": Case(0, 5, 0, 0.1),
    "002-04": Case(0, 1000, 0, 0.1),
    "002-06": Case(0, 10, 0, 0.1, sink=True),
}


def exact_moments(case):
    """Means and standard deviations by time. The first two moments obey a linear ODE."""
    initial, a, b, d, _ = case
    growth = b - d
    change = np.array(
        [
            [0, 0, 0, 0, 0, 0],  # the constant 1
            [a, growth, 0, 0, 0, 0],  # mean of X
            [0, d, 0, 0, 0, 0],  # mean of Sink
            [a, b + d, 0, 2 * growth, 0, 0],  # variance of X
            [0, d, 0, 0, 0, 2 * d],  # variance of Sink
            [0, -d, 0, d, 0, growth],  # their covariance
        ]
    )
    path = np.array([expm(change * t) @ [1, initial, 0, 0, 0, 0] for t in range(51)])
    names = ["X", "Sink"] if case.sink else ["X"]
    mean = {name: path[:, 1 + i] for i, name in enumerate(names)}
    return mean, {name: np.sqrt(path[:, 3 + i]) for i, name in enumerate(names)}


@pytest.mark.skipif(not TABLES.is_dir(), reason="needs the suite's tables")
@pytest.mark.parametrize("number", CASES)
def test_the_exact_moments_are_those_that_the_suite_publishes(number):
    for kind, moments in zip(["mean", "sd"], exact_moments(CASES[number]), strict=True):
        table = pd.read_csv(TABLES / f"dsmts-{number}-{kind}.csv")
        for name, values in moments.items():
            np.testing.assert_allclose(values, table[name], rtol=1e-4)


@pytest.mark.parametrize("number", CASES)
def test_means_and_standard_deviations_are_within_two_percent(number):
    case = CASES[number]
    model = Model("dsmts")
    x = model.compartment("X", initial=case.initial)
    model.flow("arrival", None, x, rate=case.immigration + case.birth * x)
    model.flow("death", x, model.compartment("Sink") if case.sink else None, rate=case.death)
    mean, deviation = exact_moments(case)

    # Nobody dies in the step of their arrival, so a sink that is fed from an empty start is short
    # by a share dt / t at time t. Its early years need finer steps.
    spans = [(50, 1 / 10)]
    if case.sink and not case.initial:
        spans = [(1, 1 / 400), (4, 1 / 100), (10, 1 / 25), (50, 1 / 10)]
    state = None
    for stop, dt in spans:
        result = simulate(model, initial=state, stop=stop, dt=dt, replicates=50_000, seed=stop)
        state = result.isel(time=-1)
        times = result["time"].values.astype(int)
        for name in mean:
            paths = result[name].values[0]
            np.testing.assert_allclose(paths.mean(axis=0), mean[name][times], rtol=0.02)
            np.testing.assert_allclose(paths.std(axis=0), deviation[name][times], rtol=0.02)
