"""The step that dt="auto" takes, against closed forms and exact distributions."""

import numpy as np
import pytest
from folders import ROOT
from scipy import stats

import stochtb
from stochtb import Model, Schedule, SimulationError, simulate

LADDER = [1, 2, 4, *(12 * 2**k for k in range(11))]


def steps(model, **keywords):
    """In a year."""
    keywords = {"replicates": 1, "seed": 1} | keywords
    return round(1 / simulate(model, dt="auto", **keywords).attrs["dt"])


def clinic(people=1000):
    """At an equilibrium for any rate, so that only safety can bound the step."""
    model = Model("clinic", stop=2)
    rate = model.parameter("rate", 30.0)
    waiting = model.compartment("waiting", initial=people)
    model.flow("arrival", None, waiting, people * rate)
    model.flow("seen", waiting, None, rate)
    return model


def decay(rate):
    model = Model("decay", stop=4)
    model.flow("death", model.compartment("alive", initial=1e6), None, model.parameter("r", rate))
    return model


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.5])
def test_it_is_the_longest_step_within_one_percent_of_the_closed_form(rate):
    def error(n):
        return 1 - (1 - rate / n) ** (4 * n) / np.exp(-4 * rate)

    result = simulate(decay(rate), dt="auto", mode="deterministic")
    longest = next(n for n in LADDER if error(n) < 0.01)
    assert result.attrs["dt"] == 1 / longest
    assert result.attrs["dt_error"] == pytest.approx(error(longest), rel=0.05)


def test_the_exponential_rule_gets_the_step_that_its_longer_stays_call_for():
    def error(n):  # of the equilibrium
        return (3 / n) / -np.expm1(-3 / n) - 1

    keywords = {"mode": "deterministic", "parameters": {"rate": 3}}
    assert steps(clinic(), **keywords) == 4
    assert steps(clinic(), **keywords, step_rule="exponential") == next(
        n for n in LADDER if error(n) < 0.01
    )


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, 48),
        ({"parameters": {"rate": 48}}, 96),
        ({"scenarios": {"usual": {}, "fast": {"rate": 100}}}, 192),
        ({"scenarios": {"fast": {"rate": stochtb.Multiply(2)}}}, 96),
        ({"parameters": {"rate": Schedule({1: 30, 1.25: 100, 1.5: 30}, "step")}}, 192),
        ({"parameters": {"rate": Schedule({0: 30, 1: 31, 2: 1000}, "step")}}, 48),
        ({"parameters": {"rate": np.where(np.arange(500) == 333, 100, 30.0)}}, 192),
        ({"save_every": 0.1}, 40),
        ({"save_every": 1 / 52}, 52),
        ({"save_every": 2}, 48),
    ],
)
def test_every_value_in_force_bounds_the_step(keywords, expected):
    assert steps(clinic(), mode="deterministic", **keywords) == expected


def test_the_fastest_of_many_draws_counts_though_none_of_its_values_is_extreme():
    model = Model("product", stop=1)
    rate = model.parameter("a", 1.0) * model.parameter("b", 1.0)
    waiting = model.compartment("waiting", initial=10)
    model.flow("arrival", None, waiting, 10 * rate)
    model.flow("seen", waiting, None, rate)
    a = np.geomspace(1, 20, 3000)
    b = np.where(np.arange(3000) == 1777, 15, 20 / a)
    assert steps(model, mode="deterministic", parameters={"a": a, "b": b}) == 96


def test_an_unusual_draw_is_measured_though_no_rate_of_leaving_shows_it():
    model = Model("growth", stop=4)
    people = model.compartment("people", initial=100)
    model.flow("birth", None, people, model.parameter("r", 0.01) * people)
    r = np.where(np.arange(200) == 77, 0.5, 0.01)
    result = simulate(model, dt="auto", mode="deterministic", parameters={"r": r})
    np.testing.assert_allclose(result["people"][0, :, -1], 100 * np.exp(4 * r), rtol=0.01)


