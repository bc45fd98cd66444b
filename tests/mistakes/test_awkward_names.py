"""Any text serves as a level or a name, through a run, a file, a target and the report."""

import unicodedata
from html import unescape

import pytest
import xarray as xr
from runs import aged, at_end

import stochtb
from stochtb.fitting.objective import Objective

DECOMPOSED = unicodedata.normalize("NFD", "décès")
LEVELS = ["MDR/RR", "[5,15)", ">=65", "a, b", "x=y", "{age}", "otherwise", " 0–4 ", "$1_<b>$", "15"]


def by_level(levels):
    model, age, people = aged(levels)
    model.flow("death", people, None, model.parameter("mu", 0.5, strata=age) * age.is_(levels))
    return model


@pytest.mark.parametrize("level", LEVELS)
def test_a_level_with_draws_survives_saving_and_streaming(level, tmp_path):
    model = by_level([level, "other"])
    settings = {"parameters": {"mu": {level: [0.1, 0.2, 0.3]}}, "seed": 1, "replicates": 2}
    result = stochtb.simulate(model, **settings)
    assert result[f"mu_{level}"].values.tolist() == [0.1, 0.2, 0.3]
    stochtb.save(result, tmp_path / "saved.nc")
    assert stochtb.load(tmp_path / "saved.nc").identical(result)
    assert stochtb.simulate(model, out=tmp_path / "streamed.nc", **settings).identical(result)
    with xr.open_dataset(tmp_path / "saved.nc") as plain:
        assert list(plain) == ["X"] and level in plain["age"]


@pytest.mark.parametrize("form", ["X[{}]", "X[age={}]", "X[{}, 15]"])
@pytest.mark.parametrize("level", LEVELS[:-1])
def test_a_target_can_name_any_level(level, form):
    model = by_level(LEVELS)
    objective = Objective(
        model, [(form.format(level), 1, 500)], f"mu_{level}", mode="deterministic"
    )
    rest = 1000 * (1 - 0.5 / 48) ** 48 * form.endswith("15]")
    assert objective.predict([0]).item() == pytest.approx(1000 + rest)
    again = Objective(model, objective.table([0]), f"mu_{level}")
    assert again.targets.nodes == objective.targets.nodes


@pytest.mark.parametrize("name", [DECOMPOSED, "cases [all ages]", "TB/HIV", "_x", "é" * 200])
def test_any_output_is_streamed_fitted_and_reported(name, tmp_path):
    model = by_level(["a", "b"])
    model.output(name, model.flows["death"].count)
    model.headline = (name,)
    result = stochtb.simulate(model, seed=1, out=tmp_path / "result.nc")
    assert result.identical(stochtb.simulate(model, seed=1))
    assert not stochtb.load(tmp_path / "result.nc", lazy=True)[name].variable._in_memory
    fit = stochtb.calibrate(model, [(f"{name}[a]", 1, 100)], "mu_a")
    fit.save(tmp_path / "fit.nc")
    assert stochtb.load_fit(tmp_path / "fit.nc") == fit and not fit.problems
    page = stochtb.write_report(tmp_path / "result.nc", tmp_path / "page.html")
    assert name.lower() in unescape(page.read_text(encoding="utf-8")).lower()


def test_a_stratum_and_a_compartment_can_have_spaces_and_slashes():
    model = stochtb.Model("any", stop=1)
    group = model.stratum("age group", ["0/4", "5+"])
    people = model.compartment("on care", strata=group, initial=[10, 20])
    rate = model.parameter("rate_{age group}_out", {"0/4": 0, "5+": 48}, strata=group)
    model.flow("lost / died", people, None, rate)
    assert at_end(model, "lost / died") == [0, 20]
    assert list(model.parameters) == ["rate_0/4_out", "rate_5+_out"]


def test_a_posterior_with_a_slash_in_a_name_goes_to_arviz():
    pytest.importorskip("arviz")
    model, fit = by_level(["MDR/RR"]), {"mu": (0, 2)}
    found = stochtb.posterior(model, [("X", 1, 500, 400, 600)], fit, seed=1)
    (values,) = found.to_arviz().posterior.data_vars.values()
    assert values.median() == found.diagnostics["median"].item()


@pytest.mark.parametrize("unit", ["cases since 2010", "days since diagnosis", "days"])
def test_a_unit_is_never_taken_for_a_date(unit, tmp_path):
    model, _, people = aged()
    model.output("x", people.sum(), unit=unit)
    stochtb.simulate(model, mode="ode", out=tmp_path / "streamed.nc").close()
    stochtb.save(stochtb.simulate(model, mode="ode"), tmp_path / "saved.nc")
    for path in (tmp_path / "streamed.nc", tmp_path / "saved.nc"):
        assert stochtb.load(path)["x"].attrs == {"long_name": "x", "units": unit}
        with xr.open_dataset(path) as plain:
            assert plain["x"].values.tolist() == [[3000, 3000]]


@pytest.mark.parametrize("name", stochtb.list_models())
def test_deaths_say_whether_they_are_from_any_cause(name):
    outputs = stochtb.load_model(name).outputs
    any_cause = name in ("preventive_treatment", "india_urban_rural")
    for output in {"tb_deaths", "tb_mortality", "national_tb_deaths"} & outputs.keys():
        meaning = outputs[output].meaning
        assert ("any cause" in meaning, "caused by TB" in meaning) == (any_cause, not any_cause)


def test_an_output_can_have_the_name_of_a_summarys_dimension():
    model, _, people = aged()
    model.output("statistic", people.sum())
    summary = stochtb.summarize(stochtb.simulate(model, replicates=2))
    assert summary["statistic_"].sel(statistic="mean", time=1).item() == 3000
