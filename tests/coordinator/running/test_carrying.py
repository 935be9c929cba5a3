"""`--live`, on problems small enough for every figure to be worked out by hand.

The properties that must hold under any faults are in test_fault_schedules.py.
"""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator import read_result, resume, run, verify
from sparseroute.topologies import InputError, Link, Problem, User, load
from support.commands import invoke
from support.runs import answer, faults, stopping_at
from support.scripted import Play

FORK = (("a",), ("b",))
ONE = Problem((Link("a", 10.0), Link("b", 4.0)), (User("u", FORK, demand=8.0),))
TWO = Problem((Link("a", 10.0), Link("b", 10.0)), (User("u", FORK), User("v", FORK)))
HOP_S = 0.0105
"""With a delay of 10 ms, on top of the simulator's own half."""
NETWORK = {"users": 6, "demands": "gravity", "load": 3, "seed": 2}
WAXMAN = "waxman:nodes=7,degree=3"


def carried_by_round(script, problem, **options):
    """The result, and what is carried in each round."""
    rates = {}
    options = {"live": True, "checkpoint_every": 1, "tolerance": 0, "rounds": 60} | options
    result = Play(script).run(
        problem,
        on_checkpoint=lambda now: rates.update({now.round: list(now.carried_rates)}),
        **options,
    )
    return result, rates


def course(rates):
    """Each routing in turn, however long it lasted."""
    return [now for round_, now in rates.items() if now != rates.get(round_ - 1)]


def test_a_proposal_is_the_whole_rate_on_w_paths_and_is_scaled_to_fit():
    result, _ = carried_by_round({1: {"u": [6, 2], "v": [7, 5]}}, TWO)
    # They propose 8 and 10, which is as much as v's path could take, and share the link's 10.
    assert np.concatenate([*result.rates.values()]) == pytest.approx([80 / 18, 0, 100 / 18, 0])
    assert result.stages["projected"] == result.utility == pytest.approx(10)


def test_two_users_swap_full_links_without_an_overload_or_a_pause():
    script = {20: {"u": [8, 0], "v": [0, 8]}, 21: {"u": [0, 10], "v": [10, 0]}}
    result, rates = carried_by_round(script, TWO)
    swap = course(rates)[course(rates).index([8, 0, 0, 8]) :]
    totals = [[sum(now[:2]), sum(now[2:])] for now in swap]
    assert {total for both in totals for total in both} == {8, 4, 5, 10}
    assert swap[-1] == [0, 10, 10, 0]
    assert max(result.trace["carried_peak"]) <= 1
    assert result.trace["carried_moves"][-1] == 2


@pytest.mark.parametrize(("later", "is_installed"), [(7.9, False), (8.03, False), (8.05, True)])
def test_a_move_must_gain_half_a_percent_of_the_traffic_that_it_shifts(later, is_installed):
    problem = replace(TWO, users=TWO.users[:1])
    result, _ = carried_by_round({20: {"u": [8, 0]}, 21: {"u": [0, later]}}, problem)
    assert list(result.rates["u"]) == ([0, later] if is_installed else [8, 0])


def test_under_a_fair_utility_serving_everyone_beats_any_sum():
    script = {20: {"u": [10, 0]}, 21: {"u": [0.5, 0], "v": [0, 0.5]}}
    play = Play(script)
    play.method = replace(play.method, concave=True)
    result = play.run(TWO, live=True, utility="log", rounds=60, tolerance=0)
    assert result.utility == pytest.approx(2 * math.log(0.5))


def test_a_failure_costs_the_demand_for_as_long_as_its_news_takes():
    options = {"objective": "utilisation", "fail": "a@30", "delay": "10ms"}
    wide = replace(ONE, links=(Link("a", 20.0), Link("b", 10.0)))
    result, _ = carried_by_round({1: {"u": [8, 0]}}, wide, **options)
    lost = {"rounds": 1, "time_s": HOP_S, "lost": 8 * HOP_S}
    assert result.recoveries == [
        pytest.approx({"round": 30, "before": 20 / 8, "worst": 10 / 8, "after": 10 / 8} | lost)
    ]
    assert list(result.trace["carried_peak"][28:31]) == [0.4, 0, 0.8]


def test_load_above_capacity_is_lost_until_a_ballot_has_moved_it():
    shrink = faults(changes=[{"kind": "capacity", "link": "a", "capacity": 2, "round": 30}])
    options = {"objective": "utilisation", "faults": shrink, "delay": "10ms"}
    result, rates = carried_by_round({30: {"u": [8, 0]}, 31: {"u": [0, 8]}}, ONE, **options)
    moved_in = min(round_ for round_, now in rates.items() if now == [0, 8])
    seconds = (2 * (moved_in - 30) - 1) * HOP_S
    [recovery] = result.recoveries
    assert (recovery["worst"], recovery["after"]) == (2 / 8, 4 / 8)
    assert recovery["rounds"] == moved_in - 30
    assert (recovery["time_s"], recovery["lost"]) == pytest.approx((seconds, 6 * seconds))


