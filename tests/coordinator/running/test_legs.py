"""Longer runs, warm starts, traffic series and found paths."""

import json
import threading
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sparseroute.coordinator import read_result, resume, run, verify
from sparseroute.coordinator.running.runs import plan_run
from sparseroute.topologies import InputError, Link, Problem, User, load
from support.commands import invoke
from support.runs import SMALL, agents_of, answer, faults, stopping_at

QUIET = {"report": False}
RING = nx.cycle_graph(4)
nx.set_edge_attributes(RING, 10, "capacity")


def matrices(*steps):
    """Each step as {(source, target): demand}, on the ring."""
    series = np.zeros((len(steps), 4, 4))
    for matrix, demands in zip(series, steps, strict=True):
        for pair, demand in demands.items():
            matrix[pair] = demand
    return series


SERIES = matrices(
    {(0, 2): 8, (1, 2): 6},
    {(0, 2): 8, (1, 2): 6, (3, 2): 1},
    {},
    {(0, 2): 30, (3, 0): 2},
)
FOLLOW = {"traffic": SERIES, "rounds_per_step": 25, "rounds": 45, **QUIET}


def first_flow(step):
    return next(iter(step["routing"].values()))[0]


def steps_of(result):
    return {name: np.nan_to_num(column).tolist() for name, column in result.steps.items()}


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("method", ["paper", "pdhg", "settle"])
def test_an_extended_run_has_the_bits_of_one_that_was_that_long(method, engine, tmp_path):
    options = {"method": method, "engine": engine, "tolerance": 0, **QUIET}
    run("random", rounds=35, out=tmp_path, **options)
    resume(tmp_path, rounds=120, **QUIET)
    extended, whole = resume(tmp_path, rounds=213, **QUIET), run("random", rounds=213, **options)
    assert answer(extended) == answer(whole)
    for column in ("round", "projected", "upper_bound"):
        assert list(extended.trace[column]) == list(whole.trace[column])


def test_a_run_cannot_be_shortened_and_a_converged_one_is_left_alone(tmp_path):
    first = run("relay", method="pdhg", engine="array", out=tmp_path, **QUIET)
    with pytest.raises(InputError, match="--rounds is 5, but the run has played"):
        resume(tmp_path, rounds=5)
    done = invoke("resume", tmp_path, "--rounds", "5000")
    assert (done.returncode, "already converged" in done.stderr) == (0, True)
    assert read_result(tmp_path).to_json() == first.to_json()


@pytest.mark.parametrize("method", ["pdhg", "settle"])
def test_a_warm_start_is_matched_by_id_whatever_the_order(method):
    problem = load("waxman:nodes=15", users=12, demands="gravity", load=3)
    options = {"method": method, "engine": "array", "finish": "project"}
    earlier = run(problem, **options)
    users = [replace(user, paths=user.paths[::-1]) for user in reversed(problem.users[1:])]
    links = (*problem.links[::-1], Link("spare", 1))
    changed = replace(problem, users=(*users, User("new", (("spare",),))), links=links)
    stop = threading.Event()
    stop.set()
    start = run(changed, warm_start=earlier, stop=stop, **options)
    was = earlier.rates if method == "settle" else earlier.relaxed_rates
    for user in users:
        assert list(start.relaxed_rates[user.id]) == list(was[user.id][::-1])
    assert list(start.prices) == [*np.maximum(earlier.prices[::-1], 0), 0]
    assert list(start.relaxed_rates["new"]) == [0]


def test_a_warm_run_is_ahead_on_every_engine_and_outlives_the_earlier_folder(tmp_path):
    options = {"method": "pdhg", "rounds": 10, "tolerance": 0, **QUIET}
    run(SMALL, method="pdhg", engine="array", out=tmp_path / "earlier", **QUIET)
    warm = run(SMALL, warm_start=tmp_path / "earlier", engine="sim", **options)
    assert warm.relaxed_gap < run(SMALL, engine="sim", **options).relaxed_gap / 2
    stop = threading.Event()
    stop.set()
    run(SMALL, warm_start=tmp_path / "earlier", out=tmp_path / "run", stop=stop, **options)
    (tmp_path / "earlier").rename(tmp_path / "gone")
    assert answer(resume(tmp_path / "run", **QUIET)) == answer(warm)


def test_a_warm_start_from_another_problem_or_no_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="none of this problem's users"):
        run("relay", warm_start=run("fig1", engine="array", rounds=10))
    with pytest.raises(InputError, match=r"--warm-start: .* is not a run folder"):
        run("relay", warm_start=tmp_path)


