"""Faults that users of other compartmental simulators have met."""

import re
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import stochtb
from stochtb import InputError, Model, Schedule, SimulationError, simulate

MODES = ["stochastic", "deterministic", "ode"]


def two_exits(people, first, second):
    model = Model("two_exits", stop=1, dt=1)
    waiting = model.compartment("waiting", initial=people)
    for name, rate in (first, second):
        model.flow(f"to_{name}", waiting, model.compartment(name), rate=rate)
    return model


def draining(rate):
    model = Model("draining", stop=2, dt=1 / 4)
    model.flow("drain", model.compartment("tank", initial=1000), None, rate=rate(model))
    return model


def test_nobody_leaves_twice():
    model = two_exits(10, ("left", 50), ("right", 50))
    result = simulate(model, step_rule="exponential", stop=3, seed=1)
    assert (result.to_dataarray() >= 0).all()
    assert (result.to_dataarray().sum("variable") == 10).all()
    assert (result["waiting"].sel(time=1) == 0).all()


@pytest.mark.parametrize("mode", ["stochastic", "deterministic"])
def test_the_linear_rule_refuses_a_chance_above_one_and_names_a_dt_that_works(mode):
    model = two_exits(10, ("left", 50), ("right", 50))
    with pytest.raises(SimulationError, match=r"'waiting'.* 100 per year at time 0") as caught:
        simulate(model, mode=mode)
    dt = float(Fraction(re.findall(r"dt=(1/\d+|[\d.]*\d)", str(caught.value))[-1]))
    result = simulate(model, mode=mode, dt=dt)
    np.testing.assert_allclose(result.to_dataarray().sum("variable"), 10)


@pytest.mark.parametrize("exits", [[("slow", 1), ("fast", 3)], [("fast", 3), ("slow", 1)]])
def test_competing_exits_split_in_proportion_to_their_rates(exits):
    model = two_exits(10**6, *exits)
    mean = simulate(model, mode="deterministic", step_rule="exponential").sel(time=1)
    drawn = simulate(model, step_rule="exponential", replicates=400, seed=1).sel(time=1)
    for name, rate in exits:
        chance = (1 - np.exp(-4)) * rate / 4
        error = np.sqrt(1e6 * chance * (1 - chance) / 400)
        assert mean[name].item() == pytest.approx(1e6 * chance, rel=1e-12)
        assert drawn[name].mean().item() == pytest.approx(1e6 * chance, abs=4 * error)


@pytest.mark.parametrize("mode", MODES)
def test_a_rate_that_turns_negative_is_reported_with_its_flow_time_and_value(mode):
    with pytest.raises(SimulationError, match="'drain'") as caught:
        simulate(draining(lambda model: 1 - model.time), mode=mode, dt=0.25)
    time = float(re.search(r"time ([\d.]*\d)", str(caught.value))[1])
    value = float(re.search(r"-[\d.]*\d", str(caught.value))[0])
    assert (time, value) == (1.25, -0.25)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("value", [np.nan, np.inf, -1])
@pytest.mark.parametrize("kind", ["exit", "arrival", "count"])
def test_a_rate_that_is_no_rate_is_reported_with_its_flow_time_and_value(mode, value, kind):
    model = Model("faulty", start=2000, stop=2002)
    tank = model.compartment("tank", initial=1000)
    model.flow("sound", tank, None, rate=2)
    ends = {"exit": (tank, None), "arrival": (None, tank), "count": (tank, tank)}[kind]
    model.flow("faulty", *ends, rate=value)
    with pytest.raises(SimulationError) as caught:
        simulate(model, mode=mode, record=["faulty" if kind == "count" else "tank"])
    for part in ("'faulty'", "time 2000", str(value)):
        assert part in str(caught.value).lower()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("threads", [1, 4])
def test_an_error_in_one_draw_is_raised_and_names_the_draw(mode, threads):
    model = draining(lambda model: model.parameter("speed", 1.0))
    speeds = np.where(np.arange(20) == 17, -1.0, 1.0)
    with pytest.raises(SimulationError, match=r"draw 17\b"):
        simulate(model, mode=mode, parameters={"speed": speeds}, threads=threads)


@pytest.mark.parametrize("mode", MODES)
def test_a_negative_initial_count_is_refused_by_name(mode):
    with pytest.raises(InputError, match="'waiting'"):
        simulate(two_exits(10, ("a", 0.1), ("b", 0.1)), mode=mode, initial={"waiting": -1})
    with pytest.raises(stochtb.StochTBError, match="'waiting'"):
        simulate(two_exits(-1, ("a", 0.1), ("b", 0.1)), mode=mode)


@pytest.mark.parametrize("mode", MODES)
def test_an_empty_model_gives_zeros_at_every_time(mode):
    model = Model("empty")
    well, ill = model.compartment("well"), model.compartment("ill")
    infection = model.flow("infection", well, ill, rate=2 * ill / model.population)
    model.flow("recovery", ill, well, rate=1000)
    model.flow("visit", ill, ill, rate=1 / ill)
    model.output("expected", infection.rate)
    result = simulate(model, mode=mode, record=["well", "ill", "infection", "visit", "expected"])
    assert result.sizes["time"] == 11
    assert (result.to_dataarray() == 0).all()


@pytest.mark.parametrize("keyword", ["initial", "record"])
def test_a_misspelt_compartment_is_refused_with_the_right_name(epidemic, keyword):
    value = {"initial": {"infectous": 1}, "record": ["infectous"]}[keyword]
    with pytest.raises(InputError, match="Did you mean 'infectious'"):
        simulate(epidemic, **{keyword: value})


