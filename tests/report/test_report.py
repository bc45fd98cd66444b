import re
from pathlib import Path

import numpy as np
import pytest
from reports import SCENARIOS, Page, call, cohort, run
from scipy import stats

import stochtb
from stochtb.numbers import figures, percent, share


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
    assert "Usual 39,900 in all" in page.text()
    evidence = page.text("evidence")
    assert "New cases (district: all)" in evidence and "Risk (district: all)" not in evidence
    assert "All 39,900 1,850 fewer (4.6%)" in evidence and "D19 3,800 1,850 fewer" in evidence
    for i in range(19):
        assert f"D{i} {190 * (i + 1):,} no difference" in evidence
        assert f"D{i} 0.100 no difference" in evidence
    assert "(D19) onset_D19 0.05 (multiplied by 0.5) 0.1" in page.text("details")


def test_a_matrix_appears_as_a_matrix_wherever_most_of_it_is_listed():
    model = cohort()
    place = model.stratum("place", ["town", "country"])
    mixing = model.contact_matrix("mixing", [[1, 2], [3, 4]], place, rows="contact")
    model.output("contacts", mixing.sum())
    scenarios = {"usual": {}, "less": {"mixing": stochtb.Multiply(0.5)}}
    text = Page(run(model, scenarios=scenarios | {"one": {"mixing_town_town": 7}})).text("details")
    head = "place ↓ contact_place → town country"
    assert f"multiplied by 0.5 (mixing) {head} town 0.5 1.5 country 1 2" in text
    assert f"{head} town 1 3 country 2 4" in text
    assert text.count("mixing_") == 1 and "mixing_town_town 7 1" in text


def test_a_factor_over_time_on_draws_is_described():
    scenarios = {
        "usual": {},
        "less": {"onset": stochtb.Multiply(stochtb.Schedule({2020: 1, 2021: 0.5}))},
    }
    text = Page(run(scenarios=scenarios, parameters={"onset": [0.1, 0.2]})).text("details")
    assert "varied from 0.1 to 0.2, multiplied by 1 at the start of 2020, 0.5 at the" in text
    assert "every scenario sets its own" not in text


def test_deterministic_report_gives_the_closed_form_without_intervals():
    page = Page(run(mode="deterministic"))
    # 1000 × (1 − (1 − onset)²) is 190, 97.5 and 360.
    assert list(page.parts) == ["answer", "evidence", "caveats", "details"]
    assert "TB cases from 2020 to 2021 Usual 190 in all" in page.text()
    assert "“Better”. It lowers TB cases by 92.5, or 48.7%." in page.text()
    assert "“Worse”. It raises TB cases by 170, or 89.5%. This is a harm." in page.text()
    assert "Twin no difference" in page.text()
    assert "population of 1,000 at the start of 2020" in page.html
    assert "95%" not in page.text() + page.text("evidence")
    assert "Nobody recovers." in page.text("caveats")


def test_the_headline_has_the_range_of_paired_runs_and_the_details_the_t_interval():
    result = run(replicates=500)
    totals = result["new_cases"].sum("time")
    worse, usual = totals.sel(scenario="worse"), totals.sel(scenario="usual")
    page, (low, high) = Page(result), np.quantile(worse - usual, [0.025, 0.975])
    assert f"(95% range: {low:.0f} to {high:.0f} more). This is a harm." in page.text()
    assert re.search(
        "covers only stochastic variation.*leaves out doubt about the par", page.text()
    )
    assert "1 of the 3 scenarios lowers TB cases, 1 raises them and 1 makes no" in page.text()
    assert "Monte Carlo" not in page.text()
    shown = re.search(r"Monte Carlo error.*?Worse ([\d.]+) to ([\d.]+) more", page.text("details"))
    interval = stats.ttest_rel(worse, usual).confidence_interval()
    assert list(map(float, shown.groups())) == pytest.approx(list(interval), abs=0.5)


@pytest.mark.parametrize(("onset", "slight"), [(0.1001, True), (0.0999, True), (0.101, False)])
def test_a_change_of_a_tenth_of_a_percent_is_too_small_to_matter_and_no_harm(onset, slight):
    text = Page(run(mode="deterministic", scenarios={"usual": {}, "new": {"onset": onset}})).text()
    assert ("too small to matter" in text) == slight != ("harm" in text)


def test_a_small_mean_of_large_effects_is_not_called_too_small():
    onset = 0.1 + np.linspace(-0.02, 0.02, 41)
    scenarios = {"usual": {}, "fixed": {"onset": 0.1}}
    text = Page(run(mode="deterministic", parameters={"onset": onset}, scenarios=scenarios)).text()
    assert "too small" not in text and "cannot be told from none" in text


def test_a_late_scenario_is_judged_by_the_years_in_which_it_acts():
    late = {"onset": stochtb.Schedule({2020: 0.01, 2039: 0.0098}, between="step")}
    scenarios = {"usual": {}, "late": late}
    result = run(mode="deterministic", stop=2040, parameters={"onset": 0.01}, scenarios=scenarios)
    text = Page(result).text()  # 2% of the last of twenty years
    assert "or 0.1%" in text and "too small" not in text


