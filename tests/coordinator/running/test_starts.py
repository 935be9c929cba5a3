"""Runs that start from a given routing, on a diamond whose figures can be worked out by hand."""

import csv
import json
import re
from dataclasses import replace

import pytest

from sparseroute.coordinator import read_result, resume, run, sweep, verify
from sparseroute.coordinator.running.runs import plan_run
from sparseroute.topologies import InputError, Link, Node, Problem, User
from sparseroute.topologies.problem_file import problem_to_json
from support.commands import invoke
from support.runs import answer, stopping_at

TOP, BOTTOM, ACROSS = ("sa", "at"), ("sb", "bt"), ("sa", "ab", "bt")
DIAMOND = Problem(
    tuple(Link(ends, 10.0, *ends, delay_ms=n) for n, ends in enumerate((*TOP, *BOTTOM, "ab"), 1)),
    (
        User("big", (TOP, BOTTOM), demand=6.0, source="s", target="t"),
        User("left", (("sa",),), demand=3.0, source="s", target="a"),
        User("right", (("at",), ("ab", "bt")), demand=2.0, source="a", target="t"),
    ),
    nodes=(Node("s", "New York"), Node("a", "Aix-en-Provence"), Node("b"), Node("t")),
    unit="Mbit/s",
)
QUICK = {"engine": "array", "rounds": 100, "report": False}
LEAST = {"objective": "utilisation", **QUICK}


@pytest.fixture
def table(tmp_path):
    def write(*lines, encoding="utf-8"):
        (tmp_path / "start.csv").write_text("\n".join(lines), encoding=encoding)
        return tmp_path / "start.csv"

    return write


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "path",
    [
        "s a b t",
        "s-a-b-t",
        "New York → Aix-en-Provence → b → t",
        "New York->Aix-en-Provence->b->t",
        '"s,a,b,t"',
        '"[""New York"", ""a"", ""b"", ""t""]"',
    ],
)
def test_a_path_of_the_table_joins_the_candidates_and_others_start_on_their_first(table, path):
    result = run(DIAMOND, warm_start=table("source,target,path", f"New York,t,{path}"), **LEAST)
    assert result.problem.users[0].paths == (TOP, BOTTOM, ACROSS)
    start = result.to_json()["start"]
    assert (start["metrics"]["max_utilisation"], start["utility"]) == pytest.approx((0.9, 1 / 0.9))
    assert (result.metrics["max_utilisation"], start["moved"]) == (pytest.approx(0.6), 1)


def test_moves_are_listed_and_a_routing_has_its_nodes_and_delays(table, tmp_path):
    out = tmp_path / "run"
    run(DIAMOND, warm_start=table("source,target,path", "s,t,s a t"), out=out, **LEAST)
    [move] = rows_of(out / "moves.csv")
    assert move == {"user": "big", "name": "New York → t", "rate": "6.0"} | {
        "from": "New York → Aix-en-Provence → t",
        "to": "New York → b → t",
    }
    first = rows_of(out / "routing.csv")[0]
    assert (json.loads(first["nodes"]), float(first["delay_ms"])) == (["s", "b", "t"], 3 + 4)
    assert verify(out) == []


@pytest.mark.parametrize(
    ("lines", "throughput"),
    [
        (["source,target,path,rate", "s,t,s a t,1", "s,t,s b t,500 kbit/s"], 1.5),
        (["Our paths", "", "Source;Target;Path;Rate", "s;t;s a t;1,5", "s;a;s a;2,25"], 3.75),
        (["source,target,path,Rate (kbit/s)", "s,t,s a t,1500"], 1.5),
        (["source,target,path,split_ratio", "s,t,s a t,25%", "s,t,s b t,75%"], 11),
    ],
)
def test_rates_are_taken_as_given_and_ratios_split_the_demand(table, lines, throughput):
    start = table(*lines, encoding="utf-16")
    result = run(DIAMOND, max_paths=2, method="settle", warm_start=start, **QUICK)
    assert result.to_json()["start"]["utility"] == pytest.approx(throughput)


