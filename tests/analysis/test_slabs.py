import pickle

import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

import stochtb
from stochtb import averted, compare, exceedance, extinction, summarize
from stochtb.analysis import slabs

RUNS = 3 * 20
ANALYSES = {
    "summarize": summarize,
    "summarize differences": lambda x: summarize(compare(x, "masks")),
    "summarize one difference": lambda x: summarize(compare(x["infectious"])),
    "averted": lambda x: averted(x, outputs=["cases", "infection"], start=2001),
    "extinction": lambda x: extinction(x, select={"strain": "resistant"}),
    "extinction of all strains": lambda x: extinction(x, "infectious"),
    "exceedance": lambda x: exceedance(x, "infectious", 2),
    "exceedance of differences": lambda x: exceedance(compare(x), "cases", 0, below=True),
}


@pytest.fixture
def saved(epidemic, tmp_path):
    """A result in memory, and the same backed by its file."""
    result = stochtb.simulate(
        epidemic,
        parameters={"beta": [0.5, 1.5, 2.5]},
        population=1000,
        replicates=20,
        seed=1,
        record=["infectious", "infection", "cases", "incidence"],
    )
    stochtb.save(result, tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as lazy:
        yield result, lazy


@pytest.fixture
def reads(saved, monkeypatch):
    """The number of values in each read from the file."""
    sizes, original = [], NetCDF4ArrayWrapper._getitem

    def read(self, key):
        values = original(self, key)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", read)
    return sizes


@pytest.mark.parametrize("cells", [1, 4])
@pytest.mark.parametrize("name", ANALYSES)
def test_a_file_is_read_in_bounded_slabs_to_the_same_answer(saved, reads, monkeypatch, name, cells):
    result, lazy = saved
    whole = ANALYSES[name](result)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 8 * RUNS * cells)
    xr.testing.assert_allclose(ANALYSES[name](lazy), whole)
    assert RUNS <= max(reads) <= RUNS * cells
    assert not any(x.variable._in_memory for x in lazy.values())


def test_comparing_a_file_reads_no_runs(saved, reads):
    compare(saved[1])
    assert max(reads, default=0) < RUNS


@pytest.mark.parametrize(
    "index",
    [
        {},
        {"scenario": 1},
        {"scenario": [2, 0, 2], "replicate": [5, 1], "time": -1},
        {"time": slice(None, None, -2), "draw": 0},
        {"scenario": 2, "draw": 1, "replicate": 3, "time": 4, "strain": 0},
        {"scenario": xr.DataArray([1, 2], dims="pick"), "time": xr.DataArray([4, 3], dims="pick")},
    ],
)
def test_lazy_differences_can_be_indexed_in_any_way(saved, index):
    result, lazy = saved
    xr.testing.assert_equal(compare(lazy).isel(index), compare(result).isel(index))


def test_lazy_differences_can_be_pickled_and_saved(saved, tmp_path):
    result, lazy = saved
    stochtb.save(pickle.loads(pickle.dumps(compare(lazy))), tmp_path / "differences.nc")
    xr.testing.assert_equal(stochtb.load(tmp_path / "differences.nc"), compare(result))


def test_the_order_of_dimensions_does_not_matter(saved, monkeypatch):
    result = saved[0]
    monkeypatch.setattr(slabs, "SLAB_BYTES", 8 * RUNS * 4)
    for analysis in ANALYSES.values():
        expected = analysis(result)
        xr.testing.assert_allclose(analysis(result.transpose()), expected, check_dim_order=False)
