import numpy as np
import pytest
from runs import arrivals
from scipy import stats

import stochtb
from stochtb import InputError, visibility

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_visibility_of_poisson_counts_follows_the_skellam_distribution():
    found = visibility(arrivals(), "programme", populations=[500, 2000], replicates=10_000, seed=1)
    for population in [500, 2000]:
        row, usual = found.sel(population=population), 0.2 * population
        noise, gain = stats.skellam.ppf(0.975, usual, usual), stats.skellam(usual, 0.8 * usual)
        assert row["noise"] == pytest.approx(noise, abs=1)
        assert row["chance_visible"] == pytest.approx(gain.sf(row["noise"]), abs=0.015)
        assert row["chance_lower"] == pytest.approx(gain.sf(0), abs=0.01)
        assert row["difference"] == pytest.approx(-0.2 * usual, abs=1)
        assert row["baseline_mean"] == pytest.approx(usual, abs=1)


def test_a_scenario_that_changes_nothing_is_seen_as_often_as_the_level_allows():
    settings = {"population": 100_000, "replicates": 10_000, "seed": 1}
    found = visibility(arrivals(), "same", scenarios={"same": {}}, level=0.8, **settings)
    assert found.attrs["baseline"] == "usual"
    assert found["chance_visible"].item() == pytest.approx(0.1, abs=0.015)
    assert found["chance_lower"].item() == pytest.approx(0.5, abs=0.02)  # 0 if runs were paired


def test_a_rise_in_a_stock_is_as_visible_as_the_fall_in_its_count():
    settings = {"populations": 2000, "replicates": 4000, "seed": 1}
    found = visibility(arrivals(), "usual", baseline="programme", output="visitors", **settings)
    exact = stats.skellam.sf(stats.skellam.ppf(0.975, 320, 320), 400, 320)
    assert found["chance_visible"].item() == pytest.approx(exact, abs=0.03)


def test_the_standard_error_is_the_spread_over_seeds():
    model, settings = arrivals(), {"populations": 1000, "replicates": 300}
    found = [visibility(model, "programme", seed=seed, **settings) for seed in range(30)]
    spread = np.std([x["chance_visible"].item() for x in found], ddof=1)
    assert np.mean([x["chance_visible_mcse"] for x in found]) == pytest.approx(spread, rel=0.3)


def test_the_recorded_seed_repeats_an_analysis_with_draws_and_strata(epidemic, tmp_path):
    settings = {"parameters": {"beta": [1.8, 2.2]}, "replicates": 20, "populations": 1000}
    settings |= {"output": "infectious", "select": {"strain": "resistant"}}
    found = visibility(epidemic, "drugs", **settings)
    assert found["count"].item() == 40
    stochtb.save(found, tmp_path / "visibility.nc")
    again = visibility(epidemic, "drugs", seed=found.attrs["seed"], **settings)
    assert stochtb.load(tmp_path / "visibility.nc").identical(again)


def test_too_few_runs_to_place_the_noise_give_nan():
    found = visibility(arrivals(), "programme", replicates=1, seed=1)
    assert found["chance_visible"].isnull().all() and found["difference"].notnull().all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"baseline": "programme"}, "is the baseline"),
        ({"baseline": "usal"}, "Did you mean 'usual'"),
        ({"output": "cases"}, "Did you mean 'new_cases'"),
        ({"populations": [0]}, "whole number"),
        ({"populations": []}, "is empty"),
        ({"populations": 10, "population": 10}, "not both"),
        ({"mode": "ode"}, "Nothing is left to chance"),
        ({"replicate": 10}, "Did you mean 'replicates'"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        visibility(arrivals(), "programme", **keywords)
