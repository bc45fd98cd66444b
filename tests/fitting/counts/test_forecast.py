"""Forecasts of invented districts, whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from count_models import flu

import stochtb
from stochtb import InputError, Model, StochTBWarning, forecast

QUARTERS = pd.period_range("2019Q1", periods=28, freq="Q").astype(str)
SEASON = np.array([1.2, 1, 0.8, 1 / 0.96])


@pytest.fixture(scope="module")
def model():
    """400 notifications a year for each 100,000 people in 2025, falling by 10% a year."""
    model = Model("falling", start=2025, stop=2030)
    people = model.compartment("people", initial=100_000)
    found = model.parameter("found", 1, role="lever")
    begins = model.parameter("begins", 2025, role="lever")
    push = 1 + (found - 1) * stochtb.where(model.time >= begins + 0.5, 1, 0)
    rate = 0.004 * stochtb.exp(-0.1 * (model.time - 2025)) * push
    model.output("notified_cases", model.flow("notifying", people, people, rate).count)
    model.history(2000)
    model.scenario("usual")
    model.scenario("search", {"found": 1.5})
    return model


def expected(size=28):
    """For 500,000 people at twice the model's level."""
    ends = np.exp(-0.1 * (np.arange(size + 1) / 4 - 6))
    return 2 * 2000 * -np.diff(ends) / 0.1 * np.resize(SEASON, size)


def table(counts):
    return pd.DataFrame({"period": QUARTERS[: len(counts)], "count": counts})


@pytest.fixture(scope="module")
def counts():
    return np.random.default_rng(1).poisson(expected(24)).astype(float)


@pytest.fixture(scope="module")
def outlook(model, counts):
    return forecast(model, table(counts), population=500_000, seed=1)


def test_it_finds_the_level_and_the_season_and_follows_the_models_trend(outlook):
    runs = outlook["forecast"]
    assert runs.dims == ("replicate", "time") and runs.dtype == np.int64
    assert runs["time"].to_numpy().tolist() == [2025.25, 2025.5, 2025.75, 2026]
    assert runs["period"].to_numpy().tolist() == ["2025Q1", "2025Q2", "2025Q3", "2025Q4"]
    assert runs.median("replicate").to_numpy() == pytest.approx(expected()[24:], rel=0.03)
    assert (runs.std("replicate") > expected()[24:] ** 0.5).all()
    assert outlook["level"].median() == pytest.approx(2, rel=0.03)
    assert outlook["season"].median("replicate").to_numpy() == pytest.approx(SEASON, abs=0.03)
    assert outlook.attrs["model_change"] == pytest.approx(np.expm1(-0.1))
    assert outlook["extra_variation"].median() < 0.03