def test_effect_within_its_interval_is_not_claimed():
    result = run(scenarios={"usual": {}, "twin": {}})
    result["new_cases"][1, :, -1] += np.resize([15, -16], 50)
    text = Page(result).text()
    assert re.search(r"cannot be told from none \(.*?: [\d.]+ more to [\d.]+ fewer\)", text)
    assert "lowers" not in text


def test_draws_give_the_range_of_runs_and_doubt_an_effect_of_either_sign():
    onset = np.linspace(0.04, 0.2, 41)
    scenarios = {"usual": {}, "better": {"onset": 0.05}}
    page = Page(run(mode="deterministic", parameters={"onset": onset}, scenarios=scenarios))
    low, high = np.quantile(1000 * (0.95**2 - (1 - onset) ** 2), [0.025, 0.975])
    assert f"(95% range: {-low:.0f} more to {high:.0f} fewer; fewer in 93% of runs)" in page.text()
    assert "effect is uncertain" in page.text() and "doubt about 1 parameter." in page.text()
    assert "onset varied from 0.04 to 0.2 0.1" in page.text("details")


def test_one_replicate_claims_no_effect():
    page = Page(run(replicates=1))
    assert "run once, which cannot tell an effect" in page.text()
    assert "95%" not in page.text()
    assert "harm" not in page.text()


def test_one_scenario_gives_its_spread():
    result = run(scenarios={"usual": {}})
    low, high = result["new_cases"].sum("time").quantile([0.025, 0.975]).to_numpy()
    text = Page(result).text()
    assert f"(95% range: {low:.0f} to {high:.0f})" in text
    assert "nothing is compared" in text


def test_other_counts_are_not_judged_and_the_baseline_can_be_chosen():
    result = run(cohort("cures"), mode="deterministic", record="cures")
    text = Page(result, "--baseline", "better").text()
    assert "raises the total of “Cures” by 262 people" in text and "Usual 92.5 more (94.9%)" in text
    assert "harm" not in text


def test_without_counts_the_last_values_are_compared():
    result = run(record="ill")
    last = result["ill"].sel(time=2022)
    low, high = np.quantile(last.sel(scenario="worse") - last.sel(scenario="usual"), [0.025, 0.975])
    text = Page(result).text()
    assert f"range: {low:.0f} to {high:.0f} higher)" in text and "at the end of 2021" in text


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
    assert note in page.text("warnings")
    assert "not just the selection" in page.text("details")


def test_assumptions_say_what_changed_and_where_values_come_from():
    page = Page(run(mode="deterministic", parameters={"spare": 7}))
    text = page.text("details")
    assert "Better Parameter Value In the baseline Rate of falling ill onset 0.05 0.1" in text
    assert "In this run Default Spare spare 7 3" in text
    for group in ["Fitted", "Assumed", "Set for this run"]:
        assert f"{group}: 1 parameter" in text
    assert "a paper" not in text  # It vouched for another value.


def test_the_code_on_the_page_runs_it_again():
    result, names = run(), {}
    Page(result)
    code = re.search('<pre class="code">(.*?)</pre>', Path("r.html").read_text("utf-8"), re.DOTALL)[
        1
    ]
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
    assert "The largest fall is with “Better”" in text
    assert "do not set it apart from “As good”. The rise is with “Worse”" in text


def test_late_start_is_pointed_out():
    late = {"onset": stochtb.Schedule({2020: 0.1, 2021: 0.05}, between="step")}
    result = run(mode="deterministic", scenarios={"usual": {}, "late": late})
    assert "first difference in TB cases comes at the start of 2021" in Page(result).text()
    assert "first difference" not in Page(run(mode="deterministic")).text()


def test_strain_that_dies_out_is_charted_and_an_empty_ratio_is_undefined():
    model = stochtb.Model("fading", stop=4, dt=1, headline=["share"])
    strain = model.stratum("strain", ["rare", "common"])
    ill = model.compartment("ill", strata=strain, initial={"rare": 1, "common": 1000})
    model.flow("cure", ill, None, rate=0.5)
    model.output("share", ill.sel(strain="rare") / ill.sel(strain="rare"))
    page = Page(stochtb.simulate(model, replicates=50, seed=1))
    assert "Nobody carries the strain “rare”" in page.text("evidence")
    assert "“common”" not in page.text("evidence")
    assert "no value in" in page.text()


def test_rise_in_resistance_is_not_hidden_by_a_fall_in_cases():
    model = cohort()
    model.output("mdr_incidence", 1 / model.p.onset)
    text = Page(run(model, mode="deterministic", record=None)).text()
    assert "“Better” raises the incidence of drug-resistant TB at the end of 2021." in text
    assert "92.5 fewer (48.7%) 10 higher (100.0%): a harm" in text


def test_luck_in_a_small_population_is_not_taken_for_doubt_about_the_sign():
    """Every draw lowers the risk, though in many single runs that spares nobody."""
    scenarios = {"usual": {}, "better": {"onset": stochtb.Multiply(0.8)}}
    draws = {"onset": np.linspace(0.1, 0.2, 40)}
    text = Page(run(scenarios=scenarios, parameters=draws, population=10, replicates=100)).text()
    assert "lowers TB cases" in text and "and the same in" in text and "either way" not in text
