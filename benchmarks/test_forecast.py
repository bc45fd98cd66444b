"""How well and how quickly `forecast` does, on Brazil's states and on invented districts."""

import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from country_checks import DATA, WHO
from scipy import optimize, stats

import stochtb

pytestmark = pytest.mark.skipif(not WHO.exists(), reason="needs WHO's files and Brazil's counts")
CASES = DATA / "counts" / "brazil_states_monthly_case_data.csv"
PEOPLE = DATA / "counts" / "brazil_states_population_data.csv"
COLUMNS = {"period": "diag.ym", "count": "new.cases", "district": "uf_numero"}
QUANTILES = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
ORIGINS = range(36, 73, 3)  # months of counts
# The best score of a seasonal naive forecast, a negative binomial level and R's `ets`
BEST = {"Acre": (12, 5.84), "Roraima": (14, 3.79), "Amapá": (16, 3.71)}
PRIORS_CHOSEN_ON = [11, 15, 21, 23, 25, 27, 29, 32, 35, 42, 50, 52]
OTHERS = [13, 17, 22, 24, 26, 28, 31, 33, 41, 43, 51, 53]


@cache
def country(name, until):
    warnings.simplefilter("ignore", stochtb.StochTBWarning)
    return stochtb.fit_country(name, WHO, until=until, threads=1)


def in_parallel(function, *arguments):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return np.array(list(pool.map(function, *arguments)))


def scored(quantiles, counts):
    """The weighted interval score, and the coverage of the 90% interval."""
    gaps, levels = counts - quantiles, QUANTILES[:, None]
    inside = (quantiles[2] <= counts) & (counts <= quantiles[-3])
    return 2 * np.maximum(levels * gaps, (levels - 1) * gaps).mean(), inside.mean()


def level_baseline(past):
    """Negative binomial about the last year's mean, with a size from the last two years."""
    years = past[-24:].reshape(2, 12)
    means = years.mean(axis=1, keepdims=True)

    def misfit(log_size):
        return -stats.nbinom.logpmf(
            years, np.exp(log_size), 1 / (1 + means / np.exp(log_size))
        ).sum()

    size = np.exp(optimize.minimize_scalar(misfit, bounds=(0, 12), method="bounded").x)
    size = 1 / (1 / size + (1 / means[1] + 1 / size) / 12)
    return stats.nbinom.ppf(QUANTILES[:, None], size, size / (size + means[1]))


def back_test(state, hindsight=False):
    """[origin, (score, coverage, the baseline's two)]. WHO publishes a year late in the next."""
    table = stochtb.read_counts(CASES, district=state, columns=COLUMNS)
    people = pd.read_csv(PEOPLE).query(f"uf_numero == {state}").set_index("year")["population"]
    counts, found = table["count"].to_numpy(), []
    for origin in ORIGINS:
        year, later = 2015 + origin // 12, counts[origin : origin + 12]
        model = country("Brazil", None if hindsight else year - 2)
        outlook = stochtb.forecast(model, table[:origin], population=people[year - 1], seed=origin)
        own = np.quantile(outlook["forecast"], QUANTILES, axis=0)
        found.append([*scored(own, later), *scored(level_baseline(counts[:origin]), later)])
    return found


@pytest.mark.parametrize("hindsight", [False, True])
def test_three_small_states_against_the_best_baseline(report, hindsight):
    codes, best = zip(*BEST.values(), strict=True)
    scores, coverages, *_ = in_parallel(back_test, codes, [hindsight] * 3).mean(axis=1).T
    name = "forecast: three states" + ", with Brazil fitted to 2024" * hindsight
    detail = ", ".join(
        f"{x} {y:.2f} and {z:.1%}" for x, y, z in zip(BEST, scores, coverages, strict=True)
    )
    report(f"{name}, coverage", 100 * coverages.mean(), "%", at_least=85, under=95)
    report(f"{name}, score", scores.mean() / np.mean(best), "×", under=1, detail=detail)