@pytest.mark.parametrize("method", ["pdhg", "settle"])
def test_each_matrix_gets_a_routing_and_a_bound(method, tmp_path):
    options = {**FOLLOW, "rounds": 200, "rounds_per_step": 60, "tolerance": 0}
    result = run(RING, method=method, engine="array", out=tmp_path, **options)
    steps = steps_of(result)
    assert steps["round"] == [200, 260, 320, 380]
    assert steps["utility"] == pytest.approx([14, 15, 0, 12], rel=0.01)
    assert all(np.array(steps["upper_bound"]) >= steps["utility"])
    assert [user.demand for user in result.problem.users] == [30, 2]
    assert verify(tmp_path) == []


def test_processes_follow_a_series_with_the_bits_of_sim_and_are_kept(tmp_path):
    pids = []
    hooks = {"on_checkpoint": lambda _: pids.append(agents_of(tmp_path)), "out": tmp_path}
    real = run(RING, method="settle", **hooks, **FOLLOW)
    noisy = run(RING, method="settle", engine="sim", loss=0.2, **FOLLOW)
    assert (answer(real), steps_of(real)) == (answer(noisy), steps_of(noisy))
    assert pids[0] == pids[-1]


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("round_", [45, 60, 80])
def test_a_series_resumes_from_any_round(engine, round_, tmp_path):
    options = {"method": "settle", "engine": engine, "tolerance": 0, **FOLLOW}
    assert run(RING, out=tmp_path, **stopping_at(round_), **options).status == "interrupted"
    assert verify(tmp_path) == []
    resumed, whole = resume(tmp_path, **QUIET), run(RING, **options)
    assert (answer(resumed), steps_of(resumed)) == (answer(whole), steps_of(whole))


def test_a_series_may_begin_and_end_without_traffic(tmp_path):
    options = {**FOLLOW, "traffic": matrices({}, {(0, 2): 8}, {}), "report": True}
    options |= {"utility": "log", "capacity": 5, "uniform_capacity": True, "checkpoint_every": 1}
    result = run(RING, method="pdhg", engine="sim", tolerance=0, out=tmp_path, **options)
    assert steps_of(result)["round"] == [25, 70, 95]
    assert (result.utility, result.problem.users, verify(tmp_path)) == (0, (), [])
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("tamper", "finding"),
    [
        (lambda step: step.update(upper_bound=1), "step 1: the certificate proves"),
        (lambda step: first_flow(step).update(rate=9), "step 1: user"),
        (lambda step: first_flow(step).update(path=["x"]), "does not have"),
        (lambda step: step.pop("step"), "step 1 is missing"),
    ],
)
def test_verify_rechecks_every_step(tamper, finding, tmp_path):
    run(RING, method="pdhg", engine="array", out=tmp_path, **FOLLOW)
    steps = [json.loads(line) for line in (tmp_path / "steps.jsonl").read_text().splitlines()]
    tamper(steps[1])
    (tmp_path / "steps.jsonl").write_text("".join(json.dumps(step) + "\n" for step in steps))
    assert finding in " ".join(verify(tmp_path))


@pytest.mark.parametrize(("rounds", "warnings"), [(25, 1), (26, 0)])
def test_steps_with_no_room_for_an_attempt_are_warned_of(rounds, warnings):
    events, options = [], {**FOLLOW, "rounds_per_step": rounds}
    run(RING, method="settle", engine="array", on_event=events.append, **options)
    assert sum("needs 26 rounds or more" in event["message"] for event in events) == warnings


def test_a_changed_demand_holds_until_the_next_matrix():
    change = faults(changes=[{"kind": "demand", "user": "0 -> 2", "demand": 1, "round": 50}])
    options = {**FOLLOW, "traffic": SERIES[[0, 0, 0]], "tolerance": 0}
    result = run(RING, method="pdhg", engine="array", faults=change, **options)
    assert steps_of(result)["utility"] == pytest.approx([14, 7, 14])


def detour():
    """The user's one listed path is narrow, and two unlisted links go round it."""
    links = (Link("a", 1, "s", "t"), Link("b", 5, "s", "m"), Link("c", 5, "m", "t"))
    return Problem(links, (User("u", (("a",),)),))


def test_found_paths_get_processes_and_the_bits_of_sim(tmp_path):
    options, first = {"method": "settle", "find_paths": True, "rounds": 250, **QUIET}, []
    hooks = {"on_checkpoint": lambda _: first or first.extend(agents_of(tmp_path))}
    crash = faults({"kind": "crash", "agents": "link:b", "from_round": 45})
    real = run(detour(), out=tmp_path, faults=crash, **hooks, **options)
    assert answer(real) == answer(run(detour(), engine="sim", **options))
    assert (real.utility, real.restarts) == (pytest.approx(5, rel=0.01), 1)
    assert (len(first), agents_of(tmp_path)[0]) == (2, first[0])
    assert {"b", "c"} <= {agent["id"] for agent in agents_of(tmp_path)}
    assert verify(tmp_path) == []


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_a_user_whose_paths_all_fail_is_given_a_route(engine):
    problem = replace(detour(), links=(Link("a", 9, "s", "t"), *detour().links[1:]))
    failure = faults(changes=[{"kind": "fail", "link": "a", "round": 125}])
    options = {"method": "pdhg", "utility": "log", "find_paths": True, "faults": failure}
    result = run(problem, engine=engine, **options)
    assert (result.to_json()["cut_off"], result.utility) == ([], pytest.approx(np.log(5)))