@pytest.mark.parametrize(
    "keywords",
    [
        {"parameters": {"infectous": 1}},
        {"parameters": {"weight": {"infectous": 1}}},
        {"initial": {"people": {"infectous": 1}}},
        {"scenarios": ["infectous"]},
        {"scenarios": {"mine": {"infectous": 1}}},
    ],
    ids=str,
)
def test_a_misspelt_parameter_level_or_scenario_is_refused_with_the_right_name(keywords):
    model = Model("names")
    stage = model.stratum("stage", ["latent", "infectious"])
    model.compartment("people", strata=stage)
    model.parameter("infectious", 1)
    model.parameter("weight", 1, strata=stage)
    model.scenario("infectious")
    with pytest.raises(InputError, match="Did you mean 'infectious'"):
        simulate(model, **keywords)


def test_a_misspelt_stratum_is_refused_with_the_right_name():
    model = Model("names")
    model.stratum("infectious", ["yes", "no"])
    with pytest.raises(InputError, match="Did you mean 'infectious'"):
        model.compartment("people", strata="infectous")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("by_history", [True, False])
def test_counts_leave_out_the_burn_in(mode, by_history):
    model = Model("arrivals", start=2000 if by_history else 1900, stop=2002)
    model.flow("arrival", None, model.compartment("town"), rate=10)
    if by_history:
        model.history(1900)
    result = simulate(model, mode=mode, start=2000, record=["arrival", "town"], seed=1)
    mean = result.mean([name for name in result.dims if name != "time"])
    error = 4 * np.sqrt(10 / 100) if mode == "stochastic" else 1e-9
    assert mean["town"].sel(time=2000) == pytest.approx(1000)
    assert mean["arrival"].sel(time=2000) == 0
    assert mean["arrival"].sel(time=2001) == pytest.approx(10, abs=error)


@pytest.mark.parametrize("mode", MODES)
def test_parallel_flows_are_recorded_apart_and_sum_to_the_fall_in_their_source(mode):
    model = Model("parallel", stop=2)
    a, b = model.compartment("a", initial=10**6), model.compartment("b")
    model.flow("slow", a, b, rate=1)
    model.flow("fast", a, b, rate=2)
    result = simulate(model, mode=mode, record=["a", "slow", "fast"], seed=1)
    moved = (result["slow"] + result["fast"]).isel(time=slice(1, None))
    np.testing.assert_allclose(moved, -result["a"].diff("time"), rtol=1e-12)
    assert result["fast"].sum() / result["slow"].sum() == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("mode", MODES)
def test_the_last_time_is_kept(mode):
    result = simulate(draining(lambda _: 1), mode=mode, stop=0.3, dt=0.1, save_every=0.1)
    assert result["time"].values.tolist() == [0, 0.1, 0.2, 0.3]


def test_a_step_that_does_not_divide_the_saves_is_refused():
    with pytest.raises(InputError, match=r"(?s)(?=.*dt)(?=.*save_every)"):
        simulate(draining(lambda _: 1), stop=3, dt=0.3)


@pytest.mark.parametrize("mode", ["deterministic", "ode"])
def test_a_schedule_holds_its_last_value(mode):
    model = Model("falling", start=2000, stop=2020)
    model.flow("arrival", None, model.compartment("town"), rate=model.parameter("inflow", 0))
    falling = {"inflow": Schedule({2000: 100, 2010: 20})}
    result = simulate(model, mode=mode, parameters=falling, record=["arrival"])
    np.testing.assert_allclose(result["arrival"].sel(time=slice(2011, None)), 20)


def test_a_scenario_overrides_draws_from_the_start_on():
    model = Model("arrivals", start=2000, stop=2001)
    model.flow("arrival", None, model.compartment("town"), rate=model.parameter("inflow", 0))
    model.history(1990)
    scenarios = {"drawn": {}, "set": {"inflow": 7}}
    town = simulate(model, mode="ode", parameters={"inflow": [1, 2]}, scenarios=scenarios)["town"]
    np.testing.assert_allclose(town.sel(scenario="drawn"), [[10, 11], [20, 22]])
    np.testing.assert_allclose(town.sel(scenario="set"), [[10, 17], [20, 27]])


def test_equal_births_and_deaths_keep_the_population_constant():
    model = Model("steady", stop=500, dt=1)
    people = model.compartment("people", initial=1000)
    model.flow("birth", None, people, rate=0.02 * people)
    model.flow("death", people, None, rate=0.02)
    np.testing.assert_allclose(simulate(model, mode="deterministic")["people"], 1000, rtol=1e-12)


def test_rare_arrivals_are_not_rounded_away():
    model = Model("rare", stop=10_000, dt=1)
    model.flow("arrival", None, model.compartment("town"), rate=0.01)
    town = simulate(model, replicates=1000, save_every=10_000, seed=1)["town"].isel(time=-1)
    assert town.mean() == pytest.approx(100, abs=4 * np.sqrt(100 / 1000))
    assert town.var(ddof=1) == pytest.approx(100, rel=4 * np.sqrt(2 / 1000))


def test_a_run_neither_reads_nor_moves_numpys_global_generator(epidemic):
    first = simulate(epidemic, seed=1)
    np.random.seed(5)  # noqa: NPY002
    xr.testing.assert_identical(simulate(epidemic, seed=1), first)
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002
