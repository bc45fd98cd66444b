import numpy as np
import pytest
import xarray as xr
from runs import by_hand

import stochtb
from stochtb import InputError, summarize

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_statistics_are_numpys_with_nan_left_out():
    generator = np.random.default_rng(1)
    values = 1e9 + generator.gamma(2, size=(2, 200, 3))
    values[generator.random(values.shape) < 0.3] = np.nan
    summary = summarize(by_hand(("scenario", "replicate", "time"), x=values))["x"]

    count, sd = np.isfinite(values).sum(axis=1), np.nanstd(values, axis=1, ddof=1)
    expected = {
        "mean": np.nanmean(values, axis=1),
        "sd": sd,
        "mcse": sd / np.sqrt(count),
        "2.5%": np.nanquantile(values, 0.025, axis=1),
        "50%": np.nanmedian(values, axis=1),
        "97.5%": np.nanquantile(values, 0.975, axis=1),
        "count": count,
    }
    assert summary["statistic"].values.tolist() == list(expected)
    for name, value in expected.items():
        np.testing.assert_allclose(summary.sel(statistic=name), value, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.4])
def test_standard_error_is_the_spread_of_repeated_means_when_replicates_share_draws(missing):
    generator = np.random.default_rng(2)
    values = generator.normal(size=(2000, 20, 1)) + generator.normal(size=(2000, 20, 15))
    values[generator.random(values.shape) < missing] = np.nan
    summary = summarize(by_hand(("trial", "draw", "replicate"), x=values)["x"])

    mean, sd, mcse, count = (summary.sel(statistic=x) for x in ["mean", "sd", "mcse", "count"])
    assert np.sqrt((mcse**2).mean()) == pytest.approx(mean.std().item(), rel=0.05)
    assert (sd / np.sqrt(count)).mean() < 0.5 * mean.std()


def test_a_single_draw_gives_the_standard_error_of_its_replicates():
    summary = summarize(by_hand(("draw", "replicate"), x=[[1, 2, 3, 6]])["x"])
    assert summary.sel(statistic="mcse") == pytest.approx(np.sqrt(14 / 3 / 4))


@pytest.mark.parametrize("settings", [{"mode": "ode"}, {"replicates": 1, "seed": 1}])
def test_one_run_has_a_mean_and_median_but_no_spread(epidemic, settings):
    result = stochtb.simulate(epidemic, **settings)
    summary = summarize(result)["infectious"]
    for name in ["mean", "50%"]:
        np.testing.assert_array_equal(summary.sel(statistic=name), result["infectious"].squeeze())
    assert summary.sel(statistic=["sd", "mcse", "2.5%", "97.5%"]).isnull().all()
    assert (summary.sel(statistic="count") == 1).all()


def test_a_summary_keeps_its_labels_and_can_be_saved(epidemic, tmp_path):
    result = stochtb.simulate(epidemic, parameters={"beta": [1.5, 2.5]}, replicates=3, seed=1)
    summary = summarize(result, outputs=["incidence", "cases"], quantiles=[0, 1])
    assert set(summary.coords) == {"scenario", "time", "statistic"}
    assert summary["cases"].attrs == result["cases"].attrs
    highest = summary["cases"].sel(statistic="100%", drop=True)
    xr.testing.assert_equal(highest, result["cases"].max(["draw", "replicate"]))
    undefined = summary["incidence"].isel(time=0, scenario=0)
    np.testing.assert_array_equal(undefined, [np.nan] * 5 + [0])
    stochtb.save(summary, tmp_path / "summary.nc")
    assert stochtb.load(tmp_path / "summary.nc").identical(summary)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: summarize("result.nc"), "takes a result"),
        (lambda x: summarize(x, outputs="case"), "Did you mean 'cases'"),
        (lambda x: summarize(x, quantiles=[97.5]), "from 0 to 1"),
        (lambda x: summarize(x, quantiles="median"), "finite number"),
        (lambda x: summarize(summarize(x)), "as a summary does"),
        (lambda x: summarize(x.isel(replicate=[])), "no replicate"),
        (lambda x: summarize(x.astype(str)), "not numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(by_hand(("replicate",), cases=[1, 2]))
