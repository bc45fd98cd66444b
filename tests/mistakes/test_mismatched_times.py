"""Whatever has a time is checked against the run, and a factor applies when its event happens."""

from contextlib import nullcontext

import numpy as np
import pytest
from commands import call
from runs import aged, at_end

import stochtb
from stochtb import Schedule, StochTBWarning
from stochtb.fitting.objective import Objective

MODES = ["stochastic", "deterministic", "ode"]
STEP = Schedule({2020: 10, 2022: 5}, between="step")


def clinic(dt=1 / 48, start=2020, stop=2024):
    model = stochtb.Model("clinic", start=start, stop=stop, dt=dt)
    tested = model.compartment("tested")
    return model, tested, model.flow("tests", None, tested, model.parameter("rate", 100))


@pytest.mark.parametrize("save_every", [0.25, 1, 2, 4])
@pytest.mark.parametrize("mode", MODES[1:])
def test_each_test_costs_the_price_of_its_own_time(mode, save_every):
    model, _, tests = clinic()
    model.output("cost", tests.count * model.parameter("price", 10))
    scenarios = {"usual": {}, "cheaper": {"price": STEP}}
    result = stochtb.simulate(model, mode=mode, save_every=save_every, scenarios=scenarios)
    assert stochtb.averted(result, outputs="cost")["averted"].item() == pytest.approx(1000)


def test_a_stochastic_cost_is_that_of_the_very_events_counted():
    model, tested, tests = clinic(dt=1 / 4)
    model.output("cost", tests.count * STEP)
    model.output("crowding", tests.count * tested)
    settings = {"seed": 1, "replicates": 20, "record": ["tests", "tested", "cost", "crowding"]}
    steps = stochtb.simulate(model, save_every=0.25, **settings)
    whole = stochtb.simulate(model, save_every=4, **settings).isel(time=-1)
    price = steps["time"].copy(data=np.where(steps["time"] <= 2022, 10, 5))
    np.testing.assert_array_equal(whole["cost"], (steps["tests"] * price).sum("time"))
    before = steps["tested"].shift(time=1)
    np.testing.assert_array_equal(whole["crowding"], (steps["tests"] * before).sum("time"))


@pytest.mark.parametrize(
    ("output", "total"),
    [
        (lambda m, _, n: n * stochtb.exp(-0.03 * (m.time - 2020)), 100 * -np.expm1(-0.12) / 0.03),
        (lambda m, _, n: n / 1.03 ** (m.time - 2020), 100 * (1 - 1.03**-4) / np.log(1.03)),
        (lambda m, _, n: stochtb.where(m.time >= 2021.5, n, 0), 250),
        (lambda m, _, n: (2 * n * STEP - n) * (m.time < 2023), 200 * 19 + 100 * 9),
        (lambda m, people, _: people.integral * STEP, 200 * 10 + 600 * 5),
        (lambda m, people, n: n * people, 400**2 / 2),
    ],
)
def test_other_factors_on_counts_and_integrals_match_their_closed_forms(output, total):
    model, people, tests = clinic()
    model.output("x", output(model, people, tests.count))
    assert at_end(model, "x", mode="ode", save_every=4) == pytest.approx(total, rel=1e-9)
    row = {"output": "x", "since": 2020, "time": 2024, "value": 1}
    assert Objective(model, [row], "rate").predict([100]).item() == pytest.approx(total, rel=1e-9)


def test_a_quarterly_target_on_half_of_a_count_is_fitted():
    model, _, tests = clinic()
    model.output("half", 0.5 * tests.count)
    rows = [{"output": "half", "since": 2021, "time": 2021.25, "value": 30}]
    assert stochtb.calibrate(model, rows, "rate").parameters["rate"] == pytest.approx(240)


def months(digits):
    return Schedule({round(2020 + i / 12, digits): i + 1 for i in range(12)}, between="step")


