"""How a model reaches its start, against closed forms."""

import numpy as np
import pytest
import xarray as xr

import stochtb
from stochtb import Model, Schedule, SimulationError, simulate

MODES = ["stochastic", "deterministic", "ode"]


def town(inflow=100, **history):
    """Arrivals into an empty town, which people leave at 0.1 a year, reported from 2000."""
    model = Model("town", start=2000, stop=2005, dt=1 / 12)
    people = model.compartment("people")
    model.flow("arrival", None, people, rate=model.parameter("inflow", inflow))
    model.flow("exit", people, None, rate=model.parameter("outflow", 0.1))
    model.scenario("baseline")
    model.scenario("closed", {"inflow": 0})
    model.history(**history)
    return model


def filled(years, inflow=100, outflow=0.1):
    return -inflow / outflow * np.expm1(-outflow * years)


def endemic():
    """An SIS model at equilibrium, where a share 1 - 1 / beta is ill."""
    model = Model("sis", start=2000, stop=2002)
    well, ill = model.compartment("well", initial=9990), model.compartment("ill", initial=10)
    model.flow("infection", well, ill, rate=model.parameter("beta", 2) * ill / model.population)
    model.flow("recovery", ill, well, rate=1)
    model.history(equilibrium=True)
    return model


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("step_rule", ["linear", "exponential"])
def test_the_history_is_an_ode_whatever_the_mode_rule_and_step(mode, step_rule):
    result = simulate(town(1e10, start=1990), mode=mode, step_rule=step_rule, dt=1)
    np.testing.assert_allclose(result["people"].sel(time=2000), filled(10, 1e10), rtol=1e-9)


def test_scenarios_share_a_past_and_differ_from_the_start():
    people = simulate(town(start=1990), mode="ode")["people"]
    years = np.arange(6)
    np.testing.assert_allclose(people.sel(scenario="baseline"), filled(10 + years))
    np.testing.assert_allclose(people.sel(scenario="closed"), filled(10) * np.exp(-0.1 * years))


def test_each_draw_has_the_history_of_its_own_values():
    inflow, outflow = np.linspace(1, 500, 200), np.linspace(0.3, 0.01, 200)
    result = simulate(
        town(start=1990), mode="ode", parameters={"inflow": inflow, "outflow": outflow}
    )
    for start in result["people"].sel(time=2000):
        np.testing.assert_allclose(start, filled(10, inflow, outflow), rtol=1e-8)


def test_a_second_call_with_other_values_gets_its_own_history():
    model = town(start=1990)
    for inflow in (100, 7, Schedule({1990: 3}), Schedule({1990: 4}), 100):
        result = simulate(model, mode="ode", parameters={"inflow": inflow})
        level = inflow(2000) if isinstance(inflow, Schedule) else inflow
        np.testing.assert_allclose(result["people"].sel(time=2000), filled(10, level))


def test_replicates_share_one_history_and_differ_only_by_rounding():
    result = simulate(town(start=1990), parameters={"inflow": [100, 200]}, seed=1)
    for draw, inflow in enumerate([100, 200]):
        start = result["people"].isel(draw=draw, time=0)
        assert np.unique(start).tolist() == [int(filled(10, inflow)) + extra for extra in (0, 1)]


@pytest.mark.parametrize("start", [1990, 1996])
def test_an_earlier_start_shows_the_history_and_scenarios_still_wait(start):
    people = simulate(town(start=1990), mode="ode", start=start)["people"]
    time = np.arange(start, 2006)
    closed = filled(np.minimum(time, 2000) - 1990) * np.exp(-0.1 * np.maximum(time - 2000, 0))
    np.testing.assert_allclose(people, [filled(time - 1990), closed])


def test_scenarios_share_each_replicate_of_a_stochastic_past():
    people = simulate(town(start=1990), start=1995, seed=1)["people"]
    gap = people.sel(scenario="baseline") - people.sel(scenario="closed")
    assert (gap.sel(time=slice(2000)) == 0).all()
    assert (gap.sel(time=2001) > 0).all()
    assert people.sel(time=2000).std() > 10


@pytest.mark.parametrize("start", [2003, 2002.3])
def test_the_time_before_a_later_start_is_history_too(start):
    result = simulate(town(start=1990), mode="deterministic", start=start, stop=start + 1, dt=0.1)
    np.testing.assert_allclose(result["people"].isel(time=0), filled(start - 1990))


@pytest.mark.parametrize(
    ("first", "change", "start"), [(1990, 2001, 2002.3), (1989.99, 1995, 2000)]
)
def test_a_change_in_the_history_is_on_time_wherever_the_history_starts_or_ends(
    first, change, start
):
    model = town(Schedule({1900: 0, change: 100}, between="step"), start=first)
    result = simulate(model, mode="ode", start=start, stop=start + 1)
    np.testing.assert_allclose(result["people"].isel(time=0), filled(start - change))


def test_a_start_before_the_history_is_refused():
    with pytest.raises(stochtb.InputError, match="1990"):
        simulate(town(start=1990), start=1980)


