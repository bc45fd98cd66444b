"""Files written by a release open whole, and give the numbers that they did."""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from commands import invoke
from program import TARGETS, district

import stochtb

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
RELEASE = Path(__file__).parent / "v0_1"
RESULTS = ["stochastic", "deterministic", "ode", "streamed", "continued", "propagated"]
HELD = stochtb.Schedule({2000: 0.1, 2003: 0.2})
# Their numbers come from random streams, which may change between releases.
RANDOM_STUDIES = {"bayesian", "starter", "stochastic"}


def plain(name):
    """The file as xarray reads it, without stochtb."""
    return xr.load_dataset(RELEASE / f"{name}.nc", decode_times=False, decode_timedelta=False)


def call(*arguments):
    return invoke(arguments).stdout


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(name, lazy):
    with stochtb.load(RELEASE / f"{name}.nc", lazy=lazy) as result:
        assert result.attrs["stochtb_version"] == "0.1.0"
        xr.testing.assert_identical(result, plain(name))
        assert result["new_cases"].dtype == plain(name)["new_cases"].dtype


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_runs_again_from_its_own_model_and_settings(name):
    saved = plain(name)
    drawn = "random_stream" in saved.attrs
    differs = pytest.warns(stochtb.StochTBWarning, match=r"stream.*install stochtb 0\.1\.0")
    with differs if drawn else nullcontext():
        again = stochtb.rerun(RELEASE / f"{name}.nc")
    then, now = (json.loads(x.attrs["settings"]) for x in (saved, again))
    assert {key: now[key] for key in then} == then
    assert again.sizes == saved.sizes
    if not drawn:
        xr.testing.assert_allclose(again, saved, rtol=1e-9)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_can_be_analysed_and_reported(name, tmp_path):
    path, cases = RELEASE / f"{name}.nc", plain(name)["new_cases"].sum("time")
    expected = (cases.sel(scenario="usual") - cases.sel(scenario="campaign")).mean().item()
    averted = stochtb.averted(stochtb.load(path), outputs="new_cases")["averted"].item()
    assert averted == pytest.approx(expected)
    call("report", path, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    origin = "Set for this run" if name == "propagated" else "Published"  # There it is drawn.
    assert "Levers for the scenarios" in page and f"<summary>{origin}: " in page


def test_the_levers_of_a_saved_model_are_still_left_alone(tmp_path):
    call("analyse", "one_way", RELEASE / "deterministic.nc", "-o", tmp_path / "ends.csv")
    varied = pd.read_csv(tmp_path / "ends.csv")["parameter"].unique().tolist()
    assert varied == ["beta", "cure_sensitive", "cure_mdr", "death"]


def assert_frame_is_whole(frame, saved, prefix):
    columns = {name.removeprefix(prefix): x for name, x in saved.items() if name.startswith(prefix)}
    assert len(columns) >= 4
    for name, values in columns.items():
        np.testing.assert_array_equal(frame[name].tolist(), values.to_numpy().tolist())


def test_a_least_squares_fit_opens_whole_and_is_found_again():
    fit, saved = stochtb.load_fit(RELEASE / "least_squares_fit.nc"), plain("least_squares_fit")
    assert fit.parameters == {"death": HELD, "beta": saved["parameter_fitted"].item()}
    assert (fit.model, fit.options, fit.problems) == ("district", {}, [])
    assert_frame_is_whole(fit.table, saved, "target_")
    assert_frame_is_whole(fit.estimates, saved, "parameter_")
    assert "meets 2 of 2" in repr(fit)
    again = stochtb.calibrate(district(), TARGETS, ["beta"], parameters={"death": HELD})
    assert again.parameters["beta"] == pytest.approx(fit.parameters["beta"], rel=1e-5)


def test_a_bayesian_fit_opens_whole(tmp_path):
    fit, saved = stochtb.load_fit(RELEASE / "bayesian_fit.nc"), plain("bayesian_fit")
    assert (fit.walkers, fit.steps, fit.seed, fit.converged) == (4, 8, 1, False)
    assert (fit.runs, fit.problems) == (saved.attrs["runs"], json.loads(saved.attrs["problems"]))
    assert_frame_is_whole(fit.table, saved, "target_")
    assert_frame_is_whole(fit.diagnostics, saved, "parameter_")
    draws = fit.draws(32)
    assert draws["death"] == HELD
    for name in ("beta", "cure_mdr"):
        assert sorted(draws[name]) == sorted(saved["chains"].sel(sampled=name).to_numpy().flat)
    fit.save(tmp_path / "again.nc")
    assert stochtb.load_fit(tmp_path / "again.nc") == fit


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("study", sorted(RELEASE.glob("studies/*.toml")), ids=lambda x: x.stem)
def test_a_study_gives_the_answers_that_it_did(study, tmp_path):
    call("run", study, "-o", tmp_path / f"{study.stem}.nc")
    answers = sorted(RELEASE.glob(f"answers/{study.stem}.*.csv"))
    assert answers
    for answer in answers:
        then, now = pd.read_csv(answer), pd.read_csv(tmp_path / answer.name)
        assert set(then) <= set(now) and len(now) == len(then)
        if study.stem not in RANDOM_STUDIES:
            pd.testing.assert_frame_equal(now[list(then)], then, rtol=1e-5, atol=1e-9)
