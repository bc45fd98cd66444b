"""Particle MCMC against posteriors that were integrated on a grid."""

import numpy as np
import pytest
from count_models import FLU, flu
from scipy import stats

import stochtb
from stochtb import InputError, Model, SimulationError, StochTBWarning, posterior

COUNTS = {"time": [1, 2, 3, 4, 5], "reported": [3, 9, None, 5, 7]}


def arrivals():
    """Reports are Poisson about a count that is Poisson itself."""
    model = Model("arrivals", stop=5, dt=1)
    onset = model.flow("onset", None, model.compartment("ill"), model.parameter("rate", 5))
    model.observe("reported", onset.count)
    return model


def moments(fit, name):
    values = fit.draws(fit.walkers * fit.steps)[name]
    return values.mean(), values.std()


@pytest.fixture(scope="module")
def fit():
    prior = {"rate": stats.gamma(3, scale=3)}
    return posterior(arrivals(), counts=COUNTS, fit=["rate"], priors=prior, particles=8, seed=1)


def test_few_particles_give_the_exact_posterior_under_a_prior(fit):
    rates, hidden = np.linspace(0.01, 30, 1500), np.arange(90)[:, None]
    weights = stats.gamma.pdf(rates, 3, scale=3)
    for count in filter(None, COUNTS["reported"]):
        weights *= (stats.poisson.pmf(hidden, rates) * stats.poisson.pmf(count, hidden)).sum(axis=0)
    mean = np.average(rates, weights=weights)
    sd = np.average((rates - mean) ** 2, weights=weights) ** 0.5
    assert fit.converged and not fit.problems and fit.particles == 8
    assert moments(fit, "rate") == pytest.approx((mean, sd), abs=0.06 * sd)


@pytest.mark.slow
def test_influenza_has_the_posterior_of_pomp_on_a_grid():
    ranges = {"beta": (1.2, 3.6), "gamma": (0.3, 0.7)}
    found = posterior(flu(), counts=FLU, fit=ranges, step_rule="exponential", seed=1)
    assert found.converged and not found.problems
    assert moments(found, "beta") == pytest.approx((2.067, 0.193), abs=0.0193)
    assert moments(found, "gamma") == pytest.approx((0.5016, 0.0374), abs=0.00374)
    assert np.corrcoef(*found.draws(5000).values())[0, 1] == pytest.approx(-0.26, abs=0.07)


@pytest.mark.slow
def test_the_warm_up_finds_a_narrow_posterior_and_enough_particles():
    found = posterior(
        flu(),
        counts=FLU,
        fit={"beta": (0, 40), "gamma": (0, 10)},
        parameters={"size": 1000},
        step_rule="exponential",
        seed=1,
    )
    assert found.converged and found.particles > 64
    assert found.diagnostics["median"].to_numpy() == pytest.approx([2, 0.47], rel=0.1)


def test_the_fit_shows_its_reports_and_travels(fit, tmp_path):
    assert fit.table["value"].tolist() == [3, 9, 5, 7] and fit.table["met"].all()
    assert fit.table["since"].tolist() == [0, 1, 3, 4]
    assert "8 particles" in repr(fit) and "4 of 4 reports are within" in repr(fit)
    fit.save(tmp_path / "fit.nc")
    assert stochtb.load_fit(tmp_path / "fit.nc") == fit
    draws = fit.draws(4)
    filtered = stochtb.particle_filter(arrivals(), COUNTS, parameters=draws, particles=200, seed=1)
    result = stochtb.simulate(arrivals(), initial=filtered, parameters=draws, stop=7, seed=1)
    assert result["ill"].shape == (1, 4, 200, 3)
    page = stochtb.write_report(result, tmp_path / "page.html").read_text(encoding="utf-8")
    assert "4 of 4 reports are within" in page and "report met" in page


def test_a_short_fit_is_the_same_on_any_threads_and_says_that_it_is_short():
    with pytest.warns(StochTBWarning, match="not converged in 5 steps"):
        one, other = (
            posterior(
                arrivals(), counts=COUNTS, fit={"rate": (0, 30)}, max_steps=5, seed=1, threads=x
            )
            for x in (1, 3)
        )
    assert one == other and not one.converged


def test_a_model_that_cannot_explain_the_counts_says_so():
    counts = {"time": range(1, 13), "reported": [0, 40] * 6}
    with pytest.warns(StochTBWarning) as caught:
        posterior(
            arrivals(), counts=counts, fit={"rate": (1, 60)}, particles=16, max_steps=5, seed=1
        )
    said = " ".join(str(x.message) for x in caught)
    assert "reports are outside the 95% interval" in said and "With 16 particles" in said
    with pytest.raises(SimulationError, match="No particle can explain the report for time 2"):
        posterior(arrivals(), counts=counts, fit={"rate": (0, 1e-12)}, particles=4, seed=1)


@pytest.mark.parametrize(
    ("keywords", "facts"),
    [
        ({"fit": ["rate"]}, "either targets or counts"),
        ({"fit": ["rate"], "counts": COUNTS, "targets": [("ill", 1, 5)]}, "either targets"),
        ({"counts": COUNTS}, "needs `fit`"),
        ({"counts": COUNTS, "fit": ["rate"]}, "no finite range"),
        (
            {"targets": [("ill", 1, 5, 4, 6)], "fit": ["rate"], "particles": 9},
            "Only a fit to counts",
        ),
        ({"counts": COUNTS, "fit": ["rate"], "scenarios": {"a": {}, "b": {}}}, "one scenario"),
    ],
)
def test_a_call_that_has_no_one_meaning_is_refused(keywords, facts):
    with pytest.raises(InputError, match=facts):
        posterior(arrivals(), **keywords)
