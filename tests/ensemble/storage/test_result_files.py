import json
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import xarray as xr

import stochtb
from stochtb.ensemble.storage import files
from stochtb.ensemble.storage.files import FORMAT_VERSION
from stochtb.files.atomic import atomic_write, check_writable


def make_result(seed=1):
    random = np.random.default_rng(seed)
    dims = ("scenario", "draw", "replicate", "time")
    rates = random.random((3, 2, 100, 4))
    rates[..., 0] = np.nan
    rates[0, 0, 0, 1:] = [np.inf, 5e-324, netCDF4.default_fillvals["f8"]]
    return xr.Dataset(
        {
            "active": (dims, random.integers(0, 2**62, rates.shape), {"units": "people"}),
            "delay": (dims, rates, {"units": "days", "long_name": "Délai ≥ 0"}),
            "share": ("time", np.float32([0.1, 0.2, 0.3, 0.4]), {"units": ""}),
        },
        coords={
            "scenario": ["standard", "São Paulo / 50%", "ग्रामीण"],
            "beta": ("draw", [1.5, 2.5]),
            "time": ("time", [0, 0.1, 0.2, 0.1 * 3], {"units": "days since 2010-01-01"}),
        },
        attrs={
            "format_version": FORMAT_VERSION,
            "stochtb_version": stochtb.__version__,
            "seed": 2**63 - 1 - seed,
            "dt": 1 / 48,
            "model_definition": json.dumps(list(range(100_000))),
            "settings": "λ × " * 50_000,
        },
    )


def assert_same(loaded, result):
    xr.testing.assert_identical(loaded, result)
    assert list(loaded.data_vars) == list(result.data_vars)
    assert {name: v.dtype for name, v in loaded.variables.items()} == {
        name: v.dtype for name, v in result.variables.items()
    }


@pytest.fixture
def path(tmp_path):
    stochtb.save(make_result(), tmp_path / "résultat #1.nc")
    return tmp_path / "résultat #1.nc"


def test_values_types_labels_and_long_attributes_come_back_exactly(path):
    loaded = stochtb.load(path)
    assert_same(loaded, make_result())
    assert type(loaded.attrs["seed"]) is int


def test_times_come_back_as_the_same_floats_whatever_their_units(path):
    loaded = stochtb.load(path)
    assert loaded.time.values.tolist() == [0, 0.1, 0.2, 0.1 * 3]
    assert loaded.delay.dtype == np.float64


def test_the_file_is_compressed_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        assert file.data_model == "NETCDF4"
        assert file.format_version == 1
        assert file["active"].filters()["zlib"]


@pytest.mark.parametrize(
    "settings",
    [{"mode": "deterministic"}, {"mode": "ode"}, {"seed": 2**80, "replicates": 200}],
    ids=["deterministic", "ode", "stochastic"],
)
def test_a_simulated_result_comes_back_equal_with_or_without_this_package(tmp_path, settings):
    result = stochtb.simulate(
        stochtb.load_model("india_inh_rif"),
        scenarios={"standard": {}, "dépistage élargi": {"coverage_new": 0.5}},
        parameters={"self_cure_rate": [0.1, 0.12]},
        stop=2012,
        **settings,
    )
    stochtb.save(result, tmp_path / "run.nc")
    assert_same(stochtb.load(tmp_path / "run.nc"), result)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "run.nc"), result)


@pytest.mark.parametrize("part", [{"scenario": 1, "time": -1}, {"replicate": slice(0)}])
def test_a_part_of_a_loaded_result_can_be_saved(path, part):
    selected = stochtb.load(path).isel(part)
    stochtb.save(selected, path)
    xr.testing.assert_identical(stochtb.load(path), selected)


def test_a_summary_that_lost_its_attributes_can_be_saved_and_is_not_changed(path):
    mean = make_result().mean("replicate", keep_attrs=False)
    stochtb.save(mean, path)
    xr.testing.assert_equal(stochtb.load(path), mean)
    assert mean.attrs == {}


def test_a_loaded_result_no_longer_needs_its_file(path):
    loaded = stochtb.load(path)
    path.unlink()
    loaded.close()
    assert_same(loaded, make_result())


