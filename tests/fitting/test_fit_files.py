import pytest
import xarray as xr

import stochtb
from stochtb import Schedule

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GIVEN = {"cure_resistant": Schedule({2000: 0.5, 2002: 0.7}, "step"), "cure_sensitive": 1.1}
TARGETS = [
    {"output": "cases", "time": 2002, "value": 1500, "low": 1300, "high": 1700},
    {"output": "cases", "since": 2000, "time": 2003, "value": 90, "low": 80, "high": 100},
]


@pytest.fixture(params=["least_squares", "bayesian"])
def fit(request, epidemic):
    epidemic.options = {"région": "Côte"}
    fitted = {"beta": (0.5, 3)}
    if request.param == "least_squares":
        return stochtb.calibrate(epidemic, TARGETS, fitted, parameters=GIVEN)
    few = {"seed": 10**30, "walkers": 4, "max_steps": 8}
    return stochtb.posterior(epidemic, TARGETS, fitted, parameters=GIVEN, **few)


def test_a_loaded_fit_equals_the_saved_one_and_runs_alike(fit, epidemic, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = stochtb.load_fit(tmp_path / "fit.nc")
    assert loaded == fit
    assert repr(loaded) == repr(fit)
    assert (loaded.model, loaded.options) == ("epidemic", {"région": "Côte"})
    assert loaded.problems
    first, second = (
        stochtb.simulate(epidemic, mode="ode", parameters=x.parameters) for x in (fit, loaded)
    )
    assert first.identical(second)
    loaded.table.loc[0, "fitted"] += 1
    assert loaded != fit


def test_a_fit_file_is_plain_data_and_a_changed_one_is_refused(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    data = xr.load_dataset(tmp_path / "fit.nc")
    assert data["target_value"].values.tolist() == [1500, 90]
    for change, message in [
        ({"format_version": 99}, "fit format 99"),
        ({"parameters": '{"beta": "x"}'}, "missing or was changed"),
        ({"options": "["}, "missing or was changed"),
    ]:
        data.assign_attrs(change).to_netcdf(tmp_path / "changed.nc")
        with pytest.raises(stochtb.FileError, match=message):
            stochtb.load_fit(tmp_path / "changed.nc")


def test_each_loader_says_what_the_other_kind_of_file_is(epidemic, tmp_path):
    fit = stochtb.calibrate(epidemic, TARGETS, "beta")
    fit.save(tmp_path / "fit.nc")
    stochtb.save(stochtb.simulate(epidemic, mode="ode"), tmp_path / "result.nc")
    with pytest.raises(stochtb.FileError, match=r"is a fit, not a result.*load_fit"):
        stochtb.load(tmp_path / "fit.nc")
    with pytest.raises(stochtb.FileError, match=r"is a result, not a fit.*stochtb\.load,"):
        stochtb.load_fit(tmp_path / "result.nc")
    with pytest.raises(stochtb.FileError, match="not a stochtb fit"):
        stochtb.load_fit(__file__)
    with pytest.raises(stochtb.InputError, match=r"its own \.save"):
        stochtb.save(fit, tmp_path / "fit.nc")
