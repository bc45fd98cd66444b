"""Schedules whose values are parameters."""

import copy
import pickle

import numpy as np
import pytest
from runs import aged, at_end

import stochtb
from stochtb import InputError, Model, ModelError, Schedule, simulate


def trend(between="linear"):
    model = Model("trend", start=2008, stop=2022)
    early, late = model.parameter("early", 10), model.parameter("late", 30)
    rate = model.output("rate", Schedule({2020: late, 2010: early, 2014: 5}, between))
    model.output("cases", model.flow("onset", None, model.compartment("ill"), rate).count)
    return model


@pytest.mark.parametrize("between", ["linear", "step"])
@pytest.mark.parametrize("mode", ["ode", "deterministic"])
def test_each_draw_runs_as_the_schedule_of_its_numbers(between, mode):
    draws = {"early": [10, 0], "late": [30, 7]}
    result = simulate(trend(between), mode=mode, parameters=draws, save_every=0.5)
    for draw, (early, late) in enumerate(zip(*draws.values(), strict=True)):
        numbers = Schedule({2010: early, 2014: 5, 2020: late}, between)
        plain = Model("plain", start=2008, stop=2022)
        plain.flow("onset", None, plain.compartment("ill"), numbers)
        own = result.sel(draw=draw).squeeze()
        np.testing.assert_allclose(own["rate"], list(map(numbers, result.time.values)), atol=1e-12)
        np.testing.assert_allclose(own["ill"], simulate(plain, mode=mode, save_every=0.5)["ill"][0])


def test_a_fit_finds_the_knots():
    # A year's cases are the value at its middle.
    targets = [("cases", 2011, 20 - 15 / 8), ("cases", 2020, 53 - 4)]
    fit = stochtb.calibrate(trend(), targets, ["early", "late"])
    assert fit.parameters == pytest.approx({"early": 20, "late": 53}, rel=1e-4)


def test_knots_can_have_strata():
    model, age, _ = aged()
    model.output("risk", Schedule({0: model.parameter("first", [2, 4, 6], strata=age), 2: 0}))
    assert at_end(model, "risk") == [1, 2, 3]


def test_a_plain_schedule_still_copies_and_pickles():
    schedule = Schedule({0: 1, 1: 2}, "step")
    assert copy.deepcopy(schedule) == pickle.loads(pickle.dumps(schedule)) == schedule


def test_where_it_cannot_serve_the_message_says_what_does():
    model = trend()
    knots = Schedule({2010: model.p.early, 2020: 1})
    with pytest.raises(ModelError, match="times of a Schedule are numbers"):
        Schedule({model.p.early: 1})
    with pytest.raises(ModelError, match="in the rate"):
        model.parameter("other", knots)
    with pytest.raises(InputError, match="in a rate"):
        model.scenario("other", {"late": knots})