def test_a_file_can_be_loaded_and_saved_over_while_xarray_holds_it_open(path):
    with xr.open_dataset(path, decode_times=False, decode_timedelta=False) as lazy:
        for _ in range(3):
            assert_same(stochtb.load(path), make_result())
        stochtb.save(lazy, path)
        assert_same(stochtb.load(path), make_result())
        stochtb.save(make_result(2), path)
        assert_same(stochtb.load(path), make_result(2))


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt, KeyboardInterrupt), (RuntimeError, stochtb.FileError)],
)
def test_a_save_that_stops_half_way_leaves_the_old_file_whole(path, monkeypatch, fault, raised):
    prepare = xr.backends.NetCDF4DataStore.prepare_variable

    def fail_at_the_second_variable(self, name, *args, **kwargs):
        if name == "delay":
            raise fault
        return prepare(self, name, *args, **kwargs)

    monkeypatch.setattr(
        xr.backends.NetCDF4DataStore, "prepare_variable", fail_at_the_second_variable
    )
    with pytest.raises(raised):
        stochtb.save(make_result(2), path)
    assert list(path.parent.iterdir()) == [path]
    assert_same(stochtb.load(path), make_result())


@pytest.mark.parametrize("value", [None, {"a": 1}, True, 2**70, [1, None]])
def test_an_attribute_that_netcdf_cannot_hold_is_refused_by_name(path, value):
    with pytest.raises(stochtb.InputError, match="attribute 'note'"):
        stochtb.save(make_result().assign_attrs(note=value), path)


def test_arguments_of_the_wrong_kind_are_explained(path):
    with pytest.raises(stochtb.InputError, match="to_dataset"):
        stochtb.save(make_result().active, path)
    with pytest.raises(stochtb.InputError, match=r"save\(result, path\)"):
        stochtb.save(path, make_result())
    with pytest.raises(stochtb.InputError, match="name of a file"):
        stochtb.load(None)


def test_threads_can_save_and_load_at_once(tmp_path):
    def round_trip(seed):
        stochtb.save(make_result(seed), tmp_path / f"{seed}.nc")
        return stochtb.load(tmp_path / f"{seed}.nc")

    with ThreadPoolExecutor(4) as pool:
        for seed, loaded in enumerate(pool.map(round_trip, range(12))):
            assert_same(loaded, make_result(seed))


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_replacing_a_file_keeps_its_mode_and_the_links_to_it(path):
    path.chmod(0o640)
    link = path.with_name("latest.nc")
    link.symlink_to(path)
    with atomic_write(link, files.RESULT) as partial:
        partial.write_text("new")
    assert link.is_symlink()
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "is a folder"), ("new/", "is a folder"), ("a/b.nc", "no folder"), ("x" * 300, "Cannot")],
    ids=["folder", "slash", "no folder", "long name"],
)
def test_an_unwritable_destination_is_refused(tmp_path, name, message):
    with pytest.raises(stochtb.FileError, match=message):
        check_writable(f"{tmp_path}/{name}", files.RESULT)


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
def test_only_an_ordinary_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(stochtb.FileError, match="not an ordinary file"):
        stochtb.save(make_result(), tmp_path / "pipe")


def test_checking_a_destination_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "new.nc", files.RESULT)
    assert list(tmp_path.iterdir()) == []


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(stochtb.FileError, match=r"no result file '.*absent\.nc'"):
        stochtb.load(tmp_path / "absent.nc")
    with pytest.raises(stochtb.FileError, match="is a folder"):
        stochtb.load(tmp_path)


@pytest.mark.parametrize("content", [b"", b"time,cases\n2010,3\n"])
def test_a_file_of_another_kind_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(stochtb.FileError, match="not a NetCDF-4 file"):
        stochtb.load(path)


@pytest.mark.parametrize("attrs", [{}, {"format_version": 1}, {"format_version": "CF-1.8"}])
def test_another_programs_netcdf_is_refused(path, attrs):
    xr.Dataset({"rain": ("x", [1.0])}, attrs=attrs).to_netcdf(path, engine="netcdf4")
    with pytest.raises(stochtb.FileError, match="not a stochtb result"):
        stochtb.load(path)


@pytest.mark.parametrize("share", [0.0001, 0.5, 0.999])
def test_a_truncated_file_is_refused(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(stochtb.FileError, match="damaged or cut short"):
        stochtb.load(path)


def test_a_newer_format_asks_for_an_upgrade(path):
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = FORMAT_VERSION + 1
    with pytest.raises(stochtb.FileError, match=r"format 2.*Upgrade"):
        stochtb.load(path)


def test_a_result_that_unpacks_to_more_than_the_free_memory_is_refused(path, monkeypatch):
    stochtb.save(xr.Dataset({"zeros": ("x", np.zeros(10**6))}), path)
    monkeypatch.setattr(files, "free_memory", lambda: 10**6)
    with pytest.raises(stochtb.FileError, match=r"8.0 MB of memory.*open_dataset"):
        stochtb.load(path)
