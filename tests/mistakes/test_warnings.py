"""A warning has a class of its own, comes once, and stays with the result."""

import json
import warnings
from html import unescape

import pytest
from commands import call
from warned import ours

import stochtb
from stochtb import StochTBWarning

FAR = {"parameters": {"diagnostic_attempt_rate": 0.3}, "stop": 2011}
CALLS = {
    "simulate": lambda m: stochtb.simulate(m, **FAR),
    "step_check": lambda m: stochtb.step_check(m, **FAR),
    "one_way": lambda m: stochtb.one_way(m, vary="self_cure_rate", history="base", **FAR),
    "propagate": lambda m: stochtb.propagate(m, {"self_cure_rate": [0.1, 0.2]}, **FAR),
    "visibility": lambda m: stochtb.visibility(m, "tb_rif_high", replicates=2, **FAR),
}


@pytest.fixture(scope="module")
def model():
    return stochtb.load_model("india_inh_rif")


@pytest.mark.parametrize("name", CALLS)
def test_it_comes_once_at_the_users_own_line_and_is_kept(model, name):
    with pytest.warns(StochTBWarning) as caught:
        answer = CALLS[name](model)
    (warning,) = ours(caught)
    assert warning.filename == __file__ and issubclass(warning.category, UserWarning)
    assert json.loads(answer.attrs["warnings"]) == [str(warning.message)]


def test_one_that_was_filtered_is_still_in_the_file_its_rerun_and_its_report(model, tmp_path):
    with warnings.catch_warnings(action="ignore", category=StochTBWarning):
        result = stochtb.simulate(model, out=tmp_path / "result.nc", **FAR)
    (message,) = json.loads(result.attrs["warnings"])
    with pytest.warns(StochTBWarning) as caught:
        assert stochtb.rerun(tmp_path / "result.nc").identical(result)
    assert [str(warning.message) for warning in ours(caught)] == [message]
    page = stochtb.write_report(tmp_path / "result.nc", tmp_path / "page.html")
    meaning = model.parameters["diagnostic_attempt_rate"].meaning
    in_words = message.replace("'diagnostic_attempt_rate'", f"“{meaning}”")
    assert in_words in unescape(page.read_text(encoding="utf-8"))
    assert "warnings" not in stochtb.simulate(model, stop=2011).attrs


@pytest.mark.filterwarnings("always::stochtb.StochTBWarning")
def test_those_from_a_studys_files_and_its_fit_reach_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "targets.csv").write_text("output,time,value,weight\nincidence,2011,300,2\n")
    (tmp_path / "plan.csv").write_text("year,value\n2010,0\n2012,0.5\nSource: the plan\n")
    (tmp_path / "study.toml").write_text(
        'model = "india_inh_rif"\nmode = "ode"\n[scenarios.standard]\n[scenarios.plan]\n'
        'coverage_new = { file = "plan.csv" }\n[averted]\n[step_check]\n'
        '[calibrate]\ntargets = "targets.csv"\nfit = { transmission_rate = [5, 8] }\n'
    )
    assert call("run study.toml").count("as a note") == 1
    call("report study.nc")
    page = unescape((tmp_path / "study.html").read_text(encoding="utf-8"))
    assert [page.count(x) for x in ("as a note", "not used: 'weight'", "is missed")] == [1, 1, 1]