@pytest.mark.parametrize("mode", MODES[1:])
def test_months_rounded_to_three_decimals_each_govern_their_own_step(mode):
    model, *_ = clinic(dt=1 / 12, stop=2021)
    keywords = {"mode": mode, "save_every": 1 / 12, "record": "tests"}
    result = stochtb.simulate(model, parameters={"rate": months(3)}, **keywords)
    assert 12 * result["tests"].values[0, 1:] == pytest.approx(range(1, 13))
    with pytest.warns(StochTBWarning, match="distorted by dt=1/12"):
        stochtb.simulate(model, parameters={"rate": months(2)}, dt=1 / 12, **keywords)


def test_a_target_at_a_rounded_month_is_read_at_that_month():
    model, *_ = clinic(dt=1 / 12)
    row = {"output": "tests", "since": 2020.083, "time": 2020.167, "value": 1}
    assert Objective(model, [row], "rate").predict([120]).item() == pytest.approx(10)


BRIEF = {
    "step": lambda _: Schedule({2026: 0, 2027: 28.8, 2027 + 1 / 48: 0}, between="step"),
    "within a step": lambda _: Schedule({2026: 0, 2027.005: 9, 2027.015: 0}, between="step"),
    "spike": lambda _: Schedule({2027: 0, 2027.01: 28.8, 2027.02: 0}),
    "window": lambda m: 28.8 * ((m.time >= 2027) & (m.time < 2027 + 1 / 48)),
}


@pytest.mark.parametrize("name", BRIEF)
def test_a_campaign_that_the_steps_distort_is_warned_of(name):
    model, _, people = aged(start=2026, stop=2028, dt=1 / 52)
    model.flow("campaign", people, None, BRIEF[name](model))
    with pytest.warns(StochTBWarning, match=r"distorted by dt=1/52: its stretch from 2027"):
        stochtb.simulate(model, mode="deterministic")
    stochtb.simulate(model, mode="deterministic", dt=1 / 1200)


def test_a_campaign_on_the_steps_moves_what_was_meant():
    model, _, people = aged(start=2026, stop=2028)
    model.flow("campaign", people, None, BRIEF["step"](model))
    assert at_end(model, "X") == pytest.approx([400] * 3)


@pytest.mark.parametrize(
    ("name", "points", "message"),
    [
        ("india_inh_rif", {2025: 0, 2026: 0.8}, "is 0 throughout.* 2010 to 2020"),
        ("india_inh_rif", {2020: 0, 2026: 0.8}, "is 0 throughout"),
        ("india_inh_rif", {2026: 0.8}, "is 0.8 throughout"),
        ("india_inh_rif", {2015: 0.8}, "not only from 2015"),
        ("india_inh_rif", {0: 0, 3: 0.8}, "is 0.8 throughout, since its last change is at 3"),
        ("india_inh_rif", {2000: 0, 2005: 0.8}, "last change is at 2005"),
        ("india_xpert", {2025: 0, 2026: 0.8}, "0 to 5, which are not calendar years"),
    ],
)
def test_a_schedule_outside_the_run_is_warned_of(name, points, message):
    model = stochtb.load_model(name)
    lever = next(x for x, p in model.parameters.items() if p.role == "lever" and "cover" in x)
    with pytest.warns(StochTBWarning, match=message):
        stochtb.simulate(model, mode="ode", scenarios={"plan": {lever: Schedule(points)}})


def test_a_date_outside_the_run_is_warned_of_but_not_a_programme_that_outlasts_it():
    model, _, people = aged(start=2010, stop=2020)
    begins, ends = model.parameter("begins", 2012), model.parameter("ends", 2018)
    model.flow("cure", people, None, 0.1 * (model.time >= begins) * (model.time < ends))
    stochtb.simulate(model, mode="ode", scenarios={"longer": {"ends": 2030}})
    with pytest.warns(StochTBWarning, match="'late' sets a change for 2026"):
        stochtb.simulate(model, mode="ode", scenarios={"late": {"begins": 2026}})
    model, _, people = aged()
    model.flow("cure", people, None, model.time >= 2026)
    with pytest.warns(StochTBWarning, match="compares the time with 2026"):
        stochtb.simulate(model, mode="ode")


