"""Runs on a real Dask cluster: worker processes on loopback, which these tests start."""

import logging
import os
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from xarray.testing import assert_identical

import stochtb
from stochtb import InputError, SimulationError, simulate
from stochtb.cli import main
from stochtb.ensemble import plan
from stochtb.ensemble.parallel import dask as cluster
from stochtb.ensemble.storage import resume

distributed = pytest.importorskip("distributed")
RUN = {"replicates": 400, "seed": 1}


def local_cluster(**settings):
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    return distributed.LocalCluster(threads_per_worker=1, **quiet | settings)


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as workers, distributed.Client(workers) as client:
        yield client


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "_BLOCK_WORK", 1)


def before_block(monkeypatch, number, action):
    write, seen = resume.Unfinished.write, []

    def counted(self, outcome):
        if len(seen) == number:
            action()
        seen.append(outcome.block)
        write(self, outcome)

    monkeypatch.setattr(resume.Unfinished, "write", counted)
    return seen


@pytest.mark.slow
def test_histories_and_blocks_on_workers_give_the_numbers_of_one_thread(client):
    model = stochtb.load_model("india_inh_rif")
    draws = {"self_cure_rate": np.linspace(0.08, 0.12, 40)}
    run = {"parameters": draws, "replicates": 2, "seed": 1, "stop": 2012, "scenarios": ["standard"]}
    assert_identical(simulate(model, client=client, **run), simulate(model, threads=1, **run))


def test_a_faulty_rate_has_the_same_message_on_a_worker(epidemic, client):
    messages = []
    for means in [{"client": client}, {}]:
        with pytest.raises(SimulationError, match="too fast") as caught:
            simulate(epidemic, parameters={"cure": 5}, dt=1 / 4, **RUN, **means)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_a_worker_with_another_release_is_refused(epidemic, client, monkeypatch):
    monkeypatch.setattr(cluster, "_RELEASE", "stochtb 99")
    with pytest.raises(SimulationError, match="client has stochtb 99"):
        simulate(epidemic, client=client)


def test_the_command_takes_a_schedulers_address(client):
    line = f"run india_inh_rif --stop 2011 --seed 1 --scheduler {client.scheduler.address}"
    with distributed.get_task_stream(client) as tasks:
        assert CliRunner().invoke(main, line.split(), catch_exceptions=False).exit_code == 0
    assert len(tasks.data) > 7
    expected = simulate(stochtb.load_model("india_inh_rif"), stop=2011, seed=1)
    assert_identical(stochtb.load("india_inh_rif.nc"), expected)


def test_a_worker_killed_mid_run_changes_nothing(epidemic, client, monkeypatch):
    pids, killed = client.run(os.getpid), []

    def kill_the_holder_of_the_plan():
        holders = next(x for key, x in client.who_has().items() if "plan" in str(key) and x)
        killed.append(pids[holders[0]])
        os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    before_block(monkeypatch, 20, kill_the_holder_of_the_plan)
    result = simulate(epidemic, client=client, out="r.nc", **RUN)
    assert_identical(result, simulate(epidemic, threads=1, **RUN))
    client.wait_for_workers(2, timeout=120)
    assert killed[0] not in client.run(os.getpid).values()


def test_a_run_that_loses_its_cluster_says_so_and_can_finish_on_threads(
    epidemic, client, monkeypatch
):
    other = distributed.Client(client.scheduler.address, set_as_default=False)
    seen = before_block(monkeypatch, 20, other.close)
    with pytest.raises(SimulationError, match="Dask cluster could not finish"):
        simulate(epidemic, client=other, out="r.nc", **RUN)
    assert not Path("r.nc").exists()
    assert_identical(simulate(epidemic, out="r.nc", **RUN), simulate(epidemic, **RUN))
    assert len(seen) == len(set(seen)) == 75
    with pytest.raises(InputError, match="closed"):
        simulate(epidemic, client=other)


def test_an_address_is_not_a_client(epidemic):
    with pytest.raises(InputError, match=r"Client\(address\)"):
        simulate(epidemic, client="tcp://127.0.0.1:1")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in [f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "", "tcp://127.0.0.1:port"]:
            outcome = CliRunner().invoke(main, ["run", "india_inh_rif", "--scheduler", address])
            assert outcome.exit_code == 2
            assert f"Cannot reach a Dask scheduler at {address!r}" in outcome.stderr
    assert not list(Path().iterdir())
