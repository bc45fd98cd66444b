"""A million replicates streamed to disk, and a cluster of worker processes.

The first needs 4 GB of disk, and as much memory for the run that it is compared with.
"""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter, process_time, sleep
from timeit import repeat

import pytest

import stochtb
from stochtb.ensemble.storage import resume

RUN = {"scenarios": ["tb_rif_high"], "seed": 1, "progress": False}
RECORDS = pytest.mark.parametrize("record", [None, ["new_cases", "tb_deaths"]], ids=["all", "two"])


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


@contextmanager
def cluster(workers, model):
    """A client of warm worker processes. Only one cluster runs at a time: idle ones poll."""
    distributed = pytest.importorskip("distributed")
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=workers, **local) as client:
        stochtb.simulate(model, replicates=5000, client=client, progress=False)
        yield client


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
@RECORDS
def test_two_worker_processes_against_one(india, fastest, report, record):
    call = partial(stochtb.simulate, india, replicates=150_000, record=record, **RUN)
    with cluster(1, india) as client:
        one = min(repeat(partial(call, client=client), number=1, repeat=3))
    with cluster(2, india) as client:
        two = fastest(partial(call, client=client), rounds=3)
    name = f"two workers, against one, recording {'two counts' if record else 'all'}"
    report(name, one / two, "×", at_least=1.7, detail=f"{two:.2f} against {one:.2f} s")


@RECORDS
def test_the_cost_of_a_block(india, fastest, report, monkeypatch, tmp_path, record):
    """The client's process holds the scheduler too, so its time is the work that is not shared."""
    sent, write = [], resume.Unfinished.write

    def counted(self, outcome):
        sent.append(sum(x.nbytes for x in outcome.values.values()))
        write(self, outcome)

    monkeypatch.setattr(resume.Unfinished, "write", counted)
    run = {"replicates": 50_000, "record": record, "out": tmp_path / "r.nc", **RUN}
    run["population"] = 1_800_000  # about that of India's average district
    with cluster(1, india) as client:
        idle = process_time()
        sleep(5)
        polling = (process_time() - idle) / 5  # which goes on with or without blocks
        own, worker = process_time(), sum(client.run(process_time).values())
        seconds = fastest(partial(stochtb.simulate, india, client=client, **run), rounds=1)
        own = process_time() - own - polling * seconds
        worker = sum(client.run(process_time).values()) - worker
    name, blocks = f"a block, recording {'two counts' if record else 'all'}", len(sent)
    written = run["out"].stat().st_size / blocks / 1e6
    detail = f"{50_000 / blocks:,.0f} runs; {sent[0] / 1e6:.2f} MB sent, {written:.2f} MB written"
    report(f"{name}: worker", 1000 * worker / blocks, "ms", detail=detail)
    report(f"{name}: client and scheduler", 1000 * own / blocks, "ms")
