"""Gamma noise, against scipy's distribution and closed forms."""

import numpy as np
import pytest
from scipy import stats

from stochtb import Model, ModelError, SimulationError, simulate


def noisy(sd, dt=1.0, stop=1, people=1000):
    model = Model("noisy", stop=stop, dt=dt)
    model.compartment("people", initial=people)
    return model, model.output("factor", model.noise("noise", model.parameter("sd", sd)))


@pytest.mark.parametrize("shape", [0.01, 0.1, 0.5, 0.999, 1, 1.5, 7, 400, 1e6, 1e14])
def test_the_draws_are_gamma_out_to_the_tails(shape):
    model, _ = noisy((0.25 / shape) ** 0.5, dt=0.25)
    result = simulate(model, replicates=80_000, seed=1, save_every=0.25, record="factor")
    drawn, exact = result["factor"].values.ravel(), stats.gamma(shape, scale=1 / shape)
    if shape > 1e10:  # where scipy loses its digits, and the skew is below 1e-6
        exact = stats.norm(1, shape**-0.5)
    tail = np.geomspace(5e-5, 0.02, 8)
    edges = exact.ppf(np.r_[tail, np.linspace(0.03, 0.97, 95), 1 - tail[::-1]])
    edges = edges[edges > 1e-290]  # Lower values are beyond a float.
    expected = np.diff(exact.cdf(edges), prepend=0, append=1) * len(drawn)
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-3


@pytest.mark.parametrize("dt", [1 / 4, 1 / 100])
def test_a_years_mean_has_the_sd_whatever_the_step(dt):
    model, noise = noisy(0.5, dt)
    model.output("mean", noise.integral)
    means = simulate(model, replicates=20_000, seed=1)["mean"].values[0, :, 1]
    assert stats.kstest(means, stats.gamma(4, scale=0.25).cdf).pvalue > 1e-3


def test_flows_share_one_noise_and_not_two():
    model, noise = noisy(0.5)
    place = model.stratum("place", ["a", "b"])
    local = model.noise("local", model.p.sd, strata=place)
    factors = [noise, noise, model.noise("other", model.p.sd), *(local.sel(place=x) for x in "ab")]
    for i, factor in enumerate(factors):
        model.flow(f"flow{i}", None, model.compartment(f"into{i}"), 1e12 * factor)
    result = simulate(model, replicates=5000, seed=1).isel(scenario=0)
    moved = np.array([result[f"into{i}"][:, 1] for i in range(5)]) / 1e12
    for flow in moved[:2]:
        np.testing.assert_allclose(flow, result["factor"][:, 0], atol=1e-5)
    np.testing.assert_allclose(np.corrcoef(moved[1:]), np.eye(4), atol=0.05)


def test_arrivals_under_noise_are_negative_binomial():
    model, noise = noisy(0.5, 1 / 12, people=0)
    model.flow("arrival", None, model.c.people, 6 * noise)
    counts = simulate(model, replicates=40_000, seed=1)["people"].values[0, :, 1]
    exact = stats.nbinom(4, 4 / (4 + 6))
    expected = np.diff(exact.cdf(np.arange(25)), prepend=0, append=1) * len(counts)
    assert stats.chisquare(np.bincount(counts.clip(max=25)), expected).pvalue > 1e-3


@pytest.mark.parametrize(("mode", "sd"), [("ode", 2), ("deterministic", 2), ("stochastic", 0)])
def test_it_changes_nothing_outside_stochastic_mode_or_with_an_sd_of_zero(mode, sd):
    results = []
    for used in (True, False):
        model, noise = noisy(sd, 1 / 12)
        model.flow("death", model.c.people, None, 0.5 * noise if used else 0.5)
        model.flow("birth", None, model.c.people, 90 * noise if used else 90)
        results.append(simulate(model, mode=mode, seed=1, population=5000))
    assert results[0].equals(results[1]) and (results[0]["factor"] == 1).all()


def test_a_replicates_noise_does_not_depend_on_its_neighbours_or_a_resume():
    model, noise = noisy(0.3, 1 / 12, stop=2)
    model.flow("death", model.c.people, None, 0.2 * noise)

    def run(others, **settings):
        return simulate(model, parameters={"sd": [0.3, others]}, replicates=3, seed=1, **settings)

    whole = run(0.5)
    assert whole.sel(draw=0).equals(run(0.0).sel(draw=0))
    rest = run(0.5, initial=run(0.5, stop=1).isel(time=-1))
    assert rest["people"].equals(whole["people"].sel(time=[1, 2]))


def test_a_rate_that_noise_makes_too_fast_names_the_rule_that_serves():
    model, noise = noisy(2, 1 / 12)
    model.flow("death", model.c.people, None, noise)
    with pytest.raises(SimulationError, match='step_rule="exponential"'):
        simulate(model, seed=1)
    assert simulate(model, seed=1, step_rule="exponential")["people"].min() >= 0


def test_a_negative_sd_is_refused():
    model, noise = noisy(-1)
    model.flow("death", model.c.people, None, 0.1 * noise)
    with pytest.raises(SimulationError, match="'death' is nan"):
        simulate(model, seed=1)
    with pytest.raises(ModelError, match="sd of 'other' is -1"):
        model.noise("other", -1)
