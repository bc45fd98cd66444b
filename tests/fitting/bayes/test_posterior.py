"""The Bayesian fit, against exact posteriors and synthetic truths."""

import sys
import warnings

import numpy as np
import pytest
from numpy.random import RandomState
from scipy import stats
from warned import ours

import stochtb
from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.fitting.bayes.density import Density, find_modes
from stochtb.fitting.bayes.diagnostics import diagnose, objections
from stochtb.fitting.bayes.emulator import Emulator
from stochtb.fitting.bayes.sampler import Walkers
from stochtb.fitting.bayes.surrogate_hmc import SurrogateHMC
from stochtb.fitting.objective import Objective

SD = 0.15
TIMES = np.array([1.0, 2.0, 4.0])
RANGES = {"arrivals": (20, 200), "exit_rate": (0.1, 1.5)}


@pytest.fixture(scope="module")
def model():
    model = stochtb.Model("clinic", start=0, stop=4, dt=1 / 8)
    sick = model.compartment("sick", initial=0)
    arrivals = model.parameter("arrivals", 50.0, range=RANGES["arrivals"])
    exit_rate = model.parameter("exit_rate", 1.0, range=RANGES["exit_rate"])
    extra = model.parameter("extra", 0.0)
    model.flow("arrival", None, sick, rate=arrivals + extra)
    model.flow("exit", sick, None, rate=exit_rate)
    return model


def exact(arrivals, exit_rate):
    return arrivals[..., None] * -np.expm1(-exit_rate[..., None] * TIMES) / exit_rate[..., None]


def targets_at(values):
    values, factor = np.array(values, float), np.exp(1.96 * SD)
    limits = {"low": values / factor, "high": values * factor}
    return {"output": "sick", "time": TIMES, "value": values, **limits}


VALUES = [78, 130, 170]
TARGETS = targets_at(VALUES)


