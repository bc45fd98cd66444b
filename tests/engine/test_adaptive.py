"""Adaptive steps, against closed forms and scipy."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import expit, logit

import stochtb
from stochtb import Model, Schedule, SimulationError, simulate


def ode(model, **settings):
    return simulate(model, mode="ode", **settings).squeeze("scenario")


def draining(rate, stop=4, **parameters):
    model = Model("draining", stop=stop, dt=1 / 12)
    people = model.compartment("people", initial=1000)
    for name, value in parameters.items():
        model.parameter(name, value)
    model.output("gone", model.flow("exit", people, None, rate=rate(model)).count)
    return model


def spreading(seed=1e-3):
    """Logistic growth."""
    model = Model("spreading", stop=10, dt=1 / 12)
    well, ill = model.compartment("well", initial=1 - seed), model.compartment("ill", initial=seed)
    model.flow("infection", well, ill, rate=model.parameter("beta", 2.0) * ill / model.population)
    return model


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-12])
def test_the_error_follows_the_tolerance(tolerance):
    ill = ode(spreading(), tolerance=tolerance)["ill"]
    assert ill.values == pytest.approx(expit(logit(1e-3) + 2 * ill.time), rel=5 * tolerance)


def test_one_case_in_a_billion_is_followed_too():
    ill = ode(spreading(1e-9), parameters={"beta": 4})["ill"]
    assert ill.values == pytest.approx(expit(logit(1e-9) + 4 * ill.time), rel=1e-5, abs=0)


# Each rate, and its integral over the four years.
RATES = {
    "a brief step": (lambda m: Schedule({0: 0, 1.31: 50, 1.32: 0}, "step"), 0.5),
    "a step within a save's rounding": (
        lambda m: Schedule({0: 0, 1.0001: 900, 1.0003: 0}, "step"),
        0.18,
    ),
    "a brief peak": (lambda m: Schedule({2.5: 0, 2.51: 30, 2.53: 0}), 0.45),
    "a window": (lambda m: 40 * (m.time >= 0.7) * (m.time < 0.71), 0.4),
    "a switch within a save's rounding": (
        lambda m: 900 * (m.time >= 1.0001) * (m.time < 1.0003),
        0.18,
    ),
    "a ramp": (lambda m: stochtb.minimum(1, stochtb.maximum(0, (m.time - 1.1) / 0.7)), 2.55),
    "a season": (lambda m: 0.3 * (1 + stochtb.cos(2 * np.pi * m.time)), 1.2),
    "a smooth decay": (lambda m: stochtb.exp(-m.time), 1 - np.exp(-4)),
}


@pytest.mark.parametrize("name", RATES)
def test_no_change_in_time_is_stepped_over(name):
    rate, exposure = RATES[name]
    result = ode(draining(rate))
    assert result["people"][-1] == pytest.approx(1000 * np.exp(-exposure), rel=2e-8)
    assert result["gone"].sum() + result["people"][-1] == pytest.approx(1000, rel=1e-12)


def test_a_switch_without_a_date_is_found_all_the_same():
    model = draining(lambda m: 1.0 * (stochtb.sin(2 * np.pi * m.time) > 0.8))
    share = 0.5 - np.arcsin(0.8) / np.pi
    assert ode(model)["people"][-1] == pytest.approx(1000 * np.exp(-4 * share), rel=1e-5)


def test_each_draw_lands_on_its_own_date():
    model, dates = (
        draining(lambda m: 2.0 * (m.time >= m.p.year), year=1.0),
        np.linspace(0.1, 3.9, 37),
    )
    people = ode(model, parameters={"year": dates})["people"][:, -1]
    assert people.values == pytest.approx(1000 * np.exp(-2 * (4 - dates)), rel=1e-7)


def test_a_pulse_fires_at_its_own_time():
    model = draining(lambda m: 0.5)
    model.pulse("cull", model.c.people, None, share=0.4, at=[1.37])
    result = ode(model, record=["people", "cull"])
    assert result["cull"].sum() == pytest.approx(400 * np.exp(-0.5 * 1.37), rel=1e-8)
    assert result["people"][-1] == pytest.approx(600 * np.exp(-2), rel=1e-8)


def test_a_season_that_only_an_output_reads_is_summed():
    model = draining(lambda m: 0.1)
    weighted = model.c.people * stochtb.exp(stochtb.cos(2 * np.pi * model.time))
    model.output("exposure", weighted.integral)
    exact = quad(lambda t: 1000 * np.exp(np.cos(2 * np.pi * t) - 0.1 * t), 0, 4, limit=200)[0]
    assert ode(model)["exposure"].sum() == pytest.approx(exact, rel=1e-7)


def test_a_rate_that_flips_about_a_threshold_holds_the_state_there():
    model = draining(lambda m: 3.0 * (m.c.people > 500))
    model.flow("arrival", None, model.c.people, rate=200)
    assert ode(model)["people"][1:].values == pytest.approx(500, rel=5e-3)


@pytest.mark.parametrize("fastest", [2, 12, 50])
@pytest.mark.parametrize("save_every", [1, 10])
def test_a_flow_that_is_limited_by_capacity_stops_when_nobody_is_left(fastest, save_every):
    model = draining(lambda m: stochtb.minimum(m.p.most / m.c.people, fastest), stop=10, most=1.0)
    most = np.linspace(150, 900, 31)
    gone = ode(model, parameters={"most": most}, save_every=save_every)["gone"].sum("time")
    left = most / fastest * np.exp(-fastest * (10 - (1000 - most / fastest) / most))
    assert gone.values == pytest.approx(1000 - left, rel=1e-6)


PEAKS = {
    "bell": (lambda x: stochtb.exp(-(x**2)), np.sqrt(np.pi)),
    "arch": (lambda x: stochtb.maximum(0, 1 - x * x), 4 / 3),
    "logistic": (lambda x: 1 / (2 + stochtb.exp(x) + stochtb.exp(-x)), 1),
    "cusp": (lambda x: stochtb.exp(-abs(x)), 2),
}


@pytest.mark.parametrize("name", PEAKS)
def test_a_smooth_peak_is_found_in_years_when_nothing_else_happens(name):
    shape, area = PEAKS[name]
    error = 5e-4 if name == "arch" else 1e-5  # Its corners have no date.
    model = draining(lambda m: shape((m.time - m.p.year) / 0.1), stop=20, year=0.0)
    people = ode(model, parameters={"year": np.linspace(3, 17, 40)}, save_every=20)["people"]
    assert people[:, -1].values == pytest.approx(1000 * np.exp(-0.1 * area), rel=error)


def chain():
    """A fast compartment, and two that stay empty until the `opening` year."""
    model = Model("chain", stop=6, dt=1 / 12)
    a, b, c, d = (model.compartment(x, initial=1000 * (x == "a")) for x in "abcd")
    slow, fast = model.parameter("slow", 0.3), model.parameter("fast", 60.0)
    model.flow("enter", a, b, rate=slow * (1 + d / 100))
    model.flow("back", b, a, rate=fast)
    model.flow(
        "open", b, c, rate=fast * stochtb.maximum(0, model.time - model.parameter("opening", 2.5))
    )
    model.flow("on", c, d, rate=1 + model.time)
    return model


def test_fast_rates_and_compartments_that_fill_late_match_an_implicit_solver():
    def slopes(time, state):
        a, b, c, d = state
        enter, opened, on = 0.3 * (1 + d / 100) * a, 60 * max(0, time - 2.5) * b, (1 + time) * c
        return [60 * b - enter, enter - 60 * b - opened, opened - on, on]

    exact = solve_ivp(slopes, (0, 6), [1000, 0, 0, 0], "Radau", range(7), rtol=1e-11, atol=1e-12)
    found = ode(chain()).to_dataarray().values
    np.testing.assert_allclose(found, exact.y, rtol=2e-7, atol=1e-9)


def test_a_draw_does_not_depend_on_its_neighbours():
    rng, model = np.random.default_rng(1), chain()
    ends = {"slow": (0.01, 2), "fast": (1, 300), "opening": (0, 12)}
    draws = {name: rng.uniform(*x, 37) for name, x in ends.items()}
    together = ode(model, parameters=draws, threads=2).to_dataarray()
    for i in range(0, 37, 3):
        alone = ode(model, parameters={name: x[[i]] for name, x in draws.items()}).to_dataarray()
        np.testing.assert_array_equal(alone[:, 0], together[:, i])


def rolled_out():
    """Programmes that each lie idle until a year, for groups with one force of infection."""
    model = Model("rolled out", stop=6, dt=1 / 12)
    group = model.stratum("group", list("abc"))
    well, ill, cared = (
        model.compartment(name, strata=group, initial=x)
        for name, x in [("well", 300), ("ill", 5), ("cared", 0)]
    )
    since = {x: model.time - model.parameter(x, 1.0) for x in ("ramp", "window", "cure")}
    ramp = stochtb.minimum(1, stochtb.maximum(0, since["ramp"]))
    window = (model.time >= model.p.window) * (model.time < model.p.window + 0.4)
    force = (ill.sum() + (1 - ramp / 2) * cared.sum()) / model.population
    model.flow("infection", well, ill, rate=(1 + window) * force)
    model.flow("care", ill, cared, rate=model.parameter("care", 2.0) * ramp**2 + 3 * window)
    model.flow("recovery", cared, well, rate=stochtb.maximum(0, since["cure"]) * (1 + ramp))
    model.flow("death", ill, None, rate=Schedule({2: 0, 3: 0.3, 4: 0}) * (2 - ramp))
    return model


def rollouts():
    rng = np.random.default_rng(2)
    dates = {x: rng.uniform(0, 5.5, 32) for x in ("ramp", "window", "cure")}
    dates["window"][:6] = np.arange(6) + 2e-4  # within the rounding of a saved time
    return dates | {"care": rng.choice([0, 2.0], 32)}


@pytest.mark.slow
def test_rates_that_lie_idle_and_then_start_match_scipy():
    def slopes(time, state, start, window, cure, care):
        well, ill, cared = state
        ramp, on = np.clip(time - start, 0, 1), window <= time < window + 0.4
        infection = (1 + on) * well * (ill + (1 - ramp / 2) * cared) / state.sum()
        found, cured = (care * ramp**2 + 3 * on) * ill, max(0, time - cure) * (1 + ramp) * cared
        died = np.interp(time, [2, 3, 4], [0, 0.3, 0]) * (2 - ramp) * ill
        return [cured - infection, infection - found - died, found - cured]

    model = rolled_out()
    for draw in zip(*rollouts().values(), strict=True):
        exact = solve_ivp(
            slopes, (0, 6), [300, 5, 0], args=draw, max_step=0.2, rtol=1e-11, atol=1e-11
        )
        found = ode(model, parameters=dict(zip(rollouts(), draw, strict=True))).to_dataarray()
        assert found.sel(time=6, group="a").values == pytest.approx(exact.y[:, -1], rel=1e-6)


def test_a_draw_does_not_depend_on_when_its_neighbours_rates_start():
    model, draws = rolled_out(), rollouts()
    together = ode(model, parameters=draws).to_dataarray()
    for i in range(32):
        alone = ode(model, parameters={name: x[[i]] for name, x in draws.items()}).to_dataarray()
        np.testing.assert_array_equal(alone[:, 0], together[:, i])


@pytest.mark.filterwarnings("ignore:Kept 2 of 5")
def test_draws_that_cannot_run_leave_the_others_as_they_were():
    fast = [60, 1e9, -1, 5, 1e300]
    result = stochtb.propagate(chain(), {"fast": fast}, mode="ode").squeeze("scenario")
    np.testing.assert_array_equal(result["d"], ode(chain(), parameters={"fast": [60, 5]})["d"])
    with pytest.raises(
        SimulationError, match=r"'b' empties at 1e\+09 .* draw 1, too fast to solve"
    ):
        ode(chain(), parameters={"fast": fast})


def test_differences_between_near_draws_give_the_derivative():
    beta = np.linspace(0.5, 3, 400)
    low, high = (
        ode(spreading(), parameters={"beta": beta + x})["ill"][:, 5] for x in (-1e-6, 1e-6)
    )
    ill = expit(logit(1e-3) + 5 * beta)
    assert (high - low).values / 2e-6 == pytest.approx(5 * ill * (1 - ill), rel=1e-4)


def test_what_is_recorded_has_no_effect_on_the_steps():
    model = draining(lambda m: 0.4)
    model.output("seasonal", (model.c.people * stochtb.cos(9 * model.time)).integral)
    model.output("scheduled", model.c.people * Schedule({0.3: 0, 1.7: 1}))
    np.testing.assert_array_equal(ode(model, record="people")["people"], ode(model)["people"])


def test_an_equilibrium_is_found_through_any_function_of_the_state():
    model = Model("crowded", stop=1)
    people = model.compartment("people", initial=1)
    model.flow("arrival", None, people, rate=50 * stochtb.exp(-people / 40))
    model.flow("exit", people, None, rate=0.01 * people**0.7 + stochtb.log(1 + people) / 100)
    model.history(equilibrium=True)
    root = brentq(lambda x: 50 * np.exp(-x / 40) - x * (x**0.7 + np.log1p(x)) / 100, 1, 500)
    assert ode(model)["people"].values == pytest.approx(root, rel=1e-9)


def test_a_result_records_its_tolerance_and_saves_at_any_interval():
    result = simulate(draining(lambda m: 0.5, stop=0.9), mode="ode", save_every=0.3, tolerance=1e-9)
    assert result["people"].values[0] == pytest.approx(1000 * np.exp(-0.15 * np.arange(4)))
    assert result.attrs["tolerance"] == 1e-9 and stochtb.rerun(result).identical(result)


def test_a_tolerance_that_cannot_apply_is_refused_or_warned_of():
    with pytest.warns(stochtb.StochTBWarning, match="dt=1/4 fixes the steps"):
        assert "tolerance" not in ode(spreading(), dt=0.25, tolerance=1e-9).attrs
    for tolerance in (0, 1e-20, 5, "tight", np.nan):
        with pytest.raises(stochtb.InputError, match="tolerance"):
            ode(spreading(), tolerance=tolerance)
