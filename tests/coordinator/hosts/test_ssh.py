"""Runs over ssh, between network namespaces."""

import re
import sys
import time
from pathlib import Path

import psutil
import pytest

from sparseroute.coordinator import RunError, read_result
from sparseroute.coordinator.launchers.keys import read_key, write_key
from support.hosts import answer_of_sim
from support.processes import SPARSEROUTE, running
from support.runs import answer
from support.testbed import ADDRESSES, HOSTS, open_bed

pytestmark = pytest.mark.xdist_group("ssh")


def test_every_way_to_describe_a_host_works_behind_a_firewall(trial):
    odd_name = f"-oProxyCommand=x; $(touch {trial.folder}/run-by-a-shell) `id`"
    hosts = trial.hosts_file(
        f"{{address = 'host1', name = '{odd_name}', pin = ['user:u2'], ports = '7100-7120'}},"
        f"{{address = 'root@{ADDRESSES['host2']}', name = 'two', python = '{sys.executable}', "
        "ssh_port = 22, bind = '0.0.0.0'},"
        f"{{address = 'host3', share = 2, command = 'env A=1 {SPARSEROUTE}', "
        "ssh_options = ['-o', 'RequestTTY=force']}"
    )
    with (
        trial.bed.firewall("host1", "7100-7120"),
        trial.bed.firewall("host2", "7000-7020"),
        trial.bed.firewall("coordinator", "7000-7020"),
    ):
        output = trial.run("--hosts", hosts, "--ports", "7000-7020", "--pin", "u3=two").succeeds()
    assert trial.answer() == answer_of_sim()
    assert re.search(r"on 3 hosts; \d+% of their messages cross hosts", output)
    homes = {agent["id"]: agent["host"] for agent in trial.agents()}
    assert (homes["u2"], homes["u3"]) == (odd_name, "two")
    assert not (trial.folder / "run-by-a-shell").exists()
    trial.await_tidiness()


def test_a_partition_and_a_killed_host_change_nothing(trial):
    coordinator = trial.run_to_the_gate("--hosts", trial.bed.hosts_file)
    stuck = next(agent["host"] for agent in trial.agents() if agent["kind"] == "user")
    trial.host_process(stuck).kill()
    trial.await_tidiness([stuck])  # Although its user is in the middle of a rule.
    with trial.bed.partition(next(host for host in HOSTS if host != stuck)):
        trial.open_gate()
        time.sleep(3)
        assert coordinator.poll() is None
    assert coordinator.succeeds().count("was lost") == 1
    assert trial.answer() == answer_of_sim()
    trial.await_tidiness()


def test_a_host_that_is_cut_off_stops_and_is_replaced(trial):
    coordinator = trial.run_to_the_gate("--hosts", trial.bed.hosts_file, "--transport", "switch")
    with trial.bed.partition("host2"):
        trial.open_gate()
        trial.await_tidiness(["host2"])
        assert "host host2 was lost" in coordinator.succeeds()
    assert trial.answer() == answer_of_sim()
    trial.await_tidiness()


def test_a_killed_coordinator_leaves_nothing_and_showed_no_key(trial):
    key_file = trial.folder / "run.key"
    write_key(key_file)
    coordinator = trial.run_to_the_gate("--hosts", trial.bed.hosts_file, "--key", key_file)
    for process in (*psutil.Process(coordinator.pid).children(), trial.host_process("host1")):
        assert read_key(key_file) not in str([*process.cmdline(), *process.environ().values()])
    assert all(map(trial.leftovers, HOSTS))
    for ssh in psutil.Process(coordinator.pid).children():  # Whatever BatchMode's own default is.
        assert "ServerAliveInterval=3" in ssh.cmdline()
    trial.host_process("host2").suspend()
    coordinator.kill()
    trial.await_tidiness()


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("python = '/no/such python'", "sparseroute is not installed there"),
        (f"command = '{sys.executable} -S -P -m sparseroute.x'", "is not installed there"),
        ("ssh_port = 23", "ssh failed: .*Connection refused"),
        ("ssh_options = ['-o', 'UserKnownHostsFile=/dev/null']", "Host key verification failed"),
        ("ssh_options = ['-o', 'PubkeyAuthentication=no']", "Permission denied.*password"),
        (f"bind = '{ADDRESSES['host2']}'", "cannot bind"),
    ],
    ids=["no python", "no install", "no sshd", "unknown host key", "password", "bind"],
)
def test_a_host_that_cannot_start_is_named(trial, entry, cause):
    hosts = trial.hosts_file(f"{{address = 'host1', {entry}}}")
    with pytest.raises(RunError, match=f"host host1: .*{cause}"):
        trial.run_in_a_thread(hosts=hosts)
    trial.await_tidiness()


def test_a_silent_machine_is_named_before_the_start_timeout(trial):
    hosts = trial.hosts_file("{address = 'host1'}")
    cause = r"host host1: ssh failed: .*(timed out|No route)"
    with trial.bed.partition("host1"), pytest.raises(RunError, match=cause):
        trial.run_in_a_thread(hosts=hosts, start_timeout="4s")


def test_a_second_bed_stands_beside_the_first_and_removes_what_it_made(bed):
    with open_bed() as second:
        assert second.namespace("host1") != bed.namespace("host1")
        pids = [pid for host in HOSTS for pid in second.pids(host)]
    assert len(pids) == len(HOSTS)
    assert not running(pids)
    assert not second.folder.exists()
    assert not Path("/run/netns", second.namespace("bridge")).exists()
    assert bed.pids("host1")


@pytest.mark.parametrize(
    "flags",
    [("--transport", "direct"), ("--transport", "switch"), ("--delay", "1ms")],
    ids=["lockstep", "lockstep through switches", "tagged"],
)
def test_connections_that_fall_silent_are_dialled_again_with_no_restart(trial, flags):
    coordinator = trial.run_to_the_gate(
        "--hosts", trial.bed.hosts_file, "--max-restarts", 0, *flags
    )
    with trial.bed.break_connections("host2"):
        trial.open_gate()
        coordinator.succeeds()
    assert trial.answer() == answer_of_sim()
    assert read_result(trial.out).messages["malformed"] == 0


def test_machines_may_have_names_with_only_an_ipv6_address(trial):
    key = trial.folder / "run.key"
    write_key(key)
    coordinator = trial.run("--listen", "*:7000", "--expect-hosts", 2, "--key", key)
    for host in HOSTS[:2]:
        join = ("--join", "coordinator.v6:7000", "--key", key, "--advertise", f"{host}.v6")
        trial.start(host, SPARSEROUTE, "host", *join)
    coordinator.succeeds()
    assert trial.answer() == answer_of_sim()


def test_a_host_that_is_killed_as_it_starts_leaves_its_agents_to_the_others(trial):
    hosts = trial.hosts_file("{address = 'host1', command = 'kill -9 $$; :'}, {address = 'host2'}")
    result = trial.run_in_a_thread(hosts=hosts)
    assert (answer(result), result.restarts) == (answer_of_sim(), 1)
