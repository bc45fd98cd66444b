import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from commands import invoke
from scipy import stats

import stochtb
from stochtb.numbers import figures, percent, share

SCENARIOS = {"usual": {}, "better": {"onset": 0.05}, "worse": {"onset": 0.2}, "twin": {}}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cohort(count="new_cases"):
    """A thousand people fall ill at a constant rate, so the totals have a closed form."""
    model = stochtb.Model("cohort", start=2020, stop=2022, dt=1, caveats=["Nobody recovers."])
    well, ill = model.compartment("well", initial=1000), model.compartment("ill")
    onset = model.parameter(
        "onset", 0.1, meaning="Rate of falling ill", source="fitted to a survey"
    )
    model.parameter("spare", 3.0, source="published: a paper")
    model.parameter("guess", 4.0, source="assumed")
    model.output(count, model.flow("illness", well, ill, rate=onset).count, unit="people")
    return model


def run(model=None, **settings):
    defaults = {"scenarios": SCENARIOS, "seed": 1, "replicates": 50, "record": "new_cases"}
    return stochtb.simulate(model or cohort(), **defaults | settings)


def call(*words, status=0):
    return invoke(["report", *words], status).output


class Page(HTMLParser):
    """The text of a result's report, by section."""

    def __init__(self, result, *flags):
        super().__init__()
        stochtb.save(result, "r.nc")
        call("r.nc", *flags)
        self.html, self.parts, self.section = Path("r.html").read_text("utf-8"), {}, None
        self.feed(self.html)
        assert not re.search(r"\b(nan|inf|None\b(?!,))\b", " ".join(map(self.text, self.parts)))

    def handle_starttag(self, tag, attrs):
        if tag == "section":
            self.section = dict(attrs)["id"]

    def handle_data(self, data):
        if self.section:
            self.parts.setdefault(self.section, []).append(data)

    def text(self, section="answer"):
        return " ".join(" ".join(self.parts[section]).split())


def districts():
    """District i has 1,000 × (i + 1) people, of whom a tenth fall ill each year."""
    model = stochtb.Model("districts", start=2020, stop=2022, dt=1, headline=["new_cases", "risk"])
    district = model.stratum("district", [f"D{i}" for i in range(20)])
    well = model.compartment("well", strata=district, initial=list(range(1000, 21_000, 1000)))
    onset = model.parameter("onset", 0.1, strata=district, meaning="Rate of falling ill")
    cases = model.output("new_cases", model.flow("illness", well, None, onset).count)
    model.output("risk", cases / well.integral)
    return model


def test_a_report_of_districts_has_the_total_and_a_row_for_each():
    scenarios = {"usual": {}, "better": {"onset": {"D19": stochtb.Multiply(0.5)}}}
    page = Page(stochtb.simulate(districts(), mode="deterministic", scenarios=scenarios))
    assert "there are 39,900 TB cases" in page.text()
    evidence = page.text("evidence")
    assert "new_cases (district: all)" in evidence and "risk (district: all)" not in evidence
    assert "All 39,900 1,850 fewer (4.6%)" in evidence and "D19 3,800 1,850 fewer" in evidence
    for i in range(19):
        assert f"D{i} {190 * (i + 1):,} none" in evidence and f"D{i} 0.100 none" in evidence
    assert "onset_D19 0.05 (multiplied by 0.5) 0.1" in page.text("assumptions")


def test_a_matrix_appears_as_a_matrix_wherever_most_of_it_is_listed():
    model = cohort()
    place = model.stratum("place", ["town", "country"])
    mixing = model.contact_matrix("mixing", [[1, 2], [3, 4]], place, rows="contact")
    model.output("contacts", mixing.sum())
    scenarios = {"usual": {}, "less": {"mixing": stochtb.Multiply(0.5)}}
    text = Page(run(model, scenarios=scenarios | {"one": {"mixing_town_town": 7}})).text(
        "assumptions"
    )
    head = "place ↓ contact_place → town country"
    assert f"multiplied by 0.5 mixing {head} town 0.5 1.5 country 1 2" in text
    assert f"{head} town 1 3 country 2 4" in text
    assert text.count("mixing_") == 1 and "mixing_town_town 7 1" in text


