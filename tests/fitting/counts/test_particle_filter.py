"""The filter against pomp's likelihoods, and against exact ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from count_models import ACRE, FLU, acre, flu
from scipy import stats
from scipy.special import logsumexp

import stochtb
from stochtb import InputError, Model, SimulationError, StochTBWarning, particle_filter, simulate

POMP = {"step_rule": "exponential", "seed": 1}
# From carrying the probability of every state forward
FLU_BY_DAY = [
    *(-1.890795, -2.872985, -3.724511, -4.260114, -5.242808, -5.180358, -5.057342),
    *(-5.282470, -5.801466, -5.056563, -3.960191, -3.919844, -4.073267, -3.755455),
]


def repeated(model, reports, filters, **keywords):
    """[filter, time]. Each draw has a filter of its own."""
    name, value = next((name, x.value) for name, x in model.parameters.items())
    found = particle_filter(model, reports, parameters={name: [value] * filters}, **keywords)
    return found["log_likelihood"].to_numpy()


def pooled(logs):
    return logsumexp(logs.sum(axis=1)) - np.log(len(logs))


def deaths(start=0, size=None):
    """Twelve people die off, and both the living and the deaths are reported."""
    model = Model("deaths", start=start, stop=start + 2, dt=1 / 12)
    alive = model.compartment("alive", initial=12)
    dying = model.flow("dying", alive, None, model.parameter("rate", 1.2))
    model.observe("seen", 0.5 * alive + 0.1, size=size)
    model.observe("buried", dying.count + 0.2, size=size)
    model.scenario("usual")
    model.scenario("safe", {"rate": 0})
    return model


def exactly(steps, seen, buried, size):
    """The log-likelihood of each row, and the mean number alive given it."""
    people, found = np.arange(13), []
    chance = (people == 12).astype(float)

    def of(count, mean):
        law = stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean))
        return 1 if np.isnan(count) else law.pmf(count)

    for taken, living, dead in zip(steps, seen, buried, strict=True):
        joint = chance[:, None] * stats.binom.pmf(people, people[:, None], 0.9**taken)
        joint *= of(living, 0.5 * people + 0.1) * of(dead, abs(people[:, None] - people) + 0.2)
        chance = joint.sum(axis=0) / joint.sum()
        found.append((np.log(joint.sum()), chance @ people))
    return np.transpose(found)


def test_influenza_has_its_exact_likelihood_day_by_day():
    logs = repeated(flu(), FLU, 16, **POMP)
    assert pooled(logs) == pytest.approx(-60.07817, abs=3 * 0.034 / 4)
    assert (abs(logs.mean(axis=0) - FLU_BY_DAY) < 4 * logs.std(axis=0) / 4).all()
    assert logs.sum(axis=1).std() < 1.5 * 0.034


def test_the_wrong_step_rule_shows():
    assert pooled(repeated(flu(), FLU, 4, seed=1)) == pytest.approx(-60.62, abs=0.1)


def test_influenza_with_noise_has_the_likelihood_that_pomp_finds():
    assert pooled(repeated(flu(0.3), FLU, 16, **POMP)) == pytest.approx(-61.505, abs=3 * 0.012)


@pytest.mark.slow
def test_monthly_notifications_have_the_likelihood_that_pomp_finds():
    model = acre()
    model.parameter("unused", 1)
    assert pooled(repeated(model, ACRE, 10, **POMP)) == pytest.approx(-213.050, abs=3 * 0.023)


@pytest.mark.parametrize("size", [None, 3, 1e14])
def test_uneven_and_empty_reports_of_a_state_and_a_count_are_exact(size):
    steps, seen = [3, 1, 2, 6, 2], [4, np.nan, np.nan, 1, 0]
    buried = [np.nan, 2, np.nan, 4, 0]
    reports = {"time": np.cumsum(steps) / 12, "seen": seen, "buried": buried}
    found = particle_filter(deaths(size=size), reports, particles=100_000, seed=1)
    logs, alive = exactly(steps, seen, buried, None if size == 1e14 else size)
    assert found["log_likelihood"].to_numpy() == pytest.approx(logs, abs=0.012)
    assert found["mean_alive"].to_numpy() == pytest.approx(alive, abs=0.03)
    assert found["alive"].mean().item() == pytest.approx(alive[-1], abs=0.03)
    assert found["log_likelihood"][2] == 0 and found["ess"][2] == 100_000


def test_three_particles_give_an_unbiased_likelihood():
    reports = {"time": [0.25, 0.5, 0.75], "seen": [5, 2, 3], "buried": [2, 4, 1]}
    likelihoods = np.exp(repeated(deaths(), reports, 20_000, particles=3, seed=1).sum(axis=1))
    exact = np.exp(exactly([3] * 3, reports["seen"], reports["buried"], None)[0].sum())
    assert abs(likelihoods.mean() - exact) < 3 * stats.sem(likelihoods) < 0.03 * exact


def test_the_effective_size_is_that_of_the_weights():
    means = simulate(flu(), replicates=500, stop=5, **POMP)["reported"].isel(time=-1).to_numpy()
    weights = stats.nbinom.pmf(200, 20, 20 / (20 + means))
    found = particle_filter(flu(), {"time": [5], "reported": [200]}, particles=500, **POMP)
    assert found["ess"].item() == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert found["log_likelihood"].item() == pytest.approx(np.log(weights.mean()), abs=1e-12)


def test_threads_and_record_change_nothing():
    one = particle_filter(flu(0.3), FLU, particles=20_003, threads=1, **POMP)
    for threads in (2, 5):
        assert particle_filter(flu(0.3), FLU, particles=20_003, threads=threads, **POMP).identical(
            one
        )
    kept = particle_filter(flu(0.3), FLU, particles=20_003, record=["I", "infection"], **POMP)
    assert kept["log_likelihood"].equals(one["log_likelihood"])
    assert (kept["I"].isel(time=-1) == one["I"]).all() and kept["S"].dims == ("replicate",)
    assert kept["I"].mean("replicate").to_numpy() == pytest.approx(one["mean_I"], rel=0.01)


def test_a_draw_does_not_depend_on_its_neighbours():
    draws = pd.DataFrame({"draw": [7, 3], "beta": [2.2, 2.0]})
    both, one = (
        particle_filter(flu(), FLU, particles=301, parameters=x, **POMP) for x in (draws, draws[1:])
    )
    assert both.sel(draw=[3]).equals(one)


def test_runs_continue_from_the_particles_under_any_scenario(tmp_path):
    model = deaths()
    found = particle_filter(model, {"time": [0.25, 0.5], "seen": [1, 0]}, seed=1)
    stochtb.save(found, tmp_path / "filtered.nc")
    for start in (found, found.isel(time=-1), stochtb.load(tmp_path / "filtered.nc")):
        alive = simulate(model, initial=start, stop=1, save_every=0.5, seed=2)["alive"]
        assert alive["time"].to_numpy().tolist() == [0.5, 1]
        assert (alive.sel(scenario="safe") == found["alive"]).all()
    usual = alive.sel(scenario="usual", time=1).mean()
    assert usual == pytest.approx(0.9**6 * found["alive"].mean().item(), abs=0.04)
    with pytest.raises(InputError, match=r"'alive' at 0\.5 alone"):
        simulate(model, initial=found.isel(time=0))


def test_a_filter_resumes_from_its_particles_with_their_scale():
    model, first = acre(), {name: x[:3] for name, x in ACRE.items()}
    later = {"time": ACRE["time"][3:6], "reported": [14, 10, 15]}
    whole = {name: [*first[name], *later[name]] for name in first}
    run = {"particles": 4000, "seed": 1}
    begun = particle_filter(model, first, population=500_000, **run)
    resumed = particle_filter(model, later, initial=begun, seed=1)
    once = particle_filter(model, whole, population=500_000, **run)
    assert resumed["population_scale"] == once["population_scale"] < 1
    assert resumed["log_likelihood"].to_numpy() == pytest.approx(
        once["log_likelihood"][3:], abs=0.05
    )


def test_named_scenarios_each_have_a_filter():
    found = particle_filter(
        deaths(), {"time": [1], "seen": [6]}, scenarios=["usual", "safe"], seed=1
    )
    safe = found["log_likelihood"].sel(scenario="safe").item()
    assert safe == pytest.approx(stats.poisson.logpmf(6, 6.1))
    assert found["log_likelihood"].sel(scenario="usual").item() < safe - 1


@pytest.mark.parametrize("mode", ["deterministic", "ode"])
def test_a_run_without_chance_is_its_own_particle(mode):
    found = particle_filter(deaths(), {"time": [1], "seen": [3]}, mode=mode)
    alive = 12 * (0.9**12 if mode == "deterministic" else np.exp(-1.2))
    assert found["log_likelihood"].item() == pytest.approx(stats.poisson.logpmf(3, alive / 2 + 0.1))


def test_a_report_that_nothing_explains_gives_minus_infinity_and_is_named():
    model = Model("gone", stop=3, dt=0.5)
    ill = model.compartment("ill", initial=5)
    model.pulse("cure", ill, None, share=1, at=[1])
    model.observe("seen", ill)
    with pytest.warns(StochTBWarning, match="No particle can explain the report for time 2,"):
        found = particle_filter(model, {"time": [1, 2, 3], "seen": [5, 1, 0]}, seed=1)
    logs = [stats.poisson.logpmf(5, 5), -np.inf, 0]
    assert found["log_likelihood"].to_numpy() == pytest.approx(logs)
    assert found["log_likelihood"].sum() == -np.inf and found["ess"][1] == 0


def test_a_report_that_few_particles_explain_is_finite_and_named():
    with pytest.warns(StochTBWarning, match="Fewer than 10 particles.* time 1,"):
        found = particle_filter(flu(), {"time": [1], "reported": [100_000]}, **POMP)
    assert -np.inf < found["log_likelihood"].item() < -1000


def test_each_level_has_a_column_and_a_size():
    model = Model("strains", stop=1, dt=1)
    strain = model.stratum("strain", ["ds", "mdr"])
    ill = model.compartment("ill", strata=strain, initial={"ds": 30, "mdr": 2})
    model.observe("seen", ill, size=model.parameter("k", {"ds": 5, "mdr": 1}, strata=strain))
    expected = stats.nbinom.logpmf([25, 4], [5, 1], [5 / 35, 1 / 3])
    labelled = xr.DataArray([[4, 25]], {"time": [0], "strain": ["mdr", "ds"]}, name="seen")
    for reports in ({"time": [0], "seen[mdr]": [4], "Seen[strain=ds]": [25]}, labelled):
        found = particle_filter(model, reports, particles=5, seed=1)
        assert found["log_likelihood"].item() == pytest.approx(expected.sum())
    assert found["mean_ill"].sel(strain="mdr").item() == pytest.approx(2)
    with pytest.raises(InputError, match=r"several levels.*'seen\[ds\]'"):
        particle_filter(model, {"time": [0], "seen": [29]})


def test_a_count_covers_its_period_whatever_lies_between():
    model, run = deaths(2019), {"particles": 500, "seed": 1}
    times = {"time": 2019 + np.arange(1, 5) / 4, "buried": [None, 3, None, 1]}
    expected = particle_filter(model, times, **run)["log_likelihood"].to_numpy()[[1, 3]]
    for reports, more in [
        ({"period": ["Q4 2019", "2019Q2"], "buried": [1, 3]}, {}),
        ({"time": [2019.5, 2020], "buried": [3, 1]}, {"save_every": 0.25}),
    ]:
        found = particle_filter(model, reports, **run, **more)["log_likelihood"]
        assert found["time"].to_numpy().tolist() == [2019.5, 2020]
        assert found.to_numpy() == pytest.approx(expected, abs=0.1) and found[0] == expected[0]


def test_a_date_is_an_instant_for_a_state_and_a_period_for_a_count():
    model, days = deaths(2019), ["2019-04-01", "2019-07-01"]
    for name, times in [("seen", [2019.25, 2019.5]), ("buried", [2019.5, 2019.75])]:
        found = particle_filter(model, {"date": days, name: [3, 2]}, particles=9, seed=1)
        assert found["time"].to_numpy().tolist() == times
    with pytest.raises(InputError, match="one time for a state and another for a count"):
        particle_filter(model, {"time": days, "seen": [3, 2], "buried": [3, 2]})


def test_particles_are_not_taken_for_runs():
    model, reports = deaths(), {"time": [0.25, 0.5], "seen": [4, 3]}
    found = particle_filter(model, reports, scenarios=["usual", "safe"], record=["alive"], seed=1)
    means = stochtb.summarize(found[["alive"]])["alive"].sel(statistic="mean")
    assert means.to_numpy() == pytest.approx(found["mean_alive"].to_numpy(), abs=0.02)
    assert simulate(model, initial=found, stop=1.5, seed=1)["time"][0] == 0.5
    with pytest.raises(InputError, match="no paths over time"):
        stochtb.compare(found)
    with pytest.raises(stochtb.FileError, match="made by particle_filter"):
        stochtb.rerun(found)


def test_an_output_that_is_already_there_can_be_observed(epidemic):
    epidemic.observe("cases", size=4)
    found = particle_filter(epidemic, {"period": ["2000"], "count": [900]}, mode="deterministic")
    mean = simulate(epidemic, mode="deterministic")["cases"].sel(scenario="baseline", time=2001)
    assert found["log_likelihood"].item() == pytest.approx(
        stats.nbinom.logpmf(900, 4, 4 / (4 + mean))
    )


def test_a_single_observation_takes_a_table_as_a_district_keeps_it(tmp_path):
    model = Model("arrivals", start=2020, stop=2021, dt=1 / 12)
    ill = model.compartment("ill")
    model.observe("reported", model.flow("onset", None, ill, 40).count)
    model.history(2015)
    (tmp_path / "wide.csv").write_text("Year,Q1,Q2,Q3,Q4\n2019,9,,12,8\n")
    found = particle_filter(model, tmp_path / "wide.csv", mode="deterministic")
    expected = np.nan_to_num(stats.poisson.logpmf([9, np.nan, 12, 8], 10))
    assert found["log_likelihood"].to_numpy() == pytest.approx(expected)
    assert found["period"][0] == "2019Q1"


@pytest.mark.parametrize(
    ("reports", "keywords", "facts"),
    [
        ({"time": [1, 1.25, 1.5, 1.75], "buried": [1] * 4}, {}, "time 1 .* all 1 since the start"),
        ({"time": [0.25, 0.5, 1, 1.25], "buried": [1] * 4}, {}, "time 1 .* since the row before"),
        ({"time": [0.25], "seen": [4], "burried": [1]}, {}, "not used: 'burried'"),
        ({"time": [0.25, 0.5], "seen": [4, 4]}, {"stop": 0.25}, "from time 0.5 on"),
    ],
)
def test_reports_that_may_be_misread_are_warned_of(reports, keywords, facts):
    with pytest.warns(StochTBWarning, match=facts):
        particle_filter(deaths(), reports, particles=50, seed=1, **keywords)


@pytest.mark.parametrize(
    ("reports", "keywords", "facts"),
    [
        ({"time": [0.3], "seen": [1]}, {}, "between two steps of dt=1/12"),
        ({"time": [-1], "seen": [1]}, {}, "before the run's start"),
        ({"time": [0, 1], "buried": [1, 1]}, {}, "covers no time"),
        ({"time": [1, 1], "seen": [1, 2]}, {}, "Row 2.* overlaps that of row 1"),
        ({"time": [1, None], "seen": [1, 2]}, {}, "Row 2.* is empty"),
        ({"time": [1], "seen": [1.5]}, {}, "'1.5'.* whole number"),
        ({"time": [1], "seen": [-1]}, {}, "'-1'.* at least 0"),
        ({"time": [1], "seen": [None]}, {}, "Every report"),
        ({"time": [1], "sene": [1]}, {}, "Did you mean 'sene'"),
        ({"day": [1], "seen": [1]}, {}, "no column 'time' or 'period'"),
        ({"period": ["2019Q1"], "seen": [1]}, {}, "calendar years.* starts at 0"),
        ({"time": [1], "seen": [1]}, {"particles": 0}, "particles"),
        ({"time": [1], "seen": [1]}, {"particles": 5, "replicates": 6}, "one of the two"),
        ({"time": [1], "seen": [1]}, {"particles": 2**32}, "memory"),
        ({"time": [1], "seen": [1]}, {"partcles": 5}, "partcles"),
        ({"time": [0.25], "buried": [1]}, {"save_every": 0.5}, "save_every=0.5"),
        ([1, 2], {}, "not list"),
    ],
)
def test_bad_reports_are_refused(reports, keywords, facts):
    with pytest.raises(InputError, match=facts):
        particle_filter(deaths(), reports, **keywords)


def test_a_model_must_have_a_valid_observation(epidemic):
    with pytest.raises(InputError, match="no observations"):
        particle_filter(epidemic, {"time": [2001], "cases": [1]})
    model = deaths()
    model.observe("odd", model.c.alive - 11)
    with pytest.raises(SimulationError, match=r"mean of 'odd' is -\d+ for time 1"):
        particle_filter(model, {"time": [1], "odd": [0]}, seed=1)
    with pytest.raises(SimulationError, match="size of 'reported' is -2"):
        particle_filter(flu(), FLU, parameters={"size": -2}, seed=1)
    with pytest.raises(SimulationError, match="too fast for dt=1/12"):
        particle_filter(model, {"time": [1], "seen": [0]}, parameters={"rate": 13}, seed=1)
