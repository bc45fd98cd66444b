import re
from pathlib import Path

import pandas as pd
import pytest
from commands import invoke

import stochtb
from stochtb.study.read import read_study


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments, status=0):
    return invoke(arguments, status).output


@pytest.mark.parametrize("name", stochtb.list_models())
def test_a_starter_runs_as_it_stands(name):
    model = stochtb.load_model(name)
    assert f"stochtb run {name}.toml" in call("init", name)
    call("run", f"{name}.toml", "--replicates", 2, "--stop", model.start + 1)
    assert stochtb.load(f"{name}.nc")["scenario"].values.tolist() == list(model.scenarios)[:2]
    assert Path(f"{name}.averted.csv").exists()


@pytest.mark.parametrize("name", stochtb.list_models())
def test_with_every_setting_uncommented_it_holds_the_models_own_values(name):
    model, path = stochtb.load_model(name), Path("all.toml")
    call("init", name, "-o", path)
    path.write_text(re.sub(r"(?m)^# ", "", path.read_text("utf-8")), "utf-8")
    study = read_study(path)
    assert study.parameters == {key: p.value for key, p in model.parameters.items()}
    assert (study.start, study.stop, study.dt) == (model.start, model.stop, model.dt)
    assert list(study.scenarios) == [*model.scenarios, "my_own"]
    assert study.scenarios["my_own"] == list(model.scenarios.values())[1].values
    assert list(study.analyses) == ["averted", "visibility"]


def test_options_choose_the_variant():
    call("init", "preventive_treatment", "--option", "country=kenya")
    assert read_study(Path("preventive_treatment.toml")).options["country"] == "kenya"


def test_an_edited_study_is_never_replaced():
    Path("india_xpert.toml").write_text("mine")
    assert "exists already" in call("init", "india_xpert", status=2)
    assert [(x.name, x.read_text()) for x in Path().iterdir()] == [("india_xpert.toml", "mine")]


def test_an_unknown_model_writes_nothing():
    assert "india_xpert" in call("init", "india_xpret", status=2)
    assert not list(Path().iterdir())


def test_scenario_names_stay_text_in_the_terminal_and_in_csv_files():
    names = ["<b>x</b>", "$x^$", "=1+1", "जिला", "[bold]x[/bold]"]
    tables = "".join(f'[scenarios."{name}"]\n' for name in ["standard", *names])
    Path("s.toml").write_text(f'model = "india_inh_rif"\n{tables}[averted]\n', "utf-8")
    printed = call("run", "s.toml", "--replicates", 2, "--stop", 2011, "--seed", 1)
    summary = call("summary", "s.nc")
    assert all(name in printed and name in summary for name in names)
    call("summary", "s.nc", "-o", "summary.csv")
    for path in ["s.averted.csv", "summary.csv"]:
        found = set(pd.read_csv(path)["scenario"]) - {"standard"}
        assert found == {*names, "'=1+1"} - {"=1+1"}
