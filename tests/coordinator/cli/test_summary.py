"""What the terminal says at the end of a run."""

import re
from dataclasses import replace

import pytest

from sparseroute.coordinator import run
from sparseroute.coordinator.cli.summary import print_summary
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import series, square, triangle, unbalanced
from support.scripted import Play

# One user gains twice as much from the link as each of the others.
CONTESTED = Problem(
    (Link("x", 10),), tuple(User(name, (("x",),), weight=1 + (name == "a")) for name in "abcd")
)
# The relaxation splits the middle user over both links, and no routing on one path can.
SPLIT = Problem(
    (Link("x", 3), Link("y", 3)), tuple(User(name, (("x",), ("y",)), 2) for name in "abc")
)


def fair(play):
    play.method = replace(play.method, concave=True)
    return play


@pytest.fixture
def told(capsys):
    def of(result):
        print_summary(result)
        return " ".join(capsys.readouterr().out.split())

    return of


@pytest.fixture
def summary(told):
    def of(problem, **options):
        return told(run(problem, **{"engine": "array", "method": "pdhg", **options}))

    return of


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({"method": "settle"}, []),
        ({"finish": "project"}, []),
        ({"method": "settle", "finish": "refit"}, ["refit"]),
        ({"polish": False}, ["refit"]),
        ({}, ["refit", "polished"]),
    ],
)
def test_only_the_stages_that_ran_are_shown(summary, options, stages):
    said = summary(square(), rounds=50, **options)
    assert [stage for stage in ("refit", "polished") if f" {stage} " in said] == stages
    assert ("with no solver" in said) == (not stages)


def test_what_a_solver_added_is_told_apart(summary):
    result = run(SPLIT, engine="array", method="pdhg")
    share = result.stages["projected"] / result.utility
    assert share < 0.95
    said = summary(SPLIT)
    assert f"own routing reached {100 * share:.3g}% of the final throughput; a central" in said
    assert "With --method settle" in said


def test_running_out_of_patience_is_not_called_convergence(summary):
    said = summary(SPLIT, method="settle", rounds=5000)
    assert said.startswith("Plateaued after")
    assert "has throughput 5, within 16." in said
    assert "Converged" not in said


def test_starving_users_are_counted_and_the_flag_that_helps_does(summary):
    said = summary(CONTESTED)
    assert "serves 1 of 4 users." in said
    assert "3 of 4 users get nothing" in said
    assert "--utility log" in said
    fair = summary(CONTESTED, utility="log")
    assert ("serves 4 of 4" in fair, "get nothing" in fair) == (True, False)
    assert "weighted geometric mean rate of 2.639" in fair  # (4² · 2³) to the power 1/5


@pytest.mark.parametrize(
    ("demand", "words"), [(1000, "100 times what is carried"), (0.001, "No link is even"), (20, "")]
)
def test_demands_out_of_all_proportion_are_pointed_out(summary, demand, words):
    said = summary(replace(CONTESTED, users=(User("a", (("x",),), demand),)))
    assert words in said
    assert ("--load 2" in said) == bool(words)


def test_a_mix_of_utilities_is_not_shown_as_a_rate(summary):
    first, *others = square().users
    said = summary(replace(square(), users=(replace(first, utility="log"), *others)))
    assert "with a mixed utility of" in said
    assert "bit/s" not in said[said.index("Stage") : said.index("Metric")]


def test_unlisted_paths_are_hinted_at_and_then_bounded(summary):
    narrow = replace(square(), users=(User("u", (("ac",),), source="a", target="c"),))
    assert "--find-paths" in summary(narrow)
    said = summary(narrow, find_paths=True)
    assert "all paths 9" in said
    assert "--find-paths" not in said


def test_baselines_stand_beside_the_run(summary):
    said = summary(replace(square(), max_paths="all"), compare=True)
    assert re.search(r"Metric after the solver igp shortest ecmp total rate", said)
    assert said.index(" igp ") < said.index("baseline: fewest-hop paths")
    assert "weights" not in said