@pytest.mark.parametrize("source", ["waxman:nodes=8,degree=3", "random:links=8,users=12"])
def test_a_runs_own_table_starts_where_its_folder_does(tmp_path, source):
    options = {"method": "settle", **QUICK}
    earlier = run(source, out=tmp_path, **options)
    for start in (tmp_path, tmp_path / "routing.csv"):
        figures = run(source, warm_start=start, **options).to_json()["start"]
        assert figures["utility"] == pytest.approx(earlier.utility)
        assert figures["metrics"]["users_served"] == earlier.metrics["users_served"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["source,target,path", "s,t,s a t", "s,t,s t"], "line 3: the network has no link from"),
        (["source,target,path", "s,t,s c t"], "line 2: there is no node 'c'"),
        (["source,target,path", "s,t,s a"], "line 2: the path does not have 't' as its target"),
        (["source,target,path", "s,t,"], "line 2: a path names two nodes or more"),
        (["source,target,path", "s,t,s,a,t"], "line 2 has more cells than the header"),
        (["source,target,path,rate", "s,t,s a t,-1"], "line 2: rate must not be negative"),
        (["source,target,path,rate", "s,t,s a t,"], "line 2: rate: '' is not a rate"),
        (["path,links", 's a t,"[""sa"", ""bt""]"'], "line 2: these links do not form a path"),
        (["path,links", 's a t,"[""sa"", ""x""]"'], "line 2: the network has no link 'x'"),
        (["source,target,route", "s,t,s a t"], "no column is named path"),
        (["source,target,path", "a,b,a b"], "none of its rows is about a user"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(table, lines, message):
    with pytest.raises(InputError, match=f"--warm-start: .*start.csv: {message}"):
        run(DIAMOND, warm_start=table(*lines), **LEAST)


def test_whatever_of_a_table_is_not_used_is_named(table):
    lines = ["source,target,path,owner", "s,t,s a b t,x", "s,t,s b t,x", "a,b,a b,x"]
    slow = replace(DIAMOND.users[0], max_delay_ms=7.0)
    problem, events = replace(DIAMOND, users=(slow, *DIAMOND.users[1:])), []
    result = run(problem, warm_start=table(*lines), on_event=events.append, **LEAST)
    warnings = " ".join(each["message"] for each in events if each["event"] == "warning")
    for named in (
        "1 row: line 4",
        "1 column: owner",
        "beyond the limit",
        "more than W paths",
        "out 2",
    ):
        assert named in warnings
    assert result.problem.users[0].paths == (TOP, BOTTOM)


@pytest.mark.parametrize("engine", ["sim", "array"])
def test_algorithm_1_learns_its_prices_at_full_speed_after_a_table(table, engine):
    problem = Problem(DIAMOND.links[:1], (User("u", (("sa",),)),), max_paths=2)
    options = QUICK | {"engine": engine, "rounds": 1, "perturbation": 0}
    result = run(problem, warm_start=table("path,rate", "s a,5"), **options)
    assert result.prices == pytest.approx([0.1 * (20 - 10)])


@pytest.mark.parametrize(("limit", "utilisation"), [(0, 0.9), (1, 0.6)])
def test_the_limit_on_moves_is_a_stage_of_its_own(tmp_path, limit, utilisation):
    result = run(DIAMOND, max_moves=limit, out=tmp_path, **LEAST)
    assert 1 / result.stages["projected"] == 1 / result.stages["polished"] == pytest.approx(0.6)
    assert 1 / result.stages["limited"] == 1 / result.utility == pytest.approx(utilisation)
    assert result.to_json()["start"]["moved"] == len(rows_of(tmp_path / "moves.csv")) == limit
    assert verify(tmp_path) == []


def test_a_user_that_was_idle_may_be_served_on_its_first_path_without_a_move(table):
    start = table("source,target,path,rate", "s,t,s a t,1")
    result = run(DIAMOND, method="settle", warm_start=start, max_moves=0, **QUICK)
    assert (result.utility, result.to_json()["start"]["moved"]) == (pytest.approx(11), 0)


def test_a_user_whose_starting_path_fails_moves_whatever_the_limit(tmp_path):
    result = run(DIAMOND, max_moves=0, fail="at", out=tmp_path, **LEAST)
    assert [row["user"] for row in rows_of(tmp_path / "moves.csv")] == ["big", "right"]
    assert (result.to_json()["start"]["moved"], verify(tmp_path)) == (2, [])


def test_resume_needs_no_table(table, tmp_path):
    start, out = table("source,target,path", "s,t,s a b t"), tmp_path / "run"
    options = {"warm_start": start, "max_moves": 0, "tolerance": 0, **LEAST}
    unbroken = run(DIAMOND, **options)
    run(DIAMOND, out=out, **options, **stopping_at(20))
    start.unlink()
    resumed = resume(out, report=False)
    assert (answer(resumed), resumed.to_json()["start"]) == (
        answer(unbroken),
        unbroken.to_json()["start"],
    )


def test_verify_checks_the_count_the_figures_and_the_list(tmp_path):
    run(DIAMOND, max_moves=1, out=tmp_path, **LEAST)
    (tmp_path / "moves.csv").write_text("user,name,rate,from,to\n")
    stated = read_result(tmp_path).to_json()
    stated["settings"]["max_moves"], stated["start"]["utility"] = 0, 1.0
    (tmp_path / "result.json").write_text(json.dumps(stated))
    manifest = json.loads((tmp_path / "run.json").read_text())
    manifest["settings"]["max_moves"] = 0
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    findings = " ".join(verify(tmp_path))
    for named in ("the start's utility", "though --max-moves is 0", "moves.csv has fewer rows"):
        assert named in findings


@pytest.mark.parametrize("other", [{"live": True}, {"traffic": [{("s", "t"): 1}]}])
def test_the_limit_refuses_live_runs_and_series(other):
    with pytest.raises(InputError, match=f"--max-moves .* --{next(iter(other))}"):
        run(DIAMOND, max_moves=1, engine="sim", **other)


def test_the_summary_and_the_report_tell_the_start_the_result_and_the_limit(table, tmp_path):
    (tmp_path / "diamond.json").write_text(json.dumps(problem_to_json(DIAMOND)))
    start, out = table("source,target,path", "s,t,s a t"), tmp_path / "run"
    flags = ("--objective", "utilisation", "--engine", "array", "--max-moves", 1, "--out", out)
    printed = invoke("run", tmp_path / "diamond.json", "--warm-start", start, *flags).stdout
    for text in (" ".join(printed.split()), (out / "report.html").read_text()):
        assert re.search(r"utilisation of 90(.00)?% and the result 60(.00)?%, with 1 of 3", text)
        assert "A central step limited the moves to 1." in text
        assert "bound is that of the problem without it" in text


def test_a_failure_study_counts_moves_from_the_start_and_shows_the_limited_routing():
    options = {"source": DIAMOND, "objective": "utilisation", "engine": "array", "rounds": 100}
    cells = sweep({"options": options | {"fail": "ab"}, "grid": {"max_moves": [0, 1]}}, jobs=1)
    assert cells["moved"] == [0, 1]
    assert [1 / each for each in cells["polished"]] == pytest.approx([0.9, 0.6])


def test_percentages_and_fractions_are_the_same_ratios(table):
    start = table("source,target,path,split_ratio", "s,t,s a t,50%", "s,t,s b t,0.5")
    result = run(DIAMOND, max_paths=2, warm_start=start, **LEAST)
    assert result.to_json()["start"]["metrics"]["max_utilisation"] == pytest.approx((3 + 3) / 10)


def test_an_earlier_runs_paths_that_are_no_candidates_are_named():
    short = replace(DIAMOND.users[0], paths=(TOP,))
    problem = replace(DIAMOND, users=(short, *DIAMOND.users[1:]))
    options = {"objective": "utilisation", "warm_start": run(DIAMOND, **LEAST)}
    [warning] = plan_run(problem, options).warnings
    assert "the earlier paths of 1 user are no candidates" in warning
