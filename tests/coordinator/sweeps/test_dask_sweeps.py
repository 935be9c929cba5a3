"""Sweeps on a real Dask cluster on loopback: a scheduler in this process, and worker processes."""

import contextlib
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparseroute import coordinator
from sparseroute.coordinator import RunError, run, verify
from sparseroute.coordinator.records.manifest import write_problem
from sparseroute.coordinator.records.result import WALL_TIMES
from sparseroute.coordinator.sweeps import dask_pool
from sparseroute.coordinator.sweeps.cells import Watcher
from sparseroute.coordinator.sweeps.sweeping import run_sweep
from sparseroute.topologies import InputError
from support.processes import Command, running, until
from support.reported_runs import series, square
from support.sweeps import METHODS, TINY, finished, in_this_process, rows, sweep_file

distributed = pytest.importorskip("distributed")
QUIET = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
QUIET["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}

WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with Worker(sys.argv[1], nthreads=1, **options) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture
def cluster():
    with distributed.LocalCluster(n_workers=0, **QUIET) as started:
        yield started


@pytest.fixture
def start_worker(cluster, tmp_path_factory):
    with contextlib.ExitStack() as stack:

        def start():
            command = sys.executable, "-c", WORKER, cluster.scheduler_address
            return stack.enter_context(Command(*command, cwd=tmp_path_factory.mktemp("worker")))

        yield start


def test_a_worker_without_the_inputs_gives_the_tables_of_a_local_sweep(
    tmp_path, monkeypatch, cluster, start_worker
):
    start_worker()
    (inputs := tmp_path / "inputs").mkdir()
    write_problem(inputs / "net.json", square())
    (inputs / "mine.py").write_text("from sparseroute.agents.methods.pdhg import METHOD")
    (inputs / "loss.toml").write_text('version = 1\nfault = [{kind = "loss", probability = 0.2}]')
    series(inputs, [100, 18_000])
    run(square(), method="pdhg", engine="sim", rounds=10, out=inputs / "earlier", report=False)
    grid = """[grid.case]
        own = { method = "mine.py:METHOD", faults = "loss.toml", warm_start = "earlier" }
        series = { method = "settle", traffic = "series.csv", find_paths = true, fail = "ab@5" }
        [plots]
        formats = []"""
    path = sweep_file(inputs, grid, TINY.replace("fig1", "net.json"))
    in_this_process(monkeypatch)
    local = coordinator.sweep(path, out=tmp_path / "local")

    def submit_and_hide(self, job, submit=dask_pool._Cluster.submit):
        submit(self, job)
        if len(self.under_way) == 2:
            inputs.rename(tmp_path / "hidden")

    monkeypatch.setattr(dask_pool._Cluster, "submit", submit_and_hide)
    out = tmp_path / "remote"
    remote = coordinator.sweep(path, out=out, jobs=2, dask=cluster.scheduler_address)
    for name in WALL_TIMES:
        del local[name], remote[name]
    assert (remote, remote["status"], inputs.exists()) == (local, 2 * ["round_limit"], False)
    assert rows(out / "traces.csv") == rows(tmp_path / "local" / "traces.csv")
    assert [verify(out / folder) for folder in remote["folder"]] == [[], []]


def test_neither_ctrl_c_nor_a_killed_worker_loses_a_cell(tmp_path, cluster, start_worker):
    def gated_processes():
        return running(int(each.name.partition("-")[2]) for each in tmp_path.glob("arrived-*"))

    class Impatient(Watcher):
        def ended(self, cell, outcome):
            until(gated_processes)
            raise KeyboardInterrupt

    (tmp_path / "mine.py").write_text(METHODS)
    path = sweep_file(tmp_path, 'method = ["paper", "mine.py:GATED"]\n[plots]\nformats = []')
    out, address, worker = tmp_path / "out", cluster.scheduler_address, start_worker()
    with pytest.raises(KeyboardInterrupt):
        run_sweep(path, out, 2, address, Impatient())
    assert [row["status"] for row in rows(out / "cells.csv")] == ["round_limit", "pending"]
    until(lambda: not gated_processes())

    before = finished(out)
    with ThreadPoolExecutor() as thread:
        again = thread.submit(coordinator.sweep, path, out=out, dask=address)
        try:
            until(gated_processes)
            worker.kill()
            until(lambda: not gated_processes())
        finally:
            (tmp_path / "open").touch()
        start_worker()
        assert again.result()["status"] == 2 * ["round_limit"]
    assert before.items() < finished(out).items()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("0.0.1", "has sparseroute 0.0.1, whose rules may differ"),
        (ModuleNotFoundError("No module named 'sparseroute'"), "has no sparseroute; install"),
    ],
)
def test_an_unfit_worker_is_named(tmp_path, monkeypatch, answer, message):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, workers, **__: {workers[0]: answer})
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **QUIET) as cluster,
        pytest.raises(RunError, match=f"Dask worker .* {message}"),
    ):
        coordinator.sweep(sweep_file(tmp_path), dask=cluster.scheduler_address)


def test_a_cluster_without_workers_is_given_up(tmp_path, monkeypatch, cluster):
    monkeypatch.setattr(dask_pool, "_WORKERLESS_S", 0.1)
    with pytest.raises(RunError, match="has had no worker"):
        coordinator.sweep(sweep_file(tmp_path), dask=cluster.scheduler_address)


def test_what_dask_cannot_run_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_pool, "_ANSWER_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at {address}"):
            coordinator.sweep(sweep_file(tmp_path), dask=address)
        with pytest.raises(InputError, match="all of these use the cluster engine"):
            coordinator.sweep({"options": {"source": "fig1"}}, dask=address)
        with pytest.raises(InputError, match="give --dask ADDRESS to the sweep itself"):
            coordinator.sweep(sweep_file(tmp_path, options=f'{TINY}\ndask = "{address}"'))
        monkeypatch.setitem(sys.modules, "distributed.security", None)
        with pytest.raises(InputError, match=r"pip install 'sparseroute\[dask\]'"):
            coordinator.sweep(sweep_file(tmp_path), dask=address)
