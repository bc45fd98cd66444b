"""The keywords of simulate(), and the layout of what it returns."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stochtb
from stochtb import InputError, Model, Schedule, SimulationError, simulate

MODES = ["stochastic", "deterministic", "ode"]
STOCKS = ["susceptible", "infectious", "recovered"]


@pytest.fixture
def decay():
    model = Model("decay", start=2000, stop=2003, dt=1 / 4)
    people = model.compartment("people", initial=10**6)
    model.flow("death", people, None, rate=model.parameter("mortality", 0.5))
    return model


def total(result):
    return result["susceptible"] + result["infectious"].sum("strain") + result["recovered"]


@pytest.mark.parametrize(
    ("mode", "step_rule", "survival", "tolerance"),
    [
        ("stochastic", "linear", 0.875, 1e-3),
        ("stochastic", "exponential", np.exp(-0.125), 1e-3),
        ("deterministic", "linear", 0.875, 1e-13),
        ("deterministic", "exponential", np.exp(-0.125), 1e-13),
        ("ode", "linear", np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], -0.125), 1e-13),
    ],
)
def test_each_mode_and_rule_takes_its_own_step(decay, mode, step_rule, survival, tolerance):
    people = simulate(decay, mode=mode, step_rule=step_rule, seed=1, dt=decay.dt)["people"].values
    expected = 1e6 * survival ** (4 * np.arange(4))
    np.testing.assert_allclose(people.reshape(-1, 4).mean(axis=0), expected, rtol=tolerance)


@pytest.mark.parametrize("mode", ["stochastic", "deterministic"])
def test_every_flow_of_a_step_comes_from_the_state_at_its_start(mode):
    model = Model("chain", stop=2, dt=1)
    a, b, c = model.compartment("a", initial=9), model.compartment("b"), model.compartment("c")
    model.flow("onward", [a, b], [b, c], rate=1)
    assert (
        simulate(model, mode=mode).to_dataarray().values.reshape(3, -1, 3)[:, 0] == 9 * np.eye(3)
    ).all()


@pytest.mark.parametrize(("mode", "order"), [("deterministic", 1), ("ode", 4)])
def test_the_error_falls_with_the_order_of_the_method(mode, order):
    model = Model("logistic", stop=2)
    well, ill = model.compartment("well", initial=900), model.compartment("ill", initial=100)
    beta = model.parameter("beta", Schedule({0: 1, 2: 2}))
    model.flow("infection", well, ill, rate=(beta + model.time**2 / 4) * ill / model.population)
    exact = 1000 / (1 + 9 * np.exp(-(3 + 8 / 12)))
    steps = np.array([32, 64, 128])
    errors = [simulate(model, mode=mode, dt=1 / n)["ill"].values[0, -1] - exact for n in steps]
    assert -np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0] == pytest.approx(order, abs=0.1)


def test_the_defaults_are_the_models_own(epidemic):
    spelt_out = simulate(
        epidemic,
        mode="stochastic",
        step_rule="linear",
        scenarios=["baseline", "masks", "drugs"],
        replicates=100,
        start=2000,
        stop=2004,
        dt=1 / 12,
        save_every=1,
        record=[*STOCKS, "cases", "incidence"],
        seed=1,
    )
    xr.testing.assert_equal(simulate(epidemic, seed=1), spelt_out)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("beta", [2.5, [2.5], [1.5, 2.5]], ids=str)
def test_dimensions_types_and_labels_are_as_documented(epidemic, mode, beta):
    result = simulate(epidemic, mode=mode, parameters={"beta": beta}, replicates=3)
    dims = ("scenario", *["draw"] * np.ndim(beta), *["replicate"] * (mode == "stochastic"), "time")
    assert result["cases"].dims == dims
    assert result["infectious"].dims == (*dims, "strain")
    assert result["infectious"].dtype == (np.int64 if mode == "stochastic" else np.float64)
    assert result["strain"].values.tolist() == ["sensitive", "resistant"]
    assert result["time"].values.tolist() == [2000.0, 2001.0, 2002.0, 2003.0, 2004.0]
    assert (
        result["cases"].attrs.items() >= {"long_name": "New infections", "units": "people"}.items()
    )
    assert all(x.attrs["long_name"] and x.attrs["units"] for x in result.values())
    assert result.attrs["stochtb_version"] == stochtb.__version__
    assert ("seed" in result.attrs) == (mode == "stochastic")


@pytest.mark.parametrize("mode", MODES)
def test_counts_start_at_zero_and_undefined_ratios_are_nan_without_a_warning(decay, mode):
    people, death = decay.compartments["people"], decay.flows["death"]
    decay.output("deaths", death.count)
    decay.output("death_rate", death.count / people.integral)
    decay.output("share", people / decay.population)
    with warnings.catch_warnings(action="error"):
        result = simulate(decay, mode=mode, seed=1)
        empty = simulate(decay, mode=mode, initial={"people": 0})
    assert (result["deaths"].sel(time=2000) == 0).all()
    assert result["death_rate"].sel(time=2000).isnull().all()
    assert result["death_rate"].mean() == pytest.approx(0.5, rel=1e-3)
    assert empty["share"].isnull().all()


@pytest.mark.parametrize("mode", MODES)
def test_a_flow_to_itself_is_a_poisson_count_that_moves_nobody(mode):
    model = Model("visits", stop=1, dt=1)
    people = model.compartment("people", initial=4)
    model.flow("visit", people, people, rate=5)
    result = simulate(model, mode=mode, record=["people", "visit"], replicates=4000, seed=1)
    visits = result["visit"].sel(time=1)
    assert (result["people"] == 4).all()
    assert visits.mean() == pytest.approx(20, abs=4 * np.sqrt(20 / 4000))
    assert visits.var() == pytest.approx(20 if mode == "stochastic" else 0, rel=0.1)


def test_a_model_without_scenarios_has_a_baseline(decay):
    assert simulate(decay)["scenario"].values.tolist() == ["baseline"]


def test_a_scenario_starts_from_the_models_of_that_name_on_top_of_the_parameters(epidemic):
    scenarios = {"masks": {"cure_sensitive": 2}, "mine": {"cure_sensitive": 2}}
    given = {"beta": 3, "cure": 0.7}
    result = simulate(epidemic, mode="ode", scenarios=scenarios, parameters=given)
    for name, beta in [("masks", 1.9), ("mine", 3)]:
        values = {"beta": beta, "cure": {"sensitive": 2, "resistant": 0.7}}
        alone = simulate(epidemic, mode="ode", scenarios=["baseline"], parameters=values)
        np.testing.assert_allclose(result["cases"].sel(scenario=name), alone["cases"][0])


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_each_draw_is_the_run_with_its_values_which_label_it(epidemic, table):
    draws = {"beta": np.linspace(1, 3, 150), "cure_resistant": np.linspace(2, 0, 150)}
    result = simulate(epidemic, mode="ode", parameters=table(draws))
    for name, values in draws.items():
        assert result.coords[name].dims == ("draw",)
        np.testing.assert_array_equal(result[name], values)
    for draw in (0, 77, 149):
        alone = simulate(epidemic, mode="ode", parameters={k: v[draw] for k, v in draws.items()})
        xr.testing.assert_allclose(result.isel(draw=draw, drop=True), alone, rtol=1e-12)


def test_a_run_leaves_the_model_as_it_was_and_sees_later_changes(decay):
    before = simulate(decay, seed=1)
    simulate(decay, parameters={"mortality": 2}, scenarios={"new": {}}, population=5, dt=0.1)
    xr.testing.assert_identical(simulate(decay, seed=1), before)
    decay.flow("birth", None, decay.compartments["people"], rate=500_000)
    np.testing.assert_allclose(simulate(decay, mode="deterministic")["people"], 1e6)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["parameter", "scenario", "comparison"])
@pytest.mark.parametrize(("dt", "time"), [(1 / 48, 2001), (0.1, 2000.3), (0.1, 2001.7)])
def test_a_change_governs_the_steps_from_its_time_on_and_none_before(mode, kind, dt, time):
    model = Model("switch", start=2000, stop=2002, dt=dt)
    on = model.time >= time if kind == "comparison" else model.parameter("on", 0)
    model.flow("arrival", None, model.compartment("town"), rate=1e12 * on / dt)
    values = {"on": Schedule({2000: 0, time: 1}, between="step")}
    given = {"parameter": {"parameters": values}, "scenario": {"scenarios": {"late": values}}}
    settings = {"save_every": dt, "record": ["arrival"], "seed": 1, **given.get(kind, {})}
    arrivals = simulate(model, mode=mode, replicates=1, **settings)["arrival"].values.ravel()
    expected = 1e12 * (np.arange(len(arrivals)) > round((time - 2000) / dt))
    np.testing.assert_allclose(arrivals, expected, rtol=1e-5)


@pytest.mark.parametrize(("mode", "ramp"), [("deterministic", [1, 5]), ("ode", [2, 6])])
def test_a_linear_schedule_is_read_where_the_method_reads_its_rates(mode, ramp):
    model = Model("ramp", stop=4, dt=1 / 2)
    model.flow("arrival", None, model.compartment("town"), rate=Schedule({1: 0, 3: 8}))
    arrivals = simulate(model, mode=mode, record=["arrival"])["arrival"][0]
    np.testing.assert_allclose(arrivals, [0, 0, *ramp, 8], atol=1e-12)


@pytest.mark.parametrize("population", [None, 7, 12_345])
def test_rounding_to_whole_people_keeps_the_total_and_every_mean(epidemic, population):
    start = simulate(epidemic, population=population, stop=2001, replicates=4000, seed=1)
    start = start.isel(time=0)
    assert (total(start) == (population or 10_000)).all()
    assert (start[STOCKS] == start[STOCKS].isel(scenario=0)).to_dataarray().all()
    for name, people in zip(STOCKS, [9000.5, [400.25, 2.25], 597], strict=True):
        expected = np.multiply(people, (population or 10_000) / 10_000)
        counts = start[name].values[0]
        assert (abs(counts - expected) < 1).all()
        np.testing.assert_allclose(counts.mean(axis=0), expected, atol=4 * 0.5 / np.sqrt(4000))


def test_a_fractional_total_is_kept_on_average(decay):
    people = simulate(decay, initial={"people": 2.25}, replicates=4000, seed=1)["people"][..., 0]
    assert np.unique(people).tolist() == [2, 3]
    assert people.mean() == pytest.approx(2.25, abs=4 * 0.5 / np.sqrt(4000))


@pytest.mark.parametrize("births", ["fixed", "per_head", "replacing", "shared_out"])
def test_population_scales_the_state_and_every_kind_of_birth_once(decay, births):
    people, death = decay.compartments["people"], decay.flows["death"]
    rates = {
        "fixed": 2e5,
        "per_head": 0.2 * people,
        "replacing": death.rate + 1000,
        "shared_out": 2e5 * people / decay.population,
    }
    decay.output("births", decay.flow("birth", None, people, rate=rates[births]).rate)
    scaled = simulate(decay, mode="ode", population=2000).reset_coords(drop=True)
    whole = simulate(decay, mode="ode").reset_coords(drop=True)
    xr.testing.assert_allclose(scaled, whole / 500, rtol=1e-12)


@pytest.mark.parametrize("mode", MODES)
def test_initial_takes_counts_by_level_and_leaves_the_rest_empty(epidemic, mode):
    initial = {"susceptible": 2**40 + 1, "infectious": {"resistant": 3}}
    start = simulate(epidemic, mode=mode, initial=initial, start=2002).sel(time=2002)
    assert (start["susceptible"] == 2**40 + 1).all()
    assert (start["infectious"] == [0, 3]).all()
    assert (start["recovered"] == 0).all()


def test_a_slice_can_start_at_another_time_in_another_mode_and_population(epidemic):
    state = simulate(epidemic, mode="ode", scenarios=["masks"]).sel(time=2002)
    result = simulate(epidemic, initial=state, start=2010, stop=2011, population=500, seed=1)
    start = result.isel(time=0)
    assert start["time"] == 2010
    assert (total(start) == 500).all()
    expected = (500 * state["recovered"] / total(state)).item()
    assert (abs(start["recovered"] - expected) < 1).all()


def test_record_keeps_what_it_names_and_nothing_else(epidemic):
    names = ["recovered", "infection", "incidence"]
    assert set(simulate(epidemic, record=names)) == set(names)


def test_progress_is_shown_when_asked_for_and_changes_nothing(epidemic, capsys):
    simulate(epidemic, seed=1)
    capsys.readouterr()
    quiet = simulate(epidemic, seed=1)
    assert capsys.readouterr() == ("", "")
    xr.testing.assert_identical(simulate(epidemic, seed=1, progress=True), quiet)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("initial", ["model", "counts", "slice"])
def test_a_file_is_all_that_rerun_needs(epidemic, tmp_path, mode, initial):
    settings = {
        "mode": mode,
        "step_rule": "exponential",
        "scenarios": {"masks": {}, "ramp": {"cure": Schedule({2001: 1, 2003: 2})}},
        "parameters": {"beta": [1 / 3, 2.5], "cure": Schedule({2000: 1, 2002: 0.5}, "step")},
        "replicates": 5,
        "seed": 2**70,
    }
    states = {"model": None, "counts": {"susceptible": 90.5, "infectious": {"resistant": 9}}}
    states["slice"] = simulate(epidemic, **settings).sel(time=2001)
    times = {"start": 2001, "stop": 2003, "dt": 0.1, "save_every": 0.5}
    record = ["infectious", "birth", "incidence"]
    result = simulate(
        epidemic, initial=states[initial], population=777, record=record, **times, **settings
    )
    stochtb.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(stochtb.rerun(tmp_path / "result.nc"), result)


@pytest.mark.parametrize(
    "keywords",
    [
        {"replicates": 4 * 10**9, "stop": 3000},
        {"replicates": 10**7, "parameters": {"beta": np.ones(10**5)}},
        {"stop": 10**8, "save_every": 1 / 12, "replicates": 10**4},
    ],
    ids=["replicates", "draws", "times"],
)
def test_a_result_too_large_for_memory_is_refused_with_its_size_and_a_remedy(epidemic, keywords):
    with pytest.raises(InputError, match=r"(?s)(?=.*\d [GTPE]i?B)(?=.*(save_every|record))"):
        simulate(epidemic, **keywords)


def test_a_step_too_long_is_reported_with_its_cell_time_and_scenario(epidemic):
    fast = {"cure_resistant": Schedule({2000: 1, 2002: 5}, between="step")}
    with pytest.raises(SimulationError) as caught:
        simulate(epidemic, scenarios={"slow": {}, "fast": fast}, dt=1 / 4, population=1e6, seed=1)
    for part in ("'infectious' (strain=resistant)", "5.02", "time 2002", "'fast'", "replicate 0"):
        assert part in str(caught.value)


@pytest.mark.parametrize("inflow", [2.0**52, 1e300])
def test_counts_too_large_to_be_exact_stop_the_run(inflow):
    model = Model("flood", dt=1)
    model.flow("arrival", None, model.compartment("town"), rate=inflow)
    with pytest.raises(SimulationError, match=r"'town'|'arrival'"):
        simulate(model, seed=1)


BAD_VALUES = {
    "mode": ["exact", 3, ["ode"]],
    "step_rule": ["euler", ["linear"]],
    "scenarios": [[], {}, 3, ["masks", "masks"], [["masks"]], {1: {}}, {"mine": 3}],
    "parameters": [3, [1, 2]],
    "replicates": [0, -1, 2.5, "10", True],
    "seed": [-1, 1.5, "one", np.nan],
    "population": [0, -5, np.nan, np.inf, "many", 1e30],
    "start": [np.nan, "2000", 2005, 2000.5],
    "stop": [np.inf, "2004", 1999, 2003.5],
    "dt": [0, -0.1, np.nan, "fine", 2, 0.3, 1e-300],
    "save_every": [0, -1, np.nan, 3, 8, 0.1, 1e-12],
    "initial": [3, [1, 2], "history"],
    "record": [[], 3, [["cases"]]],
    "threads": [0, -1, 1.5, "two"],
    "progress": ["no"],
}


@pytest.mark.parametrize(("keyword", "value"), [(k, v) for k in BAD_VALUES for v in BAD_VALUES[k]])
def test_a_bad_value_is_refused_by_its_keyword(epidemic, keyword, value):
    with pytest.raises(InputError, match=f"(?i){keyword.removesuffix('s')}"):
        simulate(epidemic, **{keyword: value})


def test_text_for_parameters_is_taken_as_the_name_of_a_file(epidemic):
    with pytest.raises(stochtb.FileError, match="no parameter file 'beta'"):
        simulate(epidemic, parameters="beta")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"parameters": {"beta": 11}}, "'beta' is 11.*between 0 and 10"),
        ({"parameters": {"beta": [1, np.nan]}}, "'beta' is nan in draw 1"),
        ({"parameters": {"beta": [1, 2], "cure_resistant": [1, 2, 3]}}, "cure_resistant"),
        ({"parameters": pd.DataFrame({"bta": [1, 2]})}, "Did you mean 'beta'"),
        ({"scenarios": {"mine": {"beta": -1}}}, "'beta' in scenario 'mine'"),
        ({"initial": {"recovered": np.nan}}, "'recovered'"),
        ({"initial": {"recovered": "ten"}}, "'recovered'"),
        ({"initial": {"recovered": 2**60}}, "start state"),
        ({"initial": {"recovered": 0}, "population": 10}, "population"),
    ],
)
def test_a_bad_parameter_or_count_is_refused_by_name(epidemic, keywords, message):
    with pytest.raises(InputError, match=message):
        simulate(epidemic, **keywords)


@pytest.mark.parametrize(
    ("spoil", "keywords", "message"),
    [
        (lambda result: result, {}, "time"),
        (lambda result: result.isel(time=1).drop_vars("recovered"), {}, "'recovered'"),
        (lambda result: result.isel(time=1).sel(strain=["sensitive"]), {}, "resistant|strain"),
        (lambda result: -result.isel(time=1), {}, "'susceptible'"),
        (lambda result: result.isel(time=1), {"replicates": 7}, "replicate"),
        (lambda result: result.isel(time=1), {"scenarios": {"new": {}}}, "'new'"),
    ],
    ids=["many times", "a compartment", "a level", "negative", "replicates", "scenario"],
)
def test_a_slice_that_does_not_fit_is_refused(epidemic, spoil, keywords, message):
    state = spoil(simulate(epidemic, replicates=5, seed=1))
    with pytest.raises(InputError, match=message):
        simulate(epidemic, initial=state, **keywords)


def test_a_name_in_place_of_a_model_is_refused_with_the_way_to_load_it():
    with pytest.raises(InputError, match="load_model"):
        simulate("india_inh_rif")