@pytest.mark.parametrize("engine", ["sim", "array"])
@pytest.mark.parametrize("rounds", [40, 55])
def test_a_search_for_paths_goes_on_in_an_extended_run(engine, rounds, tmp_path):
    options = {"method": "settle", "engine": engine, "find_paths": True, "tolerance": 0, **QUIET}
    problem = load("waxman:nodes=12", users=6, paths=1)
    run(problem, rounds=rounds, out=tmp_path, **options)
    extended, whole = resume(tmp_path, rounds=150, **QUIET), run(problem, rounds=150, **options)
    assert answer(extended) == answer(whole)
    assert extended.problem == whole.problem != problem


def test_verify_rechecks_the_bound_on_all_paths(tmp_path):
    run(detour(), method="pdhg", engine="array", find_paths=True, rounds=30, out=tmp_path, **QUIET)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["upper_bound"] < 2, result["upper_bound_all_paths"] >= 5) == (True, True)
    result["upper_bound_all_paths"] = result["upper_bound"]
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert "certificate_all_paths proves" in " ".join(verify(tmp_path))


@pytest.mark.parametrize("method", ["paper", "pdhg"])
def test_a_link_that_comes_into_use_starts_afresh_on_arrays_too(method):
    options = {
        "method": method,
        "find_paths": True,
        "rounds": 50,
        "tolerance": 0,
        "finish": "project",
    }
    sim, array = (run(detour(), engine=engine, **options) for engine in ("sim", "array"))
    assert array.relaxed_rates["u"] == pytest.approx(sim.relaxed_rates["u"])
    assert len(sim.relaxed_rates["u"]) == 2


def test_a_failure_in_the_first_round_is_routed_around_at_once():
    failure = faults(changes=[{"kind": "fail", "link": "a", "round": 1}])
    result = run(detour(), method="pdhg", engine="sim", find_paths=True, faults=failure, rounds=20)
    assert result.utility == pytest.approx(5)


def test_found_paths_get_static_prices_by_delay():
    problem = replace(detour(), links=tuple(replace(x, delay_ms=1) for x in detour().links))
    options = {"method": "pdhg", "static_prices": "delay", "find_paths": True, "rounds": 50}
    [user] = run(problem, engine="array", **options).problem.users
    assert user.static_prices == pytest.approx((0.01, 0.02), rel=0.02)


def test_only_demands_may_change_in_a_series(tmp_path):
    (tmp_path / "day.csv").write_text(
        "time,source,target,demand,utility\n0,0,2,5,log\n1,0,2,6,alpha:2\n"
    )
    with pytest.raises(InputError, match=r"step 1.*utility of 0 → 2 is alpha:2, but was log"):
        run(RING, method="settle", engine="array", traffic=tmp_path / "day.csv")


@pytest.mark.parametrize("event", ["change", "round_limit", "finishing"])
def test_a_keyboard_interrupt_leaves_a_result_and_no_hole_in_the_logs(event, tmp_path):
    left = [KeyboardInterrupt]

    def interrupt(entry):
        if entry["event"] == event and left:
            raise left.pop()

    change = faults(changes=[{"kind": "fail", "link": "r1-d", "round": 15}])
    with pytest.raises(KeyboardInterrupt):
        run("relay", engine="array", rounds=30, faults=change, on_event=interrupt, out=tmp_path)
    assert read_result(tmp_path).status == "interrupted"
    assert list(resume(tmp_path, **QUIET).trace["round"]) == [10, 20, 30]


@pytest.mark.parametrize(
    ("demands", "rounds", "warned"),
    [([1, 0, 0, 1], 50, ["step 3"]), ([1, 0, 1], 200, []), ([0, 1, 1, 0], 50, [])],
)
def test_a_short_step_after_an_empty_one_is_warned_of(demands, rounds, warned):
    traffic = np.array([demand * (1 - np.eye(4)) for demand in demands])
    options = {"traffic": traffic, "method": "settle", "rounds_per_step": rounds}
    warnings = plan_run("waxman:nodes=4,degree=3", options).warnings
    assert [each[:6] for each in warnings if "follows one with no traffic" in each] == warned