def test_baselines_say_what_they_ignore_and_whom_they_carry_beyond_the_run(told):
    """C lists only its failed link to B, but IGP takes it by way of A."""
    links = tuple(replace(link, weight=2) for link in triangle().links)
    said = told(unbalanced(replace(triangle(1), links=links), fail="cb", compare=True))
    assert "igp 80% baseline: per-hop ECMP, as in OSPF" in said
    assert "igp also carries 1 user that the run has cut off" in said
    assert "shortest and ecmp ignore the links' weights, which igp follows" in said


def test_a_series_is_summed_up_even_if_it_ends_without_traffic(summary, tmp_path):
    said = summary(square(), traffic=series(tmp_path, [100, 18_000, 0]), method="settle")
    assert "Followed 3 traffic steps" in said
    assert "75% on average and 50% at the least" in said
    assert "The last step has no traffic." in said


def test_utilisation_is_shown_with_its_lower_bound_and_the_links_that_prove_it(told):
    said = told(unbalanced(triangle(), compare=True))
    assert (
        "fills its busiest link, A → B, to 80%, which is 71.43% above the" in said
    )  # 0.8 / (7/15)
    assert "lower bound of 46.67% (a gap of 41.67%)" in said  # 1 − (7/15) / 0.8
    assert "lower bound 46.67%" in said
    assert "exact 70% 33.33% central model: its routing" in said
    assert "multipath 46.67% central model: a bound; 80% on W paths" in said
    assert "Share in bound A → B 80% 5 33.3% C → B 30% 10 66.7%" in said
    assert [word for word in ("Utility", "upper", "Jain", "above 100%") if word in said] == []


@pytest.mark.parametrize(
    ("demand", "peak", "outlook"),
    [
        (6, "120%", "does not rule out"),
        (15, "300%", "No routing on these"),
        (500, "10,000%", "--unit"),
    ],
)
def test_an_overload_is_said_plainly(told, demand, peak, outlook):
    result = unbalanced(triangle(demand))
    said = told(result)
    assert f"overloads its busiest link, A → B, to {peak}" in said
    assert "1 link is above 100%" in said
    assert outlook in said
    assert ("--unit" in said) == (demand == 500)
    assert ("--find-paths" in said) == (demand > 6)
    assert f"{peak} (overloaded)" in repr(result)
    assert f"{peak} (overloaded)" in result._repr_html_()


@pytest.mark.parametrize(("cables", "is_connected"), [(["cb"], True), (["cb", "ca"], False)])
def test_a_user_that_is_cut_off_is_named_and_counted(told, cables, is_connected):
    result = unbalanced(triangle(1), fail=cables)
    said = told(result)
    assert "Leaving out 1 cut-off user, the routing fills its busiest link, A → B, to 20%" in said
    assert "serves 1 of 2 users and meets 25% of the demand" in said
    assert "cut off 1 user: C → B. Demand that is cut off loads no link" in said
    assert ("--find-paths" in said) == is_connected
    assert "1 of 2 users served, 1 cut off" in repr(result)
    assert "C → B" in result._repr_html_()


def test_a_series_gives_its_mean_and_peak_beside_the_baselines(told, tmp_path):
    (tmp_path / "day.csv").write_text("time,source,target,demand\n0,a,b,1\n1,a,b,0\n2,a,b,6\n")
    result = unbalanced(triangle(), traffic=tmp_path / "day.csv", compare=True)
    said = told(result)
    assert (
        "is 70% on average and 120% at the peak, in step 2, with 0.00 path changes a step" in said
    )
    assert "70% for shortest, 70% for ecmp, 35% for exact, 23.33% for multipath" in said
    assert "above 100% of its capacity in 1 of 2 steps" in said


@pytest.mark.parametrize(("demand", "fits"), [(4, True), (40, False)])
def test_a_throughput_run_that_meets_all_demand_names_the_other_objective(summary, demand, fits):
    assert ("--objective utilisation" in summary(triangle(demand))) == fits


