"""pandas and xarray objects are read by their labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import call
from runs import AGES, aged, at_end

import stochtb
from stochtb import InputError, ModelError, Schedule, StochTBWarning

MU = pd.Series({"old": 2.0, "child": 0.5, "adult": 1.0})


@pytest.fixture
def dying():
    model, age, people = aged()
    mu = model.parameter("mu", 0.1, strata=age, range=(0.1, 3))
    model.flow("death", people, None, mu * model.parameter("factor", 1.0, range=(0.5, 2)))
    return model


def survivors(*rates):
    return pytest.approx(1000 * (1 - np.array(rates) / 48) ** 48)


@pytest.mark.parametrize("mu", [MU, MU.rename_axis("Age group"), MU.rename_axis("age").to_xarray()])
def test_values_by_level_are_one_run(dying, mu):
    assert at_end(dying, "X", parameters={"mu": mu}) == survivors(0.5, 1, 2)
    assert at_end(dying, "X", scenarios={"plan": {"mu": mu}}) == survivors(0.5, 1, 2)
    assert at_end(dying, "X", parameters={"mu": mu[1:]}) == survivors(0.5, 1, 0.1)


def test_a_table_by_level_and_draw_or_time_is_read_both_ways(dying):
    table = pd.DataFrame({"adult": [1.0, 2.0], "child": 0.5}, pd.Index([7, 3], name="draw"))
    for mu in (table, table.T, xr.DataArray(table.rename_axis(columns="age"))):
        result = stochtb.simulate(dying, mode="deterministic", parameters={"mu": mu})
        assert result["X"].sel(draw=3, time=1).values[0] == survivors(0.5, 2, 0.1)
    lines = {"adult": Schedule({0: 1, 1: 2}), "child": 0.5}
    yearly = table.set_axis(pd.Index([0, 1], name="year")).drop(columns="child")
    both = {"mu": yearly, "mu_child": 0.5}
    assert at_end(dying, "X", parameters=both) == at_end(dying, "X", parameters={"mu": lines})


@pytest.mark.parametrize(
    ("mu", "message"),
    [
        (pd.Series({"child": 1.0, "adlut": 1.0}), "Did you mean 'adult'"),
        (pd.Series([1.0, 2.0], ["child", "child"]), "twice"),
        (pd.Series({"child": 1.0, "adult": np.nan}), "'mu_adult' is nan"),
    ],
)
def test_faulty_labels_are_refused(dying, mu, message):
    with pytest.raises(InputError, match=message):
        stochtb.simulate(dying, parameters={"mu": mu})


def test_what_may_have_been_meant_by_level_stays_draws_with_a_warning(dying):
    with pytest.warns(StochTBWarning, match="3 draws, each for all its levels"):
        assert stochtb.simulate(dying, parameters={"mu": [0.5, 1, 2]}).sizes["draw"] == 3
    with pytest.warns(StochTBWarning, match="not levels of a stratum that it has"):
        assert stochtb.simulate(dying, parameters={"factor": MU}).sizes["draw"] == 3


def test_a_series_by_year_is_a_schedule_or_is_refused(epidemic):
    years = pd.Series({2000: 2.0, 2002: 1.0})
    expected = stochtb.simulate(epidemic, mode="ode", parameters={"beta": Schedule(years)})
    for beta in (years.rename_axis("Year"), years.rename_axis("time").to_xarray()):
        assert stochtb.simulate(epidemic, mode="ode", parameters={"beta": beta}).equals(expected)
    dated = years.set_axis(pd.to_datetime(["2000-01-01", "2002-01-01"]))
    for given in ({"beta": years}, {"beta": dated}, years.to_frame("beta")):
        with pytest.raises(InputError, match="look like times"):
            stochtb.simulate(epidemic, parameters=given)


def test_rows_of_a_sample_keep_their_numbers_in_every_form(dying, tmp_path):
    draws = stochtb.sample(dying, 12, "factor", seed=1)
    rows = draws.to_dataframe().iloc[5:8]
    rows.to_csv(tmp_path / "rows.csv")
    expected = stochtb.simulate(dying, parameters=draws, seed=1)["X"].sel(draw=[5, 6, 7])
    for form in (rows, rows.reset_index(), tmp_path / "rows.csv", dict(rows)):
        found = stochtb.simulate(dying, parameters=form, seed=1)["X"]
        assert found.variable.equals(expected.variable) and list(found["draw"]) == [5, 6, 7]
        assert stochtb.prcc(form, found.sel(time=1, age="old")).item() == pytest.approx(-1)


def test_series_in_different_orders_are_paired_by_label(dying):
    factor, child = pd.Series([1.0, 2.0, 0.5]), pd.Series([0.2, 0.3, 0.4])
    result = stochtb.simulate(dying, parameters={"factor": factor, "mu_child": child[::-1]})
    assert result["mu_child"].values.tolist() == [0.2, 0.3, 0.4]
    draws = pd.DataFrame({"x": [1, 2, 3, 4]})
    assert stochtb.prcc(draws, draws["x"][::-1]).item() == pytest.approx(1)
    columns = {"output": "X[old]", "time": pd.Series({"a": 0.5, "b": 1})}
    fit = stochtb.calibrate(
        dying, columns | {"value": pd.Series({"b": 810, "a": 900})}, {"factor": (0, 9)}
    )
    assert fit.table["value"].tolist() == [900, 810]


def test_a_start_state_follows_its_draws_labels(dying):
    draws = stochtb.sample(dying, 3, "factor", seed=1)
    settings = {"mode": "deterministic", "parameters": draws, "stop": 2}
    whole = stochtb.simulate(dying, **settings)
    rest = stochtb.simulate(dying, initial=whole.sel(time=1).isel(draw=[2, 0, 1]), **settings)
    xr.testing.assert_allclose(rest["X"].sel(time=2), whole["X"].sel(time=2))


def test_a_start_state_is_read_by_level_and_loses_nobody(dying):
    counts = pd.Series({"old": 30, "child": 10})
    assert at_end(dying, "X", stop=0, initial={"X": counts}) == [10, 0, 30]
    more = xr.DataArray([1, 2, 3, 4], {"age": [*AGES, "infant"]})
    with pytest.raises(InputError, match="Unknown level 'infant'"):
        stochtb.simulate(dying, initial={"X": more})
    with pytest.warns(StochTBWarning, match="it has 30 in all"):
        stochtb.simulate(dying, initial={"X": 10})


CONTACTS = pd.DataFrame(np.arange(9.0).reshape(3, 3), AGES, AGES)
NAMED = CONTACTS.rename_axis(index="age", columns="other")


@pytest.mark.parametrize(
    "matrix", [CONTACTS, CONTACTS.iloc[[2, 0, 1], ::-1], NAMED.T, xr.DataArray(NAMED).T]
)
def test_a_contact_matrix_is_read_by_its_labels(matrix):
    model, age, _ = aged()
    strata = [age, model.stratum("other", AGES)]
    model.output("given", model.parameter("given", matrix, strata=strata))
    model.output("set", model.parameter("set", 0, strata=strata))
    assert at_end(model, "given") == CONTACTS.to_numpy().tolist()
    assert at_end(model, "set", parameters={"set": matrix}) == CONTACTS.to_numpy().tolist()


def test_labelled_values_serve_in_arithmetic_if_their_strata_are_plain():
    model, _, people = aged()
    model.output("weighted", MU * people)
    assert at_end(model, "weighted") == [500, 1000, 2000]
    model.stratum("other", AGES)
    model.output("met", (people.rename(age="other") * NAMED.T).sum("other"))
    assert at_end(model, "met") == [3000, 12000, 21000]
    for values, message in [(CONTACTS, "more than one stratum"), (NAMED[:2], "no value")]:
        with pytest.raises(ModelError, match=message):
            people * values


@pytest.fixture
def joined(epidemic):
    first = stochtb.simulate(epidemic, scenarios="baseline", population=5000, seed=1)
    second = stochtb.simulate(epidemic, scenarios="masks", population=20_000, seed=2)
    return xr.concat([x.drop_vars("population_scale") for x in (first, second)], "scenario")


def test_joined_results_are_not_rerun_as_the_first(joined, epidemic, tmp_path):
    with pytest.raises(InputError, match="'masks', since it was joined"):
        stochtb.rerun(joined)
    stochtb.save(joined, tmp_path / "joined.nc")
    assert "joined" in call(f"analyse step_check {tmp_path / 'joined.nc'}", status=2)
    runs = [stochtb.simulate(epidemic, replicates=2, seed=seed) for seed in (1, 2)]
    for dim in ("replicate", "place"):
        with pytest.raises(InputError, match=f"some of its {dim} labels"):
            stochtb.rerun(xr.concat(runs, dim))
    with pytest.raises(InputError, match="'baseline' twice"):
        stochtb.compare(xr.concat(runs, "scenario"))


def test_a_report_of_joined_results_does_not_take_the_firsts_settings_for_all(joined, tmp_path):
    page = stochtb.write_report(joined, tmp_path / "page.html").read_text(encoding="utf-8")
    assert "follows a population of" not in page and "stochtb.rerun" not in page
    assert "first run&#39;s only. They may not hold for the scenario &#39;masks&#39;" in page


def test_an_analysis_of_a_continued_result_keeps_its_population(tmp_path):
    model = stochtb.load_model("preventive_treatment")
    settings = {"mode": "deterministic", "scenarios": "status_quo"}
    first = stochtb.simulate(model, population=100_000, stop=2021, **settings).isel(time=-1)
    settings |= {"initial": first, "stop": 2023}
    stochtb.save(stochtb.simulate(model, **settings), tmp_path / "rest.nc")
    keys = "--with outputs=population --with vary=care_seeking_rate"
    call(f"analyse one_way {tmp_path / 'rest.nc'} {keys} -o {tmp_path / 'ends.csv'}")
    found = pd.read_csv(tmp_path / "ends.csv").query("time == 2023")["population"]
    expected = stochtb.one_way(model, "population", vary="care_seeking_rate", **settings)[
        "population"
    ]
    assert found.tolist() == pytest.approx(expected.sel(time=2023).values.ravel())
    assert found.between(100_000, 105_000).all()


def test_a_source_that_only_begins_like_lever_is_varied():
    model, _, people = aged()
    mu = model.parameter("mu", 1, range=(0.5, 2), source="leveraged from a survey")
    model.flow("death", people, None, mu)
    assert list(stochtb.sample(model, 2, seed=1)) == ["mu"]
    assert stochtb.one_way(model)["parameter"].values.tolist() == ["mu"]


def test_a_table_of_families_by_level_is_one_run(dying):
    assert at_end(dying, "X", parameters=MU.to_frame("mu")) == survivors(0.5, 1, 2)


@pytest.mark.parametrize(
    "index", [pd.Index([1, 2, 3], name="month"), pd.Index([0.025, 0.5, 0.975])]
)
def test_months_or_quantiles_are_draws_only_with_a_warning(dying, index):
    with pytest.warns(StochTBWarning, match="not levels of a stratum"):
        stochtb.simulate(dying, parameters={"factor": pd.Series([0.5, 1, 2], index)})


def test_a_table_that_is_given_for_names_is_warned_of(dying):
    with pytest.warns(StochTBWarning, match="only its headers are used"):
        stochtb.sample(dying, 2, pd.DataFrame({"factor": [0.9, 1.1]}), seed=1)


def test_a_series_by_year_in_a_rate_is_a_schedule():
    model, _, people = aged(["all"], start=2020, stop=2022)
    model.flow(
        "death", people, None, pd.Series({2020: 0, 2022: 1}).rename_axis("year") * model.time**0
    )
    assert at_end(model, "X", mode="ode") == pytest.approx([1000 * np.exp(-1)])


def test_people_at_a_level_that_a_compartment_lacks_are_not_lost_in_silence():
    model, age, _ = aged()
    young = {"age": ["child", "adult"]}
    with pytest.warns(StochTBWarning, match="the 5 people given there are left out"):
        model.compartment("retired", strata=age, without=young, initial={"child": 5, "old": 7})
    assert at_end(model, "retired") == [0, 0, 7]
    model, age, _ = aged()
    model.compartment("retired", strata=age, without=young, initial=7)
    start = stochtb.simulate(model, mode="ode").isel(time=0)
    assert at_end(model, "retired", initial=start) == [0, 0, 7]
    wrong = xr.DataArray([5, 0, 7], {"age": AGES})
    for initial in ({"retired": [5, 0, 7]}, {"retired": wrong}, start.assign(retired=wrong)):
        with pytest.warns(StochTBWarning, match=r"no 'retired' \(age=child\)"):
            assert at_end(model, "retired", initial=initial) == [0, 0, 7]
