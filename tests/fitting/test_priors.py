"""Priors, intervals and smooth trends, against the closed forms of linear models."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import stochtb
from stochtb import InputError, Model, Schedule

pytestmark = pytest.mark.filterwarnings("ignore::stochtb.errors.FitWarning")

TIMES, VALUES, SD = np.arange(5.0), np.array([1.2, 3.1, 4.4, 7.3, 8.6]), 0.8
MEANS, SDS = np.array([0.0, 1.0]), np.array([1.0, 0.5])
NORMAL = {name: stats.norm(*x) for name, *x in zip("ab", MEANS, SDS, strict=True)}
RANGES = {name: (m - 1.96 * s, m + 1.96 * s) for name, m, s in zip("ab", MEANS, SDS, strict=True)}


def showing(value, stop=4, **parameters):
    """A model whose output `y` is any function of its parameters and the time."""
    model = Model("line", stop=stop, dt=1)
    model.compartment("people", initial=1)
    for name, given in parameters.items():
        model.parameter(name, **given)
    model.output("y", value(model.p, model.time))
    return model


def line():
    return showing(lambda p, time: p.a + p.b * time, a={"value": 0.3}, b={"value": 0.7})


def targets(times=TIMES, values=VALUES, sd=SD):
    return {"output": "y", "time": times, "value": values, "sd": sd}


def exact(design, values, sd, precision, means):
    covariance = np.linalg.inv(design.T @ design / sd**2 + precision)
    return covariance @ (design.T @ values / sd**2 + precision @ means), covariance


DESIGN = np.column_stack([np.ones(5), TIMES])
MODE, COVARIANCE = exact(DESIGN, VALUES, SD, np.diag(SDS**-2), MEANS)
SPREAD = np.sqrt(COVARIANCE.diagonal())
WAYS = {
    "distributions": (["a", "b"], NORMAL),
    "ranges": (RANGES, "ranges"),
    "both": (["a", {"b": RANGES["b"]}], {"a": NORMAL["a"]}),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_mode_and_intervals_under_normal_priors(way):
    names, priors = WAYS[way]
    fit = stochtb.calibrate(line(), targets(), names, priors=priors)
    found = fit.estimates
    assert found["fitted"].to_numpy() == pytest.approx(MODE, rel=1e-6)
    assert found["fitted_low"].to_numpy() == pytest.approx(MODE - 1.96 * SPREAD, rel=1e-4)
    assert found["fitted_high"].to_numpy() == pytest.approx(MODE + 1.96 * SPREAD, rel=1e-5)
    assert found["spread_kept"].to_numpy() == pytest.approx(SPREAD / SDS, rel=1e-5)
    band = 1.96 * np.sqrt((DESIGN @ COVARIANCE @ DESIGN.T).diagonal())
    assert fit.table["fitted_high"].to_numpy() == pytest.approx(DESIGN @ MODE + band, rel=1e-5)


@pytest.mark.parametrize("way", ["distributions", "ranges"])
def test_the_posterior_under_normal_priors(way):
    names, priors = WAYS[way]
    fit = stochtb.posterior(line(), targets(), names, priors=priors, seed=1, walkers=64)
    draws = np.array(list(fit.draws(2000).values()))
    assert fit.converged
    for own, mean, sd in zip(draws, MODE, SPREAD, strict=True):
        assert stats.kstest(own, stats.norm(mean, sd).cdf).pvalue > 0.01
    assert np.cov(draws) == pytest.approx(COVARIANCE, rel=0.1)
    assert fit.diagnostics["spread_kept"].to_numpy() == pytest.approx(SPREAD / SDS, rel=0.05)


@pytest.mark.slow
def test_the_posterior_of_many_parameters():
    names, rng = [f"k{i}" for i in range(24)], np.random.default_rng(2)
    design, model = rng.normal(size=(16, 24)), Model("wide", stop=1, dt=1)
    model.compartment("people", initial=1)
    logs = [stochtb.log(model.parameter(x, 1.0, bounds=(0, np.inf))) for x in names]
    for i, row in enumerate(design):
        model.output(f"y{i}", sum(w * x for w, x in zip(row, logs, strict=True)))
    values, ranges = design @ rng.normal(size=24), dict.fromkeys(names, np.exp([-1.96, 1.96]))
    rows = targets(0, values, 0.3) | {"output": list(model.outputs)}
    fit = stochtb.posterior(model, rows, ranges, priors="ranges", seed=1)
    mean, covariance = exact(design, values, 0.3, np.eye(24), np.zeros(24))
    gaps = np.log(list(fit.draws(800).values())).T - mean
    distances = np.einsum("ni,ij,nj->n", gaps, np.linalg.inv(covariance), gaps)
    assert fit.converged and stats.kstest(distances, stats.chi2(24).cdf).pvalue > 0.01


def test_without_priors_the_intervals_are_those_of_least_squares():
    found = stochtb.calibrate(line(), targets(), ["a", "b"]).estimates
    mode, covariance = exact(DESIGN, VALUES, SD, np.zeros((2, 2)), MEANS)
    expected = mode + 1.96 * np.sqrt(covariance.diagonal())
    assert found["fitted_high"].to_numpy() == pytest.approx(expected, rel=1e-6)


def test_parameters_that_cancel_are_given_no_interval_but_their_bounds():
    model = showing(lambda p, _: p.a * p.b, a={"value": 1.0}, b={"value": 2.0, "bounds": (0, 9)})
    found = stochtb.calibrate(model, targets(0, 3.0), ["a", "b"]).estimates
    assert found[["fitted_low", "fitted_high"]].to_numpy().tolist() == [[-np.inf, np.inf], [0, 9]]


@pytest.mark.parametrize(
    ("bounds", "ends", "forward", "back"),
    [
        ((0, np.inf), (0.01, 4), np.log, np.exp),
        ((0, 1), (0.3, 0.99), logit, expit),
        ((-np.inf, np.inf), (0.3, 0.99), np.asarray, np.asarray),
    ],
    ids=["rate", "share", "other"],
)
def test_a_range_is_the_95_percent_of_a_normal_on_its_own_scale(bounds, ends, forward, back):
    model = showing(lambda p, _: p.a, a={"value": 0.5, "bounds": bounds, "range": ends})
    vague = targets(0, 0.5, 1e4)
    fit = stochtb.calibrate(model, vague, "a", priors="ranges")
    row, (low, high) = fit.estimates.loc["a"], forward(np.array(ends))
    assert row["fitted"] == pytest.approx(back((low + high) / 2), rel=1e-5)
    assert (row["fitted_low"], row["fitted_high"]) == pytest.approx(ends, rel=1e-5)
    assert row["hardly_moved"] and "The data hardly moved a" in repr(fit) and not fit.problems
    draws = stochtb.posterior(model, vague, "a", priors="ranges", seed=1).draws(800)["a"]
    assert (
        stats.kstest(forward(draws), stats.norm((low + high) / 2, (high - low) / 3.92).cdf)[1]
        > 0.01
    )


def test_a_prior_is_cut_off_at_the_bounds():
    model = showing(lambda p, _: p.a, a={"value": 0.5, "bounds": (0, 1), "range": (0, 1)})
    fit = stochtb.calibrate(model, targets(0, -0.2, 0.1), "a", priors="ranges")
    assert fit.parameters["a"] == 0 and "sits at its lower bound" in fit.problems[-1]
    fit = stochtb.posterior(model, targets(0, -0.2, 0.1), "a", priors="ranges", seed=1)
    (mean,), ((variance,),) = exact(np.ones((1, 1)), [-0.2], 0.1, np.eye(1) * 3.92**2, [0.5])
    law = stats.truncnorm(-mean / variance**0.5, np.inf, mean, variance**0.5)
    assert stats.kstest(fit.draws(500)["a"], law.cdf).pvalue > 0.01
    assert not any("could not run" in problem for problem in fit.problems)


@pytest.mark.parametrize(
    "prior",
    [
        stats.gamma(3, scale=2),
        stats.lognorm(0.7),
        stats.expon(),
        stats.uniform(1, 2),
        stats.t(3, 5),
    ],
    ids=lambda prior: prior.dist.name,
)
def test_a_distribution_gives_the_mode_and_posterior_of_a_fine_grid(prior):
    model, rows = showing(lambda p, _: p.a, a={"value": 1.5}), targets(0, 2.5, 0.5)
    grid = np.linspace(-2, 8, 200_001)
    density = prior.pdf(grid) * stats.norm(2.5, 0.5).pdf(grid)
    cumulative = density.cumsum() / density.sum()
    row = stochtb.calibrate(model, rows, "a", priors={"a": prior}).estimates.loc["a"]
    assert row["fitted"] == pytest.approx(grid[density.argmax()], abs=3e-4)
    ends = np.interp([0.025, 0.975], cumulative, grid)
    assert (row["fitted_low"], row["fitted_high"]) == pytest.approx(tuple(ends), abs=1e-3)
    draws = stochtb.posterior(model, rows, "a", priors={"a": prior}, seed=1).draws(500)["a"]
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.005


@pytest.mark.parametrize(
    ("prior", "value", "sd"),
    [(stats.gamma(0.5), 0.02, 0.02), (stats.gamma(0.5), 3, 0.5), (stats.cauchy(1, 0.05), 3, 0.5)],
)
def test_an_interval_has_the_shape_of_a_spiked_or_heavy_tailed_prior(prior, value, sd):
    model, grid = showing(lambda p, _: p.a, a={"value": 1.5}), np.linspace(-2, 8, 1_000_001)
    mass = (np.diff(prior.cdf(grid)) * stats.norm(value, sd).pdf(grid[1:])).cumsum()
    row = stochtb.calibrate(model, targets(0, value, sd), "a", priors={"a": prior}).estimates
    ends = np.interp([0.025, 0.975], mass / mass[-1], grid[1:])
    assert row[["fitted_low", "fitted_high"]].to_numpy()[0] == pytest.approx(ends, abs=sd / 100)


def test_targets_far_out_in_a_priors_tail_are_followed_or_refused():
    model, rows = showing(lambda p, _: p.a, a={"value": 2.0}), targets(0, 3.0, 0.01)
    narrow, ends = {"a": (2 - 0.0196, 2 + 0.0196)}, 2.5 + np.array([-0.0196, 0.0196]) / 2**0.5
    found = stochtb.calibrate(model, rows, narrow, priors="ranges").estimates
    assert found[["fitted_low", "fitted_high"]].to_numpy()[0] == pytest.approx(ends)
    found = stochtb.posterior(model, rows, narrow, priors="ranges", seed=1).diagnostics
    assert found[["low", "high"]].to_numpy()[0] == pytest.approx(ends, abs=0.002)
    priors = {"a": stats.norm(2, 0.01)}
    assert stochtb.calibrate(model, rows, "a", priors=priors).estimates["fitted_low"].isna().all()
    with pytest.raises(InputError, match="pull 'a' to where its prior has no probability"):
        stochtb.posterior(model, rows, "a", priors=priors, seed=1)


def test_a_value_outside_its_range_is_named_and_priors_hold_it_back():
    rate = {"value": 10.0, "bounds": (0, np.inf), "range": (2, 50)}
    model, rows = showing(lambda p, _: p.a / (1 + p.a), a=rate), targets(0, 0.99995, 0.05)
    (problem,) = stochtb.calibrate(model, rows, "a").problems[:1]
    assert re.match(
        r"The fitted 'a' is \d\d,\d{3}, outside its plausible range of 2 to 50", problem
    )
    fit = stochtb.calibrate(model, rows, "a", priors="ranges")
    assert 10 < fit.parameters["a"] < 50 and not fit.problems


YEARS = [0, 1, 2, 4]
BENDS = np.array([[1, -2, 1, 0], [0, 1, -1.5, 0.5]])  # the change of slope at each inner knot


def trend(of=lambda x: x, **parameter):
    knots = {f"k{year}": {"value": 1.0, **parameter} for year in YEARS}
    return showing(lambda p, _: of(Schedule({x: p[f"k{x}"] for x in YEARS})), **knots), list(knots)


def test_roughness_penalises_each_change_of_slope(tmp_path):
    model, names = trend()
    model.save(tmp_path / "trend.json")
    values = np.array([1.0, 3, 2, 6])
    mode, covariance = exact(np.eye(4), values, SD, BENDS.T @ BENDS / 0.5**2, np.zeros(4))
    for own, roughness in [
        (model, 0.5),
        (stochtb.load_model(tmp_path / "trend.json"), {"k1": 0.5}),
    ]:
        found = stochtb.calibrate(own, targets(YEARS, values), names, roughness=roughness).estimates
        assert found["fitted"].to_numpy() == pytest.approx(mode, rel=1e-6)
        assert found["fitted_high"].to_numpy() == pytest.approx(
            mode + 1.96 * covariance.diagonal() ** 0.5
        )
    ranges = dict.fromkeys(names, (-20, 20))
    fit = stochtb.posterior(model, targets(YEARS, values), ranges, roughness=0.5, seed=1)
    assert np.cov(list(fit.draws(3000).values())) == pytest.approx(covariance, abs=0.06)


def test_a_rate_bends_on_a_log_scale_and_a_knot_without_data_follows_its_neighbours():
    model, names = trend(bounds=(0, np.inf))
    fit = stochtb.calibrate(model, [("y", 0, 8), ("y", 1, 4)], names, roughness=0.02)
    assert list(fit.parameters.values()) == pytest.approx([8, 4, 2, 0.5], rel=1e-5)
    assert not fit.problems


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"priors": "range"}, 'priors takes "ranges" or'),
        ({"priors": "ranges"}, "'a' has no finite range"),
        ({"priors": {"b": stats.norm()}}, "'b' has a prior, but is not in fit"),
        ({"priors": {"c": stats.norm()}}, "Unknown parameter 'c' in priors"),
        ({"priors": {"a": (0, 1)}}, "A range goes in fit"),
        ({"priors": {"a": stats.poisson(3)}}, "must be continuous"),
        ({"priors": {"a": stats.norm}}, "with its arguments"),
        ({"priors": {"a": stats.norm(0, -1)}}, "in priors must be of one number"),
        ({"roughness": 0.1}, "No parameter in fit is a knot"),
        ({"roughness": {"a": 0.1}}, "'a' is not fitted as a knot"),
        ({"roughness": 0}, "roughness"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        stochtb.calibrate(line(), targets(), "a", **keywords)


def test_a_study_takes_priors_and_an_sd(tmp_path):
    line().save(tmp_path / "line.json")
    rows = "".join(f"y,{time},{value},{SD}\n" for time, value in zip(TIMES, VALUES, strict=True))
    (tmp_path / "t.csv").write_text("output,time,value,SE\n" + rows)
    (tmp_path / "s.toml").write_text(
        'model = "line.json"\nmode = "ode"\n[calibrate]\ntargets = "t.csv"\n'
        'fit = { a = true, b = [0.02, 1.98] }\npriors.a = { distribution = "norm", scale = 1 }\n'
    )
    assert stochtb.run_study(tmp_path / "s.toml")["y"].values[0] == pytest.approx(DESIGN @ MODE)
