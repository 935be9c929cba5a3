"""Hosts that join over loopback: TCP, CURVE and recovery, without root."""

import contextlib
import select
import shlex
import signal
import socket
import socketserver
import threading

import psutil
import pytest

from sparseroute.coordinator import RunError, resume
from sparseroute.topologies import InputError
from support.hosts import OPTIONS, answer_of_sim
from support.processes import SPARSEROUTE, running, until
from support.runs import agents_of, answer

both_transports = pytest.mark.parametrize("transport", ["direct", "switch"])


def test_the_printed_command_joins_a_slim_host(loopback):
    hosts, command_lines = [], []

    def join():
        _, *arguments = shlex.split(loopback.said("listening")[0].split("run: ")[1])
        for more in (["--name", "big", "--share", "3"], ["--name", "small"]):
            hosts.append(loopback.start(SPARSEROUTE, *arguments, *more))

    def look():
        command_lines.extend(psutil.Process(host.pid).cmdline() for host in hosts)

    result = loopback.run(on={"listening": join, "ready": look})
    assert answer(result) == answer_of_sim()
    assert result.to_json()["placement"]["agents"] == {"big": 8, "small": 3}
    assert [line[-1] for line in command_lines] == ["sparseroute.agents.host"] * 2
    assert not running(agent["pid"] for agent in agents_of(loopback.out))
    for host in hosts:
        host.succeeds()
    secrets = (loopback.key, loopback.key_file.read_text().split()[-1])
    for path in loopback.out.iterdir():
        assert not any(secret.encode() in path.read_bytes() for secret in secrets)


@both_transports
def test_injected_faults_change_nothing(loopback, transport):
    faults = [
        {"kind": "crash", "agents": ["user:u1"], "from_round": 33},
        {"kind": "corrupt", "probability": 0.01},
        {"kind": "duplicate", "probability": 0.05},
    ]
    result = loopback.run(transport=transport, loss=0.01, faults={"version": 1, "fault": faults})
    assert answer(result) == answer_of_sim()
    assert result.to_json()["restarts"] == 1
    assert min(result.messages[count] for count in ("dropped", "resent", "malformed")) > 0


@both_transports
def test_deadline_rounds_go_on_through_loss_and_a_lost_host(loopback, transport):
    result = loopback.run(
        "abc",
        at_round_20=lambda: loopback.hosts["b"].kill(),
        transport=transport,
        sync="deadline",
        deadline="10ms",
        loss=0.1,
    )
    assert (result.status, result.rounds) == ("round_limit", OPTIONS["rounds"])
    assert result.messages["reused"] > 0
    assert set(result.to_json()["placement"]["agents"]) == {"a", "c"}


@both_transports
def test_a_second_host_may_die_in_the_handshake_after_the_first(loopback, transport):
    def hold_up_then_kill():
        loopback.hosts["c"].send_signal(signal.SIGSTOP)
        threading.Timer(0.3, loopback.hosts["c"].kill).start()

    before = []
    result = loopback.run(
        "abc",
        on={"ready": lambda: before.extend(agents_of(loopback.out)), "restart": hold_up_then_kill},
        at_round_20=lambda: loopback.hosts["a"].kill(),
        transport=transport,
        pin=["user:u1=a"],
    )
    assert answer(result) == answer_of_sim()
    assert [line.split(";")[0] for line in loopback.said("restart")] == [
        "host a was lost",
        "host c was lost",
    ]
    assert len(loopback.said("ready")) == 2
    assert before[0]["host"] == "a"
    assert all(agent in agents_of(loopback.out) for agent in before if agent["host"] == "b")
    until(lambda: not running(agent["pid"] for agent in before))


@both_transports
def test_a_run_that_lost_every_host_resumes_on_others(loopback, transport):
    def kill_all():
        for host in loopback.hosts.values():
            host.kill()

    result = loopback.run(at_round_20=kill_all, transport=transport, pin=["user:*=a"])
    assert result.status == "degraded"
    assert "no other is left" in result.reason
    result = resume(loopback.out, **loopback.options("xy"))
    assert answer(result) == answer_of_sim()
    assert set(result.to_json()["placement"]["agents"]) == set("xy")


def test_hosts_of_one_name_are_told_apart(loopback):
    assert set(loopback.run("aa", rounds=1).to_json()["placement"]["agents"]) == {"a", "a-2"}


def test_a_pin_to_a_host_that_never_came_lists_those_that_did(loopback):
    with pytest.raises(InputError, match="host 'z', but the hosts are a, b"):
        loopback.run(pin=["user:u1=z"])


def test_a_missing_host_is_named_at_the_start_timeout(loopback):
    with pytest.raises(RunError, match=r"0 of 2 hosts joined within 0\.2 s"):
        loopback.run(on={"listening": list}, start_timeout="200ms")


def test_stopping_ends_the_wait_for_hosts(loopback):
    stop = threading.Event()
    assert loopback.run(on={"listening": stop.set}, stop=stop).status == "interrupted"


def test_a_host_that_dies_while_others_are_awaited_is_left_out(loopback):
    def replace_first():
        loopback.hosts["a"].kill()
        loopback.join("b")

    result = loopback.run(on={"listening": lambda: loopback.join("a"), "joined": replace_first})
    assert answer(result) == answer_of_sim()
    assert list(result.to_json()["placement"]["agents"]) == ["b"]


class Forwarder(socketserver.ThreadingTCPServer):
    """Like `ssh -L`: it takes every connection, and closes it if nothing is behind it."""

    daemon_threads, target, closed = True, None, 0

    def finish_request(self, near, _):
        if self.target is None:
            self.closed += 1
            return
        with contextlib.suppress(OSError), socket.create_connection(self.target) as far:
            other = {near: far, far: near}
            while chunk := (source := select.select(other, [], [])[0][0]).recv(1 << 16):
                other[source].sendall(chunk)


def test_a_host_waits_behind_a_port_forwarder_for_its_coordinator(loopback):
    def forward():
        forwarder.target = ("127.0.0.1", int(loopback.address.rpartition(":")[2]))

    with Forwarder(("127.0.0.1", 0), None) as forwarder:
        threading.Thread(target=forwarder.serve_forever, daemon=True).start()
        loopback.address = f"127.0.0.1:{forwarder.server_address[1]}"
        host = loopback.join("a")
        until(lambda: forwarder.closed > 8 or host.poll() is not None)
        assert host.poll() is None, host.output
        assert answer(loopback.run("a", on={"listening": forward})) == answer_of_sim()
        host.succeeds()
        forwarder.shutdown()


def test_the_agents_of_a_stopped_host_end_with_the_coordinator(loopback):
    stop = threading.Event()

    def stop_host():
        loopback.hosts["a"].send_signal(signal.SIGSTOP)
        stop.set()

    assert loopback.run("a", at_round_20=stop_host, stop=stop).status == "interrupted"
    until(lambda: not running(agent["pid"] for agent in agents_of(loopback.out)))
    until(lambda: loopback.hosts["a"].poll() is not None)