def test_gaps_and_prices_come_from_the_bound_that_is_shown(told):
    # At the agents' price of 50 the bound is 500. The certificate's price of 1 proves 10.
    problem = replace(CONTESTED, users=tuple(User(name, (("x",),)) for name in "ab"))
    said = told(Play({1: {"a": [4], "x": 50}}).run(problem, rounds=20))
    assert "upper bound 10 " in said
    assert set(re.findall(r"\d+\.\d\d%", said)) == {"60.00%"}
    assert "Price x 40% 10 1 " in said


@pytest.mark.parametrize(("last_rate", "advised"), [(4.1, False), (8, True)])
def test_more_rounds_are_advised_only_while_the_gap_falls(told, tmp_path, last_rate, advised):
    problem = replace(CONTESTED, users=(User("a", (("x",),)),))
    play = Play({20: {"a": [4], "x": 1}, 40: {"a": [last_rate], "x": 1}})
    assert ("--rounds 80" in told(play.run(problem, rounds=40, out=tmp_path))) == advised


def test_a_series_tells_the_agents_apart_from_the_solver(told, tmp_path):
    """The agents send 1 on the direct link, which could carry all of the 2 and the 4."""
    day, play = series(tmp_path, [2, 4], target="b"), Play({1: {"u": [1]}})
    said = told(play.run(triangle(), traffic=day, rounds=10, finish="refit", compare=True))
    assert "The agents' own throughput is 1 on average" in said
    assert "After a central solver it is 3 on average and 4 at the peak, in step 1" in said
    assert "win 0 and lose 2 against igp, shortest and ecmp." in said
    assert "3 for multipath (cut to W paths)" in said


def test_a_fair_series_is_averaged_in_rates_that_count_each_steps_own_users(told, tmp_path):
    (day := tmp_path / "day.csv").write_text("time,source,target,demand\n0,a,b,9\n0,c,b,9\n1,a,b,9")
    play = fair(Play({1: {"u": [2], "v": [8]}}))
    said = told(play.run(triangle(), traffic=day, rounds=10, utility="log", out=tmp_path / "run"))
    assert "own equivalent rate is 3 on average and 4 at the peak" in said  # √(2 · 8), and then 2


def test_a_steep_utility_is_shown_as_a_rate(told):
    problem = Problem((Link("x", 4000),), (User("u", (("x",),)),), unit="Mbit/s")
    said = told(fair(Play({1: {"u": [2000]}})).run(problem, rounds=10, utility="alpha:10"))
    assert "projected 2 Gbit/s" in said
    assert not re.search(r"\de-\d", said[: said.index("Busiest links")])


def test_a_result_within_the_tolerance_is_not_said_to_have_missed_it(told):
    problem = replace(CONTESTED, users=(User("a", (("x",),)),))
    said = told(Play({1: {"a": [4], "x": 1}}).run(problem, rounds=20, finish="refit"))
    assert said.startswith("The result is within the tolerance (0.1%), though the agents had not")


def test_delays_are_held_against_the_quickest_paths_even_if_they_are_not_listed(told):
    """A sends 1 by C in 0 + 30 ms, with 2 ms direct. C sends 3 in 30 ms, with 5 + 2 by A."""
    delays = {"ab": 2, "ac": 0, "cb": 30, "ca": 5}
    links = tuple(replace(link, delay_ms=delays[link.id]) for link in triangle().links)
    said = told(unbalanced(replace(triangle(1), links=links), {1: {"u": [0, 1]}}))
    assert "mean delay by rate is 30 ms, against 5.75 ms on the quickest paths" in said
    assert "the longest is 30 ms against 2 ms (A → B)." in said
    said = told(unbalanced(replace(triangle(1), links=links)))
    assert "mean delay by rate is 23 ms" in said
    assert "30 ms against 7 ms (C → B)." in said
    slow = Link("far", 9, "x", "y", delay_ms=50)
    users = *triangle(1).users, User("w", (("far",),), 1, source="x", target="y")
    said = told(unbalanced(replace(triangle(1), links=(*links, slow), users=users)))
    assert "(x → y), and the worst detour 30 ms against 7 ms (C → B)." in said
