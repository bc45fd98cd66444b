"""Properties: order, labels, names and the times saved change no number."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stochtb
from stochtb.fitting.objective import Objective
from stochtb.model.checks import RESERVED

TEXT = st.one_of(
    st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=12),
    st.text("aA1 /[](),={}_.-\t\ne\u0301é%$", max_size=6),
).filter(str.strip)
PLACES = st.permutations(range(3))
CONTACTS = np.array([[3, 1, 0.5], [2, 4, 1.5], [0.2, 0.7, 2.5]])


def by_age(labels, declared, rows, columns):
    """Level i is called labels[i]. Every value is given by label, in an order of its own."""

    def series(*values):
        return pd.Series(values, labels).iloc[list(rows)]

    model = stochtb.Model("ages", stop=2, dt=1 / 12)
    age = model.stratum("age", [labels[i] for i in declared])
    other = model.stratum("other", [labels[i] for i in rows])
    well = model.compartment("well", strata=age, initial=series(900, 500, 200))
    ill = model.compartment("ill", strata=age, initial=series(1, 20, 5))
    matrix = pd.DataFrame(CONTACTS, labels, labels).iloc[list(rows), list(columns)]
    contacts = model.parameter("contacts", matrix, strata=[age, other])
    force = (contacts * ill.rename(age="other")).sum("other") / model.population
    model.flow("infection", well, ill, force * age.map(series(0.5, 1, 2)))
    model.flow("cure", ill, well, model.parameter("cure", 1, strata=age))
    model.flow("ageing", (well | ill).sel(age=labels[:2]), (well | ill).sel(age=labels[1:]), 0.1)
    result = stochtb.simulate(model, mode="ode", parameters={"cure": series(0.4, 0.6, 0.9)})
    return result["ill"].sel(age=labels)


@pytest.mark.slow
@given(st.lists(TEXT, min_size=3, max_size=3, unique=True), PLACES, PLACES, PLACES)
def test_reordering_and_relabelling_levels_changes_only_labels(labels, declared, rows, columns):
    assume(len({f"{a}_{b}" for a in labels for b in labels}) == 9)
    plain = by_age(["a", "b", "c"], *[range(3)] * 3)
    np.testing.assert_allclose(by_age(labels, declared, rows, columns), plain, rtol=1e-11)


def decay():
    model = stochtb.Model("decay", stop=2, dt=1 / 12)
    people = model.compartment("people", initial=1000)
    rate = model.parameter("a", 0.1) + model.parameter("b", 0.1) ** 2 * model.parameter("c", 1)
    model.flow("death", people, None, rate)
    return model


DRAWS = pd.DataFrame({"draw": range(5), "a": np.arange(5) / 9, "b": [0.5, 0.1, 0.4, 0.2, 0.3]})
DRAWS["c"] = [1.0, 3.0, 2.0, 5.0, 4.0]


@given(
    st.permutations(range(5)),
    st.permutations(list(DRAWS)),
    st.lists(st.integers(0, 2**32 - 1), min_size=5, max_size=5, unique=True),
    st.sampled_from(["frame", "file", "dataset", "series"]),
)
@pytest.mark.slow
def test_reordering_and_relabelling_draws_changes_only_labels(rows, columns, labels, form):
    def run(frame, **keywords):
        frame, table = frame.iloc[rows][columns], frame.iloc[rows][columns].set_index("draw")
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(file := Path(folder, "draws.csv"), index=False)
            series = dict(table) | {"b": table["b"].sort_values()}
            forms = {"frame": frame, "file": file, "dataset": table.to_xarray(), "series": series}
            return stochtb.simulate(model, parameters=forms[form], **keywords)["people"]

    model, chance = decay(), {"seed": 1, "replicates": 3}
    expected = stochtb.simulate(model, parameters=DRAWS, **chance)["people"]
    assert run(DRAWS, **chance).sortby("draw").identical(expected)
    # A draw's label addresses its random numbers, so new labels leave alone only runs without any.
    expected = stochtb.simulate(model, parameters=DRAWS, mode="ode")["people"]
    relabelled = run(DRAWS.assign(draw=labels), mode="ode").sel(draw=labels)
    np.testing.assert_array_equal(relabelled, expected)


TARGETS = pd.DataFrame(
    [
        ["people", None, 1, 800, 700, 900],
        ["death", 0.5, 2, 90, 80, 99],
        ["death", None, 1, 9, 8, 10],
    ],
    columns=["output", "since", "time", "value", "low", "high"],
)


@given(PLACES, st.permutations(list(TARGETS)))
@settings(max_examples=30)
def test_reordering_the_rows_and_columns_of_targets_changes_no_residual(rows, columns):
    model = decay()
    expected = Objective(model, TARGETS, "a").residuals([0.2])[0]
    found = Objective(model, TARGETS.iloc[rows][columns], "a").residuals([0.2])[0]
    np.testing.assert_array_equal(found, expected[rows])


FACTORS = {
    "number": lambda m: 2.5,
    "step": lambda m: stochtb.Schedule({0: 10, 0.5: 5, 1.25: 7}, between="step"),
    "line": lambda m: stochtb.Schedule({0: 1, 1.5: 4}),
    "discount": lambda m: stochtb.exp(-0.3 * m.time),
    "people": lambda m: m.c.people / 100,
    "population": lambda m: m.population / 100,
    "parameter": lambda m: m.p.c,
}
FACTOR = st.sampled_from(list(FACTORS))
DIVISOR = FACTOR.filter(lambda name: name != "people")  # Over only some at risk, it is a ratio.
SUMS = st.recursive(
    st.sampled_from(["count", "person_years"]),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from("+-"), inner, inner),
        st.tuples(st.just("*"), inner, FACTOR),
        st.tuples(st.just("/"), inner, DIVISOR),
        st.tuples(st.just("where"), inner, inner),
    ),
    max_leaves=6,
)


def built(model, tree):
    if tree in ("count", "person_years"):
        return model.flows["death"].count if tree == "count" else model.population.integral
    if tree in FACTORS:
        return FACTORS[tree](model)
    sign, a, b = tree[0], built(model, tree[1]), built(model, tree[2])
    if sign == "where":
        return stochtb.where(model.time < 0.75, a, b)
    return {"+": a.__add__, "-": a.__sub__, "*": a.__mul__, "/": a.__truediv__}[sign](b)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["stochastic", "deterministic", "ode"])
@given(SUMS, st.sampled_from([1 / 4, 1 / 2, 1, 2]))
def test_a_total_does_not_depend_on_save_every(mode, tree, save_every):
    model = decay()
    model.output("x", built(model, tree))
    scenarios = {"usual": {}, "plan": {"c": stochtb.Schedule({0: 1, 2: 3})}}
    keywords = {"mode": mode, "seed": 1, "replicates": 3, "scenarios": scenarios}
    results = [stochtb.simulate(model, save_every=x, **keywords) for x in (1 / 12, save_every)]
    xr.testing.assert_allclose(*(x["x"].sum("time") for x in results), rtol=1e-9, atol=1e-6)
    fine, coarse = (stochtb.averted(x, outputs="x")["averted"].item() for x in results)
    assert coarse == pytest.approx(fine, rel=1e-7, abs=1e-6)


@given(st.lists(TEXT, min_size=9, max_size=9, unique=True))
@settings(max_examples=60)
@pytest.mark.slow
def test_any_names_survive_saving_loading_and_streaming(names):
    stratum, first, second, compartment, parameter, flow, output, scenario, unit = names
    assume(not {*names} & {*RESERVED} and not ("{" in parameter and "}" in parameter))
    model = stochtb.Model(scenario, stop=1, dt=1 / 4)
    levels = model.stratum(stratum, [first, second])
    people = model.compartment(compartment, strata=levels, initial=[100, 200])
    rate = model.parameter(parameter, 0.5, strata=levels, unit=unit, meaning=flow)
    model.output(output, model.flow(flow, people, None, rate).count / 2, unit=unit, meaning=first)
    keywords = {
        "scenarios": {scenario: {}},
        "parameters": {parameter: {first: [0.1, 0.2]}},
        "record": [compartment, flow, output],
        "replicates": 2,
        "seed": 1,
    }
    result = stochtb.simulate(model, **keywords)
    with tempfile.TemporaryDirectory() as folder:
        stochtb.save(result, saved := Path(folder, "saved.nc"))
        xr.testing.assert_identical(stochtb.load(saved), result)
        xr.testing.assert_identical(stochtb.rerun(saved), result)
        with stochtb.simulate(model, out=Path(folder, "streamed.nc"), **keywords) as streamed:
            xr.testing.assert_identical(streamed, result)
