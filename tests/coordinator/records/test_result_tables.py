"""`Result`: its tables, its metrics and how it shows."""

import csv
import io
import json
import math
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from sparseroute.coordinator import read_result, run
from sparseroute.coordinator.records.folder import csv_bytes
from sparseroute.topologies import Link, Problem, User
from support.reported_runs import MARKUP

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
def result(tmp_path_factory):
    return run(TRIANGLE, out=tmp_path_factory.mktemp("run"), report=False, **QUICK)


def assert_columns(table, **expected):
    for name, column in expected.items():
        assert table[name] == pytest.approx(column), name


def test_the_tables_hold_the_routing_solved_by_hand(result):
    routing, users, links = result.routing, result.users, result.links
    assert list(routing)[:3] == ["user", "path", "rate"]
    assert_columns(routing, user=["wide", "wide"], path=["a → b", "a → c → b"], hops=[1, 2])
    assert_columns(routing, source=["a", "a"], target=["b", "b"])
    assert_columns(routing, rate=[6, 2], split_ratio=[0.75, 0.25])
    assert_columns(users, user=["wide", "=light"], source=["a", "a"], target=["b", "c"])
    assert_columns(users, rate=[8, 0], demand=[10, None], demand_met=[0.8, None])
    assert_columns(users, paths_used=[2, 0], paths=[2, 1], max_paths=[2, 2])
    assert_columns(users, utility=["throughput", "throughput"], weight=[1, 0.5])
    assert_columns(links, link=["ab", "ac", "cb"], source=["a", "a", "c"], target=["b", "c", "b"])
    assert_columns(links, capacity=[6, 2, 8], load=[6, 2, 2], utilisation=[1, 1, 0.25])


def test_the_files_hold_the_same_tables_and_no_formula(result):
    for name in ("routing", "users", "links"):
        stored = pd.read_csv(result.folder / f"{name}.csv").replace("'=light", "=light")
        # pandas cannot tell the type of a column that has no values, as these delays have none.
        table = pd.DataFrame(getattr(result, name))
        table = table.astype({"delay_ms": float}) if name == "routing" else table
        pd.testing.assert_frame_equal(stored, table)
    assert "\n'=light," in (result.folder / "users.csv").read_text()


def test_a_result_of_version_1_gets_its_metrics_and_tables_on_reading(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/v1/finished", tmp_path / "v1")
    assert "metrics" not in json.loads((folder / "result.json").read_text())
    old = read_result(folder)
    assert (old.metrics["throughput"], old.metrics["users_served"]) == (12, 2)
    assert (old.rounds_played, old.upper_bound_all_paths, len(old.steps)) == (60, None, 0)
    assert old.users["rate"] == [8, 4]


@pytest.mark.parametrize(
    ("utilities", "utility"),
    [
        (["throughput"], 2),
        (["log"], math.log(2)),
        (["alpha:3"], -1 / 8),
        # The best is 4 + ln 4. A mix is judged at its own rates, whose doubling adds 4 + ln 2.
        (["throughput", "log"], math.log(2)),
    ],
)
def test_the_gap_of_another_routing_is_a_half_if_the_rates_must_double(utilities, utility):
    links = tuple(Link(name, 4) for name in utilities)
    users = tuple(User(name, ((name,),), utility=name) for name in utilities)
    found = run(Problem(links, users), **QUICK)
    assert found.gap_of(utility) == pytest.approx(0.5)


def test_a_result_prints_in_one_line(result):
    assert repr(result).startswith(
        f"<Result: converged after {result.rounds} rounds, weighted throughput 8, "
    )
    assert repr(result).endswith(", 1 of 2 users served>")
    assert repr(result.routing).startswith("<Table of 2 rows: user, path, rate")


def test_a_notebook_shows_names_as_text_and_only_the_first_rows():
    marked = replace(TRIANGLE, users=(replace(TRIANGLE.users[0], id=MARKUP),), unit="Mbit/s")
    shown = run(marked, **QUICK)._repr_html_()
    assert "&lt;img src=x" in shown
    assert "<img" not in shown
    assert ("rate (Mbit/s)" in shown, "a → c → b" in shown) == (True, True)
    links = tuple(Link(f"l{n}", 1) for n in range(13))
    many = run(Problem(links, tuple(User(f"u{x.id}", ((x.id,),)) for x in links)), **QUICK)
    rows = many.users._repr_html_()
    assert ("ul9" in rows, "ul10" in rows, "and 3 more" in rows) == (True, False, True)


@pytest.mark.parametrize("seed", range(5))
def test_rows_are_written_as_the_standard_library_writes_them(seed):
    chance = random.Random(seed)

    def cell():
        text = "x" + "".join(chance.choices('a ,"\r\n→', k=chance.randrange(3)))
        return chance.choice([text, text, "", None, chance.randrange(9), chance.random() ** 20])

    rows, expected = [[cell() for _ in range(4)] for _ in range(100)], io.StringIO()
    csv.writer(expected).writerows(rows)
    assert csv_bytes(rows).decode() == expected.getvalue()
