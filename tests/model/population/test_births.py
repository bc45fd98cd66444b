"""Births keep the population to its series."""

import numpy as np
import pandas as pd
import pytest

import stochtb
from stochtb import Model, ModelError, Schedule, simulate

SERIES = Schedule({2020: 3000, 2022: 3300, 2024: 3270})
SIZES = np.array([3000, 3150, 3300, 3285, 3270])


def country():
    """Deaths depend on the state, and people also arrive and move."""
    model = Model("country", start=2020, stop=2024, dt=1 / 12)
    place = model.stratum("place", ["town", "village"])
    well = model.compartment("well", strata=place, initial=[900, 1900])
    ill = model.compartment("ill", strata=place, initial=100)
    model.flow("onset", well, ill, 0.5 * ill / model.population)
    model.flow("death", model.everyone(), None, [0.09, 0.4])
    model.flow("arrival", None, well.sel(place="town"), 20)
    model.flow("move", model.everyone(place="village"), model.everyone(place="town"), 0.01)
    model.output("people", model.everyone())
    return model


def people(model, mode="ode", **settings):
    return simulate(model, mode=mode, **settings)["people"].isel(scenario=0)


@pytest.mark.parametrize("mode", ["ode", "deterministic"])
@pytest.mark.parametrize("by_place", [False, True])
@pytest.mark.parametrize("scale", [1, 40])
def test_the_total_is_the_series_at_any_scale(mode, by_place, scale):
    model = country()
    target = model.c.well if by_place else model.c.well.sel(place="town")
    model.births("birth", target, SERIES, strata=["place"] * by_place)
    found = people(model, mode, population=3000 * scale)
    np.testing.assert_allclose(found.sum("place"), SIZES * scale, rtol=1e-9)
    assert found.sel(place="town")[-1] / found.sum("place")[-1] > 0.35  # Migration still counts.


def test_each_level_follows_its_own_series_from_a_table():
    table = pd.DataFrame({"village": [2000, 1960], "town": [1000, 1400]}, [2020, 2024])
    model = country()
    model.births("birth", model.c.well, table, strata="place")
    np.testing.assert_allclose(people(model), np.linspace([1000, 2000], [1400, 1960], 5))


def test_the_mean_of_stochastic_runs_is_the_series():
    model = country()
    model.births("birth", model.c.well, SERIES, strata="place")
    total = people(model, "stochastic", replicates=4000, seed=1).sum("place")
    assert (abs(total.mean("replicate") - SIZES) <= 4 * total.std("replicate") / 4000**0.5).all()


def test_the_series_holds_through_a_history_from_equilibrium():
    model = country()
    model.births("birth", model.c.well, Schedule({1960: 1000, 2030: 4500}), strata="place")
    model.history(2000, equilibrium=True)
    np.testing.assert_allclose(people(model).sum("place"), 4000 + 50 * np.arange(5), rtol=1e-7)


def test_without_a_series_the_population_is_constant():
    model = country()
    model.births("birth", model.c.well, strata="place")
    np.testing.assert_allclose(people(model).sum("place"), 3000)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (SERIES / 1000, "is 3 at 2020, where the initial counts have 3,000"),
        (Schedule({2020: 3000, 2022: 3100}), "covers 2020 to 2022"),
    ],
)
def test_a_series_that_does_not_suit_the_model_is_warned_of(series, words):
    model = country()
    model.births("birth", model.c.well, series, strata="place")
    with pytest.warns(stochtb.StochTBWarning, match=words):
        assert words in simulate(model, mode="ode").attrs["warnings"]


def test_a_series_that_falls_faster_than_people_leave_stops_the_run():
    model = country()
    model.births("birth", model.c.well, Schedule({2020: 3000, 2024: 300}), strata="place")
    with pytest.raises(stochtb.SimulationError, match=r"'birth'.* have to be -.*emigration"):
        people(model)


def test_what_the_births_would_leave_out_is_refused():
    model = country()
    with pytest.raises(ModelError, match="differ in 'place'"):
        model.births("birth", model.c.well, SERIES)
    with pytest.raises(ModelError, match="linear Schedule"):
        model.births("birth", model.c.well, 3000, strata="place")
    with pytest.raises(ModelError, match=r"\(village\) must be"):
        model.births("birth", model.c.well, {"town": SERIES}, strata="place")
    model.births("birth", model.c.well, SERIES, strata="place")
    model.flow("cure", model.c.ill, model.c.well, 1)
    with pytest.raises(ModelError, match="Declare it before"):
        model.flow("emigration", model.c.well, None, 0.01)
    with pytest.raises(ModelError, match="already"):
        model.births("more", model.c.well, strata="place")
