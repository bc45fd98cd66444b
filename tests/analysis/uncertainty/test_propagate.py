"""Running many draws, and the account of those that are lost."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stochtb
from stochtb import InputError, Model, SimulationError, propagate, simulate

# At equilibrium there are 1000, 4000, -, 500 and 250 people. The third is too fast for dt.
DRAWS = {"outflow": [0.1, 0.025, 50, 0.2, 0.4]}
KEEP = {"people": (200, 1500)}


@pytest.fixture
def town():
    model = Model("town", stop=2, dt=1 / 12)
    people = model.compartment("people", initial=1)
    model.flow("arrival", None, people, rate=model.parameter("inflow", 100))
    model.flow("exit", people, None, rate=model.parameter("outflow", 0.1))
    model.output("double", 2 * people)
    model.scenario("open")
    model.scenario("closed", {"inflow": 0})
    model.history(equilibrium=True)
    return model


def test_every_draw_is_kept_rejected_or_failed_with_its_reason(town):
    with pytest.warns(UserWarning, match="Kept 2 of 5 draws. 2 did not pass.* 1 could not run"):
        result = propagate(town, DRAWS, keep=KEEP, mode="ode", dt=town.dt, record=["double"])
    assert result["draw"].values.tolist() == [0, 3]
    assert list(result) == ["double"]
    counts = [result.attrs[f"draws_{x}"] for x in ("tried", "kept", "rejected", "failed")]
    assert counts == [5, 2, 2, 1]
    reasons = json.loads(result.attrs["dropped_draws"])
    assert "ends at 4000 in scenario 'open'" in reasons["1"]
    assert "too fast" in reasons["2"]
    assert f"ends at {250 * np.exp(-0.8):.6g} in scenario 'closed'" in reasons["4"]


@pytest.mark.filterwarnings("ignore:Kept")
@pytest.mark.parametrize("history", ["rerun", "base"])
def test_what_is_kept_can_be_saved_loaded_and_rerun(town, tmp_path, history):
    draws = xr.Dataset({"outflow": ("draw", DRAWS["outflow"])}, {"draw": [9, 4, 7, 2, 30]})
    settings = {"replicates": 4, "seed": 1, "population": 900, "history": history}
    result = propagate(town, draws, keep={"people": (500, np.inf)}, **settings)
    assert result["draw"].values.tolist() == [9, 4, 2]
    stochtb.save(result, tmp_path / "kept.nc")
    assert stochtb.load(tmp_path / "kept.nc").identical(result)
    assert stochtb.rerun(tmp_path / "kept.nc").equals(result)


@pytest.mark.filterwarnings("error")
def test_with_nothing_lost_it_is_simulate_and_silent(epidemic):
    table = pd.DataFrame({"beta": [1.5, 2.5], "cure": [1.0, 1.2]})
    settings = {"replicates": 3, "seed": 1}
    assert propagate(epidemic, table, **settings).equals(
        simulate(epidemic, parameters=table, **settings)
    )


def test_the_base_history_starts_every_draw_from_the_state_of_the_base_values(town):
    rates = np.array([0.05, 0.2])
    settings = {"mode": "ode", "scenarios": ["open"], "parameters": {"inflow": 50}}
    base, rerun = (
        propagate(town, {"outflow": rates}, history=x, **settings)["people"].values[0, :, -1]
        for x in ("base", "rerun")
    )
    np.testing.assert_allclose(rerun, 50 / rates)
    np.testing.assert_allclose(base, 50 / rates + (500 - 50 / rates) * np.exp(-2 * rates))


def test_a_draw_whose_history_fails_is_counted(town):
    with pytest.warns(UserWarning, match="1 could not run, such as draw 1.*in the history"):
        result = propagate(town, {"outflow": [0.1, -1]}, mode="deterministic")
    assert result["draw"].values.tolist() == [0]


def test_losing_every_draw_is_an_error(town):
    with pytest.raises(SimulationError, match="No draw is left"):
        propagate(town, DRAWS, keep={"people": (0, 1)}, mode="ode")


def india_analysis(size, scheme, mode):
    india = stochtb.load_model("india_inh_rif")
    with pytest.warns(UserWarning, match="did not pass"):
        return propagate(
            india,
            stochtb.sample(india, size, seed=1, scheme=scheme),
            keep={"incidence_new": (90.5, 362)},
            history="base",
            mode=mode,
            scenarios=["tb_only_high", "tb_rif_high", "tb_rif_inh_high"],
            record=["mdr_share_total", "inh_share_total"],
        )


def test_the_india_analysis_agrees_with_an_independent_one_of_400_draws():
    """That one kept 294, and gave 15 to 49% for the fall in the MDR share with a RIF test."""
    result = india_analysis(2000, "beta_gamma", "deterministic")
    assert result.sizes["draw"] / 2000 == pytest.approx(294 / 400, abs=0.045)  # 2 standard errors
    share = result["mdr_share_total"].values[..., -1]
    fall = 1 - share[1] / share[0]
    # Of 294 draws, the share beyond a 2.5th percentile has a standard error of 0.009.
    assert [np.mean(fall < 0.15), np.mean(fall > 0.49)] == pytest.approx([0.025] * 2, abs=0.027)


def test_the_narrow_india_analysis_agrees_with_an_independent_one_of_3000_draws():
    result = india_analysis(6000, "beta_gamma_narrow", "ode")
    mdr, inh = (result[f"{strain}_share_total"].values[..., -1] for strain in ("mdr", "inh"))
    falls = 100 * (1 - np.array([mdr[1] / mdr[0], mdr[2] / mdr[1], inh[2] / inh[1]]))
    low, high = np.array([[14.6, 3.6, -8.2], [45.9, 8.1, 17.8]])[..., None]
    # The two samples' shares beyond a 2.5th percentile differ by a standard error of 0.004.
    beyond = [(falls < low).mean(axis=1), (falls > high).mean(axis=1)]
    np.testing.assert_allclose(beyond, 0.025, atol=0.012)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"keep": {"peple": (0, 1)}}, "Did you mean 'people'"),
        ({"keep": {"people": (2, 1)}}, r"\(low, high\)"),
        ({"keep": ["people"]}, "keep takes"),
        ({"history": "bse"}, "Did you mean 'base'"),
        ({"replicate": 3}, "Did you mean 'replicates'"),
        ({"parameters": {"outflow": 1}}, "in both"),
        ({"parameters": {"inflow": [1, 2]}}, "is an array"),
        ({"draws": 5}, "draws takes"),
        ({"draws": {"outflow": 1}}, "for each draw"),
        ({"draws": {"outflow": [1, np.nan]}}, "finite"),
        ({"draws": {"outflow": [1], "inflow": [1, 2]}}, "equally long"),
        ({"draws": {"outflw": [1]}}, "Did you mean 'outflow'"),
    ],
)
def test_bad_input_is_refused(town, keywords, message):
    with pytest.raises(InputError, match=message):
        propagate(town, **{"draws": DRAWS} | keywords)
