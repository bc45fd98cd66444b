"""The report shows what the study said and asked for."""

import re
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from commands import call
from reports import Page, cohort

import stochtb

STUDY = """
model = "cohort.model.json"
stop = 2024
replicates = 50
seed = 1
{top}
[scenarios.usual]
[scenarios.plan_b]
onset = 0.05
{tables}
"""


def study(top="", tables="", model=None, flags="", status=0):
    (model or cohort()).save("cohort.model.json")
    Path("s.toml").write_text(STUDY.format(top=top, tables=tables), encoding="utf-8")
    return call(f"run s.toml {flags}", status)


def test_a_studys_words_reach_the_terminal_the_charts_the_report_and_a_rerun():
    words = 'title = "Our district"\nquestion = "Is it worth it?"'
    printed = study(words, '[labels]\nplan_b = "Half the risk"\n[averted]')
    result = stochtb.load("s.nc")
    page = Page(stochtb.rerun(result))
    for text in (printed, page.html):
        assert all(x in text for x in ("Our district", "Is it worth it?", "Half the risk"))
        assert "plan_b" not in text and "from 2020 to 2023" in text
    legend = stochtb.plot.fan(result, "new_cases").get_legend()
    assert [x.get_text() for x in legend.get_texts()][:2] == ["Usual", "Half the risk"]
    assert pd.read_csv("s.averted.csv")["scenario"].tolist() == ["plan_b"]


def test_the_papers_question_is_not_put_above_the_answer_to_another():
    model = stochtb.load_model("india_inh_rif")
    page = Page(stochtb.simulate(model, mode="ode", scenarios=["standard", "tb_only_high"]))
    assert model.question not in page.html and f"<h1>{model.title}</h1>" in page.html


@pytest.mark.parametrize(
    ("top", "tables", "cause"),
    [
        ("", '[labels]\nplan_c = "x"', "Did you mean 'plan_b'"),
        ("", '[labels]\nusual = "x"\nplan_b = "x"', "are both 'x'"),
        ("", '[labels]\nusual = " "', "at 'labels.usual'"),
        ("title = 2024", "", "at 'title'"),
        ("", 'label = "x"', "[labels]"),
        ("", 'title = "x"', "above the first [table]"),
    ],
)
def test_words_that_cannot_be_used_are_refused_before_the_run(top, tables, cause):
    assert cause in study(top, tables, status=2)
    assert not Path("s.nc").exists()


def test_scenarios_that_would_share_a_label_keep_their_names():
    scenarios = {"a_b": {}, "A b": {"onset": 0.2}}
    text = Page(stochtb.simulate(cohort(), mode="ode", scenarios=scenarios)).text()
    assert "“a_b”" in text and "“A b”" in text


def test_the_baseline_and_the_period_are_the_studys_unless_a_flag_says_otherwise():
    study(
        tables='[averted]\nbaseline = "plan_b"\nstart = 2022\n[summary]',
        flags="--mode deterministic",
    )
    more = 1000 * ((0.9**2 - 0.9**4) - (0.95**2 - 0.95**4))
    page = Page(stochtb.load("s.nc"))
    assert (
        f"2022 to 2023, compared with “Plan b”, “Usual” raises TB cases by {more:.1f},"
        in page.text()
    )
    assert "also asks for [summary]," in page.text("details")
    assert "compared with “Usual”" in Page(stochtb.load("s.nc"), "--baseline", "usual").text()
    assert "from 2020 to 2021" in Page(stochtb.load("s.nc").sel(time=slice(2022))).text()


@pytest.mark.parametrize("streamed", [False, True])
def test_visibility_is_reported_as_the_study_found_it(streamed, monkeypatch):
    monkeypatch.setattr("stochtb.study.job.worth_streaming", lambda *_: streamed)
    study(tables='[visibility]\nscenario = "plan_b"\npopulations = [20, 5000]')
    text = Page(stochtb.load("s.nc")).text("visibility")
    (few, many) = pd.read_csv("s.visibility.csv")["chance_visible"]
    assert f" 20 {few:.0%} " in text and few < 0.8 and many == 1 and "5,000 100%" in text
    assert "would probably be seen in a population of 5,000, but could well be missed" in text


