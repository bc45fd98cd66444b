"""Ageing, and other moves that apply to everyone."""

import numpy as np
import pandas as pd
import pytest
from runs import AGES, aged, at_end
from scipy.linalg import expm

import stochtb
from stochtb import InputError, ModelError


def after_a_year(first, second):
    generator = np.array([[-1 / first, 0, 0], [1 / first, -1 / second, 0], [0, 1 / second, 0]])
    return expm(generator) @ np.full(3, 1000)


@pytest.mark.parametrize(
    ("levels", "widths", "expected"),
    [
        (AGES, [5, 10], (5, 10)),
        (AGES, np.array([5, 10, np.inf]), (5, 10)),
        (AGES, {"adult": 10, "child": 5}, (5, 10)),
        (AGES, pd.Series({"adult": 10, "child": 5}), (5, 10)),
        (AGES, 5, (5, 5)),
        (["0-4", "5–14", "15+"], None, (5, 10)),
        (["<5", "5 to 14", "≥15"], None, (5, 10)),
        (["0", "1-4", "5plus"], None, (1, 4)),
        (["[0,5)", "[5,15)", "15+"], None, (5, 10)),
    ],
)
def test_every_compartment_with_the_stratum_ages_by_the_widths(levels, widths, expected):
    model, age, _ = aged(levels, dt=1 / 200)
    model.compartment("Y", strata=(model.stratum("sex", ["f", "m"]), age), initial=1000)
    model.compartment("ageless", initial=7)
    model.ageing(age, widths)
    for found in (at_end(model, "X", mode="ode"), *at_end(model, "Y", mode="ode")):
        np.testing.assert_allclose(found, after_a_year(*expected), rtol=1e-9)
    assert at_end(model, "ageless") == 7


def test_a_compartment_that_ends_with_childhood_is_left_to_its_own_flow():
    model, age, _ = aged(dt=1)
    young = model.compartment("young", strata=age, initial=10, without={"age": AGES[1:]})
    with pytest.raises(ModelError, match="declared without"):
        model.ageing(age, 5)
    model.ageing(age, 5, but=young)
    assert (at_end(model, "X"), at_end(model, "young")) == ([800, 1000, 1200], [10, 0, 0])


def test_one_statement_moves_everyone_and_keeps_their_other_levels():
    model = stochtb.Model("hiv", stop=1, dt=1)
    hiv, age = model.stratum("hiv", ["negative", "positive"]), model.stratum("age", AGES[:2])
    model.compartment("well", strata=(hiv, age), initial={"negative": [100, 200]})
    model.compartment("ill", strata=hiv, initial={"negative": 10})
    model.compartment("other", initial=50)
    model.flow("hiv_infection", model.everyone(hiv="negative"), model.everyone(hiv="positive"), 0.2)
    model.flow("death", model.everyone(), None, 0.1)
    np.testing.assert_allclose(at_end(model, "well"), [[70, 140], [20, 40]])
    np.testing.assert_allclose([*at_end(model, "ill"), at_end(model, "other")], [7, 2, 45])


def test_a_compartment_that_would_be_left_out_is_refused_even_after_saving(tmp_path):
    model, age, _ = aged()
    model.ageing(age, 5)
    model.save(tmp_path / "m.json")
    for own in (model, stochtb.load_model(tmp_path / "m.json")):
        own.compartment("ageless")
        with pytest.raises(ModelError, match="'late' comes after"):
            own.compartment("late", strata="age")


@pytest.mark.parametrize(
    ("levels", "widths", "words"),
    [
        (["15+", "5-14", "0-4"], [10, 5], "youngest first"),
        (["0-4", "15-24", "25+"], None, "Give `widths`"),
        (["1", "2", "3"], None, "Give `widths`"),
    ],
)
def test_bands_that_do_not_follow_on_are_refused(levels, widths, words):
    model, age, _ = aged(levels)
    with pytest.raises(ModelError, match=words):
        model.ageing(age, widths)


def test_widths_that_contradict_the_names_are_warned_of():
    model, age, _ = aged(["0-4", "5-14", "15+"])
    with pytest.warns(stochtb.StochTBWarning, match="'0-4' is given a width of 4"):
        model.ageing(age, [4, 9])


@pytest.mark.parametrize(
    ("widths", "words"),
    [
        (None, "Give `widths`"),
        ([5, 5, 5], "nobody ages out"),
        ([5], "takes 2 widths"),
        ([5, 0], "'adult' must be a positive"),
        ({"child": 5}, "'adult' must be a positive"),
        ({"child": 5, "adlt": 5}, "Did you mean 'adult'"),
    ],
)
def test_widths_that_cannot_serve_are_refused(widths, words):
    model, age, _ = aged()
    with pytest.raises((ModelError, InputError), match=words):
        model.ageing(age, widths)
