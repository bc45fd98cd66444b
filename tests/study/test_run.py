"""`run_study` and `write_report`, against the commands that they stand for."""

from pathlib import Path

import pytest
from commands import invoke

import stochtb

STUDY = """model = "india_inh_rif"
replicates = 5
seed = 1
stop = 2012
parameters.self_cure_rate = 0.11
[scenarios.standard]
[scenarios.own]
coverage_new = 0.5
"""
TABLES = """[averted]
[calibrate]
fit.transmission_rate = [5, 15]
targets = [["incidence", 2011, 200]]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain.toml").write_text(STUDY)
    Path("full.toml").write_text(STUDY + TABLES)


def call(line):
    invoke(line.split())


@pytest.mark.filterwarnings("error::UserWarning")
def test_with_out_it_writes_in_silence_all_that_the_command_does(capsys):
    call("run full.toml -o command.nc")
    result = stochtb.run_study(Path("full.toml"), out=Path("python.nc"))
    assert result.identical(stochtb.load("command.nc")) and result.identical(
        stochtb.load("python.nc")
    )
    assert stochtb.load_fit("python_fit.nc") == stochtb.load_fit("command_fit.nc")
    assert Path("python.averted.csv").read_bytes() == Path("command.averted.csv").read_bytes()
    assert capsys.readouterr().out == ""


def test_without_out_it_fits_and_runs_and_names_the_analyses_left_out():
    with pytest.warns(UserWarning, match=r"without the study's \[averted\]. Give `out`"):
        result = stochtb.run_study("full.toml", mode="ode")
    incidence = result["incidence"].sel(scenario="standard", time=2011).item()
    assert incidence == pytest.approx(200, rel=1e-4)
    assert sorted(path.name for path in Path().iterdir()) == ["full.toml", "plain.toml"]


@pytest.mark.parametrize(
    ("scenarios", "values"),
    [(["own"], {"coverage_new": 0.5}), ({"own": {"coverage_new": 1}}, {"coverage_new": 1})],
)
def test_keywords_replace_only_what_they_name(scenarios, values):
    given = {"detects_rif": stochtb.Schedule({2010: 0, 2011: 1})}
    expected = stochtb.simulate(
        stochtb.load_model("india_inh_rif"),
        replicates=5,
        seed=2,
        stop=2012,
        scenarios={"own": values},
        parameters={"self_cure_rate": 0.11, **given},
    )
    found = stochtb.run_study("plain.toml", seed=2, scenarios=scenarios, parameters=given)
    assert found.identical(expected)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replicate": 2}, "Did you mean 'replicates'"),
        ({"replicates": 2.5}, "In run_study, at 'replicates'"),
        ({"out": "plain.toml"}, "would overwrite the study"),
    ],
)
def test_a_mistake_is_refused_and_the_study_is_untouched(keywords, message):
    with pytest.raises(stochtb.StochTBError, match=message):
        stochtb.run_study("plain.toml", **keywords)
    assert Path("plain.toml").read_text() == STUDY


def test_write_report_gives_the_commands_page_from_a_file_or_a_result():
    result = stochtb.run_study("plain.toml", out="result.nc", record=["new_cases"])
    call("report result.nc --baseline own")
    page = Path("result.html").read_text(encoding="utf-8")
    assert "a population of 100,000" in page
    assert stochtb.write_report("result.nc", "a.html", baseline="own").read_text("utf-8") == page
    unsaved = stochtb.write_report(result, Path("b.html"), baseline="own").read_text("utf-8")
    assert unsaved.partition("How to run it again")[0] == page.partition("How to run it again")[0]
    assert "Once saved as" in unsaved


def test_write_report_refuses_what_is_no_result_and_spares_one():
    result = stochtb.run_study("plain.toml", out="result.nc")
    for given, path, message in [
        (result["incidence"], "a.html", "whole result"),
        (stochtb.summarize(result), "a.html", "takes runs"),
        (result.drop_attrs(), "a.html", "This result does not carry"),
        (result, "result.nc", "End it with .html"),
        ("result.nc", "result.nc", "would overwrite the result"),
    ]:
        with pytest.raises(stochtb.StochTBError, match=message):
            stochtb.write_report(given, path)
    assert stochtb.load("result.nc").identical(result) and not Path("a.html").exists()