@pytest.fixture(scope="module")
def fitted(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return stochtb.posterior(model, TARGETS, list(RANGES), seed=1, walkers=128)


def brief(model, fit=tuple(RANGES), targets=TARGETS, max_steps=6, **keywords):
    with pytest.warns(UserWarning) as caught:
        result = stochtb.posterior(model, targets, fit, max_steps=max_steps, **keywords)
    assert [str(x.message) for x in ours(caught)] == result.problems
    return result


def sample(misfit, low, high, seed, walkers=32, most=2000):
    density, rng = Density(misfit, np.array(low), np.array(high)), np.random.default_rng(seed)
    with single_threaded_blas():
        modes = find_modes(density, (density.low + density.high) / 2, rng, int)
        chains = Walkers(density, modes, walkers, rng)
        chains.warm_up(most, int)
        return chains.sample(most, int).values


def doubts(chain):
    return objections(chain, diagnose(chain, list("abcdefghijklmnop"[: chain.shape[2]])))


def test_the_draws_follow_the_posterior_found_by_quadrature(fitted):
    edges = [np.linspace(*ends, 601) for ends in RANGES.values()]
    grid = np.meshgrid(*[(x[1:] + x[:-1]) / 2 for x in edges], indexing="ij")
    mass = stats.norm.pdf(np.log(exact(*grid) / VALUES) / SD).prod(axis=2)
    mass /= mass.sum()
    draws = fitted.draws(fitted.walkers * fitted.steps)
    assert fitted.converged
    for axis, name in enumerate(RANGES):
        shares = np.interp(draws[name], edges[axis], np.r_[0, mass.sum(axis=1 - axis).cumsum()])
        size = fitted.diagnostics.loc[name, "ess_bulk"]
        assert stats.kstest(shares, "uniform").statistic < 1.95 / size**0.5  # p = 0.001
    last = exact(*grid)[..., -1].ravel()
    expected = np.quantile(last, [0.025, 0.5, 0.975], weights=mass.ravel(), method="inverted_cdf")
    found = fitted.table.iloc[-1][["fitted_low", "fitted", "fitted_high"]].astype(float)
    np.testing.assert_allclose(found, expected, rtol=0.03)


@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_stated_rate():
    """With truths drawn from the prior, the truth's rank among the draws is exactly uniform."""
    rng, (low, high) = np.random.default_rng(2), np.array(list(RANGES.values())).T
    ranks = []
    for seed, truth in enumerate(rng.uniform(low, high, (60, 2))):
        seen = np.log(exact(*truth)) + SD * rng.standard_normal(3)
        chain = sample(lambda x, y=seen: (np.log(exact(*x.T)) - y) / SD, low, high, seed, most=20)
        ranks.append((chain < truth).mean(axis=(0, 1)))
    covered = abs(np.array(ranks) - 0.5) < 0.475
    assert 0.9 <= covered.mean() <= 0.99
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.01


def test_a_wrong_emulator_does_not_bias_the_draws(monkeypatch):
    build = Emulator.__init__
    monkeypatch.setattr(
        Emulator, "__init__", lambda self, d, x, r, _: build(self, d, x, 0.8 * r + 1)
    )
    chain = sample(lambda x: (x - 0.5) / 0.2, [0.0], [1.0], seed=3, walkers=256)
    law = stats.truncnorm(-2.5, 2.5, 0.5, 0.2)
    assert stats.kstest(chain[:, ::10].ravel(), law.cdf).pvalue > 0.01


def test_guided_moves_alone_keep_an_exact_sample_exact_on_a_wrong_emulator():
    """A fit would hide a fault in them, by turning to its other proposals."""
    density, random = Density(lambda x: (x - 0.5) / 0.2, np.zeros(1), np.ones(1)), RandomState(6)
    law = stats.truncnorm(-2.5, 2.5, 0.5, 0.2)
    first = positions = density.position(law.rvs((10_000, 1), random_state=random))
    emulator = Emulator(density, first[:200], 0.8 * density.residuals(first[:200]) + 1)
    guided = SurrogateHMC(emulator, first, np.array([[0.4]]), random)
    for _ in range(5):
        new, ratios = guided(positions, random)
        after, before = (density.height(x, density.residuals(x)) for x in (new, positions))
        accepted = before - after - ratios < random.standard_exponential(len(new))
        positions = np.where(accepted[:, None], new, positions)
    assert (positions != first).mean() > 0.8
    assert stats.kstest(density.values(positions).ravel(), law.cdf).pvalue > 0.01


def test_scouts_spread_as_a_normal_that_is_wider_than_the_posterior():
    density, random = Density(lambda x: (x - 0.5) / 0.02, np.zeros(1), np.ones(1)), RandomState(7)
    first = positions = density.position(random.normal(0.5, 0.02, (4000, 1)))
    emulator = Emulator(density, first, density.residuals(first))
    guided = SurrogateHMC(emulator, first, np.array([[0.04]]), random)
    for _ in range(10):
        positions = guided.scout(positions, random)
    wider = stats.norm(0.5, 0.02 * 1.7**0.5)
    assert stats.kstest(density.values(positions).ravel(), wider.cdf).pvalue > 0.01


@pytest.mark.slow
def test_separate_modes_get_their_own_shares_of_the_draws():
    def misfit(x):  # Zero at -1 and at 2, where the slope is three times as steep.
        return np.where(x < 1.25, -1 - x, 3 * (x - 2)) / 0.02

    chain = sample(misfit, [-3.0], [3.0], seed=4)
    assert not doubts(chain)
    assert (chain > 0).mean() == pytest.approx(0.25, abs=0.04)


def test_a_thin_curved_ridge_converges_and_is_covered_to_its_ends():
    """Only a product is known. Along it, the logarithm of a factor is uniform."""
    chain = sample(lambda x: np.log(x[:, :1] * x[:, 1:2]) / 0.01, [0.1] * 4, [10.0] * 4, seed=5)
    assert not doubts(chain)
    law = stats.loguniform(0.1, 10)
    assert stats.kstest(chain[:, ::20, 0].ravel(), law.cdf).pvalue > 0.01


def test_draws_go_straight_into_simulate_with_the_given_parameters(model):
    given = {"extra": stochtb.Schedule({0: 5.0, 4: 5.0})}
    result = brief(model, parameters=given, seed=1)
    draws = result.draws(7)
    run = stochtb.simulate(model, mode="ode", parameters=draws)["sick"].sel(time=TIMES)
    expected = exact(draws["arrivals"] + 5, draws["exit_rate"])
    np.testing.assert_allclose(run.squeeze(), expected, rtol=1e-4)
    assert len(result.parameters["arrivals"]) == 32 * 6
    with pytest.raises(stochtb.InputError, match="from 1 to 192"):
        result.draws(193)


def test_a_seed_fixes_the_draws_whatever_the_threads_and_the_global_state(model):
    before = np.random.get_state()  # noqa: NPY002
    first = brief(model, threads=1)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    np.random.random()  # noqa: NPY002
    np.testing.assert_equal(brief(model, seed=first.seed, threads=2).parameters, first.parameters)
    other = brief(model, seed=first.seed + 1).parameters
    assert not np.isin(other["arrivals"], first.parameters["arrivals"]).all()


def test_a_short_chain_warns_and_says_so_when_printed(model):
    result = brief(model, seed=1)
    assert not result.converged
    assert "6 steps are too few" in result.problems[0]
    assert "NOT converged" in repr(result)


def test_a_prior_that_cannot_reach_the_targets_is_reported(model):
    result = brief(model, {"arrivals": (20, 30)}, seed=1, max_steps=30)
    assert result.parameters["arrivals"].max() <= 30
    assert not result.table["met"].any()
    assert "sick at the start of year 5 is missed" in " ".join(result.problems)
    assert "'arrivals' is pressed against 30" in result.problems[-1]


def test_a_posterior_cut_off_by_failing_runs_is_reported(model):
    fit, targets = {"exit_rate": (1, 20)}, targets_at([6.3, 6.3, 6.3])
    result = brief(model, fit, targets, seed=1, max_steps=30, mode="deterministic")
    assert result.parameters["exit_rate"].max() <= 8.001
    assert "could not run" in result.problems[-1]
    assert "dt" in result.problems[-1]
    with pytest.raises(stochtb.SimulationError, match=r"No point.*dt"):
        stochtb.posterior(model, targets, {"exit_rate": (10, 20)}, mode="deterministic")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"targets": [("sick", 1, 78)]}, "sick at 1 no interval"),
        ({"targets": [("sick", 1, 78, 78, 78)]}, "no likelihood"),
        ({"fit": ["extra"]}, "'extra' has no finite range"),
        ({"fit": {"extra": (0, np.inf)}}, "'extra' has no finite range"),
        ({"walkers": 1}, "walkers must be"),
        ({"max_steps": 0}, "max_steps must be"),
        ({"max_steps": 10**15}, "memory"),
        ({"seed": -1}, "seed must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"walker": 8}, "Unknown keyword"),
    ],
)
def test_mistakes_are_refused(model, keywords, message):
    with pytest.raises(stochtb.InputError, match=message):
        stochtb.posterior(model, **{"targets": TARGETS, "fit": list(RANGES), **keywords})


