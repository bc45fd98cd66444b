"""Each measure of sensitivity, on a case whose answer is known."""

import json
from math import factorial, pi

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import stochtb
from stochtb import InputError, Model, SimulationError, one_way, prcc, sobol, variance_split


@pytest.fixture
def town():
    model = Model("town", stop=1, dt=1 / 12)
    people = model.compartment("people", initial=1)
    inflow = model.parameter("inflow", 100, range=(50, 200))
    arrival = model.flow("arrival", None, people, rate=inflow)
    model.flow("exit", people, None, rate=model.parameter("outflow", 0.1, range=(0.05, 0.5)))
    model.output("arrivals", arrival.count, unit="people")
    model.history(equilibrium=True)
    return model


def test_one_way_moves_one_parameter_at_a_time_to_each_end(town, tmp_path):
    table = one_way(town, "people")
    assert table["parameter_value"].values.tolist() == [[50, 100, 200], [0.05, 0.1, 0.5]]
    people = table["people"].sel(scenario="baseline", time=1)
    np.testing.assert_allclose(people, [[500, 1000, 2000], [2000, 1000, 200]])
    stochtb.save(table, tmp_path / "table.nc")
    assert stochtb.load(tmp_path / "table.nc").equals(table)


def test_one_way_from_the_base_state_follows_the_closed_form(town):
    table = one_way(
        town, "people", vary="inflow", history="base", mode="ode", parameters={"outflow": 0.2}
    )
    settled = np.array([50, 100, 200]) / 0.2
    expected = settled + (500 - settled) * np.exp(-0.2)
    np.testing.assert_allclose(table["people"].values[0, :, 0, -1], expected)


def test_one_way_moves_a_tied_parameter_too_and_keeps_strata(epidemic):
    vary = {"cure_sensitive": (0.8, 1.2), "cure_resistant": "cure_sensitive"}
    table = one_way(epidemic, "infectious", vary=vary)["infectious"]
    both = stochtb.simulate(epidemic, mode="deterministic", parameters={"cure": 1.2})
    np.testing.assert_allclose(table.sel(end="high").squeeze("parameter"), both["infectious"])


def test_one_way_averages_replicates(town):
    table = one_way(town, vary="inflow", mode="stochastic", replicates=400, seed=1)
    np.testing.assert_allclose(table["arrivals"].values[0, :, 0, -1], [50, 100, 200], atol=2.5)


@pytest.mark.filterwarnings("ignore:.*far outside its plausible range")
def test_an_end_that_cannot_run_is_nan_and_reported(town):
    with pytest.warns(UserWarning, match="1 of 4 ends cannot run.*outflow = 50"):
        table = one_way(town, "people", vary=["inflow", {"outflow": (0.05, 50)}])
    assert table["people"].isnull().values[:, :, 0, -1].tolist() == [[0, 0, 0], [0, 0, 1]]
    assert "too fast" in json.loads(table.attrs["failed_ends"])["outflow = 50"]
    with pytest.raises(SimulationError, match="base values cannot run"):
        one_way(town, parameters={"outflow": 50})


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(60, 3)), columns=["a", "b", "c"])
    table["b"] += table["a"]
    table["c"] = table["c"].round()  # ties
    return table, np.exp(table["a"] - table["b"] / 2 + rng.normal(size=60)).to_numpy()


def from_spearman(table, values):
    """By inverting the matrix of rank correlations."""
    inverse = np.linalg.inv(stats.spearmanr(table, values).statistic)
    return -inverse[:-1, -1] / np.sqrt(inverse.diagonal()[:-1] * inverse[-1, -1])


def test_prcc_equals_the_inverse_of_the_rank_correlations(table):
    draws, values = table
    for given in (draws, draws.to_dict("list"), draws.rename_axis("draw").to_xarray()):
        found = prcc(given, values)
        assert found["parameter"].values.tolist() == ["a", "b", "c"]
        np.testing.assert_allclose(found, from_spearman(draws, values))


def test_prcc_matches_draws_by_label_and_keeps_other_dimensions(table):
    draws, values = table
    some = np.arange(59, 10, -2)
    both = xr.DataArray([values[some], -values[some]], {"sign": [1, -1], "draw": some})
    found = prcc(draws, both)
    assert found.dims == ("parameter", "sign")
    expected = from_spearman(draws.iloc[some], values[some])
    np.testing.assert_allclose(found, np.outer(expected, [1, -1]))


def test_prcc_leaves_out_undefined_values_and_says_so(table):
    draws, values = table
    with pytest.warns(UserWarning, match="10 of 60 draws"):
        found = prcc(draws, np.where(np.arange(60) < 10, np.nan, values))
    assert found["draws_used"] == 50
    np.testing.assert_allclose(found, from_spearman(draws[10:], values[10:]))


def test_prcc_is_undefined_for_a_constant(table):
    draws, values = table
    assert prcc(draws, np.ones(60)).isnull().all()
    with pytest.warns(UserWarning, match="no coefficient for d"):
        found = prcc(draws.assign(d=1), values)
    np.testing.assert_allclose(found, [*from_spearman(draws, values), np.nan])


