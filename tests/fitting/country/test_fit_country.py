"""`fit_country` and `fit_draws`, on invented files in WHO's layout and on any real ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from who_samples import BURDEN, REAL, invented_programme, write_five

import stochtb
from stochtb import InputError, fit_country, fit_draws
from stochtb.fitting.scores import within_range
from stochtb.tables.costs import read_costs

pytestmark = pytest.mark.filterwarnings("ignore::stochtb.errors.FitWarning")
real = pytest.mark.skipif(not REAL.exists(), reason="WHO's files are not present")


def solve(model, **settings):
    result = stochtb.simulate(model, mode="ode", scenarios=["status_quo"], **settings)
    return result.squeeze("scenario")


def said(model, facts):
    return any(all(fact in problem for fact in facts.split("|")) for problem in model.fit.problems)


def test_the_model_s_own_past_is_the_files(kenya):
    assert (kenya.name, kenya.start, kenya.stop) == ("country", 2025, 2035)
    past = solve(kenya, start=2010).sel(time=slice(2011, 2025))
    files = invented_programme()[BURDEN].query("iso3 == 'KEN'")
    for output, column in [("incidence", "e_inc_100k"), ("notifications", "c_newinc_100k")]:
        assert past[output].to_numpy() == pytest.approx(files[column].to_numpy(), rel=0.05)
    middles = (past["population"] * past["population"].shift(time=1)) ** 0.5
    assert middles[1:].to_numpy() == pytest.approx(files["e_pop_num"][1:].to_numpy(), rel=1e-3)
    assert past["child_share"][-1] == pytest.approx(0.12, abs=0.01)
    for row in kenya.fit.table.itertuples():
        assert past[row.output].sel(time=row.time) == pytest.approx(row.fitted, rel=1e-4)
    assert isinstance(kenya.fit, stochtb.Fit) and not said(kenya, "poor")


def test_the_programme_is_read_and_not_fitted(kenya):
    values = {name: own.value for name, own in kenya.parameters.items()}
    shares = [values[x](2020) for x in ("success", "died", "success_hiv", "success_rr", "died_rr")]
    assert shares == pytest.approx([0.88, 0.05, 0.8, 0.7, 0.15])
    assert values["second_line_share"](2024.5) == pytest.approx(400 / (1000 * 0.8))
    assert (values["rapid_test_share"], values["short_regimen_share"]) == pytest.approx((0.6, 0.25))


def test_the_status_quo_continues_a_fading_trend(kenya):
    incidence = solve(kenya, start=2024)["incidence"].to_numpy()[1:]
    expected = 1.05 ** -np.cumsum(0.9 ** np.arange(1, 11))
    assert incidence[1:] / incidence[0] == pytest.approx(expected, rel=0.02)


def test_a_prior_within_a_range_is_a_truncated_normal():
    prior = within_range(0.17, (0.025, 0.39), (0, np.inf))
    centre, ends = np.log(0.17), np.log([0.025, 0.39])
    sd = np.ptp(ends) / 3.92
    scores = np.linspace(-4, 4, 9)
    exact = stats.truncnorm(*(ends - centre) / sd, centre, sd).ppf(stats.norm.cdf(scores))
    assert prior.value(scores) == pytest.approx(np.exp(exact))
    assert prior.score(prior.value(scores)) == pytest.approx(scores)
    assert prior.value(np.array([-99, 99])) == pytest.approx([0.025, 0.39])


@pytest.mark.slow
def test_the_fit_travels_with_the_model_its_file_and_its_results(kenya, tmp_path):
    kenya.save(tmp_path / "kenya.model.json")
    kenya.fit.save(tmp_path / "fit.nc")
    stochtb.save(result := solve(kenya), tmp_path / "result.nc")
    assert stochtb.load_fit(tmp_path / "fit.nc") == kenya.fit
    for name in ("kenya.model.json", "result.nc"):
        again = stochtb.load_model(tmp_path / name)
        assert again.fit == kenya.fit
        xr.testing.assert_identical(solve(again), result)
    with pytest.warns(stochtb.StochTBWarning, match="In the fit behind"):
        assert stochtb.rerun(tmp_path / "result.nc").attrs["fit"] == result.attrs["fit"]
    with pytest.warns(stochtb.StochTBWarning, match="place=Kenya"):
        solve(stochtb.load_model("country"), parameters=kenya.fit.parameters)
    changed = solve(kenya, parameters={"detection_rate": 2.0})
    page = stochtb.write_report(changed, tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"does not use the fitted “{kenya.parameters['detection_rate'].meaning}”," in page


def test_own_targets_add_to_who_s_and_replace_them(who):
    own = [
        ("adult_prevalence", 2021, 500, 470, 530),
        ("hiv_prevalence", 2024, 0.03, 0.028, 0.032),
        ("notifications", 2025, 150, 145, 155),
        ("notifications", 2026, 147, 140, 154),
    ]
    model = fit_country("Kenya", who, targets=own, without="mdr_incidence")
    table = model.fit.table.set_index(["output", "time"])
    assert table.index.is_unique and "mdr_incidence" not in table.index
    mine = table.loc[[row[:2] for row in own]]
    assert mine["met"].all() and mine["value"].tolist() == [row[2] for row in own]
    assert model.start == 2026


def test_a_district_s_counts_set_its_size_and_level(who):
    counts = [
        ("notified_cases", 2024, 1620, 1540, 1700),
        ("notified_cases", 2025, 1585, 1500, 1660),
    ]
    model = fit_country("Kenya", who, targets=counts, population=500_000)
    today = solve(model, start=2024).sel(time=2025)
    assert today["population"] == pytest.approx(500_000, rel=1e-4)
    assert today["notified_cases"] == pytest.approx(1585, rel=0.03)
    assert today["incidence"] == pytest.approx(2 * 200, rel=0.05)
    assert "district" in model.title and "2 times the national" in repr(model.fit)
    assert "notified_cases for 2023 to 2024" in repr(model.fit)


@pytest.mark.slow
def test_a_district_s_own_hiv_replaces_its_country_s(who):
    own = {"output": "hiv_prevalence", "year": 2024, "value": 0.005, "low": 0.004, "high": 0.006}
    table = fit_country("Kenya", who, targets=[own], population=300_000).fit.table
    assert table["met"].iloc[-1] and "incidence_hiv" not in set(table["output"])


@pytest.mark.slow
def test_a_fit_that_is_far_from_the_user_s_target_is_poor(who):
    model = fit_country("Kenya", who, targets=[("infection_prevalence", 2020, 0.99, 0.989, 0.991)])
    assert said(model, "poor fit|your own targets for infection_prevalence")


def test_a_cost_in_another_currency_is_warned_of():
    with pytest.warns(stochtb.StochTBWarning, match="18,000.*US dollars"):
        read_costs(pd.DataFrame({"activity": ["first_line"], "cost": [18_000]}))


def test_a_lever_for_all_scenarios_marks_the_status_quo_as_altered(kenya, tmp_path):
    result = solve(kenya, parameters={"screening_coverage": 0.3})
    page = stochtb.write_report(result, tmp_path / "page.html").read_text(encoding="utf-8")
    assert "“Status quo (altered)”" in page


@pytest.mark.slow
def test_figures_of_another_place_among_who_s_are_warned_of(who):
    with pytest.warns(stochtb.StochTBWarning, match="incidence are 3 times.*2010 to 2023"):
        fit_country("Kenya", who, targets=[("incidence", 2025, 600, 500, 700)])


def test_given_values_are_held_and_own_costs_replace_borrowed_ones(who, tmp_path):
    (tmp_path / "mine.csv").write_text("Activity;Cost;low;high\nXray;3,5;2;6\nfirst line;200;;\n")
    given = {"tb_death_rate": 0.2, "growth_rate": 0.01}
    model = fit_country("KEN", who, costs=tmp_path / "mine.csv", parameters=given, until=2019)
    own = model.parameters
    assert [own[x].value for x in (*given, "cost_xray", "cost_first_line")] == [0.2, 0.01, 3.5, 200]
    assert own["cost_xray"].range == (2, 6) and own["cost_xray"].source == "given in 'mine.csv'"
    assert "borrowed from India" in own["cost_xpert"].source
    assert model.start == model.fit.table["time"].max() == 2020
    assert solve(model)["population"][0] == pytest.approx(45.5e6, rel=1e-3)
    assert not given.keys() & fit_draws(model, 2, seed=1).keys()


@pytest.mark.parametrize(
    ("rows", "facts"),
    [
        ([("xrey", 1, None, None)], "xray"),
        ([("xray", -1, None, None)], "0 or more"),
        ([("xray", None, None, None)], "0 or more"),
        ([("xray", 5, 6, 9)], "around it"),
        ([("xray", 5, 1, None)], "around it"),
        ([("xray", 5, 1, 9), ("cost_xray", 5, 1, 9)], "second cost"),
    ],
)
def test_a_faulty_cost_is_refused(who, rows, facts):
    with pytest.raises(InputError, match=facts):
        fit_country(
            "Kenya", who, costs=pd.DataFrame(rows, columns=["activity", "cost", "low", "high"])
        )


@pytest.mark.parametrize(
    ("keywords", "facts"),
    [
        ({"until": 2012}, "only 3 years"),
        ({"without": "incidense"}, "incidence"),
        ({"population": 0.9}, "population"),
        ({"targets": [("hiv_prevalence", 2025, 5, 4, 6)]}, "0.05 or 5%"),
        ({"parameters": {"screening_coverage": 0.3}}, "lever"),
        ({"targets": [("incidence", 5, 200)]}, "after 1990"),
        ({"targets": [("incidence", 2040, 200)]}, "by 2030"),
        ({"parameters": {"tb_death_rate": [1, 2]}}, "one number"),
    ],
)
def test_bad_arguments_are_refused(who, keywords, facts):
    with pytest.raises(InputError, match=facts):
        fit_country("Kenya", who, **keywords)


def test_the_burden_file_alone_gives_a_fit_that_names_what_it_lacked(tmp_path):
    burden = invented_programme()[BURDEN].assign(e_inc_num_014=lambda x: x["e_inc_num"] // 10)
    model = fit_country("Kenya", write_five(tmp_path, {BURDEN: burden.query("year < 2017")}))
    assert model.start == 2017
    assert model.fit.table.query("output == 'child_share'")["fitted"].mean() == pytest.approx(
        0.1, 0.1
    )
    assert said(model, "TB_outcomes|TB_notifications|not among") and said(model, "success_rr|usual")
    assert said(model, "mdr_share_new|assumptions")


def test_what_is_essential_and_missing_is_named(tmp_path):
    files = invented_programme()
    burden = files.pop(BURDEN)
    with pytest.raises(InputError, match=f"e_inc_100k.*{BURDEN}"):
        fit_country("Kenya", write_five(tmp_path, files))
    burden.loc[burden["iso3"] == "PRK", burden.filter(like="e_inc_100k").columns] = np.nan
    with pytest.raises(InputError, match=r"e_inc_100k.*none for Democratic People"):
        fit_country("North Korea", write_five(tmp_path, {BURDEN: burden}))


@pytest.mark.slow
def test_a_poor_fit_says_so_first_and_at_the_top_of_its_report(kenya, tmp_path):
    files = invented_programme()
    files[BURDEN]["c_newinc_100k"] *= 3
    with pytest.warns(stochtb.StochTBWarning) as caught:
        model = fit_country("Kenya", write_five(tmp_path, files))
    assert "poor fit" in str(caught[0].message) and "notifications" in model.fit.problems[0]
    poor, good = (
        stochtb.write_report(solve(x), tmp_path / "page.html").read_text(encoding="utf-8")
        for x in (model, kenya)
    )
    assert poor.index("poor fit") < poor.index("<h2>The answer") and "poor fit" not in good
    assert "status quo is an assumption" in good


@pytest.mark.slow
def test_untreated_tb_that_is_too_mild_is_a_problem(kenya, who):
    model = fit_country("Kenya", who, parameters={"tb_death_rate": 0.05, "self_cure_rate": 0.15})
    assert said(model, "untreated TB|25%") and not said(kenya, "untreated TB")


def test_files_that_a_spreadsheet_saved_again_give_the_same_fit(kenya, tmp_path):
    for number, (name, frame) in enumerate(invented_programme().items()):
        frame = frame.query("iso3 in ['KEN', 'CIV']")
        if number % 2:
            frame.to_excel(tmp_path / f"{name}.xlsx", index=False)
        else:
            frame.to_csv(
                tmp_path / f"{name}.csv", index=False, sep=";", decimal=",", encoding="utf-16"
            )
    assert fit_country("Kenya", tmp_path).fit == kenya.fit


@pytest.fixture(scope="module")
def draws(kenya):
    return fit_draws(kenya, 160, seed=1)


def test_draws_meet_the_targets_as_closely_as_the_fit_s_intervals_say(kenya, draws):
    drawn = solve(kenya, parameters=draws, start=2024, stop=2025).sel(time=2025)
    for row in kenya.fit.table.query("time == 2025").itertuples():
        ends = drawn[row.output].quantile([0.025, 0.975]).to_numpy()
        width = row.fitted_high - row.fitted_low
        assert ends == pytest.approx([row.fitted_low, row.fitted_high], abs=0.25 * width), (
            row.output
        )
    for name, own in kenya.fit.estimates.iterrows():
        assert own["range_low"] <= draws[name].min() < draws[name].max() <= own["range_high"]


def test_effects_and_costs_are_drawn_over_their_ranges(kenya, draws):
    for name in ("vaccine_efficacy", "nutrition_efficacy", "cost_xray", "transmission_drift"):
        (low, high), value = kenya.parameters[name].range, kenya.parameters[name].value
        found = np.quantile(draws[name], [0.025, 0.5, 0.975])
        assert found == pytest.approx([low, value, high], abs=0.05 * (high - low))
    assert not {"screening_coverage", "relapse_rate", "success"} & draws.keys()


def test_a_seed_fixes_the_draws_and_sample_leaves_the_fit_alone(kenya):
    one, two = (fit_draws(kenya, 3, seed=2, threads=x) for x in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one)
    assert not set(stochtb.sample(kenya, 2, seed=1)) & set(kenya.fit.estimates.index)
    with pytest.raises(InputError, match="fit_country"):
        fit_draws(stochtb.load_model("country"))


@pytest.mark.slow
def test_where_the_model_is_nearly_linear_the_quick_draws_are_the_posterior_s(who, kenya):
    free = ["transmission_rate", "detection_rate"]
    held = {name: value for name, value in kenya.fit.parameters.items() if name not in free}
    model = fit_country("Kenya", who, parameters=held)
    quick, full = (fit_draws(model, 1000, seed=1, method=x) for x in ("quick", "bayesian"))
    for name in free:
        assert stats.ks_2samp(quick[name], full[name]).statistic < 0.1


@real
@pytest.mark.parametrize(("name", "least"), [("Kenya", 0.97), ("Indonesia", 0.94), ("Peru", 0.85)])
@pytest.mark.slow
def test_real_countries_fit(name, least):
    model = fit_country(name, REAL)
    assert model.fit.table["met"].mean() >= least and not said(model, "poor")


@real
@pytest.mark.slow
def test_the_real_file_of_2017_fits():
    model = fit_country("India", REAL.with_name("who_2017"))
    assert model.start == 2017 and model.fit.table["met"].mean() > 0.9
