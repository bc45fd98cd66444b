"""A replicate's path depends on the seed, its draw and its number, and on nothing else."""

import numpy as np
import pytest
import xarray as xr

import stochtb
from stochtb import Model, Schedule, simulate

STOCKS = ["susceptible", "infectious", "recovered"]
FLOWS = ["infection", "recovery", "death", "birth", "visit"]


def stocks(result):
    return result[STOCKS].reset_coords(drop=True)


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_the_number_of_threads_changes_nothing(epidemic, threads):
    alone = simulate(epidemic, replicates=700, seed=1, threads=1)
    xr.testing.assert_equal(simulate(epidemic, replicates=700, seed=1, threads=threads), alone)


@pytest.mark.parametrize("name", [*STOCKS, *FLOWS, "cases"])
def test_what_else_is_recorded_changes_nothing(epidemic, name):
    everything = simulate(epidemic, seed=1, record=[*STOCKS, *FLOWS, "cases", "incidence"])
    xr.testing.assert_equal(simulate(epidemic, seed=1, record=[name])[name], everything[name])


@pytest.mark.parametrize("save_every", [1 / 12, 1 / 2, 1])
def test_how_often_the_state_is_saved_changes_nothing(epidemic, save_every):
    seldom = simulate(epidemic, seed=1, save_every=2)
    often = simulate(epidemic, seed=1, save_every=save_every)
    xr.testing.assert_equal(stocks(often.sel(time=seldom["time"])), stocks(seldom))
    xr.testing.assert_equal(often["cases"].sum("time"), seldom["cases"].sum("time"))


@pytest.mark.parametrize("replicates", [1, 7, 129, 257])
@pytest.mark.parametrize("population", [300, 10_000, 10**9])
def test_the_other_replicates_change_nothing(epidemic, replicates, population):
    many = simulate(epidemic, replicates=400, population=population, seed=1)
    few = simulate(epidemic, replicates=replicates, population=population, seed=1)
    xr.testing.assert_equal(few, many.isel(replicate=slice(replicates)))


@pytest.mark.parametrize("names", [["masks"], ["drugs", "baseline"]])
def test_the_other_scenarios_and_their_order_change_nothing(epidemic, names):
    every = simulate(epidemic, seed=1)
    xr.testing.assert_equal(simulate(epidemic, scenarios=names, seed=1), every.sel(scenario=names))


def test_a_neighbours_schedule_or_zero_rate_changes_nothing(epidemic):
    others = {"ramp": {"beta": Schedule({2000: 0, 2002: 9})}, "none": {"cure": 0}, "baseline": {}}
    alone = simulate(epidemic, scenarios=["baseline"], seed=1)
    among = simulate(epidemic, scenarios=others, seed=1)
    xr.testing.assert_equal(among.sel(scenario=["baseline"]), alone)


def test_the_other_draws_change_nothing(epidemic):
    few = simulate(epidemic, parameters={"beta": [1.0, 2.0]}, replicates=50, seed=1)
    many = simulate(epidemic, parameters={"beta": [9.0, 2.0, 0.0, 5.0]}, replicates=70, seed=1)
    xr.testing.assert_equal(many.isel(draw=1, replicate=slice(50)), few.isel(draw=1))


@pytest.mark.filterwarnings("ignore:The flow 'arrival' leads to every level")
def test_replicates_draws_steps_compartments_and_seeds_are_uncorrelated():
    model = Model("arrivals", stop=2, dt=1)
    towns = model.compartment("town", strata=model.stratum("place", ["north", "south"]))
    model.flow("arrival", None, towns, rate=model.parameter("inflow", 5))
    settings = {"parameters": {"inflow": [5, 5]}, "replicates": 8000, "record": ["arrival"]}
    counts = xr.concat([simulate(model, seed=s, **settings)["arrival"] for s in (0, 1)], "seed")
    counts = counts.isel(time=[1, 2]).transpose(..., "replicate").values.reshape(-1, 8000)
    correlation = np.corrcoef(np.vstack([counts[:, ::2], counts[:, 1::2]]))
    assert abs(correlation - np.eye(32)).max() < 4.5 / np.sqrt(4000)


@pytest.mark.parametrize("mode", ["stochastic", "deterministic", "ode"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"parameters": {"beta": [1.5, 2.5]}},
        {"parameters": {"beta": Schedule({2000: 1, 2003: 3})}},
        {"step_rule": "exponential", "dt": 0.1},
    ],
    ids=["plain", "draws", "schedule", "exponential"],
)
def test_going_on_from_a_slice_gives_the_same_path(epidemic, mode, settings):
    settings = {"mode": mode, "seed": 1, "save_every": 0.5, **settings}
    whole = simulate(epidemic, **settings)
    first = simulate(epidemic, stop=2001.5, **settings)
    rest = simulate(epidemic, initial=first.sel(time=2001.5), **settings)
    xr.testing.assert_allclose(stocks(rest), stocks(whole.sel(time=rest["time"])), rtol=1e-12)
    later = {"time": slice(2002, None)}
    xr.testing.assert_allclose(rest.sel(later), whole.sel(later), rtol=1e-12)
    assert rest["time"][0] == 2001.5


