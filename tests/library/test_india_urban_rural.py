"""india_urban_rural against its reference tables, and against its equations written out afresh."""

import numpy as np
import pandas as pd
import pytest
from folders import ROOT
from reference import india_urban_rural_equations as equations
from reference_tables import as_table, assert_tables_match, read_table

import stochtb

NAME = "india_urban_rural"
MODEL = stochtb.load_model(NAME)
DEFAULTS = {name: p.value for name, p in MODEL.parameters.items()}
RANGES = {name: p.range for name, p in MODEL.parameters.items() if p.range}
VARIABLES = [*MODEL.compartments, *MODEL.outputs]
NATIONAL = ["national_public_starts", "national_second_line_starts", "national_tb_deaths"]


@pytest.fixture(scope="module")
def ode():
    return stochtb.simulate(MODEL, mode="ode")


def run(values=None, mode="ode", **settings):
    result = stochtb.simulate(MODEL, mode=mode, scenarios={"mine": values}, **settings)
    return result.sel(scenario="mine")


def years(variable, first, last):
    """A calendar year ends at the next one's time."""
    return variable.sel(time=slice(first + 1, last + 1))


def test_the_model_has_37_compartments_194_flows_and_the_tabled_values():
    assert "37 compartments, 194 flows" in repr(MODEL)
    tabled = read_table(NAME, "parameters", index_col=0)["value"].to_dict()
    assert len(tabled) == 70
    assert {name: DEFAULTS[name] for name in tabled} == pytest.approx(tabled, rel=1e-11)


def test_every_yearly_output_matches_the_reference(ode):
    expected = read_table(NAME, "yearly", index_col=["scenario", "year"])
    assert set(expected.index.levels[0]) == set(MODEL.scenarios)
    for scenario, rows in expected.groupby("scenario"):
        actual = as_table(years(ode.sel(scenario=scenario), 1997, 2024), MODEL.outputs)
        assert_tables_match(actual, rows, rtol=1e-5)


def test_the_history_passes_through_the_reference_states(ode):
    expected = read_table(NAME, "states", index_col=0).T
    shown = run(start=1970, stop=1997, save_every=27)
    assert_tables_match(as_table(shown, MODEL.compartments), expected, rtol=1e-6)
    solved = ode.sel(scenario="urban", time=[1997])
    assert_tables_match(as_table(solved, MODEL.compartments), expected[1:], rtol=1e-6)


def other_values(seed):
    """Every parameter moved at once, so that none can stand in for its twin of equal value."""
    rng = np.random.default_rng(seed)
    return {name: rng.uniform(*span) for name, span in RANGES.items()} | {
        "public_scale_up_start": rng.uniform(1990, 2000),
        "second_line_scale_up_start": rng.uniform(2002, 2008),
        "success_shift_year": int(rng.integers(2005, 2022)),
    }


CASES = {
    "seed 1": other_values(1),
    "seed 2": other_values(2),
    "low burden": {"transmission_rate_ds": 6},
    "late MDR": {"mdr_emergence_year": 2003},
    "fit MDR": {"transmission_rate_mdr": 8, "second_line_share_max": 0.9, "public_share_max": 1},
}


# Second-line care begins inside a step late in 2004. That corner costs the default step 2.5e-6
# people, which is 1e-3 of the few on it by the year's end.
FINER_STEP = {"seed 1": 1 / 384}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:.*far outside its plausible range")
def test_other_parameter_values_match_independent_equations_history_included(case):
    changes, dt = CASES[case], FINER_STEP.get(case, MODEL.dt)
    values = DEFAULTS | changes
    expected = equations.project(values, equations.state_in_1997(values))
    actual = as_table(run(parameters=changes, dt=dt), VARIABLES).iloc[1:]
    assert set(actual) == {*expected, *NATIONAL}
    assert_tables_match(actual, expected, rtol=1e-4, atol=1e-7)


def test_the_default_step_is_within_one_percent_of_the_ode(ode):
    stepped = stochtb.simulate(MODEL, mode="deterministic", record=["incidence"])
    assert abs(stepped["incidence"] / ode["incidence"] - 1).max() < 0.01


def test_the_default_step_is_safe_with_every_rate_at_the_top_of_its_range():
    fastest = {name: high for name, (_, high) in RANGES.items()}
    fastest |= {name: RANGES[name][0] for name in RANGES if "success" in name or "year" in name}
    settings = {"parameters": fastest, "record": ["incidence"]}
    stepped, exact = (stochtb.simulate(MODEL, mode=m, **settings) for m in ("deterministic", "ode"))
    assert abs(stepped["incidence"] / exact["incidence"] - 1).max() < 0.01


