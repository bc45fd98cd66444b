"""A million replicates streamed to disk, and a cluster of worker processes.

The first needs 4 GB of disk, and as much memory for the run that it is compared with.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter, process_time

import psutil
import pytest

import stochtb
from stochtb.ensemble import dataset

RUN = {"scenarios": ["tb_rif_high"], "seed": 1, "progress": False}


def measured(replicates, out):
    """The seconds of a warm run, and this process's peak megabytes once it has summarized it."""
    model = stochtb.load_model("india_inh_rif")
    stochtb.simulate(model, replicates=1, out=out, **RUN).close()
    began = perf_counter()
    result = stochtb.simulate(model, replicates=replicates, out=out, **RUN)
    seconds, peak = perf_counter() - began, peak_megabytes()
    if out:
        stochtb.summarize(result)
        result.close()
        out.unlink()
    return seconds, peak, peak_megabytes()


def peak_megabytes():
    """Not ru_maxrss, which starts from the peak of the parent process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(x.split()[1]) for x in lines if x.startswith("VmHWM")) * 1024 / 1e6


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of peak memory")
def test_a_million_replicates(fastest, report, tmp_path):
    found = []
    tenth, small_peak, _ = in_a_new_process(100_000, tmp_path / "r.nc")
    fastest(lambda: found.extend(in_a_new_process(1_000_000, tmp_path / "r.nc")), rounds=1)
    seconds, peak, summarized = found
    unwritten, *_ = in_a_new_process(1_000_000, None)
    report("a million replicates, streamed: peak memory", peak, "MB", under=1000)
    report("the same, and then summarized", summarized, "MB", under=1000)
    report("peak memory, against a tenth of them", peak / small_peak, "×", under=1.2)
    detail = f"{seconds:.1f} against {tenth:.2f} s"
    report("time, against a tenth of them", seconds / tenth, "×", under=11.5, detail=detail)
    detail = f"{seconds:.1f} against {unwritten:.1f} s in memory"
    report("time added by writing", 100 * (seconds / unwritten - 1), "%", under=25, detail=detail)


@pytest.fixture(scope="module")
def clients():
    """Of one worker process and of two."""
    distributed = pytest.importorskip("distributed")
    local = partial(
        distributed.Client, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local(n_workers=1) as one, local(n_workers=2) as two:
        yield one, two


@pytest.mark.skipif((psutil.cpu_count() or 1) < 2, reason="needs two cores")
@pytest.mark.parametrize("record", [None, ["new_cases", "tb_deaths"]], ids=["all", "two counts"])
def test_two_worker_processes_against_one(india, clients, race, report, record):
    call = partial(stochtb.simulate, india, replicates=60_000, record=record, **RUN)
    two, one = race(partial(call, client=clients[1]), partial(call, client=clients[0]), rounds=3)
    name = f"two workers, against one, recording {'two counts' if record else 'all'}"
    report(name, one / two, "×", at_least=1.7, detail=f"{two:.2f} against {one:.2f} s")


@pytest.mark.parametrize("record", [None, ["new_cases", "tb_deaths"]], ids=["all", "two counts"])
def test_the_cost_of_a_block(india, clients, fastest, report, monkeypatch, record):
    """The client's process holds the scheduler too, so its time is the work that is not shared."""
    sizes, write, client = [], dataset.InMemory.write, clients[0]

    def counted(self, outcome):
        _, first, end = outcome.block
        sizes.append((end - first, sum(x.nbytes for x in outcome.values.values())))
        write(self, outcome)

    monkeypatch.setattr(dataset.InMemory, "write", counted)
    call = partial(stochtb.simulate, india, record=record, client=client, **RUN)
    call(replicates=1)
    sizes.clear()
    own, workers = process_time(), sum(client.run(process_time).values())
    fastest(partial(call, replicates=100_000), rounds=1)
    own, workers = process_time() - own, sum(client.run(process_time).values()) - workers
    (runs, size), name = sizes[0], f"a block, recording {'two counts' if record else 'all'}"
    blocks, detail = 100_000 / runs, f"{runs:,} replicates, {size / 1e6:.1f} MB"
    report(f"{name}: worker", 1000 * workers / blocks, "ms", detail=detail)
    report(f"{name}: client and scheduler", 1000 * own / blocks, "ms")
