"""What the summary and the report say of a failure's victims, and of recoveries."""

from dataclasses import replace

import pytest

from sparseroute.coordinator import read_result, run, write_report
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.change_stories import change_stories
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import content_of, series, square, triangle
from support.scripted import Play

# A sends 4 by way of C, and C sends 3. Once C → B is down, A has only its direct link.
REROUTED = {10: {"u": [0, 4], "v": [3]}, 20: {"u": [2.5]}, 30: {"u": [0, 4], "v": [3]}}


def changes(*entries):
    keys = ("kind", "link", "round")
    return {"version": 1, "change": [dict(zip(keys, each, strict=True)) for each in entries]}


def shown(folder):
    return content_of(write_report(folder))["runs"][0]


def victims(page):
    return [
        (x["name"], x["from"], x["to"], x["before"][0], x["after"][0], x["lost"][0])
        for x in page["victims"]
    ]


@pytest.fixture
def outage(tmp_path):
    faults = changes(("fail", "cb", 15), ("return", "cb", 25))
    return Play(REROUTED).run(triangle(), faults=faults, rounds=30, out=tmp_path).folder


def test_a_link_that_fails_and_returns_leaves_its_victims_on_record(outage):
    page = shown(outage)
    assert victims(page) == [
        ("A → B", "A → C → B", "A → B", 4, 2.5, 1.5),
        ("C → B", "C → B", "cut off", 3, 0, 3),
    ]
    assert page["changes"] == [
        "The link C → B failed in round 15 and returned in round 25. 2 users had been sending 7 "
        "across it. In the agents' own routing, 1 went on by other paths and 1 had no path left, "
        "with a loss of 4.5 in all."
    ]
    assert page["hints"][0] == "Failed links cut off 1 user for a while: C → B."
    assert page["links"][page["firstLink"]]["id"] == "cb"


def test_a_folder_without_the_log_still_tells_who_was_cut_off_and_guesses_no_rate(outage):
    (outage / "changes.jsonl").unlink()
    page = shown(outage)
    assert {(x["from"], x["before"][0], x["lost"][0]) for x in page["victims"]} == {
        ("not on record", None, None)
    }
    assert page["changes"][0].endswith("2 users; what they sent before is not on record.")
    assert page["hints"][0] == "Failed links cut off 1 user for a while: C → B."


def test_victims_are_followed_in_the_agents_routing_and_not_the_solvers(tmp_path):
    result = Play(REROUTED).run(triangle(), fail="cb@15", rounds=20, finish="refit", out=tmp_path)
    assert result.rates["u"].tolist() == pytest.approx([4])
    page = shown(tmp_path)
    assert victims(page)[0] == ("A → B", "A → C → B", "A → B", 4, 2.5, 1.5)
    assert not any("for a while" in hint for hint in page["hints"])


def test_a_new_matrix_is_not_counted_as_a_failures_loss(tmp_path):
    day, play = series(tmp_path, [4, 1], target="b"), Play({10: {"u": [0, 4]}, 20: {"u": [1]}})
    options = {"rounds": 10, "rounds_per_step": 10, "out": tmp_path / "run"}
    play.run(triangle(), traffic=day, fail="cb@11", **options)
    assert victims(shown(tmp_path / "run")) == [("A → B", "A → C → B", "A → B", 4, 1, None)]


def test_users_that_a_series_cuts_off_in_an_earlier_step_are_named(tmp_path):
    rows = ["time,source,target,demand", "0,a,b,1", "1,a,b,1", "1,c,b,1", "2,a,b,1"]
    (day := tmp_path / "day.csv").write_text("\n".join(rows))
    options = {"rounds": 10, "rounds_per_step": 10, "out": tmp_path / "run"}
    Play({1: {"u": [1]}}).run(triangle(), traffic=day, fail="cb@5", **options)
    assert "Failed links cut off 1 user for a while: C → B." in shown(tmp_path / "run")["hints"]


def test_of_many_failures_the_heaviest_are_told(tmp_path):
    links = tuple(Link(f"l{n}", 9) for n in range(6))
    problem = Problem(links, tuple(User(f"u{n}", ((f"l{n}",),)) for n in range(6)))
    play, fail = Play({1: {f"u{n}": [n] for n in range(6)}}), [f"l{n}@15" for n in range(5)]
    *told, rest = change_stories(Account(play.run(problem, fail=fail, rounds=20, out=tmp_path)))
    assert [story.split()[2] for story in told] == ["l2", "l3", "l4"]
    assert rest.endswith("2 smaller failures.")


@pytest.mark.parametrize(
    ("figures", "ending"),
    [
        (
            {"rounds": 12, "time_s": 0.085, "lost": 340},
            "was within 1% of its new best, 7 Gbit/s, after 12 rounds (85 ms); 340 Mbit was lost "
            "meanwhile.",
        ),
        (
            {"rounds": None, "time_s": None, "lost": 2000},
            "had come to 7 Gbit/s when the next change or the end left no time to recover.",
        ),
    ],
)
def test_a_recovery_is_told_in_one_sentence(tmp_path, figures, ending):
    run(square(), engine="array", fail="ab@5", rounds=30, tolerance=0, out=tmp_path, report=False)
    recovery = {"round": 5, "before": 9000, "worst": 500, "after": 7000, **figures}
    *_, story = change_stories(Account(replace(read_result(tmp_path), recoveries=[recovery])))
    assert story == (
        "Round 5, cable A – B fails: the carried throughput went from 9 Gbit/s to 500 Mbit/s at "
        f"worst, and {ending}"
    )