def test_a_compartment_that_nobody_can_reach_does_not_count():
    model = clinic()
    rare = model.compartment("rare")
    model.flow("entry", model.c.waiting, rare, model.parameter("entry_rate", 0.0))
    model.flow("exit", rare, None, 300)
    assert steps(model) == 48
    assert steps(model, parameters={"entry_rate": 1e-9}) == 384
    assert steps(model, initial={"waiting": 1000, "rare": 1}) >= 384


def test_a_rate_that_follows_a_small_count_is_allowed_its_poisson_tail():
    model = Model("crowding", stop=5)
    cases = model.compartment("cases", initial=2)
    model.flow("onset", None, cases, 2)
    model.flow("cure", cases, None, 1)
    contacts = model.compartment("contacts", initial=1000)
    model.flow("naming", None, contacts, 5000 * cases)
    model.flow("tracing", contacts, None, 5 * cases)
    assert steps(model, mode="deterministic") == 12
    with pytest.raises(SimulationError, match='dt="auto"'):
        simulate(model, dt=1 / 24, seed=1, replicates=200)
    assert stats.poisson(2).sf(steps(model, replicates=200) / 5) < 1e-9


def test_a_compartment_that_only_stochastic_variation_can_reach_counts():
    model = Model("overflow", stop=2)
    ward, spare = model.compartment("ward", initial=10), model.compartment("spare")
    model.flow("admission", None, ward, 10)
    model.flow("discharge", ward, None, 1)
    model.flow("transfer", ward, spare, stochtb.where(ward > 15, 1, 0))
    model.flow("release", spare, None, 80)
    assert steps(model, mode="deterministic") == 2
    assert steps(model, replicates=200) == 96


def test_a_shared_capacity_is_safe_for_the_last_person_waiting():
    model = Model("queue", stop=2)
    queue = model.compartment("queue", initial=20)
    model.flow("arrival", None, queue, 80)
    model.flow("served", queue, None, 80 / queue)
    assert steps(model, replicates=200) == 96


def sis(people=1e6, cure=6.0):
    model = Model("sis", stop=4)
    well, ill = (model.compartment(x, initial=people * y) for x, y in [("S", 0.8), ("I", 0.2)])
    model.flow("infection", well, ill, cure / 0.8 * ill / model.population)
    model.flow("cure", ill, well, cure)
    return model


def test_the_spread_at_an_equilibrium_is_right_where_any_step_gives_the_mean():
    """In continuous time the variance is N / R0."""

    def ratio(dt):
        result = simulate(sis(), dt=dt, replicates=8000, seed=1, record="I")
        return float(result["I"].isel(time=[2, 3, 4]).var("replicate").mean() / 8e5) ** 0.5

    assert steps(sis(), mode="deterministic") == 12
    assert ratio(1 / 12) < 0.92
    assert ratio("auto") == pytest.approx(1, abs=0.025 + 0.015)
    # With steps, it is that times (1 − 1.25 cure dt / 2) / (1 − 0.25 cure dt / 2).
    assert steps(sis()) == next(n for n in LADDER[3:] if (n - 3.75) / (n - 0.75) > 0.975**2)


def noisy(sd, leaving):
    model = Model("noisy", stop=4)
    noise, waiting = model.noise("noise", sd=sd), model.compartment("waiting", initial=1e6)
    model.flow("arrival", None, waiting, 3e6 * (1 if leaving else noise))
    model.flow("seen", waiting, None, 3 * (noise if leaving else 1))
    return model


def test_the_spread_from_noise_is_right():
    """With steps, its variance is that of continuous time over 1 − rate × dt / 2."""
    expected = next(n for n in LADDER[2:] if (1 - 1.5 / n) ** -0.5 < 1.025)
    assert steps(noisy(0.1, leaving=False)) == expected == 48


