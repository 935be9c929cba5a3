"""`Result`: its tables, its metrics and how it shows."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from sparseroute.coordinator import read_result, run
from sparseroute.coordinator.records.tables import Table, write_tables
from sparseroute.coordinator.routing.bounds import relative_gap
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import MARKUP, square, troubles

QUICK = {"engine": "sim", "method": "pdhg"}

# "wide" needs both of its paths, and that leaves nothing for "light", which is worth less.
TRIANGLE = Problem(
    links=(Link("ab", 6, "a", "b"), Link("ac", 2, "a", "c"), Link("cb", 8, "c", "b")),
    users=(
        User("wide", (("ab",), ("ac", "cb")), demand=10),
        User("=light", (("ac",),), weight=0.5),
    ),
    max_paths=2,
)


@pytest.fixture(scope="module")
def result():
    return run(TRIANGLE, **QUICK)


def test_the_tables_hold_the_routing_solved_by_hand(result):
    assert list(result.routing.rows()) == [
        ("wide", "a → b", pytest.approx(6), "a", "b", 1, pytest.approx(0.75)),
        ("wide", "a → c → b", pytest.approx(2), "a", "b", 2, pytest.approx(0.25)),
    ]
    users = pd.DataFrame(result.users).set_index("user")
    assert users["rate"].tolist() == pytest.approx([8, 0])
    assert users["paths_used"].tolist() == [2, 0]
    assert users["demand_met"].dropna().to_dict() == pytest.approx({"wide": 0.8})
    assert result.links["utilisation"] == pytest.approx([1, 1, 0.25])


def test_the_files_hold_the_same_tables_and_no_formula(result, tmp_path):
    write_tables(tmp_path, result)
    for name in ("routing", "users", "links"):
        stored = pd.read_csv(tmp_path / f"{name}.csv").replace("'=light", "=light")
        pd.testing.assert_frame_equal(stored, pd.DataFrame(getattr(result, name)))
    assert "\n'=light," in (tmp_path / "users.csv").read_text()
    assert list(result.routing)[:3] == ["user", "path", "rate"]


def test_a_user_who_is_cut_off_has_a_row_with_no_rate():
    users = run(square(), faults=troubles(), **QUICK).users
    assert (users["user"][-1], users["rate"][-1], users["paths"][-1]) == ("uda", 0, 0)
    assert set(map(len, users.values())) == {4}


def test_a_result_of_version_1_gets_its_metrics_and_tables_on_reading(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/v1/finished", tmp_path / "v1")
    assert "metrics" not in json.loads((folder / "result.json").read_text())
    old = read_result(folder)
    assert (old.metrics["throughput"], old.metrics["users_served"]) == (12, 2)
    assert (old.rounds_played, old.upper_bound_all_paths, len(old.steps)) == (60, None, 0)
    assert old.users["rate"] == [8, 4]


@pytest.mark.parametrize("utility", ["throughput", "log", "alpha:0.5", "alpha:3"])
def test_the_gap_of_another_utility_is_the_one_that_the_bound_uses(utility):
    found = run(TRIANGLE, utility=utility, rounds=20, **QUICK)
    worse = found.utility - 0.3 * abs(found.utility)
    expected = relative_gap(Network(TRIANGLE, utility), worse, found.upper_bound)
    assert found.gap_of(worse) == pytest.approx(expected)
    assert expected > 0.05


def test_a_result_prints_in_one_line(result):
    assert repr(result).startswith(
        f"<Result: converged after {result.rounds} rounds, weighted throughput 8, "
    )
    assert repr(result).endswith(", 1 of 2 users served>")
    assert repr(result.routing).startswith("<Table of 2 rows: user, path, rate")


def test_a_notebook_shows_names_as_text_and_only_the_first_rows():
    marked = replace(TRIANGLE, users=(replace(TRIANGLE.users[0], id=MARKUP),))
    shown = run(marked, **QUICK)._repr_html_()
    assert "&lt;img src=x" in shown
    assert "<img" not in shown
    long = Table(n=list(range(5000)))._repr_html_()
    assert (long.count("<td>"), "and 4,990 more" in long) == (10, True)
