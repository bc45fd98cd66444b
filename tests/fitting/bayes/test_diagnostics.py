"""Diagnostics of chains whose behaviour is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stochtb.fitting.bayes.diagnostics import diagnose, objections


def autoregressive(correlation, walkers=32, steps=1000):
    noise = np.random.default_rng(1).standard_normal((walkers, steps + 500, 1))
    return lfilter([1], [1, -correlation], noise, axis=1)[:, 500:]


def doubts(chain):
    return "; ".join(objections(chain, diagnose(chain, ["x"])))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_autocorrelation_time_matches_its_closed_form(correlation):
    found = diagnose(np.exp(autoregressive(correlation, steps=4000)), ["x"])
    expected = (1 + correlation) / (1 - correlation)
    assert found.loc["x", "autocorrelation_time"] == pytest.approx(expected, rel=0.1)


def test_chains_that_mix_pass():
    assert doubts(autoregressive(0.5)) == ""


@pytest.mark.parametrize("fault", ["shifted", "wider", "drifting"])
def test_r_hat_finds_chains_that_disagree(fault):
    chain = autoregressive(0)
    if fault == "drifting":
        chain += np.linspace(0, 1, 1000)[:, None]
    else:
        chain[:8] = chain[:8] + 1 if fault == "shifted" else chain[:8] * 2
    assert "R-hat" in doubts(chain)


def test_one_stuck_walker_is_found_where_r_hat_misses_it():
    chain = autoregressive(0, walkers=256)
    chain[0, 300:700] = 0.6
    assert doubts(chain) == "1 of 256 walkers stuck for over 25% of the steps"


def test_many_short_chains_do_not_pass_for_a_long_one():
    assert "too few" in doubts(autoregressive(0, walkers=1000, steps=20))
    assert "autocorrelation times" in doubts(autoregressive(0.9, walkers=500, steps=200))


@pytest.mark.parametrize("places", [np.zeros(8), np.arange(8.0)])
def test_chains_that_never_move_fail_every_check(places):
    found = doubts(np.tile(places[:, None, None], (1, 200, 1)))
    assert all(words in found for words in ("R-hat", "sample size", "times long", "8 of 8"))
