"""In strict rounds one seed gives one result, whatever carries the messages or befalls them."""

import math
import os
import signal
from dataclasses import replace

import pytest

from sparseroute.coordinator import resume, run, verify
from sparseroute.topologies import load
from support.runs import SMALL, Background, agents_of, answer, faults

both_methods = pytest.mark.parametrize("method", ["paper", "pdhg"])
both_transports = pytest.mark.parametrize("transport", ["direct", "switch"])


def clean(**options):
    return answer(run(SMALL, engine="sim", **options))


@both_methods
@both_transports
def test_cluster_and_sim_agree_bit_for_bit_and_stop_at_the_same_round(method, transport, tmp_path):
    options = {"method": method, "tolerance": 0.03, "seed": 3}
    result = run(SMALL, transport=transport, out=tmp_path, report=False, **options)
    assert result.status == "converged"
    assert answer(result) == clean(**options)
    assert verify(tmp_path) == []
    assert result.messages["resent"] == 0
    pids = [agent["pid"] for agent in agents_of(tmp_path)]
    assert len({*pids, os.getpid()}) == len(pids) + 1


@both_methods
@both_transports
def test_message_faults_cost_only_time(method, transport):
    options = {"method": method, "rounds": 30, "tolerance": 0}
    noise = faults(
        {"kind": "duplicate", "probability": 0.1}, {"kind": "corrupt", "probability": 0.1}
    )
    result = run(
        SMALL, transport=transport, loss=0.2, delay="2ms", jitter="2ms", faults=noise, **options
    )
    assert answer(result) == clean(**options)
    counts = result.messages
    assert all(counts[name] for name in ("resent", "stale", "duplicated", "corrupted", "malformed"))
    assert abs(counts["dropped"] - 0.2 * counts["sent"]) < 6 * math.sqrt(0.16 * counts["sent"])


@pytest.mark.parametrize("engine", ["cluster", "sim"])
def test_a_delay_really_holds_each_message(engine):
    result = run("fig3", engine=engine, delay="20ms", rounds=10, tolerance=0)
    assert result.trace["time_s"][-1] >= 10 * 2 * 0.02


@both_methods
@both_transports
def test_agents_killed_from_outside_are_restarted_and_change_nothing(method, transport, tmp_path):
    options, killed, first = {"method": method, "rounds": 200, "tolerance": 0}, {}, []

    def kill(progress):
        victims = {10: [0, 1], 60: [4], 110: [5, 6]}.get(progress.round, [])
        first[:] = first or agents_of(tmp_path)
        for number in victims:
            killed[number] = agents_of(tmp_path)[number]["pid"]
            os.kill(killed[number], signal.SIGKILL)

    result = run(
        SMALL, transport=transport, out=tmp_path, report=False, on_checkpoint=kill, **options
    )
    assert answer(result) == clean(**options)
    assert result.restarts >= 3
    for number, (before, after) in enumerate(zip(first, agents_of(tmp_path), strict=True)):
        assert (before["pid"] != after["pid"]) == (number in killed)


def test_a_crash_fault_is_a_real_sigkill_and_happens_once():
    options, events = {"rounds": 40, "tolerance": 0}, []
    crash = faults({"kind": "crash", "agents": ["user:*"], "from_round": 15})
    result = run(SMALL, faults=crash, on_event=events.append, **options)
    assert answer(result) == clean(**options)
    restarts = [event["message"] for event in events if event["event"] == "restart"]
    assert len(restarts) == 3
    assert all("was killed by SIGKILL" in message for message in restarts)


@both_methods
def test_a_run_resumes_after_its_coordinator_was_killed(method, tmp_path):
    flags = ("--method", method, "--rounds", "100", "--tolerance", "0", "--delay", "10ms")
    with Background(tmp_path, SMALL, *flags) as coordinator:
        coordinator.kill()
    assert not (tmp_path / "result.json").exists()
    result = resume(tmp_path, report=False)
    assert answer(result) == clean(method=method, rounds=100, tolerance=0)
    assert list(result.trace["round"]) == list(range(10, 101, 10))


@pytest.mark.parametrize(
    ("method", "utility"), [("paper", "throughput"), ("pdhg", "throughput"), ("pdhg", "log")]
)
def test_a_change_of_unit_only_scales_the_rates(method, utility):
    problem = load("random", seed=4)
    links = tuple(replace(link, capacity=1e9 * link.capacity) for link in problem.links)
    small, large = (
        run(each, engine="sim", method=method, utility=utility, rounds=100, tolerance=0)
        for each in (problem, replace(problem, links=links))
    )
    for user in problem.users:
        for rates in ("relaxed_rates", "rates"):
            expected = 1e9 * getattr(small, rates)[user.id]
            assert getattr(large, rates)[user.id] == pytest.approx(expected, rel=1e-6, abs=1e3)
