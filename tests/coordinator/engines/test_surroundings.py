"""Nothing that a run inherits, or that befalls its processes and files, costs its result."""

import functools
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from sparseroute.coordinator import RunError, read_result, run
from sparseroute.coordinator.launchers import launcher
from support.processes import SPARSEROUTE
from support.runs import SMALL, agents_of, answer

OPTIONS = {"rounds": 60, "tolerance": 0, "polish": False}

# Algorithm 1. One of its links does something, once in the run, when it is built or in round 15.
RULES = """
import os, pathlib, shutil, signal
from sparseroute.agents import Method
from sparseroute.agents.methods import paper

def once():
    try:
        os.mkdir({marker!r})
    except FileExistsError:
        return
    {action}

class Link(paper.METHOD.link):
    def __init__(self, link):
        super().__init__(link)
        print("built")
        if {at_start}:
            once()

    def start_round(self, round_):
        if round_ == 15:
            once()

METHOD = Method(user=paper.METHOD.user, link=Link)
"""
DIE = "os.kill(os.getpid(), signal.SIGKILL)"


@functools.cache
def clean():
    return answer(run(SMALL, engine="sim", **OPTIONS))


def method_that(action, folder, at_start=False):
    text = RULES.format(action=action, at_start=at_start, marker=str(folder / "done"))
    (folder / "rules.py").write_text(text)
    return f"{folder}/rules.py:METHOD"


def restarts_in(folder):
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [event["message"] for event in events if event["event"] == "restart"]


@pytest.fixture
def temp(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


def fill_stderr():
    os.dup2(os.open("/dev/full", os.O_WRONLY), 2)


def close_every_stream():
    os.closerange(0, 3)


def break_stderr():
    reading, writing = os.pipe()
    os.close(reading)
    os.dup2(writing, 2)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, and names of any bytes")
@pytest.mark.parametrize("spoil", [fill_stderr, close_every_stream, break_stderr])
def test_the_command_survives_its_streams_an_ignored_sigchld_and_an_odd_tmpdir(spoil, temp):
    def prepare():
        spoil()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    (odd := temp / os.fsdecode(b"\xff")).mkdir()
    flags = ("--rounds", "60", "--tolerance", "0", "--no-polish", "--no-report")
    command = [SPARSEROUTE, "run", SMALL, *flags, "--method", method_that(DIE, temp)]
    environment = {**os.environ, "TMPDIR": str(odd)}
    subprocess.run(
        [*command, "--out", temp / "run"], preexec_fn=prepare, env=environment, check=True
    )
    assert answer(read_result(temp / "run")) == clean()
    [restart] = restarts_in(temp / "run")
    assert restart.startswith("link:")
    assert "was killed by SIGKILL" in restart


def test_a_restart_works_after_a_cleaner_has_removed_the_temporary_folder(tmp_path, temp):
    method = method_that(f"shutil.rmtree({str(temp)!r}); {DIE}", tmp_path)
    result = run(SMALL, method=method, out=tmp_path / "run", report=False, **OPTIONS)
    assert (answer(result), result.restarts) == (clean(), 1)
    assert not list(temp.iterdir())


def test_a_handshake_in_which_the_sockets_are_removed_is_made_again(tmp_path, temp):
    method = method_that(f"shutil.rmtree({str(temp)!r}, True)", tmp_path, at_start=True)
    assert (
        answer(run(SMALL, method=method, out=tmp_path / "run", report=False, **OPTIONS)) == clean()
    )
    [restart] = restarts_in(tmp_path / "run")
    assert "socket folder" in restart


@pytest.mark.parametrize("at_start", [True, False], ids=["start-up", "rounds"])
@pytest.mark.parametrize("victim", ["os.getpid()", "os.getppid()"], ids=["agent", "host"])
def test_an_agent_or_the_local_host_that_dies_is_started_again(victim, at_start, tmp_path, temp):
    method = method_that(f"os.kill({victim}, signal.SIGKILL)", tmp_path, at_start)
    result = run(SMALL, method=method, out=tmp_path / "run", report=False, **OPTIONS)
    assert (answer(result), result.restarts) == (clean(), 1)
    assert not any(psutil.pid_exists(agent["pid"]) for agent in agents_of(tmp_path / "run"))
    assert not list(temp.iterdir())


def test_a_host_that_is_killed_before_it_joins_is_started_again_but_not_for_ever(
    tmp_path, monkeypatch
):
    script = f'mkdir {tmp_path}/done 2>/dev/null && kill -9 $$; exec "$@"'
    monkeypatch.setattr(
        launcher, "HOST_COMMAND", ["sh", "-c", script, "sh", *launcher.HOST_COMMAND]
    )
    result = run(SMALL, **OPTIONS)
    assert (answer(result), result.restarts) == (clean(), 1)

    monkeypatch.setattr(launcher, "HOST_COMMAND", ["sh", "-c", "kill -9 $$"])
    with pytest.raises(RunError, match=r"could not start: host .* all 2 restarts used"):
        run(SMALL, max_restarts=2)
