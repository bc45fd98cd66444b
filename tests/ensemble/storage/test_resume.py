"""A streamed run that is interrupted, killed, short of room or in another's way."""

import copy
import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_identical

import stochtb
from stochtb import FileError, SimulationError, simulate
from stochtb.ensemble import plan
from stochtb.ensemble.storage import resume
from stochtb.ensemble.storage.study_record import StudyRecord, recording, study_of

RUN = {"replicates": 80, "seed": 1, "out": "r.nc"}  # 3 scenarios of 5 blocks
FOLDER = Path("r.nc.unfinished")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.fixture(autouse=True)
def earlier(epidemic, tmp_path, monkeypatch):
    """The result that is at the destination before each test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "_BLOCK_WORK", 1)
    result = simulate(epidemic, mode="ode")
    stochtb.save(result, "r.nc")
    return result


@pytest.fixture
def written(monkeypatch):
    """The blocks written so far. Its `at` holds what to do before the block of each number."""

    class Blocks(list):
        at = {}  # noqa: RUF012

    blocks, write = Blocks(), resume.Unfinished.write

    def counted(self, outcome):
        blocks.at.pop(len(blocks), lambda: None)()
        write(self, outcome)
        blocks.append(outcome.block)

    monkeypatch.setattr(resume.Unfinished, "write", counted)
    return blocks


def interrupted(written, blocks, run, *arguments, **keywords):
    def ctrl_c():
        raise KeyboardInterrupt

    written.at[blocks] = ctrl_c
    with pytest.raises(KeyboardInterrupt):
        run(*arguments, **keywords)
    written.clear()


def in_memory(model, **changes):
    return simulate(model, **RUN | changes | {"out": None})


@pytest.mark.parametrize("blocks", [1, 5, 14])
def test_an_interrupted_run_does_only_what_is_left(epidemic, earlier, written, capsys, blocks):
    interrupted(written, blocks, simulate, epidemic, threads=1, **RUN)
    assert_identical(stochtb.load("r.nc"), earlier)
    assert_identical(simulate(epidemic, threads=3, **RUN), in_memory(epidemic))
    assert len(written) == 15 - blocks
    assert f"going on from {16 * blocks} of 240 runs" in capsys.readouterr().err
    assert not FOLDER.exists()


def test_a_run_goes_on_with_blocks_of_another_size(epidemic, written, monkeypatch):
    interrupted(written, 7, simulate, epidemic, **RUN)
    monkeypatch.setattr(plan, "_BLOCK_WORK", 1e9)
    assert_identical(simulate(epidemic, threads=1, **RUN), in_memory(epidemic))
    assert written == [(1, 32, 80), (2, 0, 80)]


@pytest.mark.parametrize("title", ["A new title", ""])
def test_a_study_that_was_reworded_resumes_with_its_new_words(epidemic, written, title):
    with recording(StudyRecord("The old title")):
        interrupted(written, 5, simulate, epidemic, **RUN)
    with recording(StudyRecord(title)):
        result = simulate(epidemic, **RUN)
        assert_identical(result, in_memory(epidemic))
    assert len(written) == 10 and study_of(result.attrs).title == title


def test_a_run_without_a_seed_goes_on_with_the_one_it_drew(epidemic, written):
    interrupted(written, 7, simulate, epidemic, **RUN | {"seed": None})
    result = simulate(epidemic, **RUN | {"seed": None})
    assert len(written) == 8
    assert_identical(result, in_memory(epidemic, seed=result.seed))


def test_draws_that_failed_before_the_interruption_are_still_dropped(epidemic, written):
    draws = {"cure_sensitive": [5, 1, 1]}
    settings = {"replicates": 16, "dt": 1 / 4, "scenarios": ["baseline"]}
    interrupted(written, 2, stochtb.propagate, epidemic, draws, out="r.nc", **settings)
    with pytest.warns(UserWarning, match="Kept 2 of 3"):
        result = stochtb.propagate(epidemic, draws, out="r.nc", **settings)
        assert_identical(result, stochtb.propagate(epidemic, draws, seed=result.seed, **settings))
    assert len(written) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"parameters": {"beta": 2 + 1e-12}},
        {"scenarios": ["drugs", "masks", "baseline"]},
        {"dt": 1 / 24},
        {"step_rule": "exponential"},
        {"population": 10_000},
        {"initial": {"susceptible": 100}},
        "the model",
    ],
    ids=str,
)
def test_other_settings_neither_use_nor_destroy_unfinished_work(epidemic, written, change):
    interrupted(written, 7, simulate, epidemic, **RUN)
    expected, other = in_memory(epidemic), epidemic
    if change == "the model":
        other, change = copy.deepcopy(epidemic), {}
        other.flow("relapse", other.compartments["recovered"], None, rate=0.1)
    with pytest.warns(UserWarning, match="other settings"):
        assert_identical(simulate(other, **RUN | change), in_memory(other, **change))
    assert_identical(simulate(epidemic, **RUN), expected)
    assert len(written) == 15 + 8


def test_nothing_unfinished_opens_as_a_result(epidemic, written):
    Path("r.nc").unlink()
    interrupted(written, 14, simulate, epidemic, **RUN)
    with pytest.raises(FileError, match="unfinished"):
        stochtb.load("r.nc")
    shutil.copy(next(FOLDER.glob("*.part")), "renamed.nc")
    with pytest.raises(FileError, match="not a stochtb result"):
        stochtb.load("renamed.nc")
    with pytest.raises(OSError, match="NetCDF"):
        xr.open_dataset("renamed.nc", engine="netcdf4")


@pytest.mark.parametrize("pattern", ["*.part", "*.json"])
def test_unfinished_work_that_was_cut_short_is_done_again(epidemic, written, pattern):
    interrupted(written, 7, simulate, epidemic, **RUN)
    path = next(FOLDER.glob(pattern))
    os.truncate(path, path.stat().st_size // 2)
    with pytest.warns(UserWarning, match="damaged"):
        assert_identical(simulate(epidemic, **RUN), in_memory(epidemic))


def test_a_run_that_cannot_be_stepped_leaves_nothing(epidemic, earlier):
    scenarios = {"fine": {}, "fast": {"cure_sensitive": 5}}
    with pytest.raises(SimulationError, match="too fast"):
        simulate(epidemic, scenarios=scenarios, dt=1 / 4, **RUN)
    assert not FOLDER.exists()
    assert_identical(stochtb.load("r.nc"), earlier)


def test_a_second_run_at_the_same_path_is_refused_and_the_first_finishes(epidemic, written):
    def second():
        for seed in (1, 2):
            with pytest.raises(FileError, match=r"Another run is writing 'r\.nc'"):
                simulate(epidemic, **RUN | {"seed": seed})

    written.at[3] = second
    assert_identical(simulate(epidemic, **RUN), in_memory(epidemic))
    assert not written.at


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"out": "absent/r.nc"}, "no folder"),
        ({"out": "."}, "is a folder"),
        ({"out": "r.nc/r.nc"}, "no folder"),
        ({"out": "x" * 250}, "Cannot write"),
        ({"replicates": 4 * 10**9, "stop": 3000}, r"GB of disk and .* is free"),
    ],
)
def test_a_bad_destination_is_refused_before_any_work(epidemic, monkeypatch, change, message):
    monkeypatch.setattr("stochtb.ensemble.simulate.make_plan", lambda *_: pytest.fail("It ran."))
    with pytest.raises(FileError, match=message):
        simulate(epidemic, **RUN | change)
    assert list(Path().iterdir()) == [Path("r.nc")]


def test_a_disk_that_fills_mid_run_keeps_what_was_done(epidemic, earlier, written, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    interrupted(written, 4, simulate, epidemic, **RUN)
    with monkeypatch.context() as patch, pytest.raises(FileError, match="No space left"):
        patch.setattr(os, "fsync", full)
        simulate(epidemic, **RUN)
    assert_identical(stochtb.load("r.nc"), earlier)
    written.clear()
    assert_identical(simulate(epidemic, **RUN), in_memory(epidemic))
    assert len(written) == 11


def run_within(limit, model):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    simulate(model, **RUN)


@needs_fork
@pytest.mark.parametrize("short", [1, 20_000, 60_000])
def test_a_file_that_cannot_grow_gives_a_message(epidemic, earlier, short):
    simulate(epidemic, **RUN | {"out": "whole.nc"})
    limit = Path("whole.nc").stat().st_size - short
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(FileError, match=r"too large|may be full"),
    ):
        pool.apply_async(run_within, (limit, epidemic)).get(timeout=120)
    assert not FOLDER.exists()
    assert_identical(stochtb.load("r.nc"), earlier)


@needs_fork
@pytest.mark.slow
def test_sigkill_at_random_moments_leaves_the_old_result_or_the_right_one(
    epidemic, earlier, monkeypatch
):
    monkeypatch.setattr(resume, "_CHECKPOINT", 0.0)
    run = RUN | {"replicates": 1000}
    expected, began = in_memory(epidemic, **run), time.perf_counter()
    simulate(epidemic, **run | {"out": "timed.nc"}).close()
    whole = time.perf_counter() - began
    for share in np.random.default_rng(1).uniform(0, 1, 25):
        child = multiprocessing.get_context("fork").Process(None, simulate, None, [epidemic], run)
        child.start()
        child.join(share * whole)
        child.kill()
        child.join()
        assert child.exitcode in (0, -9)
        found = stochtb.load("r.nc")
        assert found.identical(earlier) or found.identical(expected)
        stochtb.save(earlier, "r.nc")
    assert_identical(simulate(epidemic, **run), expected)
    assert not FOLDER.exists()


@pytest.mark.slow
def test_the_same_command_goes_on_after_sigkill():
    settings = {"replicates": 30_000, "seed": 1, "dt": 1 / 12, "threads": 1}
    flags = [f"--{key}={value}" for key, value in settings.items()]
    command = [sys.executable, "-m", "stochtb", "run", "india_inh_rif", "--scenario=standard"]
    command += [*flags, "-o", "r.nc"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(FOLDER.glob("*.json")):
            time.sleep(0.005)
        process.kill()
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "going on from" in again.stderr
    expected = simulate(stochtb.load_model("india_inh_rif"), scenarios=["standard"], **settings)
    assert stochtb.load("r.nc").identical(expected)