def test_a_user_on_a_dead_link_carries_nothing_until_a_ballot_gives_it_another_path():
    result, rates = carried_by_round({1: {"u": [7, 1]}}, ONE, fail="a@30", delay="10ms")
    assert course(rates)[-4:] == [[8, 0], [0], [0.5], [1]]
    half, whole = (min(n for n in rates if rates[n] == [rate]) for rate in (0.5, 1))
    without, at_half = (2 * (half - 30) - 1) * HOP_S, 2 * (whole - half) * HOP_S
    assert result.recoveries == [
        pytest.approx(
            {"round": 30, "before": 8, "worst": 0, "after": 1, "rounds": whole - 30}
            | {"time_s": without + at_half, "lost": without + at_half / 2}
        )
    ]


@pytest.mark.parametrize(("capacity", "kept"), [(4, [1, 0, 3, 0]), (9, [2, 0, 6, 0])])
def test_a_link_that_shrinks_scales_its_users_down_only_as_far_as_it_must(capacity, kept):
    shrink = faults(changes=[{"kind": "capacity", "link": "a", "capacity": capacity, "round": 30}])
    _, rates = carried_by_round({1: {"u": [2, 0], "v": [6, 0]}}, TWO, faults=shrink)
    assert (rates[30], rates[31]) == ([2, 0, 6, 0], kept)


def test_a_rule_learns_of_a_failure_from_the_link_and_no_sooner():
    cut = {"kind": "partition", "agents": "link:a", "from_round": 28, "until_round": 35}
    play, options = Play({1: {"u": [8, 0]}}), {"rounds": 40, "tolerance": 0, "live": True}
    play.run(ONE, fail="a@30", faults=faults(cut), sync="deadline", deadline="5ms", **options)
    knows = [
        n for (agent, n), view in play.views.items() if agent == "u" and not view.bottlenecks[0]
    ]
    assert min(knows) in (36, 37, 38)


def test_a_path_is_found_only_after_the_news_of_a_failure():
    ends = [("st", "s", "t"), ("sm", "s", "m"), ("mt", "m", "t")]
    links = tuple(Link(name, 100.0 if name == "st" else 10.0, *nodes) for name, *nodes in ends)
    problem = Problem(links, (User("u", (("st",),), demand=8.0),))
    events, options = [], {"objective": "utilisation", "find_paths": True, "fail": "st@50"}
    result, _ = carried_by_round({1: {"u": [8]}}, problem, on_event=events.append, **options)
    assert [each["round"] for each in events if each["event"] == "paths"] == [51]
    assert (result.recoveries[0]["rounds"], list(result.rates["u"])) == (2, [8])


@pytest.mark.parametrize("objective", ["utility", "utilisation"])
def test_a_run_that_ends_before_the_news_has_arrived_says_so(tmp_path, objective):
    events, options = [], {"objective": objective, "fail": "a@60", "out": tmp_path}
    result, _ = carried_by_round({1: {"u": [8, 0]}}, ONE, on_event=events.append, **options)
    assert result.to_json()["users"]["u"]["carried_rates"] == [0]
    assert result.recoveries[0]["rounds"] is None
    assert any("before every user had heard" in each["message"] for each in events)
    assert verify(tmp_path) == []


@pytest.mark.parametrize("rounds", range(21, 34))
def test_a_run_never_ends_between_two_routings(rounds):
    script = {15: {"u": [8, 0], "v": [0, 8]}, 16: {"u": [0, 10], "v": [10, 0]}}
    result, _ = carried_by_round(script, TWO, rounds=rounds)
    assert result.utility in (16, 20)


@pytest.mark.parametrize("method", ["paper", "pdhg", "settle", "examples/adagrad.py:METHOD"])
def test_the_search_has_the_same_bits_as_without_the_flag(method):
    options = {"engine": "sim", "method": method, "rounds": 40, "tolerance": 0, **NETWORK}
    live, plain = run(WAXMAN, live=True, **options), run(WAXMAN, finish="project", **options)
    for column in ("relaxed", "projected", "upper_bound"):
        assert list(live.trace[column]) == list(plain.trace[column])
    assert (live.settings["finish"], live.utility) == ("project", live.trace["carried"][-1])


@pytest.mark.parametrize(
    "options",
    [{"method": "settle", "transport": "switch"}, {"objective": "utilisation", "loss": 0.05}],
)
def test_real_processes_carry_what_sim_does(options):
    cable = load(WAXMAN, **NETWORK).users[0].paths[0][0]
    options |= {"live": True, "rounds": 60, "tolerance": 0, "fail": f"{cable}@25", **NETWORK}
    real, simulated = (run(WAXMAN, engine=engine, **options) for engine in ("cluster", "sim"))
    assert answer(real) == answer(simulated)
    for column in ("carried", "carried_peak", "carried_moves"):
        assert list(real.trace[column]) == list(simulated.trace[column])
    for figure in ("before", "worst", "after", "rounds"):
        assert real.recoveries[0][figure] == simulated.recoveries[0][figure]