def test_a_factor_over_time_on_draws_is_described():
    scenarios = {
        "usual": {},
        "less": {"onset": stochtb.Multiply(stochtb.Schedule({2020: 1, 2021: 0.5}))},
    }
    text = Page(run(scenarios=scenarios, parameters={"onset": [0.1, 0.2]})).text("assumptions")
    assert "varied from 0.1 to 0.2, multiplied by 1 in 2020, 0.5 in 2021" in text
    assert "every scenario sets its own" not in text


def test_deterministic_report_gives_the_closed_form_without_intervals():
    page = Page(run(mode="deterministic"))
    # 1000 × (1 − (1 − onset)²) is 190, 97.5 and 360.
    assert list(page.parts) == ["answer", "evidence", "assumptions", "caveats", "again"]
    assert "there are 190 TB cases from 2020 to 2022." in page.text()
    assert "better It lowers TB cases by 92.5, or 48.7%." in page.text()
    assert "worse It raises TB cases by 170, or 89.5%. This is a harm." in page.text()
    assert "twin It makes no difference to TB cases." in page.text()
    assert "population of 1,000 in 2020" in page.text()
    assert "95%" not in page.text() + page.text("evidence")
    assert "Nobody recovers." in page.text("caveats")


def test_stochastic_interval_is_the_paired_t_interval_and_is_named():
    result = run()
    totals = result["new_cases"].sum("time")
    test = stats.ttest_rel(totals.sel(scenario="worse"), totals.sel(scenario="usual"))
    low, high = test.confidence_interval()
    text = Page(result).text()
    assert f"(95% interval of the average: {low:.0f} to {high:.0f} more). This is a harm." in text
    assert "makes no difference to TB cases in any run" in text
    assert "1 of the 3 scenarios lowers TB cases, 1 raises TB cases and 1 makes no" in text


def test_effect_within_its_interval_is_not_claimed():
    result = run(scenarios={"usual": {}, "twin": {}})
    result["new_cases"][1, :, -1] += np.resize([5, -6], 50)
    text = Page(result).text()
    assert re.search(r"cannot be told from none \(.*?: [\d.]+ more to [\d.]+ fewer\)", text)
    assert "lowers" not in text


def test_draws_give_the_range_of_runs_and_doubt_an_effect_of_either_sign():
    onset = np.linspace(0.04, 0.2, 41)
    scenarios = {"usual": {}, "better": {"onset": 0.05}}
    page = Page(run(mode="deterministic", parameters={"onset": onset}, scenarios=scenarios))
    low, high = np.quantile(1000 * (0.95**2 - (1 - onset) ** 2), [0.025, 0.975])
    assert f"uncertain (95% range of runs: {-low:.0f} more to {high:.0f} fewer)" in page.text()
    assert "onset varied from 0.04 to 0.2 0.1" in page.text("assumptions")


def test_one_replicate_claims_no_effect():
    page = Page(run(replicates=1))
    assert "One run cannot tell an effect from chance" in page.text()
    assert "95%" not in page.text()
    assert "This is a harm" not in page.text()


def test_one_scenario_gives_its_spread():
    result = run(scenarios={"usual": {}})
    low, high = result["new_cases"].sum("time").quantile([0.025, 0.975]).to_numpy()
    text = Page(result).text()
    assert f"(95% range of runs: {low:.0f} to {high:.0f})" in text
    assert "nothing is compared" in text


def test_other_counts_are_not_judged_and_the_baseline_can_be_chosen():
    result = run(cohort("cures"), mode="deterministic", record="cures")
    text = Page(result, "--baseline", "better").text()
    assert "usual It raises the total of “cures” by 92.5 people, or 94.9%." in text
    assert "harm" not in text


def test_without_counts_the_last_values_are_compared():
    result = run(record="ill")
    last = result["ill"].sel(time=2022)
    test = stats.ttest_rel(last.sel(scenario="worse"), last.sel(scenario="usual"))
    low, high = test.confidence_interval()
    assert f"of the average: {low:.0f} to {high:.0f} higher)" in Page(result).text()


@pytest.mark.parametrize(
    ("selection", "note"),
    [
        ({"scenario": "masks"}, "1 of the 3 scenarios"),
        ({"replicate": 2, "strain": "resistant"}, "1 of the 5 replicates; only the strain resist"),
        ({"time": 2004}, "1 of the 5 times"),
        ({"time": [2000, 2002, 2004]}, "nothing is added up over time"),
    ],
)
def test_selections_are_reported_as_such(epidemic, selection, note):
    result = stochtb.simulate(epidemic, replicates=5, seed=1, record=["cases", "infectious"])
    page = Page(result.sel(selection))
    assert note in page.text()
    assert "not just the selection" in page.text("again")