def test_prcc_of_a_result_finds_the_only_cause_and_refuses_another_sample(town):
    draws = stochtb.sample(town, 30, seed=1)
    arrivals = stochtb.propagate(town, draws, mode="ode")["arrivals"].sel(time=1)
    np.testing.assert_allclose(prcc(draws, arrivals).squeeze(), [1, 0])
    with pytest.raises(InputError, match="run with other values of 'inflow'"):
        prcc(stochtb.sample(town, 30, seed=2), arrivals)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones(59), "59 draws without labels"),
        (xr.DataArray([1, 2], {"draw": [0, 99]}), "lacks, such as 99"),
        (xr.DataArray([1, 2], {"draw": [0, 1]}), "at least 5 draws"),
        (xr.DataArray([1, 2]), "needs a `draw`"),
        (xr.Dataset(), "one variable"),
        ("incidence", "must hold numbers"),
    ],
)
def test_prcc_refuses_values_that_do_not_fit(table, values, message):
    with pytest.raises(InputError, match=message):
        prcc(table[0], values)


def sine(x):
    """Taylor's series, within 1e-7 from -pi to pi."""
    total = 0
    for k in reversed(range(9)):
        total = total * x * x + (-1) ** k / factorial(2 * k + 1)
    return total * x


def test_sobol_gives_the_indices_of_ishigamis_function():
    model = Model("ishigami", stop=0)
    model.compartment("nobody")
    x, y, z = (model.parameter(name, 0, range=(-pi, pi)) for name in "xyz")
    model.output("f", sine(x) + 7 * sine(y) * sine(y) + 0.1 * z * z * z * z * sine(x))
    found = sobol(model, size=8192, seed=1)
    of_x, of_y, of_xz = (1 + 0.1 * pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * pi**8 * (1 / 18 - 1 / 50)
    exact = np.array([[of_x, of_x + of_xz], [of_y, of_y], [0, of_xz]]) / (of_x + of_y + of_xz)
    np.testing.assert_allclose(found["f"].squeeze(), exact, atol=0.01)
    assert sobol(model, size=8192, seed=1).identical(found)


def test_sobol_gives_one_parameter_everything_and_a_constant_nothing(town):
    found = sobol(town, "people", size=256, vary="inflow", seed=1, history="base")["people"]
    assert found.sel(time=0).isnull().all()
    np.testing.assert_allclose(found.sel(time=1), 1, atol=0.02)


@pytest.mark.filterwarnings("ignore:.*far outside its plausible range")
def test_sobol_names_the_end_that_cannot_run(town):
    with pytest.raises(SimulationError, match=r"high end of 'outflow'.*too fast"):
        sobol(town, size=32, vary=["inflow", {"outflow": (0.1, 15)}], seed=1)


def test_sobol_of_an_output_that_is_sometimes_undefined_is_nan(town):
    town.output("logged", stochtb.log(town.p.inflow - 60))
    with pytest.warns(UserWarning, match="'logged' is NaN in up to"):
        assert sobol(town, "logged", size=64, seed=1)["logged"].isnull().all()


def test_variance_splits_as_for_a_poisson_count_with_a_uniform_mean(town):
    """With two replicates, the variance of the draws' means would be 83 rather than 33."""
    draws = stochtb.sample(town, 20_000, {"inflow": (90, 110)}, 1)
    result = stochtb.propagate(town, draws, history="base", replicates=2, seed=1)
    parts = variance_split(result, "arrivals")["arrivals"]
    assert parts.attrs["units"] == "(people)^2"
    np.testing.assert_allclose(parts.sel(time=1).squeeze(), [20**2 / 12, 100], atol=3)
    shares = variance_split(result["arrivals"], relative=True)
    np.testing.assert_allclose(shares.sel(time=1).squeeze(), [0.25, 0.75], atol=0.02)
    assert shares.sel(time=0).isnull().all()


def test_variance_split_is_unbiased_with_few_draws_and_missing_replicates():
    rng = np.random.default_rng(1)
    values = rng.normal(0, 1, (40_000, 3, 1)) + rng.normal(0, 2, (40_000, 3, 4))
    values[:, 0, :2] = np.nan
    parts = variance_split(xr.DataArray(values, dims=("trial", "draw", "replicate")))
    np.testing.assert_allclose(parts.mean("trial"), [1, 4], atol=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: one_way(m, "peple"), "Did you mean 'people'"),
        (lambda m: one_way(m, stp=3), "Did you mean 'stop'"),
        (lambda m: one_way("town"), "Expected a stochtb.Model"),
        (lambda m: sobol(m, size=1000), "power of 2, such as 1024"),
        (lambda m: sobol(m, parameters={"inflow": 3}), "both varied and set"),
        (lambda m: variance_split(stochtb.simulate(m, seed=1)), "two draws"),
        (lambda m: variance_split(m), "takes a result"),
    ],
)
def test_bad_input_is_refused(town, call, message):
    with pytest.raises(InputError, match=message):
        call(town)


def test_prcc_takes_the_draws_and_the_totals_averted_from_a_result(epidemic):
    draws = stochtb.sample(epidemic, 30, {"beta": (1, 3), "cure_sensitive": (0.5, 2)}, seed=1)
    result = stochtb.propagate(epidemic, draws, mode="ode")
    cases = result["cases"].sum("time")
    gain = (cases.sel(scenario="masks") - cases.sel(scenario="drugs")).to_numpy()
    found = prcc(result, "cases", averted=True, baseline="masks")
    assert found["scenario"].values.tolist() == ["baseline", "drugs"]
    np.testing.assert_allclose(found.sel(scenario="drugs"), from_spearman(draws.to_pandas(), gain))
    with pytest.raises(InputError, match="are for a result"):
        prcc(draws, gain, averted=True)
