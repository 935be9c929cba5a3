import os
import signal
import subprocess
import sys
from functools import partial
from operator import call

import networkx as nx
import psutil
import pytest

from sparseroute.topologies import load, workers
from sparseroute.topologies.building import paths
from sparseroute.topologies.workers import parallel_map

# It has no main guard, and maps in a thread of a daemonic process.
SCRIPT = """
import multiprocessing, operator, os, threading
from sparseroute.topologies import workers

def count_workers():
    print(len(set(workers.parallel_map(operator.call, [os.getpid] * 2, 2)) - {os.getpid()}))

def in_a_thread():
    thread = threading.Thread(target=count_workers)
    thread.start()
    thread.join()

workers.usable_cores = lambda: 2
process = multiprocessing.get_context("fork").Process(target=in_a_thread, daemon=True)
process.start()
process.join()
"""


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)


def two_workers():
    """A map that is under way, and its workers."""
    results = parallel_map(call, [os.getpid] * 2 + [partial(abs, -n) for n in range(99)], 5)
    return results, [psutil.Process(pid) for pid in {next(results) for _ in range(2)}]


def test_closing_the_results_ends_the_workers(two_cores):
    results, processes = two_workers()
    assert [process.ppid() for process in processes] == [os.getpid()] * 2
    results.close()
    assert not any(process.is_running() for process in processes)


def test_the_work_of_killed_workers_is_made_up(two_cores):
    results, processes = two_workers()
    for process in processes:
        process.send_signal(signal.SIGKILL)
    assert list(results) == list(range(99))


def test_an_error_is_raised_in_the_caller_and_no_worker_prints_it(two_cores, capfd):
    with pytest.raises(ValueError, match="'x'"):
        list(parallel_map(int, ["1"] * 20 + ["x"], 2))
    assert capfd.readouterr() == ("", "")


def test_work_stays_here_if_no_worker_can_start(two_cores, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert list(parallel_map(call, [os.getpid] * 20, 2)) == [os.getpid()] * 20


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_work_stays_here_if_only_one_core_is_granted():
    granted = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(granted)])
    try:
        assert list(parallel_map(call, [os.getpid], 8)) == [os.getpid()]
    finally:
        os.sched_setaffinity(0, granted)


def test_workers_start_from_any_program(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_workers_find_the_same_paths_as_one_process(two_cores, monkeypatch):
    alone = load("fattree", users=60)
    monkeypatch.setattr(paths._Search, "most_workers", lambda *_: 2)
    monkeypatch.setattr(paths, "_BATCH_PATHS", 28)
    # Only fresh interpreters can still search.
    monkeypatch.setattr(paths.KShortestPaths, "between", None)
    assert load("fattree", users=60) == alone


@pytest.mark.parametrize(("worker_bytes", "expected"), [(45_000_000, 0), (300_000, 2)])
def test_workers_are_as_many_as_a_copy_of_the_paths_would_hold(monkeypatch, worker_bytes, expected):
    asked = []

    def recorded(function, items, most_workers):
        asked.append(most_workers)
        return parallel_map(function, items, 0)

    monkeypatch.setattr(paths, "parallel_map", recorded)
    monkeypatch.setattr(paths, "_WORKER_BYTES", worker_bytes)
    # 2,070 users have two paths, of 23 links on average and so of 224 bytes: 0.9 MB in all.
    load(nx.cycle_graph(46), users="all")
    assert asked == [expected]
