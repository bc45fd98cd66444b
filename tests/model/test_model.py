"""The model-building API: small models against closed forms, and the messages for mistakes."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import stochtb
from stochtb import InputError, Model, ModelError, Schedule


def solve(model, mode="ode", **settings):
    return stochtb.simulate(model, mode=mode, **settings).isel(scenario=0)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-9)


def test_an_epidemic_without_recovery_follows_the_logistic_curve():
    model = Model("si", stop=5)
    well, ill = model.compartment("well", initial=990), model.compartment("ill", initial=10)
    model.flow("infection", well, ill, model.parameter("beta", 2.0) * ill / model.population)
    result = solve(model)
    assert_close(result["ill"], 1000 / (1 + 99 * np.exp(-2 * result.time)))


def test_arrivals_are_people_per_year_and_departures_are_per_person():
    model = Model("open")
    alive = model.compartment("alive")
    model.flow("birth", None, alive, 5.0)
    model.flow("death", alive, None, 0.5)
    result = solve(model)
    assert_close(result["alive"], 10 * (1 - np.exp(-0.5 * result.time)))


def test_counts_and_integrals_cover_the_interval_and_rates_the_instant():
    model = Model("decay", stop=3)
    alive = model.compartment("alive", initial=100)
    death = model.flow("death", alive, None, 0.5)
    model.output("deaths", death.count)
    model.output("dying", death.rate)
    model.output("lived", model.population.integral)
    result, exact = solve(model), 100 * np.exp(-0.5 * np.arange(4))
    deaths = -np.diff(exact, prepend=100)
    assert_close(result["deaths"], deaths)
    assert_close(result["dying"], 0.5 * exact)
    assert_close(result["lived"], deaths / 0.5)


def test_a_flow_to_its_own_source_is_counted_and_moves_nobody():
    model = Model("visits", stop=2)
    people = model.compartment("people", initial=100)
    model.output("visits", model.flow("visit", people, people, 3.0).count)
    result = solve(model)
    assert_close(result["people"], 100)
    assert_close(result["visits"], [0, 300, 300])


def test_strata_broadcast_by_name_whatever_their_order():
    model = Model("strata", stop=1)
    age, sex = model.stratum("age", ["young", "old"]), model.stratum("sex", ["f", "m"])
    people = model.compartment("people", strata=[age, sex], initial={"young": [1, 2], "old": 3})
    rate = model.parameter("rate", [[0.1, 0.2], [0.3, 0.4]], strata=[sex, age])
    model.flow("death", people, None, rate)
    model.output("by_sex", people.sum_by("sex"))
    model.output("old", (people * age.is_("old")).sum())
    last = solve(model, parameters={"rate_m_old": 1.0}).sel(time=1)
    expected = np.array([[1, 2], [3, 3]]) * np.exp(-np.array([[0.1, 0.3], [0.2, 1.0]]))
    assert_close(last["people"].transpose("age", "sex"), expected)
    assert_close(last["by_sex"], expected.sum(axis=0))
    assert_close(last["old"], expected[1].sum())


def test_a_renamed_stratum_moves_people_between_all_its_levels():
    model = Model("migration", stop=1)
    place, origin = model.stratum("place", list("abc")), model.stratum("origin", list("abc"))
    people = model.compartment("people", strata=place, initial={"a": 100})
    rates = np.array([[0, 1, 2], [0.5, 0, 0], [0, 3, 0]])
    move = model.parameter("move_{origin}_to_{place}", rates, strata=[origin, place])
    model.flow("migration", people.rename(place="origin"), people, move)
    assert model.parameters["move_c_to_b"].value == 3
    assert_close(solve(model)["people"].sel(time=1), 100 * expm(rates - np.diag(rates.sum(1)))[0])


def test_a_rate_is_read_at_the_level_that_the_source_selects():
    model = Model("resistance", stop=1)
    strain = model.stratum("strain", ["ds", "mdr"])
    ill = model.compartment("ill", strata=strain, initial={"ds": 100})
    model.flow("gain", ill.sel(strain="ds"), ill.sel(strain="mdr"), strain.map(ds=1, otherwise=9))
    assert_close(solve(model)["ill"].sel(time=1), [100 / math.e, 100 - 100 / math.e])


def test_joined_sources_pair_off_with_their_rates_and_joined_flows_add_up():
    model = Model("joined", stop=1)
    a, b, c = (model.compartment(name, initial=100) for name in "abc")
    exits = model.flow("pair", a | b, None, [1, 2]) | model.flow("single", c, None, 3)
    model.output("gone", exits.count)
    model.output("left", a | b | c)
    last, left = solve(model).sel(time=1), 100 * np.exp([-1, -2, -3])
    assert_close([last[name] for name in "abc"], left)
    assert_close([last["left"], last["gone"]], [left.sum(), 300 - left.sum()])


def test_shares_split_a_flow_and_a_missing_cell_stays_empty():
    model = Model("shares", stop=1)
    sector = model.stratum("sector", ["public", "private", "none"])
    seen = model.compartment("seen", strata=sector, without={"sector": "none"})
    choice = model.parameter("choice", [0.25, 0.75, 0], strata=sector, sums_to_one="sector")
    model.flow("visit", None, seen.sel(sector=["public", "private"]), 100 * choice)
    assert_close(solve(model)["seen"].sel(time=1), [25, 75, 0])
    with pytest.raises(InputError, match=r"must sum to 1, but sum to 1\.25"):
        solve(model, parameters={"choice_public": 0.5})


def test_functions_and_operators_agree_with_numpy():
    model = Model("functions", stop=4)
    model.compartment("people", initial=1)
    x, t = model.time, np.arange(5.0)
    cases = {
        "exp": (stochtb.exp(-x), np.exp(-t)),
        "log": (stochtb.log(1 + x), np.log1p(t)),
        "waves": (stochtb.sin(x) + 3 * stochtb.cos(x), np.sin(t) + 3 * np.cos(t)),
        "numpy_waves": (np.sin(x) + 3 * np.cos(x), np.sin(t) + 3 * np.cos(t)),
        "root": (stochtb.sqrt(x), np.sqrt(t)),
        "least": (stochtb.minimum(2, x), np.minimum(2, t)),
        "most": (stochtb.maximum(x, 2), np.maximum(2, t)),
        "powers": (2**x - x**2 + 6 / (x + 1), 2**t - t**2 + 6 / (t + 1)),
        "numpy_first": (np.float64(3) - x, 3 - t),
        "guarded": (stochtb.where(x > 0.5, 1 / x, 7), [7, *(1 / t[1:])]),
    }
    for name, (expression, _) in cases.items():
        model.output(name, expression)
    result = solve(model)
    for name, (_, expected) in cases.items():
        assert_close(result[name], expected)


@pytest.mark.parametrize("mode", ["ode", "deterministic"])
def test_a_switch_governs_the_steps_from_its_time_on_and_none_before(mode):
    model = Model("switch", stop=3, dt=0.1)
    rates = {"compared": 10 * (model.time >= 1), "stepped": Schedule({0: 0, 1: 10}, "step")}
    for name, rate in rates.items():
        model.flow(f"into_{name}", None, model.compartment(name), rate)
    result = solve(model, mode)
    assert_close([result[name] for name in rates], [[0, 0, 10, 20]] * 2)


def test_a_ramp_is_integrated_and_holds_its_end_values():
    model = Model("ramp", stop=4)
    model.flow("arrival", None, model.compartment("people"), model.parameter("rate", 0))
    result = solve(model, parameters={"rate": Schedule({1: 2, 3: 6})})
    assert_close(result["people"], [0, 2, 5, 10, 16])


def test_a_history_settles_then_moves_people_then_runs_to_the_start():
    model = Model("history", start=2000, stop=2001)
    a, b = model.compartment("a", initial=1), model.compartment("b")
    births = model.parameter("births", 0.0)
    model.flow("birth", None, a, births)
    model.flow("death", a | b, None, [model.parameter("mortality", 0.1), 0.3])
    model.history(1995, equilibrium={"births": 10}, moves=[(a, b, 0.25)])
    first = solve(model, parameters={"mortality": 0.2}).sel(time=2000)
    assert_close([first["a"], first["b"]], [37.5 * math.exp(-1), 12.5 * math.exp(-1.5)])


def test_initial_counts_follow_the_parameters_and_scenarios_share_them():
    model = Model("seeded", stop=1)
    size, rate = model.parameter("size", 10), model.parameter("rate", 0)
    model.flow("exit", model.compartment("people", initial=2 * size), None, rate)
    model.scenario("stay")
    model.scenario("leave", {"rate": 1})
    result = stochtb.simulate(model, mode="ode", parameters={"size": 50})
    assert_close(result["people"].sel(scenario=["stay", "leave"]), [[100, 100], [100, 100 / np.e]])


def test_a_model_changed_after_a_run_runs_as_changed():
    model = Model("growing", stop=1)
    people = model.compartment("people", initial=100)
    assert_close(solve(model)["people"], 100)
    model.flow("death", people, None, 1)
    assert_close(solve(model)["people"], [100, 100 / math.e])


def test_each_member_of_a_family_has_its_own_description():
    model = Model("family")
    age = model.stratum("age", ["young", "old"])
    by_level = {"range": {"old": (1, 3)}, "source": ["fitted", "assumed"]}
    model.parameter("risk", [1, 2], strata=age, meaning="Risk", bounds=(0, 5), **by_level)
    found = [(n, p.value, p.meaning, p.range, p.source) for n, p in model.parameters.items()]
    assert found == [
        ("risk_young", 1, "Risk (young)", None, "fitted"),
        ("risk_old", 2, "Risk (old)", (1, 3), "assumed"),
    ]


class Bench:
    """A small valid model to make one mistake in."""

    def __init__(self):
        self.m = Model("bench")
        self.age = self.m.stratum("age", ["young", "old"])
        self.well = self.m.compartment("well", strata=self.age, initial=10)
        self.ill = self.m.compartment("ill", strata=self.age, without={"age": "young"})
        self.beta = self.m.parameter("beta", 1, bounds=(0, 2))
        self.death = self.m.flow("death", self.well, None, self.beta)


MISTAKES = [
    (lambda b: b.m.compartment("well"), ModelError, "'well' is already in use"),
    (lambda b: b.m.compartment("time"), ModelError, "'time' is already in use"),
    (lambda b: b.m.compartment(" "), ModelError, "Give it some text"),
    (lambda b: b.m.compartment("x", strata="aeg"), InputError, "Did you mean 'age'"),
    (lambda b: b.m.compartment("x", initial=b.well.sum()), ModelError, "numbers and parameters"),
    (lambda b: b.m.compartment("x", strata="age", initial={"od": 1}), InputError, "mean 'old'"),
    (lambda b: b.m.stratum("sex", ["f", "f"]), ModelError, "distinct"),
    (lambda b: b.m.stratum("sex", "fm"), ModelError, "list of distinct"),
    (lambda b: b.m.stratum("sex", 2), ModelError, "list of distinct"),
    (lambda b: b.m.parameter("beta", 1), ModelError, "'beta' is already in use"),
    (lambda b: b.m.parameter(None, 1), ModelError, "None cannot name a parameter"),
    (lambda b: b.m.parameter("x", 3, bounds=(0, 1)), InputError, "'x' is 3, but must be between"),
    (lambda b: b.m.parameter("x", math.nan), InputError, "must be finite"),
    (lambda b: b.m.parameter("x", "fast"), InputError, "takes a number"),
    (lambda b: b.m.parameter("x", 1, range=(2, 0)), InputError, r"\(low, high\)"),
    (lambda b: b.m.parameter("x", 1, bounds=(0, 1), range=(0, 2)), InputError, "end of its range"),
    (lambda b: b.m.parameter("x", [1, 2, 3], strata="age"), ModelError, "3 values.*2 levels"),
    (lambda b: b.m.parameter("x", {"old": 1}, strata="age"), ModelError, "'x_young' has no value"),
    (lambda b: b.m.parameter("x_{sex}", 1, strata="age"), ModelError, "names a stratum"),
    (lambda b: b.m.parameter("x", 1, strata="age", sums_to_one="age"), InputError, "sum to 2"),
    (lambda b: b.m.parameter("x", 1, sums_to_one="age"), InputError, "in sums_to_one of 'x'"),
    (lambda b: b.m.p.betta, InputError, "Did you mean 'beta'"),
    (lambda b: b.m.flow("x", None, None, 1), ModelError, "a source, a target or both"),
    (lambda b: b.m.flow("x", "well", None, 1), ModelError, "Give a compartment"),
    (lambda b: b.m.flow("x", 2 * b.well, None, 1), ModelError, "Give a compartment"),
    (lambda b: b.m.flow("x", b.well, None, "beta * 2"), ModelError, "not a number"),
    (lambda b: b.m.flow("x", b.well, None, [1, 2]), ModelError, "1 sources, 1 targets and 2 rates"),
    (lambda b: b.m.flow("x", b.well, None, b.death.count), ModelError, r"\.rate in place"),
    (lambda b: b.m.flow("x", b.well, b.ill, 1), ModelError, "declared without"),
    (lambda b: b.m.flow("x", Bench().well, None, 1), ModelError, "two different models"),
    (lambda b: b.m.scenario("x", {"bta": 1}), InputError, "in scenario 'x'. Did you mean 'beta'"),
    (lambda b: b.m.scenario("x", {"beta": [1, 2]}), InputError, "belong in `parameters`"),
    (lambda b: b.m.history(moves=[(b.well, None, 0.5)]), ModelError, "compartment at each end"),
    (lambda b: b.m.history(moves=(b.well, b.well, 0.5)), ModelError, "source, target, share"),
    (lambda b: b.m.history(equilibrium={"beta": 3}), InputError, "in the equilibrium is 3"),
    (lambda b: b.well.sel(age="yung"), InputError, "Did you mean 'young'"),
    (lambda b: b.well.sel(age=0), InputError, "Unknown level 0"),
    (lambda b: b.well.sel(age=[]), ModelError, "at least one level"),
    (lambda b: b.well.sum("sex"), InputError, "Unknown stratum 'sex'"),
    (lambda b: b.well.sel(age=["old"]) + b.ill.sel(age=["young"]), ModelError, "no level in"),
    (lambda b: b.well | b.beta, ModelError, "joins compartments"),
    (lambda b: b.death.count.integral, ModelError, "already covers the interval"),
    (lambda b: b.age.map(young=1), ModelError, "No value for age=old"),
    (lambda b: b.beta * (b.age == "od"), InputError, "Did you mean 'old'"),
    (lambda b: b.beta * (b.m.time == 1), ModelError, "== and !="),
    (lambda b: b.beta * (b.m.time != 1), ModelError, "== and !="),
    (lambda b: max(b.beta, 1), ModelError, "stochtb.maximum"),
    (lambda b: math.exp(b.beta), ModelError, "stochtb.exp"),
    (lambda b: stochtb.exp(1.0), ModelError, "use math"),
    (lambda b: Model("x", dt=0), InputError, "dt must be a positive number"),
    (lambda b: Schedule({}), InputError, "at least one time"),
    (lambda b: Schedule({0: math.inf}), InputError, "must be finite"),
    (lambda b: Schedule({0: 1}, between="steps"), InputError, "Did you mean 'step'"),
]


@pytest.mark.parametrize(("mistake", "error", "message"), MISTAKES, ids=[x[2] for x in MISTAKES])
def test_a_mistake_is_explained_and_leaves_the_model_as_it_was(mistake, error, message):
    bench = Bench()
    before = repr(bench.m)
    with pytest.raises(error, match=message):
        mistake(bench)
    assert repr(bench.m) == before


def test_a_second_history_is_refused():
    model = Model("twice")
    model.history(-1)
    with pytest.raises(ModelError, match="already declared"):
        model.history(-2)


def test_a_model_without_compartments_or_with_a_wrong_headline_cannot_run():
    model = Model("unfinished", headline=["peple"])
    with pytest.raises(ModelError, match="no compartments"):
        solve(model)
    model.compartment("people")
    with pytest.raises(InputError, match=r"headline\. Did you mean 'people'"):
        solve(model)


def test_a_family_can_be_spelt_with_a_stratum_whose_name_has_an_underscore():
    model = stochtb.Model("care")
    last = model.stratum("last_provider", ["public", "private"])
    model.parameter("leaving_{last_provider}_rate", 1.0, strata=last)
    assert list(model.parameters) == ["leaving_public_rate", "leaving_private_rate"]
