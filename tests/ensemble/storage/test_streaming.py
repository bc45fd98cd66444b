"""simulate(out=...), and results that stay in their files."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import invoke
from xarray.testing import assert_identical

import stochtb
from stochtb import FileError, InputError, simulate
from stochtb.analysis import slabs
from stochtb.ensemble import plan, size
from stochtb.ensemble.storage import lazy, netcdf

RUNS = {
    "stochastic": {"replicates": 70, "seed": 1},
    "draws": {"replicates": 9, "seed": 2**70, "parameters": {"beta": [1, 2, 3]}, "population": 500},
    "deterministic": {"mode": "deterministic", "parameters": {"beta": np.linspace(1, 3, 40)}},
    "ode": {"mode": "ode", "record": ["infection"], "scenarios": {"जिला": {"beta": 1}}},
    "no steps": {"replicates": 1, "seed": 1, "stop": 2000},
}


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "_BLOCK_WORK", 1)


@pytest.fixture
def reads(monkeypatch):
    """The number of values in each read from a file."""
    sizes, original = [], lazy.OpenFile.read

    def read(*arguments):
        values = original(*arguments)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(lazy.OpenFile, "read", read)
    return sizes


def call(line):
    return invoke(line.split()).stdout


@pytest.mark.parametrize("name", RUNS)
def test_a_streamed_run_equals_one_in_memory_and_its_file_is_what_save_writes(epidemic, name):
    expected = simulate(epidemic, threads=1, **RUNS[name])
    streamed = simulate(epidemic, threads=3, out="streamed.nc", **RUNS[name])
    assert not any(x.variable._in_memory for x in streamed.values())
    assert_identical(streamed, expected)
    assert_identical(stochtb.load("streamed.nc"), expected)
    assert_identical(stochtb.rerun("streamed.nc", out="again.nc"), expected)
    stochtb.save(expected, "saved.nc")
    with (
        xr.open_dataset("streamed.nc", decode_cf=False) as one,
        xr.open_dataset("saved.nc", decode_cf=False) as other,
    ):
        assert_identical(one, other)
        assert dict(one.dtypes) == dict(other.dtypes)
    assert sorted(x.name for x in Path().iterdir()) == ["again.nc", "saved.nc", "streamed.nc"]


@pytest.mark.parametrize(
    "place",
    [
        {"replicate": [5, 1, 5], "scenario": [2, 0], "time": -1},
        {"replicate": np.arange(69, 2, -1), "strain": 1},
        {"replicate": slice(None, None, -7), "time": slice(1, 1)},
        {"replicate": xr.DataArray([3, 1], dims="x"), "time": xr.DataArray([0, 4], dims="x")},
        {"replicate": []},
    ],
)
def test_any_selection_of_a_lazy_result_is_that_of_the_whole(epidemic, place):
    whole = simulate(epidemic, **RUNS["stochastic"])
    stochtb.save(whole, "r.nc")
    assert_identical(stochtb.load("r.nc", lazy=True).isel(place).compute(), whole.isel(place))


def test_a_lazy_result_can_be_copied_and_outlives_its_files_replacement(epidemic):
    expected = simulate(epidemic, seed=1)
    first = simulate(epidemic, seed=1, out="r.nc")
    packed = pickle.dumps(first)
    assert_identical(pickle.loads(packed), expected)
    assert_identical(simulate(epidemic, seed=2, out="r.nc"), simulate(epidemic, seed=2))
    assert_identical(copy.deepcopy(first), expected)
    with pytest.raises(FileError, match="replaced"):
        pickle.loads(packed)
    first.close()
    with pytest.raises(FileError, match="closed"):
        first["cases"].to_numpy()


def test_a_lazy_result_is_saved_in_pieces_even_over_its_own_file(epidemic, monkeypatch, reads):
    expected = simulate(epidemic, **RUNS["draws"])
    streamed = simulate(epidemic, out="r.nc", **RUNS["draws"])
    monkeypatch.setattr(netcdf, "PIECE", 64)
    stochtb.save(stochtb.compare(streamed), "r.nc")
    assert 0 < max(reads) <= 64
    assert_identical(stochtb.load("r.nc"), stochtb.compare(expected))


def test_damage_found_by_a_later_read_is_named(epidemic):
    stochtb.save(simulate(epidemic, replicates=2000, seed=1, record=["incidence"]), "r.nc")
    content = bytearray(Path("r.nc").read_bytes())
    content[len(content) // 2 : len(content) // 2 + 64] = bytes(64)
    Path("r.nc").write_bytes(content)
    with pytest.raises(FileError, match=r"'incidence'.*damaged"):
        stochtb.summarize(stochtb.load("r.nc", lazy=True))


def test_propagate_streams_only_the_draws_that_it_keeps(epidemic):
    draws = {"beta": [0.5, 2, 3, 2.2], "cure_sensitive": [1, 1, 5, 1]}
    settings = {"keep": {"cases": (100, 1e9)}, "record": ["infectious"], "seed": 1, "dt": 1 / 4}
    with pytest.warns(UserWarning, match="Kept 2 of 4"):
        expected = stochtb.propagate(epidemic, draws, **settings)
        streamed = stochtb.propagate(epidemic, draws, out="r.nc", **settings)
    assert (expected.draws_failed, expected.draws_rejected) == (1, 1)
    assert_identical(streamed, expected)
    assert list(Path().iterdir()) == [Path("r.nc")]


def test_analyses_with_no_result_to_stream_refuse_out(epidemic):
    with pytest.raises(InputError, match="`out`"):
        stochtb.step_check(epidemic, out="r.nc")
    with pytest.raises(InputError, match="`out`"):
        stochtb.visibility(epidemic, "masks", output="cases", out="r.nc")


@pytest.mark.slow
def test_the_commands_stream_a_large_run_and_never_read_a_variable_whole(monkeypatch, reads):
    run = "run india_inh_rif --scenario standard --scenario tb_rif_high --stop 2014 --seed 1"
    commands = [f"{run} -o r.nc", "summary r.nc", "analyse averted r.nc", "analyse compare r.nc"]
    expected = [call(line) for line in commands]
    whole = stochtb.load("r.nc")
    Path("r.nc").unlink()
    reads.clear()
    monkeypatch.setattr(size, "_STREAM_BYTES", 1e5)
    monkeypatch.setattr(slabs, "SLAB_BYTES", 8 * 200)
    assert call(commands[0]) == expected[0]
    assert reads, "the run was not streamed"
    assert [call(line) for line in commands[1:]] == expected[1:]
    call("report r.nc")
    assert max(reads) <= 200 < whole["incidence"].size
    assert_identical(stochtb.load("r.nc"), whole)
