"""Deadline rounds, and networks that change."""

from dataclasses import replace

import pytest

from sparseroute.coordinator import run, solve, verify
from sparseroute.topologies import load
from support.runs import SMALL, answer, faults

DEADLINE = {"sync": "deadline", "deadline": "50ms", "tolerance": 0, "polish": False}


def test_deadline_rounds_without_faults_are_strict_rounds():
    options = {"engine": "sim", "method": "pdhg", "rounds": 50}
    strict = run(SMALL, tolerance=0, polish=False, **options)
    assert answer(run(SMALL, **options, **DEADLINE)) == answer(strict)


@pytest.mark.parametrize(
    "trouble", [{"loss": 0.2, "rounds": 300}, {"delay": "75ms", "jitter": "75ms", "rounds": 600}]
)
def test_pdhg_converges_on_stale_values(trouble):
    result = run("random", engine="sim", method="pdhg", **DEADLINE, **trouble)
    assert result.messages["reused"] > 0
    assert result.messages["resent"] == 0
    assert result.stages["relaxed"] >= 0.99 * solve(result.problem, "improved").objective


@pytest.mark.parametrize("transport", ["direct", "switch"])
@pytest.mark.parametrize("method", ["paper", "pdhg"])
def test_the_routing_is_feasible_however_much_is_lost(method, transport, tmp_path):
    options = {**DEADLINE, "deadline": "5ms", "loss": 0.8, "rounds": 40, "report": False}
    result = run(SMALL, method=method, transport=transport, out=tmp_path, **options)
    assert (result.status, result.rounds, verify(tmp_path)) == ("round_limit", 40, [])


def test_deadline_rounds_go_on_past_a_frozen_agent():
    freeze = faults({"kind": "freeze", "agents": "user:u1", "from_round": 5})
    result = run("relay", engine="sim", method="pdhg", rounds=200, faults=freeze, **DEADLINE)
    assert result.trace["round"][-1] == 190
    assert (result.status, "no answer from user:u1" in result.reason) == ("degraded", True)


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_agents_converge_again_on_the_network_as_it_ends(utility, tmp_path):
    problem = load("random:links=12,users=6", seed=1)
    gone, narrowed = problem.users[0].paths[0][:2]
    changes = [
        {"kind": "join", "user": problem.users[1].id, "round": 100},
        {"kind": "leave", "user": problem.users[2].id, "round": 200},
        {"kind": "capacity", "link": narrowed, "capacity": 0.5, "round": 300},
        {"kind": "fail", "link": gone, "round": 300},
    ]
    result = run(
        problem,
        engine="sim",
        method="pdhg",
        utility=utility,
        faults=faults(changes=changes),
        out=tmp_path,
        report=False,
    )
    capacities = {link.id: link.capacity for link in result.problem.links}
    assert (result.status, verify(tmp_path)) == ("converged", [])
    assert 300 <= result.rounds <= 700
    optimum = solve(result.problem, "improved", utility=utility).objective
    assert result.stages["relaxed"] == pytest.approx(optimum, rel=0.01, abs=0.05)
    assert (gone in capacities, capacities[narrowed]) == (False, 0.5)
    assert set(result.rates) == {user.id for user in problem.users} - {problem.users[2].id}


def test_static_prices_can_follow_delay_with_ties_broken_at_random():
    problem = load("remark3")
    delays = zip(problem.links, (10.0, 10.0, 5.0), strict=True)
    problem = replace(problem, links=tuple(replace(link, delay_ms=ms) for link, ms in delays))
    result = run(problem, engine="sim", rounds=10, static_prices="delay", perturbation=0.2)
    for user in result.problem.users:
        assert user.static_prices == pytest.approx((0.2, 0.2, 0.1), abs=0.002)
        assert user.static_prices[0] != user.static_prices[1]