@pytest.mark.parametrize(
    ("lever", "success"),
    [
        ("success_shift_new", {"new": 0.818, "recurrent": 0.818}),
        ("success_shift_retreatment", {"relapse": 0.656, "default": 0.565, "failure": 0.440}),
    ],
)
def test_each_shift_is_a_change_of_success_in_its_own_histories_from_2019(ode, lever, success):
    by_hand = {
        f"success_ds_public_{history}": stochtb.Schedule(
            {1997: DEFAULTS[f"success_ds_public_{history}"], 2019: value}, between="step"
        )
        for history, value in success.items()
    }
    national = ode["tb_deaths"].sel(scenario="national", drop=True)
    shifted, expected = (run(x)["tb_deaths"] - national for x in ({lever: -0.4}, by_hand))
    assert (years(shifted, 2019, 2024) > 0.05).all()
    np.testing.assert_allclose(shifted, expected, rtol=0.01, atol=1e-9)  # three digits above


@pytest.mark.parametrize("success", [0, 1])
def test_a_shift_leaves_certain_success_or_failure_as_it_is(success):
    result = stochtb.simulate(
        MODEL,
        mode="ode",
        scenarios=["national", "urban"],
        parameters={"success_ds_public": success},
    )
    np.testing.assert_allclose(*result["prevalence"], rtol=1e-12)


@pytest.mark.parametrize("end", [2000, 1990])
def test_a_scale_up_with_no_time_to_rise_is_a_jump_at_its_start(end):
    result = run({"public_scale_up_start": 2000, "public_scale_up_end": end}, stop=2003)
    share = result["public_starts"] / (result["public_starts"] + result["private_starts"])
    np.testing.assert_allclose(share[1:], [0, 0, 0, 0.3, 0.3, 0.3], rtol=1e-9)


def test_national_totals_are_rates_times_population_whatever_the_size_or_saved_times(ode):
    national, people = ode.sel(scenario="national"), 2e8
    fixed = run({"national_population": people})
    rates = ["public_starts", "second_line_starts", "tb_mortality"]
    at_once = run(save_every=28, population=10**7)
    for total, rate in zip(NATIONAL, rates, strict=True):
        np.testing.assert_allclose(fixed[total][1:], national[rate][1:] * people / 1e5, rtol=1e-9)
        assert at_once[total][-1].item() == pytest.approx(national[total].sum().item(), rel=1e-9)


def test_the_assumed_national_population_is_within_half_a_percent_of_whos():
    path = ROOT.parent / "shared" / "data" / "who" / "TB_burden_countries_2025-11-27.csv"
    if not path.exists():
        pytest.skip("needs WHO's burden estimates")
    who = pd.read_csv(path, usecols=["iso3", "year", "e_pop_num"]).query("iso3 == 'IND'")
    assumed = [DEFAULTS["national_population"](year + 0.5) for year in who["year"]]
    np.testing.assert_allclose(assumed, who["e_pop_num"], rtol=0.005)


def test_the_page_gives_the_figures_that_the_model_does(ode):
    national = ode.sel(scenario="national")
    in_2015 = {name: national[name].sel(time=2016).item() for name in MODEL.outputs}
    deaths = years(ode["tb_mortality"], 2019, 2024).mean("time").to_series()
    change = deaths / deaths["national"] - 1
    lost = years(ode["national_tb_deaths"], 1997, 2016).sum("time").to_series()
    public = years(national["national_public_starts"], 1997, 2015).sum().item()
    second_line = years(national["national_second_line_starts"], 2007, 2015).sum().item()
    ours = {
        "TB deaths 2019–24, best": f"{change['rural']:+.1%}".replace("-", "−"),
        "TB deaths 2019–24, worst": f"{change['urban']:+.1%}",
        "Incidence in 2015": f"{in_2015['incidence']:.1f}",
        "Prevalence in 2015": f"{in_2015['prevalence']:.1f}",
        "MDR share in 2015": f"{in_2015['mdr_share_incidence']:.1%} of incidence, "
        f"{in_2015['mdr_share_prevalence']:.1%} of prevalence",
        "Public notifications": f"{public / 1e6:.1f} million",
        "MDR notifications": f"{round(second_line, -3):,.0f}",
        "Lives saved": f"{(lost['no_rntcp'] - lost['national']) / 1e6:.2f} million",
    }
    page = (ROOT / "docs" / "models" / f"{NAME}.md").read_text(encoding="utf-8")
    for figure, text in ours.items():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| {figure}"))
        assert row.split(" | ")[2] == text
    for year in (1997, 2007, 2024):
        assert f"{national['incidence'].sel(time=year + 1).item():.0f} in {year}" in page
