"""Every cell is scored against the best bound for its own problem, and never another's."""

import math
from dataclasses import replace

import pytest

from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import series, square
from support.sweeps import curves, rows, swept

# One user with two links to itself: one path carries 10, and both carry 14.
TWO_LINKS = Problem((Link("a", 10), Link("b", 4)), (User("u", (("a",), ("b",))),))
# After its only round, a method has hardly any prices, and so a poor bound.
EFFORT = {"hasty": {"rounds": 1}, "patient": {"rounds": 300, "tolerance": 1e-6}}
SIM = {"engine": "sim", "method": "pdhg"}
NO_PLOTS = {"formats": []}


def shared_link(*utilities):
    """Two users who get 5 each at best, since their marginal utilities are equal there."""
    weights = {"log": 5, "throughput": 1}
    users = (
        User(f"u{n}", (("a",),), weight=weights[each], utility=each)
        for n, each in enumerate(utilities)
    )
    return Problem((Link("a", 10),), tuple(users))


def test_equal_routings_are_drawn_at_equal_gaps(tmp_path, monkeypatch):
    options = {**SIM, "source": shared_link("throughput", "throughput"), "finish": "refit"}
    (hasty, patient), drawn = swept(
        monkeypatch, tmp_path, options=options, grid={"effort": EFFORT}, plots={"y": "gap"}
    )
    assert hasty["polished"] == patient["polished"] == pytest.approx(10)
    assert hasty["gap"] > 0.1
    assert (hasty["shared_bound"], hasty["shared_gap"]) == pytest.approx((10, 0), abs=1e-4)
    assert max(curves(drawn["gap"].axes[0])[0]) < 1e-4
    own_gap, _, relaxed_gap = (curves(panel)[0] for panel in drawn["convergence"].axes)
    assert own_gap == relaxed_gap == pytest.approx([1 - hasty["projected"] / 10], abs=1e-4)


@pytest.mark.parametrize(
    ("utilities", "optimum"),
    [(("log", "log"), 10 * math.log(5)), (("log", "throughput"), 5 * math.log(5) + 5)],
)
def test_a_fair_or_mixed_utility_shares_its_bound_too(tmp_path, monkeypatch, utilities, optimum):
    options = {**SIM, "source": shared_link(*utilities), "finish": "refit"}
    (hasty, _), _ = swept(
        monkeypatch, tmp_path, options=options, grid={"effort": EFFORT}, plots=NO_PLOTS
    )
    assert hasty["shared_bound"] == pytest.approx(optimum, rel=1e-4)
    assert hasty["shared_gap"] < 1e-3 < hasty["gap"]


def test_a_bound_serves_no_other_problem(tmp_path, monkeypatch):
    [user] = TWO_LINKS.users
    cases = {
        "plain": ({}, 10),
        "limit": ({"max_paths": 2}, 14),
        "failure": ({"fail": "a"}, 4),
        "utility": ({"utility": "log"}, math.log(10)),
        "paths": ({"source": replace(TWO_LINKS, users=(replace(user, paths=(("b",),)),))}, 4),
        "weight": ({"source": replace(TWO_LINKS, users=(replace(user, weight=2),))}, 20),
        "demand": ({"source": replace(TWO_LINKS, users=(replace(user, demand=3),))}, 3),
        "capacity": ({"source": replace(TWO_LINKS, links=(Link("a", 7), Link("b", 4)))}, 7),
    }
    cases["objective"] = ({**cases["demand"][0], "objective": "mlu", "method": "balance"}, 10 / 3)
    grid = {name: {**SIM, "source": TWO_LINKS, **own} for name, (own, _) in cases.items()}
    cells, _ = swept(
        monkeypatch, tmp_path, options={"rounds": 50}, grid={"case": grid}, plots=NO_PLOTS
    )
    optima = [optimum for _, optimum in cases.values()]
    assert [cell["shared_bound"] for cell in cells] == pytest.approx(optima, rel=0.01)


def shared_bounds_by_round(out):
    return {int(row["round"]): float(row["shared_bound"]) for row in rows(out / "traces.csv")}


def test_rows_before_a_failure_keep_the_bound_of_the_whole_network(tmp_path, monkeypatch):
    options = {**SIM, "source": TWO_LINKS, "rounds": 30, "tolerance": 0, "fail": "a@20"}
    swept(monkeypatch, tmp_path, options=options, plots=NO_PLOTS)
    assert shared_bounds_by_round(tmp_path) == pytest.approx({10: 10, 20: 4, 30: 4})


def test_each_step_of_a_series_has_its_own_bound(tmp_path, monkeypatch):
    options = {**SIM, "source": square(), "traffic": series(tmp_path, [0, 700, 0, 100, 400])}
    options |= {"rounds": 10, "rounds_per_step": 10, "tolerance": 0}
    swept(monkeypatch, tmp_path / "out", options=options, plots=NO_PLOTS)
    bounds = shared_bounds_by_round(tmp_path / "out").values()
    assert list(filter(None, bounds)) == pytest.approx([700, 100, 400])


def test_the_mean_gap_of_a_series_is_to_each_steps_best_bound(tmp_path, monkeypatch):
    options = {**SIM, "source": square(), "traffic": series(tmp_path, [20_000, 30_000])}
    options |= {"max_paths": 2, "finish": "polish"}
    effort = {name: {**own, "rounds_per_step": own["rounds"]} for name, own in EFFORT.items()}
    (hasty, _), _ = swept(
        monkeypatch, tmp_path / "out", options=options, grid={"effort": effort}, plots=NO_PLOTS
    )
    assert hasty["polished"] == pytest.approx(9000 + 3000)
    assert hasty["shared_mean_gap"] < 1e-3 < hasty["mean_gap"]


def test_found_paths_make_another_problem(tmp_path, monkeypatch):
    """The listed path carries 3,000, and the one by B carries 9,000."""
    problem = replace(square(), users=(replace(square().users[0], paths=(("ac",),)),))
    options = {**SIM, "source": problem, "rounds": 200, "tolerance": 0}
    (listed, found), _ = swept(
        monkeypatch, tmp_path, options=options, grid={"find_paths": [False, True]}, plots=NO_PLOTS
    )
    assert (listed["shared_bound"], found["shared_bound"]) == pytest.approx((3000, 9000))
    bounds = list(shared_bounds_by_round(tmp_path).values())
    assert (bounds[0], bounds[-1]) == pytest.approx((3000, 9000))
