"""Which runs a comparison ranks together, and what it says of them."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from sparseroute.coordinator.reporting.comparison_content import labels_of
from support.reported_runs import series, solved, square, triangle, unbalanced

DETOUR = {1: {"u": [0, 1]}}

pytestmark = pytest.mark.xdist_group("reports")


@pytest.fixture
def verdict(content):
    def of(*names):
        comparison = content(*names)["comparison"]
        return " ".join([comparison["sentence"], *comparison["story"]])

    return of


@pytest.fixture
def played(tmp_path):
    def of(name, script=None, *changes, problem=None, **options):
        faults = {"version": 1, "change": list(changes)} if changes else None
        options |= {"faults": faults, "out": tmp_path / name}
        return unbalanced(problem or triangle(1), script, **options).folder

    return of


def test_runs_of_one_problem_are_ranked_with_the_winners_margin(verdict, played):
    """C's 3 fill their link to 30%, and to 40% if A's 1 joins them."""
    assert verdict(played("detour", DETOUR), played("direct")) == (
        "“direct” reaches the lowest utilisation, 30%, which is 25% below the 40% of “detour”."
    )


def test_a_higher_limit_on_paths_competes_with_a_lower(content):
    comparison = content("plain", "two-paths")["comparison"]
    final = "“two-paths” reaches the highest throughput, 13.9 Gbit/s, which is 27.5% above"
    assert final in comparison["story"][0]
    assert comparison["differing"] == ["max-paths"]


def test_runs_that_tie_have_no_winner(verdict, runs, tmp_path):
    assert "“" not in verdict("plain", shutil.copytree(runs["plain"], tmp_path / "again"))


def test_the_agents_are_ranked_before_the_solver(content, tmp_path):
    comparison = content("plain", solved(square(), tmp_path / "early", rounds=1))["comparison"]
    assert comparison["sentence"].startswith("By the agents alone, “plain” reaches the highest")
    assert comparison["story"][0].startswith("After a central solver, all runs reach the same")


def test_other_objectives_and_networks_are_named_and_share_no_chart(content, verdict):
    groups = content("plain", "log", "nodeless", "short")["comparison"]["groups"]
    assert [group["runs"] for group in groups] == [[0, 3], [1], [2]]
    said = verdict("plain", "log", "short")
    assert "the problem of “log” has another objective, log utility" in said
    assert "Among “plain” and “short”," in said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kind": "fail", "link": "ac"}, "lacks the link A → C."),
        ({"kind": "fail", "link": "cb"}, "lacks the link C → B, and has 1 user cut off (C → B)."),
        ({"kind": "capacity", "link": "cb", "capacity": 50}, "has 50 on C → B in place of 10."),
        ({"kind": "demand", "user": "v", "demand": 1}, "has other demands."),
        ({"kind": "leave", "user": "v"}, "has other users."),
    ],
)
def test_a_run_whose_problem_changed_is_not_ranked(verdict, played, change, words):
    said = verdict(played("plain"), played("changed", None, {**change, "round": 5}))
    assert f"Unlike that of “plain”, the problem of “changed” {words}" in said
    assert "reach" not in said


def test_it_does_not_matter_how_a_run_came_to_its_problem(verdict, played):
    healed = [{"kind": kind, "link": "ac", "round": n} for kind, n in (("fail", 3), ("return", 6))]
    raised = {"kind": "demand", "user": "u", "demand": 1, "round": 5}
    folders = played("healed", None, *healed), played("raised", None, raised, problem=triangle(2))
    assert verdict(played("plain"), *folders) == "All runs reach the same utilisation, 30%."


def test_runs_that_each_lose_another_user_are_not_ranked_in_either_order(verdict, played):
    direct = replace(triangle(1).users[0], paths=(("ab",),))
    problem = replace(triangle(1), users=(direct, triangle().users[1]))
    one, other = (played(link, problem=problem, fail=link) for link in ("ab", "cb"))
    for said in (verdict(one, other), verdict(other, one)):
        assert ("1 user cut off" in said, "reach" in said) == (True, False)


def test_a_series_is_ranked_by_its_mean_whatever_its_file_is_called(content, played, tmp_path):
    """A sends 4 and then 1: directly on 5, or by C on 10. The last step favours "late"."""
    day = series(tmp_path, [4, 1], target="b")
    late = played("late", {20: {}, 21: {"u": [0, 1]}}, traffic=day, tolerance=0)
    copy = shutil.copy(day, tmp_path / "copy.csv")
    early = played("early", {20: {"u": [0, 1]}, 21: {}}, traffic=copy, tolerance=0)
    comparison = content(late, early)["comparison"]
    assert comparison["sentence"] == (
        "“early” reaches the lowest mean utilisation, 30% (peak 40%, in step 0), "
        "which is 33.3% below the 45% (peak 80%, in step 0) of “late”."
    )
    assert [row["figures"]["final"][1] for row in comparison["rows"]] == ["45%", "30%"]
    other = played("other", traffic=series(tmp_path, [3, 1], target="b"))
    assert "has other demands" in content(late, other)["comparison"]["sentence"]


def test_folders_of_one_name_are_told_apart():
    assert labels_of([Path("s/pdhg/run"), Path("s/paper/run")]) == ["pdhg/run", "paper/run"]
