"""What the terminal says at the end of a run."""

from dataclasses import replace

import pytest

from sparseroute.coordinator import run
from sparseroute.coordinator.cli.summary import print_summary
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import series, square

# One user gains twice as much from the link as each of the others.
CONTESTED = Problem(
    (Link("x", 10),), tuple(User(name, (("x",),), weight=1 + (name == "a")) for name in "abcd")
)
# The relaxation splits the middle user over both links, and no routing on one path can.
SPLIT = Problem(
    (Link("x", 3), Link("y", 3)), tuple(User(name, (("x",), ("y",)), 2) for name in "abc")
)


@pytest.fixture
def summary(capsys):
    def of(problem, **options):
        print_summary(run(problem, **{"engine": "array", "method": "pdhg", **options}))
        return " ".join(capsys.readouterr().out.split())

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
    assert f"own routing reached {100 * share:.3g}% of it; a central solver added" in said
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
    assert "Metric this run shortest ecmp total rate" in said
    assert said.count("baseline:") == 2


def test_a_series_is_summed_up_even_if_it_ends_without_traffic(summary, tmp_path):
    said = summary(square(), traffic=series(tmp_path, [100, 18_000, 0]), method="settle")
    assert "Followed 3 traffic steps" in said
    assert "75% on average and 50% at the least" in said
    assert "The last step has no traffic." in said
