"""Least-squares fits, against closed forms and the built-in models' own fitted values."""

import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from folders import ROOT
from warned import ours

import stochtb
from stochtb.cli import main

INH_RIF = {
    "transmission_rate_history": 7.209156,
    "inh_initial_share": 0.160709,
    "transmission_rate": 6.77441,  # for a fall of exactly 20%
}
XPERT = {
    "transmission_rate": ("incidence", 0, 180),
    "presymptomatic_duration": ("prevalence", 1, 249),
    "care_seeking_delay": ("tb_mortality", 1, 27.4),
    "hiv_infection_rate": ("hiv_share_incidence", 1, 0.06),
    "mdr_relative_transmissibility": ("mdr_share_new", 1, 0.021),
}


def calibrate(*arguments, **keywords):
    """Also checks that the problems, and nothing else, are issued as warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = stochtb.calibrate(*arguments, **keywords)
    assert [str(warning.message) for warning in ours(caught)] == fit.problems
    return fit


def command(*arguments):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output


def displaced(values):
    return {n: x * f for (n, x), f in zip(values.items(), [1.3, 0.7] * 3, strict=False)}


@pytest.fixture
def decay():
    """people = size × exp(−(cure + death) × t), and those who leave take one of three ways."""
    model = stochtb.Model("decay", start=0, stop=2)
    way = model.stratum("way", ["a", "b", "c"])
    people = model.compartment("people", initial=model.parameter("size", 100.0))
    gone = model.compartment("gone", strata=way)
    rate = sum(model.parameter(name, 0.5, bounds=(0, np.inf)) for name in ("cure", "death"))
    share = model.parameter("share", [0.5, 0.3, 0.2], strata=way, bounds=(0, 1), sums_to_one="way")
    model.parameter("unused", 3.0)
    model.flow("leaving", people, gone, rate=rate * share)
    return model


@pytest.mark.parametrize("first", [(2010 - 1 / 48, 181), (2010, 171.24)])
def test_india_inh_rif_is_recovered_from_displaced_values(first):
    targets = [("incidence_new", *first), ("inh_share_new", 2010, 0.15)]
    targets += [("incidence_new", 2020, 144.8)]
    model = stochtb.load_model("india_inh_rif")
    fit = calibrate(model, targets, list(INH_RIF), parameters=displaced(INH_RIF))
    assert fit.parameters == pytest.approx(INH_RIF, rel=2e-5)
    assert not fit.problems


def test_india_xpert_is_recovered_from_displaced_values():
    model = stochtb.load_model("india_xpert")
    truth = {name: model.parameters[name].value for name in XPERT}
    fit = calibrate(model, list(XPERT.values()), list(XPERT), parameters=displaced(truth))
    assert fit.parameters == pytest.approx(truth, rel=1e-5)
    assert not fit.problems


@pytest.mark.filterwarnings("ignore:The fit has problems")
def test_the_refit_of_india_urban_rural_meets_its_targets_and_gives_its_pages_figures(tmp_path):
    study = ROOT / "configs/india_urban_rural_refit.toml"
    command("calibrate", study, "-o", tmp_path / "fit.nc")
    fit, model = stochtb.load_fit(tmp_path / "fit.nc"), stochtb.load_model("india_urban_rural")
    result = stochtb.simulate(model, mode="ode", parameters=fit.parameters)
    national = result.sel(scenario="national")
    last = national.sel(time=2016)
    public = national["national_public_starts"].sel(time=slice(1998, 2016)).sum().item()
    second = national["national_second_line_starts"].sel(time=slice(2008, 2016)).sum().item()
    assert [problem.count("outside its plausible range") for problem in fit.problems] == [3]
    assert 112 < last["incidence"] < 355 and 195 < last["prevalence"] < 312
    assert 0.026 < last["mdr_share_incidence"] < 0.037
    assert 17.65e6 < public < 21.57e6 and 83_478 < second < 102_028

    cells = [
        f"`{n}` | {x.start:g} | {x.fitted:.3g} ({x.fitted_low:.3g} to {x.fitted_high:.3g})"
        for n, x in fit.estimates.iterrows()
    ]
    page = (ROOT / "docs/models/india_urban_rural.md").read_text(encoding="utf-8")
    assert [cell for cell in cells if f"| {cell} |" not in page] == []

    ranges = {name: model.parameters[name].range for name in fit.estimates.index}
    held = calibrate(model, ROOT / "configs/india_urban_rural_targets.csv", ranges)
    assert held.table.query("met")["output"].tolist() == ["incidence"]
    assert held.estimates.query("fitted > low").index.tolist() == ["transmission_rate_ds"]


@pytest.mark.parametrize("mode", ["ode", "deterministic"])
def test_a_family_is_recovered_and_the_given_parameters_are_kept(epidemic, mode):
    beta = stochtb.Schedule({2000: 2.0, 2003: 1.5})
    truth = {"beta": beta, "cure_sensitive": 0.8, "cure_resistant": 0.65}
    result = stochtb.simulate(epidemic, mode=mode, parameters=truth)
    values = result["infectious"].sel(scenario="baseline", time=2003).to_series()
    targets = [(f"infectious[{strain}]", 2003, value) for strain, value in values.items()]
    fit = calibrate(epidemic, targets, "cure", parameters={"beta": beta}, mode=mode)
    assert fit.parameters == {n: x if x is beta else pytest.approx(x) for n, x in truth.items()}


def test_conflicting_targets_give_their_weighted_geometric_mean(decay):
    targets = [("people", 0, 100, 100 / 1.1, 110), ("people", 0, 200, 200 / 1.21, 242)]
    fit = calibrate(decay, targets, "size")
    assert fit.parameters["size"] == pytest.approx(100 ** (4 / 5) * 200 ** (1 / 5), rel=1e-5)
    assert fit.problems[1] == (
        "The target for people at the start is missed: the fit gives 114.87, not 200 "
        "(165.29 to 242)."
    )
    assert "meets 0 of 2 targets" in repr(fit) and fit.problems[0] in repr(fit)


def test_many_missed_targets_are_one_problem(decay):
    fit = calibrate(decay, [("people", 0, value) for value in [10, 1000] * 8], "size")
    (problem,) = fit.problems
    assert problem.startswith("16 of 16 targets are missed: 16 of people. The worst is people at t")


@pytest.mark.parametrize(
    ("fit", "value", "side", "bound"), [("cure", 80, "lower", 0), ({"cure": (1, 2)}, 1, "upper", 2)]
)
def test_a_parameter_at_a_bound_is_named(decay, fit, value, side, bound):
    found = calibrate(decay, [("people", 1, value)], fit)
    assert found.parameters == {"cure": bound}
    assert found.problems[1].startswith(f"'cure' sits at its {side} bound, {bound}.")


def test_a_search_can_leave_the_bound_that_it_starts_on(decay):
    fit = calibrate(decay, [("people", 1, 100 * np.exp(-2))], "cure", parameters={"cure": 0})
    assert fit.parameters["cure"] == pytest.approx(1.5, rel=1e-6)


def test_only_the_confounded_and_the_idle_parameters_are_named(decay):
    targets = [("people", time, 150 * np.exp(-0.8 * time)) for time in range(5)]
    fit = calibrate(decay, targets, ["size", "cure", "unused", "death"])
    idle, confounded = fit.problems
    assert idle.startswith("'unused' has no effect on any target") and fit.parameters["unused"] == 3
    assert confounded.startswith("The targets cannot tell 'cure' and 'death' apart")
    assert fit.parameters["cure"] + fit.parameters["death"] == pytest.approx(0.8, rel=1e-6)


def test_more_parameters_than_targets_cannot_be_told_apart(decay):
    (problem,) = calibrate(decay, [("people", 1, 20)], ["size", "cure", "death"]).problems
    assert "cannot tell 'size', 'cure' and 'death' apart" in problem


def test_an_empty_value_is_skipped_and_reported(decay):
    fit = calibrate(decay, {"output": "people", "time": [1, 0], "value": [None, 70]}, "size")
    assert fit.table["time"].tolist() == [0]
    assert fit.problems == [
        "Row 1, column 'value' of the target table is empty, so that target is skipped."
    ]


def test_the_shares_that_are_not_fitted_take_the_rest_in_proportion(decay):
    fit = calibrate(decay, [("gone[a]", 1, 0.8 * 100 * (1 - np.exp(-1)))], "share_a")
    assert fit.parameters == pytest.approx({"share_a": 0.8, "share_b": 0.12, "share_c": 0.08})


def test_shares_that_would_pass_1_stop_there_and_say_so(decay):
    fit = calibrate(decay, [("gone[a]", 1, 50), ("gone[b]", 1, 50)], ["share_a", "share_b"])
    assert sum(fit.parameters.values()) == pytest.approx(1, abs=1e-9)
    assert any("shares sum to more than 1" in problem for problem in fit.problems)


def test_a_start_that_cannot_run_gives_way_to_one_that_can(decay):
    fit = calibrate(
        decay, [("people", 1, 100 * np.exp(-3))], "cure", parameters={"cure": 100}, dt=decay.dt
    )
    assert fit.parameters["cure"] == pytest.approx(2.5, rel=1e-5)
    with pytest.raises(stochtb.SimulationError, match=r"starting values cannot run.*too fast"):
        calibrate(decay, [("people", 1, 1)], "size", parameters={"cure": 100}, dt=decay.dt)


def test_a_search_stopped_by_the_step_says_so(decay):
    fit = calibrate(decay, [("gone", 1 / 48, 95)], "cure", dt=decay.dt)
    assert fit.parameters["cure"] == pytest.approx(47.5, rel=1e-3)
    assert "next to values that cannot run" in fit.problems[-1] and "dt=" in fit.problems[-1]


@pytest.mark.parametrize(
    ("fit", "keywords", "message"),
    [
        ("cures", {}, "Did you mean 'cure'"),
        ([], {}, "fit is empty"),
        (3, {}, "fit takes names"),
        (["cure", "cure"], {}, "twice"),
        ({"cure": (-1, 2)}, {}, "within the parameter's bounds, 0 to inf"),
        ({"cure": 2}, {}, r"must be \(low, high\)"),
        ("share", {}, "cannot all be fitted"),
        ("share_a", {"parameters": {"share": {"a": 1, "b": 0, "c": 0}}}, "above 0"),
        ("cure", {"parameters": {"cure": stochtb.Schedule({0: 1, 1: 2})}}, "is a Schedule"),
        ("cure", {"parameters": {"death": [1, 2]}}, "is an array"),
        ("cure", {"mode": "stochastic"}, "without chance"),
        ("cure", {"dt": 0}, "dt must be a positive number"),
        ("cure", {"scenario": "baseline"}, "Did you mean 'scenarios'"),
    ],
)
def test_a_faulty_request_is_refused_with_its_cause(decay, fit, keywords, message):
    with pytest.raises(stochtb.InputError, match=message):
        stochtb.calibrate(decay, [("people", 1, 50)], fit, **keywords)