def test_assumptions_say_what_changed_and_where_values_come_from():
    page = Page(run(mode="deterministic", parameters={"spare": 7}))
    text = page.text("assumptions")
    assert "better Parameter Value In the baseline Rate of falling ill onset 0.05 0.1" in text
    assert "In this run Default spare 7 3" in text
    for group in ["Fitted", "Assumed", "Set for this run"]:
        assert f"{group}: 1 parameter" in text
    assert "a paper" not in text  # It vouched for another value.


def test_the_code_on_the_page_runs_it_again():
    result, names = run(), {}
    Page(result)
    code = re.search("<pre>(.*?)</pre>", Path("r.html").read_text("utf-8"), re.DOTALL)[1]
    exec(code.replace("&#39;", "'"), names)
    assert names["result"].equals(result)


def test_page_of_100_000_replicates_is_under_2_mb():
    page = Page(run(replicates=100_000))
    assert "<svg" in page.html
    assert len(page.html.encode()) < 2e6


def test_mistakes_are_named_and_the_result_is_never_overwritten():
    result = run()
    for name in ["r.nc", "india_xpert"]:
        stochtb.save(result, name)
        assert "would overwrite the result" in call(name, "-o", f"./{name}", status=2)
        assert stochtb.load(name).equals(result)
    assert "End it with .html" in call("r.nc", "-o", "other.nc", status=2)
    assert "Did you mean 'usual'" in call("r.nc", "--baseline", "usal", status=2)
    for other, cause in [
        (stochtb.summarize(result), "as a summary does"),
        (stochtb.compare(result), "these are differences"),
        (stochtb.averted(result, outputs="new_cases"), "not an analysis"),
        (result.mean("replicate", keep_attrs=True), "lost its replicates"),
        (result.drop_attrs(), "does not carry a whole model"),
    ]:
        stochtb.save(other, "r.nc")
        assert cause in call("r.nc", status=2)
    assert not list(Path().glob("*.html"))


def test_rounding_keeps_what_differs_apart():
    assert figures(1234567.0) == ["1,235,000"]
    assert figures(52.14, 52.11, 52.18) == ["52.14", "52.11", "52.18"]
    assert figures(-0.001, 25.26) == ["0.0", "25.3"]
    assert (percent(0.01), share(0.999), share(1)) == ("under 0.1%", "over 99%", "100%")


def test_largest_effect_is_not_ranked_above_one_that_matches_it():
    scenarios = SCENARIOS | {"as_good": {"onset": 0.05}, "less_good": {"onset": 0.08}}
    text = Page(run(scenarios=scenarios)).text()
    assert "The largest fall is with “better”" in text
    assert "do not set it apart from “as_good”. The rise is with “worse”" in text


def test_late_start_is_pointed_out():
    late = {"onset": stochtb.Schedule({2020: 0.1, 2021: 0.05}, between="step")}
    result = run(mode="deterministic", scenarios={"usual": {}, "late": late})
    assert "give the same TB cases up to 2021" in Page(result).text()
    assert "give the same" not in Page(run(mode="deterministic")).text()


def test_strain_that_dies_out_is_charted_and_an_empty_ratio_is_undefined():
    model = stochtb.Model("fading", stop=4, dt=1, headline=["share"])
    strain = model.stratum("strain", ["rare", "common"])
    ill = model.compartment("ill", strata=strain, initial={"rare": 1, "common": 1000})
    model.flow("cure", ill, None, rate=0.5)
    model.output("share", ill.sel(strain="rare") / ill.sel(strain="rare"))
    page = Page(stochtb.simulate(model, replicates=50, seed=1))
    assert "nobody carries the strain “rare”" in page.text("evidence")
    assert "“common”" not in page.text("evidence")
    assert "no value in" in page.text()


def test_rise_in_resistance_is_not_hidden_by_a_fall_in_cases():
    model = cohort()
    model.output("mdr_incidence", 1 / model.p.onset)
    text = Page(run(model, mode="deterministic", record=None)).text()
    assert "Drug-resistant TB is higher in 2022 with “ better ”." in text
    assert "In 2022, it raises “mdr_incidence” by 10, or 100.0%. This is a harm." in text