def test_a_period_is_judged_by_those_before_it_alone(model, counts, outlook):
    changed = np.r_[counts[:20], 0.75 * counts[20] // 1, counts[21:]]
    other = forecast(model, table(changed), population=500_000, seed=2)
    assert other["expected"][:21].equals(outlook["expected"][:21])
    assert other["p_value"][20] < 0.001 < outlook["p_value"][20]
    cut = forecast(model, table(changed), population=500_000, seed=2, until="2023Q4")
    assert cut["p_value"].equals(outlook["p_value"][:20]) and cut["period"][0] == "2024Q1"


@pytest.mark.filterwarnings("ignore:There is a count of 0")
@pytest.mark.parametrize("slip", [np.nan, 0, 15_000])
def test_one_empty_or_absurd_count_hardly_moves_the_forecast(model, counts, outlook, slip):
    other = forecast(model, table(np.r_[counts[:21], slip, counts[22:]]), population=5e5, seed=1)
    medians = [x["forecast"].median("replicate").to_numpy() for x in (other, outlook)]
    assert medians[0] == pytest.approx(medians[1], rel=0.02)
    assert np.isnan(other["p_value"][21]) if np.isnan(slip) else other["p_value"][21] < 1e-6


def test_a_lasting_change_is_followed(model, counts):
    moved = np.r_[counts[:18], (1.5 * counts[18:]).round()]
    total = forecast(model, table(moved), population=5e5, seed=1)["forecast"].sum("time")
    assert total.median() == pytest.approx(1.5 * expected()[24:].sum(), rel=0.06)


@pytest.mark.parametrize(("factor", "periods"), [(10, 2), (0.05, 4), (0.3, 2), (10, 20)])
def test_an_abrupt_change_is_followed_once_a_second_count_bears_it_out(
    model, counts, factor, periods
):
    moved = np.r_[counts[:-periods], (factor * counts[-periods:]).round()]
    with pytest.warns(StochTBWarning, match=f"abruptly in {QUARTERS[24 - periods]}"):
        runs = forecast(model, table(moved), population=5e5 * factor, seed=1)["forecast"]
    low, median, high = runs.sum("time").quantile([0.025, 0.5, 0.975])
    truth = factor * expected()[24:].sum()
    assert (
        median == pytest.approx(truth, rel=0.06) and 0.7 * truth < low < truth < high < 1.4 * truth
    )


def test_an_extreme_last_count_and_a_run_of_zeros_are_warned_of(model, counts):
    with pytest.warns(StochTBWarning, match="last count, 9,000 in 2024Q4, is so far out"):
        forecast(model, table(np.r_[counts[:-1], 9000]), population=5e5, seed=1)
    with pytest.warns(StochTBWarning) as caught:
        runs = forecast(model, table(np.r_[counts[:16], [0] * 8]), population=5e5, seed=1)[
            "forecast"
        ]
    assert "count of 0 for 2023Q1" in str(caught[0].message) and runs.quantile(0.975) < 5


def test_scenarios_are_paired_and_begin_after_the_last_count(model):
    counts = table(np.random.default_rng(1).poisson(expected()))
    runs = forecast(model, counts, population=5e5, scenarios=["usual", "search"], seed=1)[
        "forecast"
    ]
    ratios = runs.sel(scenario="search") / runs.sel(scenario="usual")
    assert ratios.mean("replicate").to_numpy() == pytest.approx([1, 1, 1.5, 1.5], abs=0.003)
    assert ratios.std("replicate").max() < 0.04
    with pytest.warns(StochTBWarning, match="scenarios act only from the model's start, 2025"):
        forecast(model, counts[:16], population=5e5, scenarios=["usual"], seed=1)


def test_months_after_quarters_are_forecast_as_months(model, counts):
    months = pd.DataFrame({"period": ["2024-10", "2024-11", "2024-12"], "count": counts[23] // 3})
    people = pd.DataFrame({"year": [2019, 2024, 2030], "population": [1, 500_000, 2]})
    found = forecast(
        model, pd.concat([table(counts[:23]), months]), population=people, years=0.5, seed=1
    )
    assert found["period"].to_numpy().tolist() == [f"2025-0{x}" for x in range(1, 7)]
    assert found["forecast"].sum("time").median() == pytest.approx(
        expected()[24:26].sum(), rel=0.04
    )
    assert found.attrs["population"] == pytest.approx(500_000)


@pytest.mark.slow
def test_about_one_ordinary_quarter_in_twenty_is_unusual(model):
    rng, unusual, covered = np.random.default_rng(1), [], []
    for _ in range(60):
        size = rng.choice([1e9, 200, 40])
        counts = rng.poisson(expected() / rng.choice([2, 20]) * rng.gamma(size, 1 / size, 28))
        found = forecast(model, table(counts[:24]), population=1e5, replicates=1000, seed=1)
        low, high = found["forecast"].quantile([0.05, 0.95], "replicate").to_numpy()
        unusual.append(found["p_value"][8:] < 0.05)
        covered.append((low <= counts[24:]) & (counts[24:] <= high))
    assert 0.03 < np.mean(unusual) < 0.07 and 0.85 < np.mean(covered) < 0.98


@pytest.mark.filterwarnings("ignore:There are counts for only")
@pytest.mark.parametrize("counts", [[0] * 12, [0, 1, 0, 0, 2, 0, 0, 1], [3]])
def test_a_handful_of_cases_gives_a_handful(model, counts):
    with pytest.warns(StochTBWarning, match="times the model's 'notified_cases' for 50,000"):
        runs = forecast(model, table(counts), population=50_000, seed=1)["forecast"]
    assert runs.median() <= max(counts) and runs.quantile(0.95) <= 3 * max(counts) + 1


def test_a_short_series_is_warned_of(model, counts):
    with pytest.warns(StochTBWarning, match="counts for only 5 quarters"):
        forecast(model, table(counts[:5]), population=5e5, seed=1)


@pytest.mark.parametrize(
    ("keywords", "facts"),
    [
        ({"output": "people"}, "'people' is a rate or a state.* notified_cases"),
        ({"output": "notified"}, "Did you mean 'notified_cases'"),
        ({"years": 0}, "years"),
        ({"population": -5}, "population"),
        ({"until": "last year"}, "until must be a period"),
        ({"until": 2018}, "begin with 2019Q1"),
        ({"scenarios": ["serch"]}, "Did you mean 'search'"),
        ({"parameters": {"found": [1, 2]}}, "is an array"),
    ],
)
def test_bad_arguments_are_refused(model, counts, keywords, facts):
    with pytest.raises(InputError, match=facts):
        forecast(model, table(counts), **keywords)


def test_a_model_that_does_not_suit_is_refused(model, counts, epidemic):
    with pytest.raises(InputError, match=r"no output 'notified_cases'.* cases"):
        forecast(epidemic, table(counts))
    with pytest.raises(InputError, match="begin with 1999Q1, before the model has a state"):
        forecast(model, {"1999Q1": 5, "1999Q2": 6})
    with pytest.raises(InputError, match="starts at 0"):
        forecast(flu(), table(counts))
