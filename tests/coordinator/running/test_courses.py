"""The course of a run whose agents only recite a script, so that all of it is known by hand."""

import json
import math
from dataclasses import replace

import pytest

from sparseroute.coordinator import verify
from sparseroute.topologies import Link, Problem, User
from support.runs import faults, stopping_at
from support.scripted import Play


def entries(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def rates_of(result):
    return {user: rates.tolist() for user, rates in result.rates.items()}


# The optimum is 6, with u on b and v on a. With W = 1, prices of a and b prove the bound
# 4a + 2b + max(4(1 − a), 2(1 − b), 0) + max(4(1 − a), 0).
FORK = Problem((Link("a", 4), Link("b", 2)), (User("u", (("a",), ("b",))), User("v", (("a",),))))
CLIMB = {
    # Link a is asked for 6, so its rates shrink to 2 each. The prices prove 7.
    10: {"u": [3, 1], "v": [3], "a": 0.5, "b": 0.5},
    # Worse rates, and prices that prove only 8.
    20: {"u": [1, 2], "v": [1]},
    # Negative numbers count as zero, so the prices prove 6.
    30: {"u": [-1, 2], "v": [3.5], "a": 1, "b": -5},
    40: {"u": [0, 2], "v": [4], "a": 1},
}


def test_the_trace_scores_each_checkpoint_against_the_least_bound_so_far():
    trace = Play(CLIMB).run(FORK).trace
    assert trace["round"] == pytest.approx([10, 20, 30, 40])
    assert trace["relaxed"] == pytest.approx([5, 4, 5.5, 6])
    assert trace["projected"] == pytest.approx([4, 3, 5.5, 6])
    assert trace["upper_bound"] == pytest.approx([7, 7, 6, 6])
    assert trace["relaxed_gap"] == pytest.approx([2 / 7, 3 / 7, 1 / 12, 0])
    assert trace["projected_gap"] == pytest.approx([3 / 7, 4 / 7, 1 / 12, 0])


def test_the_trace_also_shows_the_rates_neither_cut_nor_scaled():
    trace = Play(CLIMB).run(FORK).trace
    assert list(trace["users_over_limit"]) == [1, 1, 0, 0]
    assert list(trace["peak_utilisation"]) == [6 / 4, 2 / 2, 2 / 2, 4 / 4]
    assert list(trace["path_changes"]) == [0, 1, 0, 0]


def test_the_result_holds_the_routing_beside_the_agents_own_numbers(tmp_path):
    result = Play(CLIMB).run(FORK, rounds=30, out=tmp_path)
    assert rates_of(result) == {"u": [0, 2], "v": [3.5]}
    assert (result.relaxed_rates["u"].tolist(), result.prices.tolist()) == ([-1, 2], [1, -5])
    assert (result.loads.tolist(), result.certificate.tolist()) == ([3.5, 2], [1, 0])
    assert (result.utility, result.upper_bound, result.gap) == pytest.approx((5.5, 6, 1 / 12))
    history = entries(tmp_path / "history.jsonl")
    assert (history[0]["round"], history[0]["rates"]) == (10, {"u": 4, "v": 3})
    assert (history[-1]["round"], history[-1]["prices"]) == (30, {"a": 1, "b": -5})


@pytest.mark.parametrize(
    ("options", "status", "last_round"),
    [
        ({"tolerance": 0.29}, "converged", 10),
        ({"tolerance": 0.29, "checkpoint_every": 1}, "converged", 1),
        ({"tolerance": 0.28}, "converged", 30),
        ({"tolerance": 0.08}, "converged", 40),
        ({"checkpoint_every": 7}, "converged", 35),
        ({"rounds": 25}, "round_limit", 25),
        ({"rounds": 31}, "converged", 31),
        ({"tolerance": 0, "rounds": 55}, "round_limit", 55),
    ],
)
def test_a_run_stops_at_the_first_checkpoint_within_its_tolerance(options, status, last_round):
    result = Play(CLIMB).run(FORK, **options)
    assert (result.status, result.rounds_played) == (status, last_round)
    assert result.stopped_by == ("tolerance" if status == "converged" else None)


def test_the_answer_is_the_last_checkpoint_unless_the_run_is_cut_short_or_users_choose():
    last = Play(CLIMB).run(FORK, rounds=20)
    assert (last.rounds, rates_of(last)) == (20, {"u": [0, 2], "v": [1]})
    cut_short = Play(CLIMB).run(FORK, **stopping_at(20))
    chosen = Play(CLIMB, patience=100).run(FORK, rounds=20)
    for best in (cut_short, chosen):
        assert (best.rounds, best.rounds_played, best.relaxed_gap) == (10, 20, pytest.approx(2 / 7))
        assert rates_of(best) == {"u": [2, 0], "v": [2]}
        assert (best.stages["relaxed"], best.stages["projected"]) == (5, 4)
    assert chosen.trace["projected_gap"] == pytest.approx([3 / 7, 3 / 7])


@pytest.mark.parametrize(("finish", "best_round"), [("project", 20), ("refit", 10)])
def test_the_best_checkpoint_is_judged_by_its_relaxed_rates_if_a_solver_follows(finish, best_round):
    # Round 10 scores 5 relaxed and 4 projected, and round 20 scores 4.5 both ways.
    script = {10: CLIMB[10], 20: {"u": [0, 2], "v": [2.5]}}
    assert Play(script).run(FORK, finish=finish, **stopping_at(20)).rounds == best_round


def test_a_run_converges_at_the_optimum_that_its_static_prices_lead_to():
    # At a rate of 2, a unit is worth 1.5. The price takes 1.2 of that, and τ the last fifth.
    users = tuple(User(name, (("a",),), weight=3, static_prices=(0.2,)) for name in "uv")
    play = Play({10: {"u": [2], "v": [2], "a": 1.2}})
    play.method = replace(play.method, concave=True)
    result = play.run(Problem((Link("a", 4),), users), utility="log", rounds=20)
    assert (result.rounds_played, result.relaxed_gap) == pytest.approx((10, 0))
    # Without τ each user would want 2.5 at that price.
    assert result.trace["upper_bound"] == pytest.approx([4.8 + 2 * (3 * math.log(2.5) - 3)])


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.parametrize(("gain", "last_round"), [(0.009, 40), (0.011, 50)])
def test_only_a_gain_of_a_tenth_of_the_tolerance_renews_patience(
    gain, last_round, interrupted, tmp_path
):
    script = {10: {"v": [2], "a": 1}, 20: {"v": [2 * (1 + gain)]}, 30: {"v": [1]}}
    play, options = Play(script, patience=30), stopping_at(30) if interrupted else {}
    play.run(FORK, tolerance=0.1, out=tmp_path, **options)
    result = play.resume(tmp_path)
    assert (result.stopped_by, result.rounds, result.rounds_played) == ("patience", 20, last_round)
    assert (result.utility, result.trace["upper_bound"][-1]) == pytest.approx((2 * (1 + gain), 6))


def test_users_who_choose_their_paths_go_on_while_one_is_split():
    script = {20: {"u": [1e-6, 2], "v": [4], "a": 1}, 30: CLIMB[40]}
    assert Play(script).run(FORK).rounds_played == 10
    result = Play(script, patience=100).run(FORK)
    assert (result.stopped_by, result.rounds_played) == ("tolerance", 30)


def test_an_extended_run_forgets_the_checkpoint_at_its_old_limit(tmp_path):
    play = Play({10: {"v": [2]}, 15: {"u": [4], "a": 1}, 20: {"v": [1]}}, patience=100)
    assert play.run(FORK, rounds=15, out=tmp_path).utility == 4
    result = play.resume(tmp_path, rounds=30)
    assert (result.rounds, result.utility) == (10, 2)
    assert result.trace["round"] == pytest.approx([10, 20, 30])
    assert result.trace["upper_bound"] == pytest.approx([8, 8, 8])
    assert list(result.trace["path_changes"]) == [0, 0, 0]


def test_a_run_waits_for_a_change_and_then_keeps_its_prices_but_not_its_best(tmp_path):
    play = Play({20: CLIMB[40], 30: {"u": [0, 2], "v": [3]}}, patience=20)
    change = faults(changes=[{"kind": "fail", "link": "b", "round": 25}])
    result = play.run(FORK, faults=change, out=tmp_path)
    assert (result.stopped_by, result.rounds_played, result.utility) == ("patience", 50, 3)
    assert result.trace["upper_bound"] == pytest.approx([6, 6, 4, 4, 4])
    assert [list(play.views["u", round_].bottlenecks) for round_ in (24, 25)] == [[4, 2], [4, 0]]
    events = entries(tmp_path / "events.jsonl")
    assert [event["round"] for event in events if event["event"] == "change"] == [25]


def test_only_a_warm_start_tells_the_agents_that_they_are_warm():
    play = Play(CLIMB)
    earlier = play.run(FORK)
    assert {view.warm for view in play.views.values()} == {False}
    play.run(FORK, warm_start=earlier)
    assert {view.warm for view in play.views.values()} == {True}


# From s, one user can reach t directly or by way of m, and another goes to m.
TRIANGLE = Problem(
    (Link("st", 4, "s", "t"), Link("sm", 8, "s", "m"), Link("mt", 8, "m", "t")),
    (
        User("far", (("st",), ("sm", "mt")), source="s", target="t"),
        User("near", (("sm",),), source="s", target="m"),
    ),
)


@pytest.mark.parametrize(("local", "last_round"), [(1, 30), (1.01, 10)])
def test_users_who_choose_go_on_while_one_would_fit_on_a_shorter_path(local, last_round):
    users = replace(TRIANGLE.users[0], demand=3), User("local", (("st",),), demand=local)
    script = {20: {"far": [0, 3], "local": [local]}, 30: {"far": [3, 0], "local": [local]}}
    result = Play(script, patience=100).run(replace(TRIANGLE, users=users))
    assert (result.stopped_by, result.rounds_played) == ("tolerance", last_round)


@pytest.mark.parametrize(("on_detour", "best_round"), [(3, 10), (3.001, 20)])
def test_a_shorter_path_wins_a_tie_but_outweighs_no_gain(on_detour, best_round):
    play = Play({10: {"far": [3, 0]}, 20: {"far": [0, on_detour]}}, patience=100)
    result = play.run(TRIANGLE, static_prices="hops", perturbation=0.01, rounds=20)
    assert result.rounds == best_round


FAR, NEAR = ("s", "t"), ("s", "m")
SERIES = {
    "traffic": [{}, {FAR: 3}, {FAR: 6, NEAR: 2}, {FAR: 8, NEAR: 4}, {NEAR: 5}],
    "rounds_per_step": 15,
}
DAY = {
    20: {"far": [1, 0]},
    30: {"far": [3, 0]},  # All that is asked, so the first step with traffic ends here.
    45: {"far": [0, 6], "near": [2]},  # All again, but a later step lasts for its 15 rounds.
    60: {"far": [0, 5], "near": [5]},  # Link sm takes 8 of these 10.
    75: {"far": [0, 5], "near": [4]},  # The user who is away sends nothing.
}


@pytest.mark.parametrize("interrupted_at", [None, 15, 30, 50, 75])
def test_each_step_of_a_series_has_one_row(interrupted_at, tmp_path):
    play = Play(DAY)
    hooks = stopping_at(interrupted_at) if interrupted_at else {}
    play.run(TRIANGLE, out=tmp_path, **SERIES, **hooks)
    result = play.resume(tmp_path)
    steps = result.steps
    assert (result.status, result.to_json()["steps"]) == ("round_limit", 5)
    assert steps["step"] == pytest.approx([0, 1, 2, 3, 4])
    assert repr(steps["round"].tolist()) == "[15, 30, 45, 60, 75]"
    assert steps["utility"] == pytest.approx([0, 3, 8, 8, 4])
    assert steps["upper_bound"] == pytest.approx([0, 3, 8, 12, 5])
    assert steps["gap"] == pytest.approx([0, 0, 0, 1 / 3, 1 / 5])
    assert steps["path_changes"] == pytest.approx([0, 0, 1, 0, 0])
    assert steps["demand_met"][1:] == pytest.approx([1, 1, 2 / 3, 4 / 5])
    assert steps["stretch"][1:] == pytest.approx([1, 14 / 8, 12 / 8, 1])
    lines = entries(tmp_path / "steps.jsonl")
    assert [line["start"] for line in lines] == [0, 15, 30, 45, 60]
    assert lines[2]["routing"] == {
        "far": [{"path": ["sm", "mt"], "rate": 6}],
        "near": [{"path": ["sm"], "rate": 2}],
    }
    assert verify(tmp_path) == []


def test_a_full_disk_at_the_end_of_a_step_costs_a_warning_and_no_step(tmp_path):
    log, events = tmp_path / "steps.jsonl", []

    def fill_the_disk_for_a_while(now):
        if now.round == 20:
            log.rename(tmp_path / "aside")
            log.symlink_to("/dev/full")
        elif now.round == 50:
            (tmp_path / "aside").replace(log)

    hooks = {"on_checkpoint": fill_the_disk_for_a_while, "on_event": events.append}
    result = Play(DAY).run(TRIANGLE, out=tmp_path, **SERIES, **hooks)
    assert result.steps["utility"] == pytest.approx([0, 3, 8, 8, 4])
    assert "the run goes on" in next(each["message"] for each in events if each["event"] == "disk")
    assert verify(tmp_path) == []


def test_the_agents_know_each_steps_demand_and_rounds_and_are_warm_after_the_first():
    play = Play(DAY)
    play.run(TRIANGLE, **SERIES)
    rounds = (16, 30, 31, 45, 46, 60)
    far, link = ([play.views[name, round_] for round_ in rounds] for name in ("far", "sm"))
    assert [view.demand for view in far] == [3, 3, 6, 6, 8, 8]
    assert [view.until for view in far] == [None, None, 45, 45, 60, 60]
    for views in (far, link):
        assert [view.since for view in views] == [15, 15, 30, 30, 45, 45]
        assert [view.warm for view in views] == [False, False, True, True, True, True]


def parallel_links(count, listed):
    """Links 0, 1, 2 and so on from s to t, each wider than the last. The user knows the first."""
    links = tuple(Link(str(n), 10 + n, "s", "t") for n in range(count))
    return Problem(links, (User("u", tuple((link.id,) for link in links[:listed])),))


def path_counts(play):
    """The round from which the user has each number of paths."""
    views = {round_: view for (name, round_), view in play.views.items() if name == "u"}
    return {len(views[round_].paths): round_ for round_ in sorted(views, reverse=True)}


def test_a_run_cannot_converge_until_a_search_has_found_nothing():
    play = Play({40: {"u": [10]}, 50: {"u": [0, 11]}})
    result = play.run(parallel_links(2, listed=1), find_paths=True)
    assert path_counts(play) == {1: 1, 2: 41}
    assert [play.views["u", round_].since for round_ in (40, 41, 81)] == [0, 40, 40]
    assert (result.status, result.rounds_played, result.utility) == ("converged", 90, 11)


def test_the_searches_end_after_six_though_more_would_find_paths():
    # Every link in use is dear, so each search finds the widest of the others.
    play = Play({10: {str(n): 0.9 for n in range(9)}})
    result = play.run(parallel_links(9, listed=1), find_paths=True, tolerance=0, rounds=290)
    assert path_counts(play) == {1: 1, 2: 41, 3: 81, 4: 121, 5: 161, 6: 201, 7: 241}
    assert [link for (link,) in result.problem.users[0].paths] == list("0876543")


def test_a_search_spares_the_path_of_the_best_routing_so_far():
    # The user has as many paths as it may keep. When it gains link 8 it has left link 7, which is
    # the dearest and so the first to go, were it not the best routing's.
    prices = {str(n): 0.5 + n / 20 for n in range(8)}
    play = Play({10: {"u": [0] * 7 + [17]}, 20: {"u": [0, 5], **prices}}, patience=100)
    result = play.run(parallel_links(9, listed=8), find_paths=True, rounds=50)
    assert [link for (link,) in result.problem.users[0].paths] == list("01234578")
    assert (result.rounds, rates_of(result)) == (10, {"u": [0, 0, 0, 0, 0, 0, 17, 0]})


def test_a_user_gets_another_path_in_the_very_round_that_its_own_fails():
    play = Play({24: {"u": [10]}, 25: {"u": [0, 11]}})
    failure = faults(changes=[{"kind": "fail", "link": "0", "round": 25}])
    result = play.run(parallel_links(2, listed=1), find_paths=True, faults=failure, rounds=30)
    assert path_counts(play) == {1: 1, 2: 25}
    assert (result.utility, result.to_json()["cut_off"]) == (11, [])


def test_a_search_adds_no_path_that_fails_in_the_next_round():
    play = Play({24: {"u": [10]}})
    failure = faults(changes=[{"kind": "fail", "link": "1", "round": 25}])
    play.run(parallel_links(2, listed=1), find_paths=True, faults=failure, rounds=30)
    assert path_counts(play) == {1: 1}