def test_noise_on_an_exit_is_allowed_its_tail_or_refused():
    n = steps(noisy(0.12, leaving=True), replicates=100)
    assert 4 * n * stats.gamma(1 / n / 0.12**2, scale=0.12**2).sf(1 / 3) < 1e-6
    with pytest.raises(SimulationError, match=r"noise.*'waiting'.*exponential"):
        steps(noisy(0.5, leaving=True))
    assert steps(noisy(0.5, leaving=True), step_rule="exponential") == 192
    assert steps(noisy(0.5, leaving=True), mode="deterministic") == 4


@pytest.mark.parametrize("window", [(0.3, 0.33), (1.01, 1.02), (0.5, 0.51)])
def test_a_brief_window_has_its_effect_and_gives_no_warning(window):
    rate = Schedule({0: 0, window[0]: 0.1, window[1]: 0}, "step")
    result = simulate(
        decay(0), dt="auto", mode="deterministic", parameters={"r": rate}, record="death"
    )
    exact = -1e6 * np.expm1(-0.1 * (window[1] - window[0]))
    assert result["death"].sum() == pytest.approx(exact, rel=0.05)


def test_a_pulse_between_long_steps_acts_near_its_time():
    model = Model("campaign", stop=2)
    well, protected = model.compartment("well", initial=1000), model.compartment("protected")
    model.pulse("campaign", well, protected, share=0.5, at=[0.9])
    model.output("years", protected.integral)
    result = simulate(model, dt="auto", mode="deterministic")
    np.testing.assert_allclose(result["years"][0, 1:], [50, 500], atol=5)


def test_a_season_is_not_mistaken_for_its_value_at_new_year():
    model = Model("visits", stop=3)
    people = model.compartment("people", initial=100)
    model.flow("visit", people, people, 1 + stochtb.cos(2 * np.pi * model.time))
    result = simulate(model, dt="auto", mode="deterministic", record="visit")
    np.testing.assert_allclose(result["visit"][0, 1:], 100, rtol=0.05)


def test_values_near_zero_do_not_force_a_short_step():
    model = clinic()
    gone = model.compartment("gone", initial=1000)
    model.flow("leaving", gone, None, 20)
    model.output("nothing", model.population - gone - model.c.waiting)
    model.output("undefined", (gone - gone) / (gone - gone))
    assert steps(model, mode="deterministic") == 48


def test_where_no_step_will_do_it_says_why():
    with pytest.raises(SimulationError, match=r"no step.*'waiting'.*2e\+04 per year"):
        steps(clinic(), parameters={"rate": 20_000})
    model = Model("explosive", stop=1)
    people = model.compartment("people", initial=1)
    model.flow("birth", None, people, 30 * people)
    with pytest.raises(SimulationError, match=r"no step.*'people'.*1%.*as a number"):
        steps(model, mode="deterministic")


def test_a_model_that_cannot_run_gives_its_own_error():
    with pytest.raises(SimulationError, match="The rate of the flow 'death' is -1"):
        steps(decay(-1))


def test_how_the_runs_are_made_has_no_say(epidemic):
    first, *others = (
        simulate(epidemic, dt="auto", **{"replicates": 2} | keywords).attrs
        for keywords in [{}, {"record": "recovered"}, {"threads": 1}, {"replicates": 40, "seed": 9}]
    )
    assert {(x["dt"], x["dt_error"]) for x in others} == {(first["dt"], first["dt_error"])}


@pytest.mark.slow
@pytest.mark.parametrize("name", stochtb.list_models())
def test_the_manual_has_the_step_of_each_built_in_model(name):
    model = stochtb.load_model(name)
    attrs = simulate(model, dt="auto", replicates=1).attrs
    row = f"| `{name}` | 1/{1 / model.dt:.0f} | 1/{1 / attrs['dt']:.0f} | {attrs['dt_error']:.2%} |"
    assert row in (ROOT / "docs/method/step.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_preventive_treatment_takes_a_sixth_of_its_default_steps():
    model = stochtb.load_model("preventive_treatment")
    assert steps(model, population=100_000, replicates=32) == 96
    own, ode = (simulate(model, dt="auto", mode=x)["incidence"] for x in ("deterministic", "ode"))
    np.testing.assert_allclose(own, ode, rtol=0.01)