def test_going_on_keeps_the_births_of_a_scaled_population(epidemic):
    whole = simulate(epidemic, population=500, seed=1)
    rest = simulate(epidemic, initial=whole.sel(time=2002), seed=1)
    xr.testing.assert_equal(stocks(rest), stocks(whole.sel(time=slice(2002, None))))


@pytest.mark.parametrize(
    "part",
    [
        {"replicate": [3, 150, 17]},
        {"replicate": [150]},
        {"scenario": ["masks"]},
        {"scenario": "masks"},
        {"scenario": "drugs", "replicate": slice(120, 140)},
    ],
    ids=str,
)
def test_going_on_from_part_of_a_slice_gives_that_part_of_the_path(epidemic, part):
    whole = simulate(epidemic, replicates=200, seed=1)
    rest = simulate(epidemic, initial=whole.sel(time=2002).sel(part), seed=1)
    expected = whole.sel(time=slice(2002, None)).sel(part)
    xr.testing.assert_equal(stocks(rest.sel(part)), stocks(expected))


def test_one_state_starts_many_replicates_or_goes_on_as_itself(epidemic):
    path = simulate(epidemic, scenarios=["masks"], replicates=200, seed=1).sel(replicate=150)
    settings = {"initial": path.sel(time=2002), "scenarios": ["masks"], "seed": 1}
    itself = simulate(epidemic, replicates=1, **settings).sel(replicate=150)
    xr.testing.assert_equal(stocks(itself), stocks(path.sel(time=slice(2002, None))))
    spread = simulate(epidemic, replicates=50, **settings)["susceptible"].std("replicate")
    assert spread.sel(time=2002) == 0
    assert spread.sel(time=2003) > 0


@pytest.mark.parametrize("draw", [[2, 0], [1], 2], ids=str)
def test_going_on_from_some_draws_gives_their_paths(epidemic, draw):
    whole = simulate(epidemic, parameters={"beta": [1.5, 2, 2.5]}, replicates=5, seed=1)
    state = whole.sel(time=2002, draw=draw)
    rest = simulate(epidemic, initial=state, parameters={"beta": state["beta"].values}, seed=1)
    xr.testing.assert_equal(stocks(rest), stocks(whole.sel(time=slice(2002, None), draw=draw)))


def test_going_on_from_a_saved_file_gives_the_same_path(epidemic, tmp_path):
    stochtb.save(simulate(epidemic, stop=2002, seed=1), tmp_path / "first.nc")
    rest = simulate(epidemic, initial=stochtb.load(tmp_path / "first.nc").isel(time=-1), seed=1)
    whole = simulate(epidemic, seed=1)
    xr.testing.assert_equal(stocks(rest), stocks(whole.sel(time=slice(2002, None))))


def test_scenarios_are_identical_until_they_differ(epidemic):
    late = {"beta": Schedule({2000: 2.0, 2002: 1.0}, between="step")}
    result = stocks(simulate(epidemic, scenarios={"baseline": {}, "late": late}, seed=1))
    baseline, changed = (result.isel(scenario=i, drop=True) for i in (0, 1))
    xr.testing.assert_equal(baseline.sel(time=slice(2002)), changed.sel(time=slice(2002)))
    assert not baseline.sel(time=2003).equals(changed.sel(time=2003))


def test_pairing_cuts_the_variance_of_a_difference_at_least_fourfold():
    model = stochtb.load_model("india_inh_rif")
    scenarios = ["tb_only_high", "tb_rif_high"]
    result = simulate(model, scenarios=scenarios, replicates=1000, record=["new_cases"], seed=1)
    cases = result["new_cases"].sum([d for d in result.dims if d not in ("scenario", "replicate")])
    unpaired = cases.var("replicate").sum()
    assert unpaired / cases.diff("scenario").var() > 4


def test_every_non_negative_integer_is_a_seed_of_its_own(epidemic):
    seeds = [0, 1, 2**32, 2**32 + 1, 2**63, 2**64 - 1, 2**64, 2**64 + 1, 2**128, 10**100]
    results = [simulate(epidemic, replicates=3, seed=seed) for seed in seeds]
    assert [int(result.attrs["seed"]) for result in results] == seeds
    assert len({result["susceptible"].values.tobytes() for result in results}) == len(seeds)
    xr.testing.assert_identical(simulate(epidemic, replicates=3, seed=np.uint8(1)), results[1])


def test_a_drawn_seed_is_new_each_time_and_reproduces_its_run(epidemic, tmp_path):
    first, second = simulate(epidemic), simulate(epidemic)
    assert not first.equals(second)
    xr.testing.assert_equal(simulate(epidemic, seed=int(first.attrs["seed"])), first)
    stochtb.save(first, tmp_path / "first.nc")
    xr.testing.assert_equal(stochtb.rerun(tmp_path / "first.nc"), first)
