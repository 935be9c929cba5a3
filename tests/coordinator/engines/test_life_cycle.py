import os
import resource
import signal
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from sparseroute.coordinator import read_result, run, verify
from support.commands import invoke
from support.processes import until
from support.runs import ENDLESS, SMALL, Background, agents_of, answer


@pytest.fixture
def temp():
    """A temporary folder of the run's own, short enough for sockets."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


@pytest.fixture
def endless(tmp_path, temp):
    with Background(tmp_path, SMALL, *ENDLESS, env={**os.environ, "TMPDIR": str(temp)}) as each:
        yield each


@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_writes_the_best_result_so_far(endless, tmp_path, temp, signum):
    os.killpg(endless.pid, signum)
    assert endless.wait(60) == 130
    assert "sparseroute resume" in endless.output
    result = read_result(tmp_path)
    assert (result.status, result.rounds > 0, verify(tmp_path)) == ("interrupted", True, [])
    assert endless.leaves_no_process()
    assert not list(temp.iterdir())


@pytest.mark.parametrize("before", ["agent stopped", "host stopped", "host killed"])
def test_nothing_outlives_a_killed_coordinator(endless, tmp_path, temp, before):
    agent = psutil.Process(agents_of(tmp_path)[0]["pid"])
    endless.send_signal(signal.SIGSTOP)  # Or it would start another host.
    victim = agent.parent() if "host" in before else agent
    victim.send_signal(signal.SIGSTOP if "stopped" in before else signal.SIGKILL)
    endless.kill()
    assert endless.leaves_no_process()
    until(lambda: not list(temp.iterdir()))


def test_a_local_run_opens_no_tcp_port_and_keeps_its_sockets_private(endless, temp):
    for pid in (endless.pid, *endless.family):
        assert psutil.Process(pid).net_connections("inet") == []
    [folder] = temp.iterdir()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert any(path.is_socket() for path in folder.iterdir())


def test_a_running_run_cannot_be_resumed_or_overwritten(endless, tmp_path):
    for command in (("resume", tmp_path), ("run", SMALL, "--out", tmp_path)):
        done = invoke(*command)
        assert (done.returncode, "still going" in done.stderr) == (2, True)
    assert endless.poll() is None


def test_a_death_beyond_the_restarts_ends_the_run_with_name_and_cause(tmp_path):
    def act(progress):
        if progress.round == 10:
            os.kill(agents_of(tmp_path)[0]["pid"], signal.SIGKILL)

    result = run(SMALL, max_restarts=0, out=tmp_path, on_checkpoint=act, tolerance=0, report=False)
    assert result.status == "degraded"
    assert f"user:{result.problem.users[0].id} was killed by SIGKILL" in result.reason
    assert verify(tmp_path) == []


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs to limit another process")
def test_a_restart_that_cannot_complete_still_gives_the_result_so_far(tmp_path):
    def act(progress):
        if progress.round == 10:
            agent = psutil.Process(agents_of(tmp_path)[0]["pid"])
            resource.prlimit(agent.ppid(), resource.RLIMIT_NOFILE, (50, 50))
            agent.kill()

    result = run(SMALL, out=tmp_path, on_checkpoint=act, tolerance=0)
    assert (result.status, "could not be restarted" in result.reason) == ("degraded", True)
    assert verify(tmp_path) == []


def test_runs_work_side_by_side_even_with_a_long_temporary_path(tmp_path, monkeypatch):
    deep = tmp_path / ("deep" * 30)
    deep.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda seed: run(SMALL, rounds=50, seed=seed), range(3)))
    for seed, result in enumerate(results):
        assert answer(result) == answer(run(SMALL, rounds=50, seed=seed, engine="sim"))


def test_many_launches_keep_the_users_processes_and_leave_no_more_files(
    temp, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(temp))
    seen = {}

    def look(progress):
        user = psutil.Process(agents_of(tmp_path)[0]["pid"])
        host = user.parent()
        files = len(list(temp.glob("*/*"))) + user.num_fds() + host.num_fds()
        seen[progress.round] = (user.pid, files, len(host.children()) - len(agents_of(tmp_path)))

    traffic = [[[0, 5, 0], [0, 0, 1 + step % 3], [0, 0, 0]] for step in range(40)]
    options = {"traffic": traffic, "rounds": 2, "rounds_per_step": 2, "tolerance": 0, "load": 3}
    options |= {"find_paths": True, "paths": 1, "method": "settle"}
    result = run(
        "waxman:nodes=3,degree=2", out=tmp_path, on_checkpoint=look, report=False, **options
    )
    assert answer(result) == answer(run("waxman:nodes=3,degree=2", engine="sim", **options))
    (first_pid, first_files, _), (pid, files, others) = seen[20], seen[80]
    assert (pid, others) == (first_pid, 1)  # The watchdog.
    assert files <= first_files + 4  # The last epoch's sockets may still be closing.
