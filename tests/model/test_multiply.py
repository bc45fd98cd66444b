"""A scenario's factor applies to the value in force, draw by draw."""

import numpy as np
import pytest

import stochtb
from stochtb import InputError, Model, Multiply, Schedule, simulate

RAMP = Schedule({0: 1, 2: 0.5})


def probe():
    """Its outputs are its parameters."""
    model = Model("probe", stop=2)
    model.compartment("people", initial=1)
    age = model.stratum("age", ["young", "old"])
    rate = model.parameter("rate", 4.0, bounds=(0, 10))
    model.parameter("second", rate)
    model.parameter("share", [0.25, 0.75], strata=age, sums_to_one="age")
    model.parameter("risk", [1.0, 3.0], strata=age)
    for name in ("rate", "second", "share", "risk"):
        model.output(f"{name}_now", model.p[name])
    return model


def values(changes, name="rate", model=None, **keywords):
    result = simulate(model or probe(), mode="ode", scenarios={"new": changes}, **keywords)
    assert stochtb.rerun(result).equals(result)
    return result[f"{name}_now"].sel(scenario="new").to_numpy()


@pytest.mark.parametrize(
    ("base", "by_time"),
    [(6, [6] * 3), ([2, 8], [[2] * 3, [8] * 3]), (Schedule({0: 2, 2: 6}), [2, 4, 6])],
)
@pytest.mark.parametrize(("factor", "factors"), [(0.5, 0.5), (RAMP, [1, 0.75, 0.5])])
def test_it_multiplies_a_number_draws_or_a_schedule(base, by_time, factor, factors):
    for name in ("rate", "second"):
        found = values({"rate": Multiply(factor)}, name, parameters={"rate": base})
        np.testing.assert_allclose(found, np.multiply(by_time, factors))


def test_on_a_follower_it_applies_to_the_leaders_value_in_that_scenario():
    changes = {"second": Multiply(RAMP), "rate": Multiply(RAMP)}
    found = values(changes, "second", parameters={"rate": [4, 8]})
    np.testing.assert_allclose(found, np.outer([4, 8], [1, 0.75**2, 0.25]))


def test_it_takes_a_family_or_one_level():
    assert values({"risk": Multiply(2)}, "risk")[0].tolist() == [2, 6]
    assert values({"risk": {"old": Multiply(2)}}, "risk")[0].tolist() == [1, 6]


@pytest.mark.parametrize(("own", "expected"), [(6, 3), (Multiply(2), 2)])
def test_it_applies_to_a_value_of_the_models_scenario_and_replaces_a_factor(own, expected):
    model = probe()
    model.scenario("new", {"rate": own})
    assert values({"rate": Multiply(0.5)}, model=model)[0] == expected


@pytest.mark.parametrize("settled", [True, {"rate": 1}])
def test_a_fit_that_looks_before_the_start_multiplies_only_from_it(settled):
    model = probe()
    model.scenario("halved", {"rate": Multiply(Schedule({0: 0.5, 2: 0.25}))})
    model.history(equilibrium=settled)
    before = 8 if settled is True else 1
    fit = stochtb.calibrate(model, [("rate_now", -1, before), ("rate_now", 2, 2)], "rate")
    assert fit.parameters["rate"] == pytest.approx(8, rel=1e-4) and not fit.problems


@pytest.mark.parametrize(
    ("changes", "parameters", "words"),
    [
        ({"rate": Multiply(2)}, {"rate": [4, 6]}, "'new', once multiplied, is 12 in draw 1"),
        ({"rate": Multiply(Schedule({0: 1, 1: 3}))}, {"rate": [1, 4]}, "at 1, is 12 in draw 1"),
        # Both ends are 0, and the middle is 25.
        ({"rate": Multiply(Schedule({0: 10, 2: 0}))}, {"rate": Schedule({0: 0, 2: 10})}, "and 10"),
        ({"share_old": Multiply(0.5)}, {}, "must sum to 1"),
        ({}, {"rate": Multiply(2)}, "for scenarios"),
    ],
)
def test_a_product_that_is_not_valid_is_refused(changes, parameters, words):
    with pytest.raises(InputError, match=words):
        values(changes, parameters=parameters)


@pytest.mark.parametrize("factor", [-0.2, "half", [0.5], float("nan"), Schedule({0: -1})])
def test_a_factor_is_a_number_or_a_schedule_of_at_least_zero(factor):
    with pytest.raises(InputError, match="factor of Multiply"):
        Multiply(factor)


@pytest.mark.parametrize(
    ("factor", "rate", "words"), [(2, 0, "which is 0"), (Schedule({5: 1, 6: 2}), 1, "factor on")]
)
def test_a_factor_without_effect_is_warned_of(factor, rate, words):
    with pytest.warns(stochtb.StochTBWarning, match=words):
        values({"rate": Multiply(factor)}, parameters={"rate": rate})