@pytest.mark.parametrize(("name", "states"), [("chosen on", PRIORS_CHOSEN_ON), ("other", OTHERS)])
def test_the_other_states_against_a_negative_binomial_level(report, name, states):
    found = in_parallel(back_test, states)
    for when, rows in [("", slice(None)), (", to the end of 2019", slice(5))]:
        score, coverage, baseline, covered = found[:, rows].mean(axis=1).T
        ratios = score / baseline
        detail = (
            f"{ratios.min():.2f} to {ratios.max():.2f}; coverage {coverage.mean():.1%} "
            f"({coverage.min():.0%} to {coverage.max():.0%}), baseline's {covered.mean():.1%}"
        )
        report(f"forecast: {name} states{when}", ratios.mean(), "×", under=1, detail=detail)


def invented(seed, months):
    """The shares of two years' periods that are called unusual, and of the next year's covered."""
    model, rng = country("Kenya", None), np.random.default_rng([seed, months])
    people = round(np.exp(rng.uniform(np.log(1e5), np.log(3e6))))
    span = {"start": 2019, "stop": 2026, "save_every": months / 12, "record": ["notified_cases"]}
    run = {"scenarios": ["status_quo"], "population": people, **span}
    if seed % 4:
        mean = stochtb.simulate(model, mode="ode", **run)["notified_cases"].to_numpy().ravel()[1:]
        times = np.arange(len(mean)) * months / 12
        if seed % 4 == 3:
            mean = mean.mean() * np.exp(rng.normal(0, 0.03) * times)
        mean = (
            mean
            * rng.lognormal(0, 0.4)
            * (1 + rng.uniform(0, 0.25) * np.cos(2 * np.pi * (times - rng.random())))
        )
        if seed % 4 == 2:
            size, drift = 1 / rng.uniform(0.03, 0.2) ** 2, rng.uniform(0, 0.1)
            mean *= rng.gamma(size, 1 / size, len(mean))
            mean *= np.exp(rng.normal(0, drift * (months / 12) ** 0.5, len(mean)).cumsum())
        counts = rng.poisson(mean)
    else:
        result = stochtb.simulate(model, replicates=1, seed=seed, threads=1, **run)
        counts = result["notified_cases"].to_numpy().ravel()[1:]
    periods = pd.period_range("2019-01", periods=len(counts), freq={1: "M", 3: "Q"}[months])
    year = 12 // months
    outlook = stochtb.forecast(
        model, pd.Series(counts, periods)[:-year], population=people, seed=seed
    )
    covered = scored(np.quantile(outlook["forecast"], QUANTILES, axis=0), counts[-year:])[1]
    return (outlook["p_value"][-2 * year :] < 0.05).mean().item(), covered


@pytest.mark.parametrize(("months", "districts"), [(3, 800), (1, 200)])
def test_one_ordinary_period_in_twenty_is_called_unusual(report, months, districts):
    found = 100 * in_parallel(invented, range(districts), [months] * districts)
    kinds = ["the model's own runs", "seasonal", "seasonal, noisy and drifting", "own trend"]
    detail = "; ".join(
        "{}: {:.1f}%, {:.0f}% covered".format(kind, *found[i::4].mean(axis=0))
        for i, kind in enumerate(kinds)
    )
    name = f"forecast: ordinary periods of {months} months that are unusual"
    report(name, found[:, 0].mean(), "%", at_least=3.5, under=6.5, detail=detail)


@pytest.mark.filterwarnings("ignore::stochtb.StochTBWarning")
def test_a_forecast_of_seven_years_of_months_as_a_whole_process(fastest, report, tmp_path):
    stochtb.fit_country("Brazil", WHO).save(tmp_path / "brazil.model.json")
    flags = [x for part, header in COLUMNS.items() for x in (f"--{part}-column", header)]
    command = [sys.executable, "-m", "stochtb", "forecast", CASES, "--district", "12", *flags]
    command += ["--model", "brazil.model.json", "--population", PEOPLE]
    seconds = fastest(
        lambda: subprocess.run(command, cwd=tmp_path, check=True, capture_output=True), rounds=3
    )
    report("forecast: the command, with its page", seconds, "s", under=15)
