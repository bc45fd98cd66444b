"""Contact matrices, against equations that are written out and solved by scipy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs import AGES, at_end
from scipy.integrate import solve_ivp

import stochtb
from stochtb import InputError, Model, ModelError

PEOPLE = np.array([1000.0, 5000.0, 500.0])
CONTACTS = np.array([[6.0, 10, 1], [2, 9, 0.4], [2, 4, 3]])  # balanced in PEOPLE
TABLE = pd.DataFrame(CONTACTS, AGES, AGES)


def test_ages_in_linked_places_match_solve_ivp():
    travel, widths = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([15, 45])
    mortality, start = np.array([0.004, 0.01, 0.08]), np.outer(PEOPLE, [1, 3])
    seed = np.array([[0, 0], [50, 0], [0, 5]])
    model = Model("tb", start=2020, stop=2040, dt=1 / 48)
    age, place = model.stratum("age", AGES), model.stratum("place", ["town", "village"])
    for name, initial in {"S": start - seed, "L": 0, "I": seed}.items():
        model.compartment(name, strata=(age, place), initial=initial)
    c = model.c
    by_age = model.contact_matrix("contacts", CONTACTS.T, age, rows="contact")
    by_place = model.contact_matrix("travel", travel, place, rows="person")
    season = 1 + 0.3 * stochtb.cos(2 * np.pi * model.time)
    model.flow("infection", c.S, c.L, 0.8 * season * model.exposure(c.I, by_age, by_place))
    model.flow("onset", c.L, c.I, 0.1)
    model.flow("cure", c.I, c.S, 0.6)
    model.pulse("campaign", c.L, c.S, 0.6, at=2030)
    model.ageing(age, widths)
    model.flow("death", model.everyone(), None, age.map(dict(zip(AGES, mortality, strict=True))))
    series = stochtb.Schedule({2020: 26_000, 2040: 30_000})
    model.births("birth", c.S.sel(age="child"), series, strata=place)

    def slope(time, flat):
        state = flat.reshape(3, 3, 2)
        (s, latent, ill), everyone = state, state.sum(axis=0)
        force = 0.8 * (1 + 0.3 * np.cos(2 * np.pi * time)) * CONTACTS @ (ill / everyone) @ travel.T
        change = np.array(
            [0.6 * ill - force * s, force * s - 0.1 * latent, 0.1 * latent - 0.6 * ill]
        )
        older = state[:, :2] / widths[:, None]
        change[:, :2] -= older
        change[:, 1:] += older
        growth = 200 / (26_000 + 200 * (time - 2020))
        change[0, 0] += mortality @ everyone + growth * everyone.sum(axis=0)
        return (change - mortality[:, None] * state).ravel()

    def solved(state, *span):
        found = solve_ivp(slope, span, state.ravel(), "DOP853", rtol=1e-12, atol=1e-12)
        return found.y[:, -1].reshape(3, 3, 2)

    middle = solved(np.array([start - seed, 0 * seed, seed]), 2020, 2030)
    last = solved(middle + np.multiply.outer([0.6, -0.6, 0], middle[1]), 2030, 2040)
    result = stochtb.simulate(model, mode="ode").sel(scenario="baseline", time=[2030, 2040])
    found = np.stack([result[name] for name in "SLI"], axis=1)
    np.testing.assert_allclose(found, [middle, last], rtol=1e-6)


def village(initial=PEOPLE):
    model = Model("village", stop=1)
    age = model.stratum("age", AGES)
    model.compartment("well", strata=age, initial=initial * [0.9, 0.8, 1])
    model.compartment("ill", strata=age, initial=initial * [0.1, 0.2, 0])
    return model


def exposure(matrix, rows="person", model=None):
    model = model or village()
    contacts = model.contact_matrix("contacts", matrix, "age", rows=rows)
    model.output("exposure", model.exposure(model.c.ill, contacts))
    return at_end(model, "exposure")


@pytest.mark.parametrize(
    ("matrix", "rows"),
    [
        (CONTACTS.tolist(), "person"),
        (TABLE.iloc[[2, 0, 1], [1, 2, 0]], "person"),
        (TABLE.T.rename_axis(index="age_contactee", columns="age_contactor"), "contact"),
        (TABLE.iloc[[2, 0, 1], [2, 0, 1]].reset_index(drop=True), "person"),
        (pd.DataFrame(CONTACTS), "person"),
        (xr.DataArray(CONTACTS, {"age": AGES, "contact_age": AGES}), "person"),
    ],
)
def test_each_form_of_a_matrix_gives_the_same_exposure(matrix, rows):
    np.testing.assert_allclose(exposure(matrix, rows), [2.6, 2.0, 1.0])


@pytest.mark.parametrize("other", [2 * CONTACTS, (2 * CONTACTS).tolist(), 2 * TABLE.iloc[::-1]])
def test_a_run_can_be_given_another_matrix(other):
    exposure(CONTACTS, model=(model := village()))
    for keywords in (
        {"parameters": {"contacts": other}},
        {"scenarios": {"x": {"contacts": other}}},
    ):
        assert at_end(model, "exposure", **keywords) == pytest.approx([5.2, 4, 2])


def test_a_matrix_in_a_rate_is_warned_of_unless_its_columns_meet_the_infectious():
    model = village()
    contacts, share = model.contact_matrix("c", CONTACTS, "age", rows="person"), model.c.ill / 1e3
    model.flow("right", model.c.well, model.c.ill, contacts * share.rename(age="contact_age"))
    with pytest.warns(stochtb.StochTBWarning, match="model.exposure"):
        model.flow("wrong", model.c.well, model.c.ill, contacts * share)


def test_an_empty_level_infects_nobody():
    assert exposure(CONTACTS, model=village(PEOPLE * [0, 1, 1])) == pytest.approx([2, 1.8, 0.8])


def test_a_selection_of_the_infectious_still_exposes_every_level():
    model = village()
    contacts = model.contact_matrix("contacts", CONTACTS, "age", rows="person")
    model.output("exposure", model.exposure(model.c.ill.sel(age=["adult"]), 0.5 * contacts))
    assert at_end(model, "exposure") == pytest.approx([1, 0.9, 0.4])


def test_every_stratum_of_the_infectious_must_be_accounted_for():
    model = Model("places", stop=1)
    place, strain = model.stratum("place", ["a", "b"]), model.stratum("strain", ["ds", "mdr"])
    model.compartment("well", strata=place, initial=[89, 300])
    ill = model.compartment("ill", strata=(place, strain), initial=[[10, 1], [100, 0]])
    with pytest.raises(ModelError, match="within='place'"):
        model.exposure(ill)
    with pytest.raises(ModelError, match="by='strain'"):
        model.exposure(ill, within=place)
    model.output("apart", model.exposure(ill, within=place, by=strain))
    model.output("even", model.exposure(ill.sum("place"), by=strain))
    assert at_end(model, "apart") == [[0.1, 0.01], [0.25, 0]]
    assert at_end(model, "even") == [0.22, 0.002]


@pytest.mark.parametrize(
    ("matrix", "words"),
    [(CONTACTS.T, "not returned"), ((CONTACTS / CONTACTS.sum(1, keepdims=True)).T, "sum to 1")],
)
def test_a_matrix_that_is_the_wrong_way_round_is_warned_of(matrix, words):
    with pytest.warns(stochtb.StochTBWarning, match=f"{words}.*rows='contact'"):
        exposure(matrix)
    exposure(matrix, rows="contact")


@pytest.mark.parametrize(
    ("matrix", "rows", "words"),
    [
        (TABLE.rename_axis(index="participant"), "contact", "rows are named 'participant'"),
        (TABLE.rename_axis(columns="contact_age"), "contact", "columns are named"),
        (TABLE.rename(index={"old": "olde"}), "person", "Did you mean 'old'"),
        (TABLE.iloc[:2], "person", "has 0 for 'old'"),
        (TABLE.reset_index(), "person", "Unknown level 'index'"),
        (CONTACTS[:2], "person", r"shape \(2, 3\)"),
        (-CONTACTS, "person", "-6 in the row 'child'"),
        (CONTACTS, "from", "person, contact"),
        ("contacts.csv", "person", "read_matrix"),
    ],
)
def test_a_matrix_that_cannot_serve_is_refused(matrix, rows, words):
    with pytest.raises((InputError, ModelError), match=words):
        exposure(matrix, rows)