def test_costs_are_discounted_at_the_studys_rate_and_take_its_outputs():
    model = cohort()
    model.output("spent", 1000 * model.flows["illness"].count, unit="KSh")
    tables = '[cost_effectiveness]\ndiscount = 0.5\ncost = "spent"\ndalys = "new_cases"'
    study(tables=tables, model=model, flags="--mode deterministic")
    cases = sum((100 * 0.9**t - 50 * 0.95**t) / 1.5**t for t in range(4))
    text = Page(stochtb.load("s.nc")).text("costs")
    assert "discounted at 50%" in text and f"Plan b −{round(cases):,},000 {cases:.3g}" in text
    assert "discounted at 0%" in Page(stochtb.load("s.nc"), "--discount", "0").text("costs")


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_model_fitted_to_another_country_gives_no_counts_of_its_own_people(who):
    Path("k.toml").write_text(
        'model = "preventive_treatment"\nmode = "ode"\nstop = 2022\n'
        'scenarios = ["status_quo", "optimal_hiv_contacts"]\n'
        '[calibrate]\nfit = ["transmission_rate_ds"]\npriors = "ranges"\n'
        f"[calibrate.who]\nfiles = '{who}'\ncountry = 'Kenya'\nmeasures = ['incidence']\n"
        "years = [2018, 2019]\n"
    )
    assert "fitted to Kenya, but it keeps the population" in call("run k.toml")
    result = stochtb.load("k.nc")
    page = Page(result)
    assert "<h1>TB scenarios for Kenya</h1>" in page.html and "billion" not in page.html
    assert "fitted to data for Kenya, covering 2018 to 2019" in page.html
    usual = result.sel(scenario="status_quo")
    each = 1e5 * usual["new_cases"].sum() / usual["population"][0]
    assert "(per 100,000 people) Status quo" in page.text() and f" {each:.0f} in all" in page.text()
    assert "keeps the population" not in call("run k.toml --population 50000000")
    assert "population of 50 million" in Page(stochtb.load("k.nc")).html
    assert "keeps the population" not in call("run k.toml --option country=kenya")
    call("run preventive_treatment --mode ode --stop 2021 --option country=south_africa -o s.nc")
    assert "million in South Africa at the start of 2019" in Page(stochtb.load("s.nc")).html


def test_a_countrys_page_has_warnings_first_no_names_and_one_legend_for_each_group(kenya):
    draws = stochtb.fit_draws(kenya, 8, seed=1)
    scenarios = ["status_quo", "screening", "short_rr_regimen"]
    page = Page(stochtb.simulate(kenya, mode="ode", scenarios=scenarios, parameters=draws))
    order = ["warnings", "answer", "costs", "milestones", "evidence", "fit", "caveats", "details"]
    assert list(page.parts) == order and "unit costs are borrowed" in page.text("warnings")
    for section in order[:5]:
        assert re.findall(r"\b[a-z]+_[a-z_]+\b", page.text(section)) == []
    assert "from 2025 to 2034" in page.text()
    assert page.html.count('class="legend"') == page.html.count('class="charts"') == 5
    assert page.text("evidence").count("X-ray screening") == 2  # in the legend and in the table
    sentences = [x for part in order[:-1] for x in re.findall(r"[A-Z][^.]{50,}\.", page.text(part))]
    assert len(sentences) == len(set(sentences))


@pytest.mark.filterwarnings("ignore::stochtb.StochTBWarning")
@pytest.mark.parametrize(
    ("rate", "said"), [(None, "to none of the district's own"), (800, "to 1 of the district's")]
)
def test_a_districts_report_says_at_the_top_whose_figures_were_fitted(who, rate, said):
    targets = rate and {"output": ["notifications"], "year": [2024], "value": [rate]}
    model = stochtb.fit_country("Kenya", who, population=500_000, targets=targets)
    page = Page(stochtb.simulate(model, mode="ode", scenarios=["status_quo"]))
    top = unescape(page.html.partition('<section id="answer">')[0])
    assert said in top and "national data for Kenya" in top
    assert ("5 times the national ones" in top) == bool(rate)  # Kenya's is 160.