@pytest.mark.parametrize("method", ["pdhg", "settle"])
def test_a_run_stops_only_once_the_agents_carry_what_it_stops_for(method):
    options = {"engine": "sim", "method": method, "tolerance": 0.02, "checkpoint_every": 1}
    options |= {"finish": "project", "max_paths": "all", **NETWORK}
    live, plain = run(WAXMAN, live=True, **options), run(WAXMAN, **options)
    assert live.stopped_by == plain.stopped_by == "tolerance"
    assert live.rounds == live.rounds_played > plain.rounds_played
    # The gap may exceed the tolerance by the static prices' 1%.
    assert live.gap < 0.03 < 1 - live.trace["carried"][plain.rounds_played - 1] / live.upper_bound


@pytest.mark.parametrize("first", [{"rounds": 20}, {"rounds": 33}, {"stop_at": 20}])
def test_an_extended_or_interrupted_run_goes_on_as_an_unbroken_one(tmp_path, first):
    cable = load(WAXMAN, **NETWORK).users[0].paths[0][0]
    options = {"engine": "sim", "method": "settle", "live": True, "tolerance": 0, **NETWORK}
    options |= {"rounds": 60, "fail": f"{cable}@12", "checkpoint_every": 5}
    shorter = stopping_at(first["stop_at"]) if "stop_at" in first else first
    run(WAXMAN, out=tmp_path, report=False, **options | shorter)
    resumed, unbroken = resume(tmp_path, rounds=60, report=False), run(WAXMAN, **options)
    assert answer(resumed) == answer(unbroken)
    assert list(resumed.trace["carried"]) == list(unbroken.trace["carried"])
    assert resumed.recoveries[0]["rounds"] == unbroken.recoveries[0]["rounds"]
    assert verify(tmp_path) == []


def test_a_warm_run_carries_the_earlier_routing_from_its_first_round():
    options = {"engine": "sim", "method": "pdhg", "rounds": 20, "tolerance": 0, **NETWORK}
    earlier = run(WAXMAN, **options)
    warm = run(WAXMAN, live=True, warm_start=earlier, checkpoint_every=1, **options)
    assert warm.trace["carried"][0] == pytest.approx(earlier.utility)


def test_each_later_step_of_a_series_has_a_recovery(tmp_path):
    problem = Problem((Link("st", 10.0, "s", "t"),), (User("u", (("st",),)),))
    traffic = [{("s", "t"): demand} for demand in (8, 3, 6)]
    options = {"engine": "sim", "method": "pdhg", "live": True, "rounds": 40, "tolerance": 0}
    result = run(problem, traffic=traffic, rounds_per_step=40, out=tmp_path, **options)
    figures = [
        [each[x] for x in ("round", "before", "worst", "after")] for each in result.recoveries
    ]
    assert np.array(figures) == pytest.approx(np.array([[41, 8, 3, 3], [81, 3, 3, 6]]), rel=1e-3)
    assert [each["lost"] > 0 for each in result.recoveries] == [False, True]
    assert verify(tmp_path) == []


@pytest.mark.parametrize(
    ("forge", "finding"),
    [
        (lambda stated: stated["users"]["u"].update(carried_rates=[0.5]), "stage projected"),
        (lambda stated: stated["recoveries"][0].update(lost=0.0), "lost after round 30"),
        (lambda stated: stated["recoveries"].clear(), "the number of recoveries"),
    ],
)
def test_verify_rechecks_what_was_carried(tmp_path, forge, finding):
    carried_by_round({1: {"u": [7, 1]}}, ONE, fail="a@30", out=tmp_path)
    assert verify(tmp_path) == []
    stated = read_result(tmp_path).to_json()
    forge(stated)
    (tmp_path / "result.json").write_text(json.dumps(stated))
    assert finding in verify(tmp_path)[0]


def test_the_array_engine_refuses_and_names_sim():
    with pytest.raises(InputError, match="--engine sim"):
        run("relay", live=True, engine="array")


def test_a_run_whose_install_outlasts_it_says_so():
    script = {15: {"u": [8, 0], "v": [0, 8]}, 16: {"u": [0, 10], "v": [10, 0]}}
    _, rates = carried_by_round(script, TWO, sync="deadline", deadline="5ms")
    yields_in = min(round_ for round_, now in rates.items() if 4 in now and round_ > 16)
    cut, events = {"kind": "partition", "agents": "link:b", "from_round": yields_in}, []
    options = {"sync": "deadline", "deadline": "5ms", "faults": faults(cut)}
    result, _ = carried_by_round(script, TWO, on_event=events.append, **options)
    assert result.utility < 16
    assert any("amid an install" in each["message"] for each in events)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--fail", "r1-d@97"), "left no time to recover"),
        (
            ("--sync", "deadline", "--deadline", "1ms", "--delay", "20ms"),
            "far less than their search",
        ),
    ],
)
def test_the_summary_says_when_the_ballots_had_no_time(tmp_path, flags, said):
    usual = ("--live", "--engine", "sim", "--method", "pdhg", "--rounds", 100, "--tolerance", 0)
    done = invoke("run", "relay", *usual, *flags, "--no-report", "--out", tmp_path)
    assert said in " ".join(done.stdout.split())