def test_progress_is_shown_on_request(model, capsys):
    brief(model, seed=1, progress=True)
    assert "6/6" in capsys.readouterr().err


def test_an_interrupt_passes_through_the_sampler_in_silence(model, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    def warm_up(self, *arguments):
        monkeypatch.setattr(self._density, "misfit", interrupt)
        original(self, *arguments)

    original = Walkers.warm_up
    monkeypatch.setattr(Walkers, "warm_up", warm_up)
    with pytest.raises(KeyboardInterrupt):
        stochtb.posterior(model, TARGETS, list(RANGES), seed=1)
    assert capsys.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_chains_and_finds_the_same_diagnostics(model, fitted):
    arviz = pytest.importorskip("arviz")
    data = fitted.to_arviz()
    assert dict(data.posterior.sizes) == {"chain": 128, "draw": fitted.steps}
    for name, row in fitted.diagnostics.iterrows():
        assert float(arviz.rhat(data)[name]) == pytest.approx(row["r_hat"], abs=1e-6)
        assert float(arviz.ess(data)[name]) == pytest.approx(row["ess_bulk"], rel=0.03)
        tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))
        assert float(tail[name]) == pytest.approx(row["ess_tail"], rel=0.03)
    points = np.transpose([data.posterior[name][3] for name in RANGES])
    squares = (Objective(model, TARGETS, list(RANGES)).residuals(points) ** 2).sum(axis=1)
    np.testing.assert_allclose(data.sample_stats["lp"][3], -squares / 2, atol=1e-9)


def test_without_arviz_the_error_says_how_to_install_it(fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(stochtb.StochTBError, match=r"pip install 'stochtb\[arviz\]'"):
        fitted.to_arviz()
