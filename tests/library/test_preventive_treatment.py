"""preventive_treatment against reference tables, and against its equations written out afresh."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from folders import ROOT
from reference import preventive_treatment_equations as equations
from reference_tables import as_table, assert_tables_match, read_table

import stochtb

NAME = "preventive_treatment"
COUNTRIES = ["south_africa", "kenya", "india", "brazil"]
VARIANTS = list(product(COUNTRIES, ["supplement", "authors"]))
CANDIDATE = "candidate_hiv_contacts"
ODE = {"mode": "ode", "dt": 1 / 96}
ATTRIBUTES = ["duration_months", "completion", "forgiveness", "resistance_barrier"]
ATTRIBUTES += ["cure_potency", "suppression", "protection_months"]


@cache
def load(country="india", reading="supplement"):
    return stochtb.load_model(NAME, country=country, reading=reading)


def values_of(model):
    return {name: parameter.value for name, parameter in model.parameters.items()}


@cache
def past(country, reading):
    model = load(country, reading)
    start = model.parameters["programme_start_year"].value
    result = stochtb.simulate(model, scenarios=["status_quo"], start=start, stop=2019, **ODE)
    return result.sel(scenario="status_quo", drop=True)


@cache
def future(country, reading):
    """The seven published scenarios, as draws of one run, which is quicker than one by one."""
    model = load(country, reading)
    names = [name for name in model.scenarios if name != CANDIDATE]
    draws = pd.DataFrame([model.scenarios[name].values for name in names]).fillna(values_of(model))
    initial = past(country, reading).isel(time=-1)
    result = stochtb.simulate(model, scenarios={"x": {}}, parameters=draws, initial=initial, **ODE)
    return result.sel(scenario="x", drop=True).rename(draw="scenario").assign_coords(scenario=names)


def averted(result, name="new_cases"):
    totals = result[name].sum("time").to_pandas()
    return (100 * (1 - totals / totals["status_quo"])).iloc[1:]


@pytest.mark.parametrize(("country", "reading"), VARIANTS)
def test_every_yearly_output_matches_the_reference(country, reading):
    table = read_table(NAME, "supplement_" * (reading == "supplement") + "yearly_outputs")
    groups = table[table.country == country].drop(columns="country").groupby("scenario")
    assert len(groups) == 8
    for scenario, rows in groups:
        if scenario == "history":
            run = past(country, reading)
        else:
            run = future(country, reading).sel(scenario=scenario)
        expected = rows.drop(columns="scenario").set_index("year")
        actual = as_table(run, [*expected, "tb_mortality"]).rename(index=lambda time: time - 1)
        # The reference divides by the mean of two populations, not by the person-years lived.
        actual["population"] = actual.population.rolling(2).mean()
        lived = 1e5 * actual.new_cases / actual.incidence
        for rate in ["incidence", "tb_mortality", *equations.RATES]:
            actual[rate] *= lived / actual.population
        expected["tb_mortality"] = expected.mortality_hiv_negative + expected.mortality_hiv_positive
        shares = ["hiv_prevalence_percent", "art_coverage_percent"]
        assert_tables_match(actual.loc[expected.index], expected.drop(columns=shares), rtol=1e-4)
        # The two kinds of mean part where a number is rising from nothing.
        settled = expected.loc[2012:, shares]
        assert_tables_match(actual.loc[settled.index], settled, rtol=2e-3)


@pytest.mark.parametrize("country", COUNTRIES)
def test_every_compartment_matches_the_reference_at_both_ends_of_the_history(country):
    table = read_table(NAME, "states", keep_default_na=False).query("country == @country")
    states = zip(table.compartment, table.hiv, table.strain, strict=True)
    table = table.assign(column=[equations.COLUMNS[state] for state in states])
    actual = as_table(past(country, "authors"), load().compartments).iloc[[0, -1]]
    expected = table.pivot(index="year", columns="column", values="people")
    assert list(actual.index) == list(expected.index) and actual.shape[1] == 132
    expected = expected.reindex(columns=actual.columns).fillna(0)
    assert_tables_match(actual, expected, rtol=1e-4)


def test_the_named_scenarios_match_the_reference_with_the_switch_off_and_no_refit():
    model = load("south_africa", "authors")
    table = read_table(NAME, "scenario_summary", index_col="scenario")
    table = table.query("country == 'south_africa' and early_interruption_to_fast == 0")
    names, switch = ["new_cases", "tb_deaths"], {"early_interruption_to_fast": 0}
    result = stochtb.simulate(
        model, scenarios=list(table.index), parameters=switch, record=names, **ODE
    )
    assert_tables_match(result.sum("time").to_pandas(), table[names], rtol=1e-4)


@pytest.mark.parametrize(("seed", "country"), [(1, "kenya"), (2, "brazil")])
def test_other_parameter_values_match_independent_equations_history_included(seed, country):
    model, rng = load(country), np.random.default_rng(seed)
    values = values_of(model)
    for name, p in model.parameters.items():
        if p.range:
            values[name] = rng.uniform(*p.range)
        elif p.unit == "year":
            values[name] += rng.integers(1, 3)
        elif name != "hiv_incidence_rate":
            values[name] *= rng.uniform(0.8, 1)
    values |= {"early_interruption_to_fast": 0.3, "baseline_cure_potency": 0.2}
    values |= {"transmission_rate_ds": 12, "transmission_rate_rr": 9, "fast_progression_rate": 0.2}
    result = stochtb.simulate(model, parameters=values, scenarios={"x": {}}, stop=2026, mode="ode")
    expected = pd.DataFrame(equations.solve(values, range(2020, 2027)))
    actual = as_table(result.sel(scenario="x"), [*model.compartments, *model.outputs]).iloc[1:]
    assert expected.new_cases.min() > 1000
    assert_tables_match(actual, expected, rtol=1e-5, atol=1e-5)


def test_draws_of_the_attributes_have_the_efficacy_of_a_simulated_trial():
    model, rng = load(), np.random.default_rng(1)
    draws = pd.DataFrame({x: rng.uniform(*model.parameters[x].range, 6) for x in ATTRIBUTES})
    draws["forgiveness_threshold"] = [0.5, 0.25, 0.75] * 2
    draws["fast_progression_rate"] = np.linspace(0.01, 1.2, 6)
    initial = past("india", "supplement").isel(time=-1)
    result = stochtb.simulate(
        model, scenarios=[CANDIDATE], parameters=draws, initial=initial, stop=2019, mode="ode"
    )
    expected = [equations.efficacy(values_of(model) | row) for row in draws.to_dict("records")]
    np.testing.assert_allclose(result["efficacy"].squeeze(), expected, atol=2e-5)


def test_the_candidate_scenario_runs_the_regimen_given_in_parameters():
    model, names = load(), ["6h_hiv_contacts", "optimal_hiv_contacts"]
    draws = {x: [model.scenarios[name].values[x] for name in names] for x in ATTRIBUTES}
    result = stochtb.simulate(model, scenarios=[CANDIDATE], parameters=draws, stop=2024, **ODE)
    expected = future("india", "supplement")["new_cases"].sel(scenario=names, time=result.time)
    np.testing.assert_allclose(result["new_cases"].squeeze(), expected, rtol=1e-7)


def test_the_default_dt_is_safe_at_the_worst_corner_of_the_ranges():
    """Most people are ill, TB spreads fastest, and courses are shortest."""
    model = load("south_africa")
    ranges = {name: p.range for name, p in model.parameters.items() if p.range}
    low = ["symptom_onset_rate", "care_seeking_rate", "treatment_initiation", "self_cure_rate"]
    low += ["diagnosis_probability", "diagnosis_probability_art", "early_programme_coverage"]
    low += ["tb_mortality_rate", "hiv_tb_mortality_ratio", "stabilisation_rate", "suppression"]
    low += ["smear_sensitivity", "xpert_sensitivity", "duration_months", "completion"]
    low += ["protection_months", "forgiveness_threshold"]
    worst = {name: ends[name not in low] for name, ends in ranges.items()}
    settings = {"mode": "deterministic", "scenarios": [CANDIDATE], "stop": 2023}
    result = stochtb.simulate(model, parameters=worst, **settings)
    assert np.isfinite(result["new_cases"]).all()
    assert result["prevalence"].max() > 80_000
    initial = result.isel(time=0)
    with pytest.raises(stochtb.StochTBError, match="too fast"):
        stochtb.simulate(model, parameters=worst, initial=initial, dt=1 / 480, **settings)


@pytest.mark.parametrize(
    ("country", "dt"), [("south_africa", None), *product(COUNTRIES, [1 / 120])]
)
def test_the_difference_equation_is_within_one_percent_of_the_ode(country, dt):
    names, initial = ["optimal_hiv_contacts"], past(country, "supplement").isel(time=-1)
    stepped = stochtb.simulate(
        load(country), mode="deterministic", scenarios=names, initial=initial, dt=dt
    )
    exact = future(country, "supplement")["incidence"].sel(scenario=names)
    np.testing.assert_allclose(stepped["incidence"], exact, rtol=0.01)


def test_the_coarser_dt_is_safe_for_the_fastest_regimen_at_the_fitted_values():
    fastest = {"duration_months": 1, "completion": 0.8, "cure_potency": 0.99, "suppression": 0}
    fastest |= {"protection_months": 0, "forgiveness_threshold": [0.25, 0.75]}
    initial = past("south_africa", "authors").isel(time=-1)
    settings = {"mode": "deterministic", "dt": 1 / 120, "scenarios": [CANDIDATE], "stop": 2023}
    model = load("south_africa", "authors")
    result = stochtb.simulate(model, parameters=fastest, initial=initial, **settings)
    assert np.isfinite(result["new_cases"]).all() and np.isfinite(result["efficacy"]).all()


def test_a_rollout_of_no_length_is_a_step():
    initial = past("india", "supplement").isel(time=-1)
    scenarios = {CANDIDATE: {"rollout_years": 0}}
    result = stochtb.simulate(load(), scenarios=scenarios, initial=initial, stop=2021, **ODE)
    assert result["tpt_coverage_percent"].squeeze().values == pytest.approx([45.102, 100, 100])
    assert list(result["tpt_starts_contacts"].squeeze() > 0) == [False, False, True]


@pytest.mark.parametrize(("country", "reading"), VARIANTS)
def test_the_fit_meets_every_target_except_in_brazil(country, reading):
    runs = {2012: past(country, reading), 2019: future(country, reading).isel(scenario=0)}
    targets = read_table(NAME, "targets").query("country == @country")
    met = [
        x.low <= runs[x.year][x.output].sel(time=x.year + 1) <= x.high for x in targets.itertuples()
    ]
    expected = {"supplement": 5, "authors": 4}[reading] if country == "brazil" else 9
    assert (len(met), sum(map(bool, met))) == (9, expected)


@pytest.mark.parametrize(("country", "reading"), VARIANTS)
def test_contacts_start_the_authors_number_of_courses(country, reading):
    target = dict(zip(COUNTRIES, [1_598_828, 828_240, 28_431_942, 672_980], strict=True))
    starts = future(country, reading)["tpt_starts_contacts"].sel(scenario="6h_hiv_contacts")
    assert starts.sel(time=slice(2025)).sum() == pytest.approx(target[country], rel=1e-3)


def page_rows():
    page = ROOT / "docs" / "models" / f"{NAME}.md"
    written = page.read_text(encoding="utf-8").split("<!--")[0]
    return [line.strip("| ").split(" | ") for line in written.splitlines() if line[:1] == "|"]


def test_the_page_gives_the_cases_and_deaths_averted():
    rows, authors = page_rows(), future("south_africa", "authors")
    cases, deaths = averted(authors), averted(authors, "tb_deaths")
    by_country = [averted(future(country, "supplement")) for country in COUNTRIES]
    for name in cases.index:
        compared, default = (row[1:] for row in rows if row[0] == f"`{name}`")
        assert compared[1::2] == [f"{x[name]:.1f}" for x in (cases, deaths)]
        assert default == [f"{x[name]:.1f}" for x in by_country]


def test_the_page_gives_the_status_quo():
    ours = {row[0]: row[-1] for row in page_rows()}
    africa, brazil = (future(x, "authors").isel(scenario=0) for x in ("south_africa", "brazil"))
    for name, form in [("incidence", ".0f"), ("mdr_incidence", ".1f"), ("tb_mortality", ".0f")]:
        for year in (2019, 2034):
            value = africa[name].sel(time=year + 1).item()
            assert ours[f"South Africa, `{name}` in {year}"] == format(value, form)
    assert ours["South Africa, million cases"] == f"{africa.new_cases.sum().item() / 1e6:.2f}"
    assert ours["Brazil, million cases"] == f"{brazil.new_cases.sum().item() / 1e6:.2f}"
    assert ours["Brazil, thousand deaths"] == f"{brazil.tb_deaths.sum().item() / 1e3:.0f}"