@pytest.mark.filterwarnings("ignore:.*in scenario 'opening' is 100 throughout")
def test_a_schedule_in_the_parameters_shapes_the_history_but_one_in_a_scenario_does_not():
    opening = {"inflow": Schedule({1990: 0, 1995: 100}, between="step")}
    model = town(7, start=1990)
    by_parameter = simulate(model, mode="ode", parameters=opening)
    by_scenario = simulate(model, mode="ode", scenarios={"opening": opening})
    np.testing.assert_allclose(by_parameter["people"].sel(time=2000), filled(5))
    np.testing.assert_allclose(by_scenario["people"].sel(time=2000), filled(10, 7))


def test_initial_replaces_the_history():
    model = town(-1, start=1990)  # a history that would fail if it were solved
    result = simulate(model, mode="ode", scenarios=["closed"], initial={"people": 50})
    np.testing.assert_allclose(result["people"][0], 50 * np.exp(-0.1 * np.arange(6)))


def test_population_scales_the_state_that_the_history_reaches():
    result = simulate(town(start=1990), mode="ode", population=5000, parameters={"inflow": [1, 9]})
    for people in result["people"].sel(scenario="baseline"):
        np.testing.assert_allclose(people, filled(10 + np.arange(6)) * 5000 / filled(10))


@pytest.mark.filterwarnings("ignore:The history ends with no TB in 1 of 4")
def test_an_endemic_equilibrium_matches_its_closed_form_on_both_sides_of_the_threshold():
    beta = np.array([0.5, 1.05, 2, 20])
    ill = simulate(endemic(), mode="ode", parameters={"beta": beta})["ill"]
    expected = 10_000 * np.maximum(1 - 1 / beta, 0)
    np.testing.assert_allclose(ill[0], np.outer(expected, np.ones(3)), rtol=1e-7, atol=1e-5)


def test_the_equilibrium_of_one_draw_does_not_depend_on_the_others():
    alone = simulate(endemic(), mode="ode", parameters={"beta": [2]})
    among = simulate(endemic(), mode="ode", parameters={"beta": [2, 1.05, 20]})
    xr.testing.assert_equal(among.isel(draw=[0]), alone)


def test_the_equilibrium_uses_its_own_values_and_the_years_after_it_the_parameters():
    result = simulate(town(start=1990, equilibrium={"inflow": 300}), mode="ode")
    np.testing.assert_allclose(result["people"].sel(time=2000), 3000 / np.e + filled(10))


def test_the_equilibrium_uses_the_rates_of_just_before_its_time():
    doubling = Schedule({1900: 100, 2000: 200}, between="step")
    result = simulate(town(doubling, equilibrium=True), mode="ode", scenarios=["baseline"])
    np.testing.assert_allclose(result["people"][0], 1000 + filled(np.arange(6)))


def test_moves_follow_the_equilibrium_at_a_time_that_each_draw_may_set():
    model = Model("seeded", start=2000, stop=2001)
    people, marked = model.compartment("people"), model.compartment("marked")
    model.flow("arrival", None, people, rate=100)
    model.flow("exit", people | marked, None, rate=0.1)
    years, share = model.parameter("years", 10), model.parameter("share", 0.5)
    model.history(2000 - years, equilibrium=True, moves=[(people, marked, share)])
    draws = {"years": np.array([0, 3.21, 30]), "share": np.array([0.5, 0.01, 1])}
    start = simulate(model, mode="ode", parameters=draws).sel(time=2000, scenario="baseline")
    expected = 1000 * draws["share"] * np.exp(-0.1 * draws["years"])
    np.testing.assert_allclose(start["marked"], expected)
    np.testing.assert_allclose(start["people"], 1000 - expected)


def test_a_draw_too_fast_for_the_historys_step_gets_a_finer_one():
    outflow = np.array([0.1, 40])
    model = town(start=1990, dt=1 / 4)
    result = simulate(model, mode="ode", parameters={"outflow": outflow}, dt=1 / 100)
    np.testing.assert_allclose(result["people"][0, :, 0], filled(10, 100, outflow), rtol=1e-6)


def test_a_model_that_never_settles_is_reported():
    with pytest.raises(SimulationError, match=r"(?s)(?=.*equilibrium)(?=.*draw 1\b)"):
        simulate(town(equilibrium=True), parameters={"outflow": [0.1, 0]})


def test_a_bad_rate_in_the_history_is_reported_with_its_flow_and_time():
    with pytest.raises(SimulationError, match=r"(?s)(?=.*'arrival')(?=.*time 1995)"):
        simulate(town(Schedule({1990: 1, 1995: -1}, between="step"), start=1990))


def test_a_remembered_history_is_used_only_for_the_same_model_values_and_start():
    def start(model, **settings):
        year = settings.get("start", 2010)
        return stochtb.simulate(model, mode="ode", scenarios=["standard"], stop=year, **settings)

    model = stochtb.load_model("india_inh_rif")
    rising = [stochtb.Schedule({1970: 0.1, 2000: 0.12}, between) for between in ("linear", "step")]
    changes = [{"parameters": {"self_cure_rate": value}} for value in (0.11, *rising, [0.1], [0.2])]
    for settings in [{}, {"population": 10}, {}, {"start": 2000}, {}, *changes, {}]:
        found = start(model, **settings)
        assert found.identical(start(stochtb.load_model("india_inh_rif"), **settings))
        found["latent"].to_numpy()[:] = 0
    model.flow("emigration", model.compartments["cured"], model.compartments["susceptible"], rate=1)
    assert start(model)["cured"].sum() < found["cured"].sum() / 2
