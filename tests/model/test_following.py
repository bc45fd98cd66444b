"""A parameter whose value is another parameter, against exponential decay."""

import numpy as np
import pytest
from warned import ours

import stochtb
from stochtb import ModelError, Schedule


@pytest.fixture
def model():
    model = stochtb.Model("two", start=0, stop=1)
    first = model.parameter("first", 1, bounds=(0, 9))
    second = model.parameter("second", first, bounds=(0, 9))
    third = model.parameter("third", second)
    for name, rate in zip("abc", (first, second, third), strict=True):
        model.flow(f"from_{name}", model.compartment(name, initial=1), None, rate)
    model.history(-1)
    return model


def exposures(result):
    """Each compartment's rate, added up from the start of the history."""
    end = result.isel(time=-1, scenario=0)
    return np.array([-np.log(end[name].values) for name in "abc"])


@pytest.mark.parametrize(
    ("parameters", "scenario", "expected"),
    [
        ({}, {}, [2, 2, 2]),
        ({"first": 2}, {}, [4, 4, 4]),
        ({}, {"first": 3}, [4, 4, 4]),
        ({}, {"first": Schedule({0: 1, 1: 3})}, [3, 3, 3]),
        ({"first": 2}, {"second": 0}, [4, 2, 2]),
        ({"second": 2}, {"first": 0}, [1, 4, 4]),
        ({"second": 1}, {"first": 3}, [4, 2, 2]),
        ({"first": [1, 2]}, {"third": 0}, [[2, 4], [2, 4], [1, 2]]),
    ],
)
@pytest.mark.parametrize("start", [0, -1])
def test_it_follows_until_it_is_set_and_so_does_a_rerun(
    model, parameters, scenario, expected, start, tmp_path
):
    settings = {"mode": "ode", "start": start, "parameters": parameters}
    result = stochtb.simulate(model, scenarios={"mine": scenario}, **settings)
    np.testing.assert_allclose(exposures(result), expected, rtol=1e-6)
    stochtb.save(result, tmp_path / "result.nc")
    assert stochtb.rerun(tmp_path / "result.nc").identical(result)


def test_a_doubt_about_a_schedule_names_only_the_parameter_that_was_given_it(model):
    with pytest.warns(stochtb.StochTBWarning, match="'first'") as said:
        stochtb.simulate(model, mode="ode", parameters={"first": Schedule({2020: 1, 2025: 2})})
    assert len(ours(said)) == 1


def test_it_follows_in_a_fit(model):
    fit = stochtb.calibrate(model, [("c", 1, np.exp(-3))], ["first"])
    assert fit.parameters == pytest.approx({"first": 1.5}, rel=1e-5)


def test_only_one_parameter_of_the_same_model_within_the_bounds_can_be_followed(model):
    foreign = stochtb.Model("other").parameter("first", 1)
    for value in (2 * model.p.first, model.time, foreign):
        with pytest.raises(ModelError, match=r"'fourth'.*one parameter of this model"):
            model.parameter("fourth", value)
    with pytest.raises(ModelError, match=r"'fourth' follows 'first'.*bounds"):
        model.parameter("fourth", model.p.first, bounds=(0, 1))


def test_a_scenario_that_acts_only_through_a_follower_is_not_warned_of():
    model = stochtb.Model("followed", stop=1, dt=1, caveats="One caveat.", headline="people")
    rate = model.parameter("second", model.parameter("first", 0.1))
    model.flow("death", model.compartment("people", initial=100), None, rate)
    result = stochtb.simulate(model, mode="deterministic", scenarios={"more": {"first": 0.3}})
    assert result["people"][0, -1] == 70 and model.caveats == ("One caveat.",)