def test_a_target_in_calendar_years_on_a_model_without_them_is_warned_of():
    model, *_ = clinic(dt=1, start=0, stop=5)
    with pytest.warns(StochTBWarning, match="time 2015, but the model's years run from 0 to 5"):
        Objective(model, [("tests", 2015, 100)], "rate")


@pytest.mark.filterwarnings("default::stochtb.StochTBWarning")
@pytest.mark.parametrize(
    "table",
    ["[scenarios.tb_rif_hihg]", "[scenarios.tb_rif_hi]", "[scenarios.TB-RIF-high]\ndetects_rif=1"],
)
def test_a_misspelt_scenario_is_offered_its_name(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = f'model = "india_inh_rif"\nmode = "ode"\n[scenarios.standard]\n{table}\n[averted]'
    (tmp_path / "study.toml").write_text(study)
    assert call("run study.toml").count("Did you mean 'tb_rif_high'?") == 1


def test_a_scenario_that_could_only_have_changed_the_past_is_warned_of():
    model = stochtb.Model("seeded")
    model.compartment("ill", initial=model.parameter("seeds", 10))
    with pytest.warns(StochTBWarning, match="'more' sets only 'seeds'.*`parameters`"):
        stochtb.simulate(model, scenarios={"usual": {}, "more": {"seeds": 20}})


def test_a_count_over_other_people_than_those_at_risk_is_a_ratio_at_the_saved_time():
    model, _, people = aged(["all"], stop=2)
    treated = model.compartment("treated")
    starts = model.flow("starts", people, treated, 0.5).count.sum()
    model.output("ratio", starts / treated)
    model.output("risk", starts / people.sum())
    assert at_end(model, "ratio", mode="ode", save_every=2) == pytest.approx(1)
    assert at_end(model, "risk", mode="ode", save_every=2) == pytest.approx(0.5 * 2)


@pytest.mark.parametrize(
    ("begun", "message"),
    [
        (lambda time: time - 2026 > 0, "with 2026"),
        (lambda time: 12 * (time - 2010) >= 200, "with 2026.66"),
        (lambda time: time >= 3, "with 3,"),
    ],
)
def test_a_date_is_found_however_it_is_written(begun, message):
    model, _, people = aged(start=2010, stop=2020)
    model.flow("cure", people, None, 0.1 * begun(model.time))
    with pytest.warns(StochTBWarning, match=message):
        stochtb.simulate(model, mode="ode")


def test_near_dates_of_different_flows_are_no_brief_campaign():
    model, _, people = aged(start=2010, stop=2012)
    model.flow("one", people, None, 0.1 * (model.time >= 2011.001))
    model.flow("other", people, None, 0.1 * (model.time >= 2011.01))
    assert "warnings" not in stochtb.simulate(model, mode="ode").attrs


@pytest.mark.parametrize(
    ("start", "held", "warned"), [(-1, True, True), (-1.25, True, False), (-1, {"swing": 0}, False)]
)
def test_an_equilibrium_that_freezes_a_season_is_warned_of(start, held, warned):
    model = stochtb.Model("seasonal", stop=1)
    well, ill = model.compartment("well", initial=100), model.compartment("ill")
    season = 1 + model.parameter("swing", 0.1) * stochtb.cos(2 * np.pi * model.time)
    model.flow("onset", well, ill, season)
    model.flow("cure", ill, well, 1)
    model.history(start, equilibrium=held)
    with pytest.warns(stochtb.StochTBWarning, match="season") if warned else nullcontext():
        result = stochtb.simulate(model, mode="ode")
    assert ("warnings" in result.attrs) == warned
