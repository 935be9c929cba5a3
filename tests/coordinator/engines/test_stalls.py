"""A run that stands still ends, and names the cause. One that only takes long goes on."""

import os
import re
import signal
import socket

import psutil
import pytest

from sparseroute.coordinator import run
from support.runs import SMALL, agents_of

SLOW = """
import time
from sparseroute.agents import Method
from sparseroute.agents.methods import paper

class Link(paper.PaperLink):
    def update(self, rates):
        time.sleep(0.01)
        super().update(rates)

METHOD = Method(user=paper.PaperUser, link=Link)
"""


def first_user(pids):
    return psutil.Process(pids[0])


def switch(pids):
    [found] = [
        child
        for child in first_user(pids).parent().children()
        if child.pid not in pids and child.pid != os.getpgid(pids[0])  # That is the watchdog.
    ]
    return found


def reason_after_stopping(victim, folder, **options):
    stopped = []

    def stop(progress):
        if not stopped:
            stopped.append(victim([agent["pid"] for agent in agents_of(folder)]))
            stopped[0].send_signal(signal.SIGSTOP)

    hooks = {"out": folder, "on_checkpoint": stop, "report": False}
    result = run(SMALL, stall_timeout="1s", tolerance=0, **hooks, **options)
    assert (result.status, stopped[0].is_running()) == ("degraded", False)
    return result.reason


@pytest.mark.parametrize("transport", ["direct", "switch"])
def test_a_stopped_agent_is_named_and_those_that_have_sent_are_not(transport, tmp_path):
    reason = reason_after_stopping(first_user, tmp_path, transport=transport)
    assert re.search(r"no answer from user:u0; link:\S+ waits for user:u0 in round", reason)


@pytest.mark.parametrize("delay", ["0", "1ms"], ids=["lockstep", "tagged"])
def test_a_stopped_switch_is_named(delay, tmp_path):
    reason = reason_after_stopping(switch, tmp_path, transport="switch", delay=delay)
    assert set(re.findall(r"waits for (.*?) in round", reason)) == {"switch:1"}


def test_a_stopped_host_is_named_in_place_of_its_agents(tmp_path):
    reason = reason_after_stopping(lambda pids: first_user(pids).parent(), tmp_path)
    count = len(agents_of(tmp_path))
    assert reason.endswith(f": no answer from host {socket.gethostname()} or its {count} agents")


def test_rounds_that_outlast_the_timeout_without_a_checkpoint_are_no_stall(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    options = {"rounds": 120, "checkpoint_every": 1000, "stall_timeout": "800ms"}
    result = run(SMALL, method=f"{tmp_path}/slow.py:METHOD", tolerance=0, **options)
    assert result.status == "round_limit"
