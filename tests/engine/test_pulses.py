"""A pulse moves its share, whatever the mode and the step."""

import numpy as np
import pytest
from scipy import stats

import stochtb
from stochtb import InputError, Model, ModelError, Schedule, SimulationError, simulate

MODES = ["stochastic", "deterministic", "ode"]


def campaign(at=2027, people=1000, **keywords):
    model = Model("campaign", **{"start": 2025, "stop": 2030} | keywords)
    latent, safe = model.compartment("latent", initial=people), model.compartment("safe")
    pulse = model.pulse("round", latent, safe, share=model.parameter("reach", 0.6), at=at)
    model.output("reached", pulse.count)
    return model


def series(result, name):
    return result[name].isel(scenario=0).to_numpy()


@pytest.mark.parametrize("mode", ["deterministic", "ode"])
@pytest.mark.parametrize("rule", ["linear", "exponential"])
@pytest.mark.parametrize("dt", [1, 1 / 3, 1 / 12, 1 / 365, 1 / 5000])
@pytest.mark.parametrize("at", [2027, 2027.37, 2027.99])
def test_sixty_percent_move_in_the_year_of_the_pulse(mode, rule, dt, at):
    result = simulate(campaign(at), mode=mode, step_rule=rule, dt=dt)
    assert series(result, "reached").tolist() == [0, 0, 0, 600, 0, 0]
    assert series(result, "latent").tolist() == [1000, 1000, 1000, 400, 400, 400]


@pytest.mark.parametrize("people", [12, 1000, 10**9])
def test_those_moved_are_binomial_and_the_same_at_every_dt(people):
    model = campaign([2027, 2027.01], people)
    runs = [simulate(model, replicates=20_000, seed=1, dt=dt, stop=2028) for dt in (1, 1 / 48)]
    assert runs[0]["reached"].equals(runs[1]["reached"])
    moved, exact = series(runs[0], "reached")[:, -1], stats.binom(people, 1 - 0.4**2)
    jitter = np.random.default_rng(1).random(len(moved))
    assert stats.kstest(exact.cdf(moved - 1) + jitter * exact.pmf(moved), "uniform").pvalue > 1e-3


def test_several_targets_split_a_source_multinomially():
    model = Model("split", stop=1, dt=1)
    kind = model.stratum("kind", ["a", "b", "c"])
    source, target = model.compartment("source", initial=50), model.compartment("to", strata=kind)
    model.pulse("split", source, target, kind.map(a=0.2, b=0.7, c=0.1), at=0)
    moved = series(simulate(model, replicates=40_000, seed=1), "to")[:, -1]
    exact = stats.multinomial(50, [0.2, 0.7, 0.1])
    assert (moved.sum(axis=1) == 50).all()
    np.testing.assert_allclose(moved.mean(axis=0), exact.mean(), atol=0.06)
    np.testing.assert_allclose(np.cov(moved.T), exact.cov(), atol=0.25)


@pytest.mark.parametrize("mode", MODES)
def test_one_pulse_moves_nobody_twice_and_the_next_sees_its_outcome(mode):
    model = Model("school", stop=1)
    year = model.stratum("year", ["first", "second", "third"])
    pupils = model.compartment("pupils", strata=year, initial=[10, 20, 30])
    model.pulse("up", pupils.sel(year=year.levels[:-1]), pupils.sel(year=year.levels[1:]), 1, at=0)
    second = pupils.sel(year="second")
    model.output("seen", model.pulse("check", second, second, 1, at=0).count)
    last = simulate(model, mode=mode, replicates=1, seed=1).isel(time=-1).squeeze()
    assert (last["pupils"].values.tolist(), last["seen"].item()) == ([0, 10, 50], 10)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("at", [2025, 2027, 2026.9997, 2027.0003, 2026.99])
def test_a_stop_and_a_resume_give_the_same_run(mode, at):
    model = campaign([at, 2029])
    model.flow("waning", model.c.safe, model.c.latent, 0.3)
    settings = {"mode": mode, "seed": 1, "replicates": 20, "dt": model.dt}
    first = simulate(model, stop=2027, **settings)
    rest = simulate(model, initial=first.isel(time=-1), **settings)
    whole = simulate(model, **settings)
    for part in (first, rest.isel(time=slice(1, None))):
        for name in ("latent", "reached"):
            np.testing.assert_allclose(part[name], whole[name].sel(time=part.time), rtol=1e-12)


@pytest.mark.parametrize("at", [2027, 2026.9997, 2026.9994, 2026.99993])
@pytest.mark.parametrize("steps", [(12, 5000), (5000, 12)])
def test_it_fires_once_when_the_step_changes_at_the_join(at, steps):
    model = campaign(at)
    first = simulate(model, mode="ode", stop=2027, dt=1 / steps[0])
    rest = simulate(model, mode="ode", initial=first.isel(time=-1), dt=1 / steps[1])
    assert series(rest, "latent")[-1] == 400


