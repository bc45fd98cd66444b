"""No level is dropped, spread or misread unasked, and an operator works or raises ModelError."""

import operator
from itertools import product

import numpy as np
import pandas as pd
import pytest
from runs import AGES, aged, at_end
from warned import ours

import stochtb
from stochtb import ModelError, Schedule, StochTBWarning


def test_two_lists_of_levels_pair_off_in_order():
    model, _, people = aged()
    model.flow("ageing", people.sel(age=["child", "adult"]), people.sel(age=["adult", "old"]), 0.2)
    child = 1000 * np.exp(-0.2)
    expected = [child, 1.2 * child, 3000 - 2.2 * child]
    assert at_end(model, "X", mode="ode") == pytest.approx(expected)
    assert np.round(expected).tolist() == [819, 982, 1199]


def test_each_joined_compartment_ages_at_the_rate_of_the_level_that_it_leaves():
    model, age, people = aged()
    both = people | model.compartment("Y", strata=age, initial=[0, 100, 0])
    rate = age.map(child=0, adult=0.5, old=9)
    model.flow("ageing", both.sel(age=AGES[:-1]), both.sel(age=AGES[1:]), rate)
    left = 100 * np.exp(-0.5)
    assert at_end(model, "Y", mode="ode") == pytest.approx([0, left, 100 - left])


def test_births_from_other_levels_are_warned_of():
    model, age, people = aged()
    births = age.map(adult=0.1, otherwise=0) * people
    model.flow("births", None, people.sel(age="child"), births.sum("age"))
    assert at_end(model, "births") == pytest.approx(100)
    with pytest.warns(StochTBWarning, match=r"age=child.*\.sum\('age'\)"):
        model.flow("none", None, people.sel(age="child"), births)


def contacts(model, people, levels):
    other = model.stratum("other", levels)
    return (model.parameter("contacts", 1, strata=other) * people.rename(age="other")).sum()


def elsewhere(model, **keywords):
    return model.compartment("Y", **keywords)


