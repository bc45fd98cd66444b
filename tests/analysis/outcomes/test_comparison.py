import numpy as np
import pytest
import xarray as xr
from runs import arrivals, by_hand
from scipy import stats

import stochtb
from stochtb import InputError, averted, compare

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_totals(without, with_it, dims=("replicate",)):
    totals = np.array([without, with_it])
    return by_hand(("scenario", *dims, "time"), new_cases=np.stack([0 * totals, totals], axis=-1))


def test_compare_subtracts_the_baseline_run_by_run(epidemic):
    result = stochtb.simulate(epidemic, parameters={"beta": [1.5, 2.5]}, replicates=3, seed=1)
    xr.testing.assert_equal(compare(result), result - result.isel(scenario=0, drop=True))
    cases = compare(result["cases"], "drugs")
    xr.testing.assert_equal(cases, result["cases"] - result["cases"].sel(scenario="drugs"))
    assert cases.attrs["long_name"] == "New infections: difference from drugs"


def test_averted_matches_a_case_worked_by_hand():
    result = with_totals([10, 20, 30, 40, 0, 7], [5, 20, 33, 30, 0, np.nan])
    found = averted(result, outputs="new_cases", level=0.5).squeeze()
    gains = [5, 0, -3, 10, 0]
    low, high = stats.ttest_1samp(gains, 0).confidence_interval(0.5)
    expected = {
        "baseline_total": 20,
        "averted": 2.4,
        "averted_mean_low": low,
        "averted_mean_high": high,
        "averted_run_low": 0,
        "averted_run_high": 5,
        "percent_reduction": 12,
        "percent_run_low": np.quantile([50, 0, -10, 25], 0.25),
        "percent_run_high": np.quantile([50, 0, -10, 25], 0.75),
        "chance_better": 0.4,
        "chance_tied": 0.4,
        "count": 5,
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)


def test_confidence_intervals_cover_the_truth_when_replicates_share_draws():
    generator = np.random.default_rng(3)
    shape = (400, 25, 8)
    without = generator.poisson(generator.uniform(50, 150, (400, 25, 1)), shape)
    with_it = generator.binomial(without, generator.uniform(0.7, 0.9, (400, 25, 1)))
    trials = {
        f"trial_{i}": with_totals(without[i], with_it[i], ("draw", "replicate"))["new_cases"]
        for i in range(400)
    }
    found = averted(xr.Dataset(trials), outputs=list(trials))
    for name in ["averted", "percent"]:  # both are 20
        covered = (found[f"{name}_mean_low"] < 20) & (found[f"{name}_mean_high"] > 20)
        assert covered.mean() == pytest.approx(0.95, abs=0.03)


def test_a_period_counts_the_intervals_inside_it_and_one_run_has_no_intervals(tmp_path):
    result = stochtb.simulate(arrivals(), mode="ode", stop=6)
    found = averted(result, outputs="new_cases", start=1, stop=4)
    assert found["baseline_total"].item() == pytest.approx(30)
    assert found["averted"].item() == pytest.approx(6)
    assert found["percent_reduction"].item() == pytest.approx(20)
    limits = [name for name in found if name.endswith(("_low", "_high"))]
    assert len(limits) == 8 and found[limits].to_dataarray().isnull().all()
    stochtb.save(found, tmp_path / "averted.nc")
    assert stochtb.load(tmp_path / "averted.nc").identical(found)


def test_a_baseline_without_cases_has_no_percent_reduction():
    found = averted(with_totals([0, 0], [0, 1]), outputs="new_cases")
    assert found["averted"].item() == -0.5
    assert np.isnan(found["percent_reduction"].item())


def test_weighted_counts_and_person_years_can_be_averted():
    model = arrivals()
    model.output("cost", model.flows["arrival"].count * 30 / 2 + model.population.integral)
    found = averted(stochtb.simulate(model, mode="ode"), outputs="cost")
    assert found["averted"].item() == pytest.approx(15 * 4 + 2 * 2**2 / 2)


def test_pairing_cuts_the_variance_of_cases_averted_at_least_four_times():
    model = stochtb.load_model("india_inh_rif")
    settings = {"replicates": 2000, "record": ["new_cases"]}
    paired = stochtb.simulate(model, scenarios=["standard", "tb_rif_high"], seed=1, **settings)
    other = stochtb.simulate(model, scenarios=["tb_rif_high"], seed=2, **settings)
    unpaired = xr.concat([paired.isel(scenario=[0]), other], "scenario")
    with_pairs, without = (
        compare(x)["new_cases"].sel(scenario="tb_rif_high").sum("time").var()
        for x in (paired, unpaired)
    )
    assert without / with_pairs >= 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: compare(x, "mask"), "Did you mean 'masks'"),
        (lambda x: compare(x.sel(scenario="masks")), "at least two scenarios"),
        (lambda x: averted(x), "Unknown output 'new_cases'"),
        (lambda x: averted(x["cases"]), "whole result"),
        (lambda x: averted(compare(x), outputs="cases"), "these are differences"),
        (lambda x: averted(x, outputs="incidence"), "not a count"),
        (lambda x: averted(x, outputs="infectious"), "not a count"),
        (lambda x: averted(x, outputs="cases", start=2000.4), "nearest is 2000"),
        (lambda x: averted(x, outputs="cases", start=2003, stop=2001), "must be before"),
        (lambda x: averted(x, outputs="cases", level=95), "between 0 and 1"),
        (lambda x: averted(x.isel(time=-1), outputs="cases"), "two times"),
        (lambda x: averted(x.isel(time=[0, 2, 4]), outputs="cases"), "left out"),
    ],
)
def test_bad_input_is_refused(epidemic, call, message):
    with pytest.raises(InputError, match=message):
        call(stochtb.simulate(epidemic, replicates=2, seed=1))


def test_a_percent_reduction_is_of_each_runs_own_baseline():
    result = by_hand(("scenario", "replicate"), cases=[[10, 0, 40], [5, 3, 50]])
    for found in (
        compare(result, percent_reduction=True)["cases"],
        compare(result["cases"], percent_reduction=True),
    ):
        np.testing.assert_array_equal(found, [[0, np.nan, 0], [50, np.nan, -25]])
        assert (found.attrs["units"], found.attrs["difference_from"]) == ("percent", "a")