def test_a_month_written_to_three_decimals_is_that_month():
    result = simulate(campaign(2027.083), mode="ode", dt=1 / 12, save_every=1 / 12)
    assert series(result, "reached").argmax() == 2 * 12 + 2


@pytest.mark.parametrize("start", [2025, 2027, 2028])
def test_a_pulse_fires_once_whether_in_the_history_or_the_run(start):
    model = campaign([2020.3, 2025, 2027])
    model.history(2010.5, equilibrium=True, dt=1)
    assert series(simulate(model, mode="ode", start=start), "latent")[-1] == pytest.approx(64)


def test_a_share_of_zero_leaves_every_other_draw_as_it_was(epidemic):
    settings = {"replicates": 50, "seed": 1, "record": list(epidemic.compartments)}
    before = simulate(epidemic, **settings)
    share = epidemic.parameter("reach", 0)
    epidemic.pulse("round", epidemic.c.infectious, epidemic.c.recovered, share, at=[2000, 2001.3])
    assert simulate(epidemic, **settings).equals(before)
    assert not simulate(epidemic, parameters={"reach": 0.1}, **settings).equals(before)


@pytest.mark.parametrize("dt", [1, 1 / 48])
def test_the_share_and_a_price_are_read_at_the_pulses_own_time(dt):
    model = campaign(2027.5)
    model.output("cost", model.flows["round"].count * Schedule({2027: 10, 2028: 20}))
    reach = {"reach": Schedule({2027: 0, 2028: 1})}
    result = simulate(model, mode="deterministic", dt=dt, parameters=reach)
    assert (series(result, "reached").sum(), series(result, "cost").sum()) == (500, 7500)


def test_the_ode_meets_the_closed_form_of_decay_with_pulses():
    model = campaign([2026, 2028.5])
    model.flow("death", model.c.latent, None, 0.3)
    expected = 1000 * np.exp(-0.3 * np.arange(6)) * 0.4 ** np.array([0, 0, 1, 1, 2, 2])
    np.testing.assert_allclose(series(simulate(model, mode="ode"), "latent"), expected, rtol=1e-9)


def test_a_share_can_be_fitted():
    fit = stochtb.calibrate(campaign(), [("safe", 2029, 250)], {"reach": (0, 1)})
    assert fit.parameters["reach"] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("share", [60, -0.1])
def test_a_share_that_is_not_one_stops_the_run(mode, share):
    with pytest.raises(
        SimulationError, match=rf"'round'.* {share} of 'latent' at time 2027.*draw 1"
    ):
        simulate(campaign(), mode=mode, parameters={"reach": [0.5, share]})


@pytest.mark.parametrize(
    ("at", "words"),
    [(2, "never fires at 2,"), (2040, "first time is 2040"), ([2027, 2030], "last")],
)
def test_a_pulse_that_cannot_fire_is_warned_of(at, words):
    with pytest.warns(stochtb.StochTBWarning, match=words):
        simulate(campaign(at), mode="ode")


@pytest.mark.parametrize(
    ("write", "error", "words"),
    [
        (lambda m: m.pulse("x", m.c.latent, None, 60, at=2027), ModelError, "write 0.6"),
        (lambda m: m.pulse("x", None, m.c.latent, 0.5, at=2027), ModelError, "its source"),
        (lambda m: m.pulse("x", m.c.latent, None, 0.5, at=[]), InputError, "no time"),
        (lambda m: m.pulse("x", m.c.latent, None, 0.5, at=[1, 1]), InputError, "twice"),
        (lambda m: m.pulse("x", m.c.latent, None, 0.5, at="2027"), InputError, "number"),
        (lambda m: m.pulse("x", m.c.latent, None, 0.5, at=m.p.reach), ModelError, "numbers"),
        (lambda m: m.pulse("x", m.c.latent, None, m.noise("n", 1), at=1), ModelError, "noise"),
        (lambda m: m.pulse("round", m.c.latent, None, 0.5, at=1), ModelError, "in use"),
        (lambda m: m.pulse("x", m.c.latent, None, 1, at={2027: 0.1}), InputError, "a Schedule"),
        (lambda m: m.output("x", m.flows["round"]), ModelError, "its .count"),
        (lambda m: m.flows["round"].rate, ModelError, "no rate"),
    ],
)
def test_a_mistake_is_refused_and_leaves_the_model_whole(write, error, words):
    model = campaign()
    with pytest.raises(error, match=words):
        write(model)
    assert series(simulate(model, mode="ode"), "latent")[-1] == 400