DOUBTFUL = {
    "'15plus' and '15+' are left out": lambda m, x: contacts(m, x, ["0-14", "15plus"]),
    "'15+' is left out": lambda m, x: contacts(m, x, ["0-14"]),
    "select ['0-14'] on both sides": lambda m, x: x + x.sel(age=["0-14"]),
    "never the same level": lambda m, x: m.stratum("b", ["0-14", "15"]).same_as(m.strata["age"]),
    "counted again at each level": lambda m, x: x + elsewhere(m),
    "added to people by": lambda m, x: x + 0.5 * elsewhere(m),
    "the sum of its 2 values": lambda m, x: m.flow(
        "out", elsewhere(m), None, m.parameter("mu", 1, strata=m.strata["age"])
    ),
    "read at that level alone": lambda m, x: m.flow("births", None, x.sel(age=["0-14"]), 0.1 * x),
    "2 times as many move": lambda m, x: m.flow("in", elsewhere(m), x, 0.1),
    "every level of 'age'": lambda m, x: m.flow("births", None, x, 100),
    "moves nobody": lambda m, x: m.flow("swap", x, x.sel(age=["15+", "0-14"]), 0.1),
    "goes from ['0-14', '15+'] to ['15+']": lambda m, x: m.flow("up", x, x.sel(age=["15+"]), 1),
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_level_that_is_lost_or_repeated_is_warned_of_once_and_in_every_result(message):
    model, _, people = aged(["0-14", "15+"])
    with pytest.warns(StochTBWarning) as caught:
        DOUBTFUL[message](model, people)
    (warning,) = ours(caught)
    assert message in str(warning.message) and warning.filename == __file__
    assert message in stochtb.simulate(model).attrs["warnings"]


def test_a_selection_narrows_a_product_without_a_warning():
    model, age, people = aged()
    mu = model.parameter("mu", [1, 2, 3], strata=age)
    model.output("x", (mu * people.sel(age=["old", "child"]) * mu).sum())
    assert at_end(model, "x") == 10_000


def test_equality_is_level_by_level_and_value_by_value():
    model, strain, _ = aged(["ds", "mdr"])
    previous = model.stratum("previous", ["mdr", "ds"])
    p, q = (model.parameter(n, x, strata=strain) for n, x in [("p", [1, 2]), ("q", [1, 3])])
    for name, value in {"a": previous != strain, "b": p == q, "c": strain == "mdr"}.items():
        model.output(name, 0.5 * value)
    model.output("d", p != 2)
    assert at_end(model, "a") == [[0.5, 0], [0, 0.5]]
    assert [at_end(model, name) for name in "bcd"] == [[0.5, 0], [0, 0.5], [1, 0]]
    assert at_end(model, "b", parameters={"q_mdr": 2}) == [0.5, 0.5]


def test_lists_and_dictionaries_of_a_models_parts_still_work():
    (_, age, people), (_, other_age, others) = aged(), aged()
    assert [None, "X", others, people].index(people) == 3
    assert age in [other_age, "age", age] and age not in [other_age]
    assert {people: 1, age: 2}[age] == 2


RAMP = Schedule({0: 0, 2: 0.8})
STEPS = Schedule({0: 2, 0.5: 4}, between="step")
WORKING = [
    (lambda m, _: 1 - RAMP, 0.6),
    (lambda m, _: np.float64(2) * RAMP / 4 + -RAMP, -0.2),
    (lambda m, _: RAMP + Schedule({0.5: 1, 1.5: 3}), 2.4),
    (lambda m, _: 1 / STEPS**2 + (STEPS > 3), 1.0625),
    (lambda m, _: RAMP * m.time * RAMP, 0.16),
    (lambda m, _: (m.time >= 0.5) & (m.time < 2), 1),
    (lambda m, _: (m.time >= 0.25) & (m.time < 0.5), 0),
    (lambda m, _: (m.time < 0.5) | ~(m.time < 0.75), 1),
    (lambda m, _: (m.time > 0.5) ^ (m.time > 0.75), 0),
    (lambda m, _: abs(m.time - 3) + (+m.time), 3),
    (lambda m, _: np.sqrt(np.maximum(4 * m.time, 1)) * np.exp(m.time), 2 * np.e),
    (lambda _, age: age.map(pd.Series({"old": 3, "child": 1}), otherwise=2), [1, 2, 3]),
    (lambda _, age: age.is_(["child", "old"]), [1, 0, 1]),
    (lambda _, age: age.is_("child") | (age == "adult"), [1, 1, 0]),
]


@pytest.mark.parametrize(("make", "expected"), WORKING)
def test_what_a_modeller_would_write_works(make, expected):
    model, age, _ = aged()
    model.output("x", make(model, age))
    assert at_end(model, "x") == pytest.approx(expected)


def test_every_operator_works_or_raises_a_model_error():
    model, age, people = aged()
    flow = model.flow("death", people, None, 0.1)
    ours = [people, model.parameter("p", 1), model.time > 1, flow, flow.count, age, RAMP, STEPS]
    theirs = [2, 0.5, np.float64(2), True, None, [1, 2, 3], np.ones(3), pd.Series(1.0, AGES)]
    signs = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul"]
    signs += ["and_", "or_", "xor", "lshift", "lt", "le", "gt", "ge"]
    pairs = [*product(ours, ours + theirs), *product(theirs, ours)]
    calls = [(getattr(operator, sign), pair) for sign in signs for pair in pairs]
    calls = [x for x in calls if not (x[0] is operator.matmul and x[1][0] is theirs[-1])]  # pandas'
    single = [operator.neg, operator.pos, operator.invert, abs, round, int, np.sin, np.exp]
    calls += [(function, [x]) for function in single for x in ours]
    worked = 0
    for function, operands in calls:
        try:
            made = function(*operands)
        except ModelError:
            continue
        assert isinstance(made, stochtb.Expression | Schedule | type(flow)), (function, operands)
        worked += 1
    assert 500 < worked < len(calls) / 2


@pytest.mark.parametrize(
    "make",
    [
        lambda m, flow: flow.count | flow.count,
        lambda m, flow: m.time >= 1 & m.time,
        lambda m, flow: m.time ^ 2,
        lambda m, flow: RAMP * RAMP,
        lambda m, flow: (RAMP == 0) * m.time,
        lambda m, flow: RAMP(m.time),
        lambda m, flow: np.mean(flow.count),
        lambda m, flow: 2 * (flow.count == "child"),
    ],
)
def test_an_operator_that_would_mean_something_else_is_refused(make):
    model, _, people = aged()
    with pytest.raises(ModelError):
        make(model, model.flow("death", people, None, 0.1))


def test_an_equilibrium_without_tb_is_warned_of():
    model = stochtb.Model("sis", stop=1)
    well, ill = model.compartment("well", initial=990), model.compartment("ill", initial=10)
    model.flow("infection", well, ill, model.parameter("beta", 2) * ill / model.population)
    model.flow("cure", ill, well, 1)
    model.history(equilibrium=True)
    assert at_end(model, "ill") == pytest.approx(500)
    with pytest.warns(StochTBWarning, match="ends with no TB: "):
        assert at_end(model, "ill", parameters={"beta": 0.9}) == 0
    india = stochtb.load_model("india_inh_rif")
    with pytest.warns(StochTBWarning, match="ends with no TB in 1 of 2 draws"):
        stochtb.simulate(india, mode="ode", parameters={"transmission_rate_history": [4, 10]})
