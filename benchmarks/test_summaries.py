"""Summaries of a large result, in memory and from its file."""

import tracemalloc

import pytest
import xarray as xr

import stochtb


@pytest.fixture(scope="module")
def result(india):
    return stochtb.simulate(india, scenarios="standard", replicates=100_000, seed=1, progress=False)


def test_a_hundred_thousand_replicates_are_summarized_in_seconds(result, fastest, report):
    seconds = fastest(lambda: stochtb.summarize(result), rounds=3)
    detail = f"{len(result)} variables, {result.nbytes / 1e6:.0f} MB"
    report("summarize 100,000 replicates", seconds, "s", under=5, detail=detail)


def test_differences_in_a_file_are_summarized_in_bounded_memory(result, tmp_path, fastest, report):
    pair = xr.concat([result, result.assign_coords(scenario=["copy"])], "scenario")
    stochtb.save(pair, tmp_path / "result.nc")
    with stochtb.load(tmp_path / "result.nc", lazy=True) as lazy:
        tracemalloc.start()
        seconds = fastest(lambda: stochtb.summarize(stochtb.compare(lazy)), rounds=1)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    detail = f"{pair.nbytes / 1e6:.0f} MB of values in {seconds:.1f} s"
    report("arrays held to summarize a file's differences", peak, "MB", under=250, detail=detail)
