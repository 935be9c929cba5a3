"""`--fail`, and what a run says of the users that it cuts off."""

import json
from dataclasses import replace

import pytest

from sparseroute.coordinator import read_result, run, verify
from sparseroute.coordinator.planning.cables import cables, failing_together, whole_cable
from sparseroute.topologies import InputError, Link, Problem
from support.reported_runs import square
from support.sample_files import load_text
from support.scripted import Play

QUICK = {"method": "pdhg", "engine": "array", "rounds": 40, "report": False}


def test_a_cable_is_a_link_and_its_reverse():
    ends = {"1": "ab", "2": "ab", "3": "ba", "4": "bc", "5": "ba", "6": "ba"}
    links = [Link(name, 1, *nodes) for name, nodes in ends.items()]
    links += [Link("both ways", 1, "c", "b", two_way=True), Link("x", 1), Link("y", 1)]
    found = cables(Problem(tuple(links), ()))
    assert found == [["1", "3"], ["2", "5"], ["4"], ["6"], ["both ways"], ["x"], ["y"]]


@pytest.mark.parametrize(
    ("fail", "changes"),
    [
        ("ab", [(1, "ab"), (1, "ba")]),
        (["ba@0", "ab"], [(1, "ab"), (1, "ba")]),
        (["C->A@25", "cd @ 5"], [(5, "cd"), (5, "dc"), (25, "ac"), (25, "ca")]),
    ],
)
def test_both_links_fail_from_that_round_or_from_the_start(fail, changes):
    events = []
    result = run(square(), fail=fail, on_event=events.append, **QUICK)
    seen = [(event["round"], event["message"]) for event in events if event["event"] == "change"]
    assert seen == [(round_, f"link:{link} fails") for round_, link in changes]
    assert len(result.problem.links) == 10 - len(changes)


def two_circuits(folder, ids=("east", "west", "on"), **options):
    text = "id,from,to,capacity\n{},A,B,10G\n{},A,B,10G\n{},B,C,40G\n".format(*ids)
    return load_text(folder, text, "from,to,demand\nA,C,8G\nB,C,1G\n", **options)


@pytest.mark.parametrize("name", ["east", "west", "west:reverse@5"])
def test_one_of_several_merged_links_cannot_fail_alone(tmp_path, name):
    with pytest.raises(InputError, match=r"parallel links east.*, west.*--keep-parallel"):
        run(two_circuits(tmp_path), fail=name, **QUICK)
    apart = run(two_circuits(tmp_path, keep_parallel=True), fail=name, **QUICK).problem
    assert [link.capacity for link in apart.links if link.source == "A"] == [10_000]


def test_a_merged_link_fails_whole_by_its_ends_or_as_a_failure_study_names_it(tmp_path):
    named, unnamed = two_circuits(tmp_path), two_circuits(tmp_path, ("", "", ""))
    for problem, name in (named, "A->B"), (named, whole_cable(named.links[0])), (unnamed, "A-B"):
        assert {link.source for link in run(problem, fail=name, **QUICK).problem.links} == {*"BC"}


def test_the_links_that_fail_together_are_named_once_for_each_cable(tmp_path):
    problem = two_circuits(tmp_path)
    (warning,) = failing_together(problem, [link.id for link in problem.links])
    assert "in 1 cable: A → B (east, west); --keep-parallel" in warning
    assert failing_together(problem, ["on", "on:reverse"]) == []


def test_an_id_may_hold_the_sign_that_comes_before_a_round():
    assert len(run(square("@7"), fail=["ab@7", "cd@7@9"], **QUICK).problem.links) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fail": "A->BB"}, "--fail A->BB: there is no link 'A->BB'.*A → B"),
        ({"fail": "ab@soon"}, "--fail ab@soon: a round must follow the @, not 'soon'"),
        ({"fail": "ab@41"}, "--fail: link:ab fails in round 41, but the run has 40"),
        ({"fail": ["ab@5", "ba@9"]}, "--fail: in round 9, link:ab fails, which changes nothing"),
        ({"fail": ["ab", "bc", "ac", "ad"]}, "from round 1, the changes leave no user"),
        ({"fail": ["ab", "bc", "ac", "ad", "cd"], "find_paths": True}, "leave no user"),
    ],
)
def test_a_failure_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(square(), **options, **QUICK)


@pytest.mark.parametrize("objective", ["utility", "utilisation"])
@pytest.mark.parametrize(("fail", "connected"), [(["ad"], True), (["ad", "cd"], False)])
def test_a_user_that_is_cut_off_is_described_and_its_demand_is_unmet(
    objective, fail, connected, tmp_path
):
    _, from_c, _, from_d = square().users
    problem = replace(square(), users=(from_c, replace(from_d, demand=250, weight=2)))
    options = {"objective": objective, "fail": fail, "compare": True, "rounds": 10}
    Play({10: {"uca": [1000]}}).run(problem, out=tmp_path, **options)
    result = read_result(tmp_path)
    for metrics in (result.metrics, result.references["shortest"]["metrics"]):
        figures = [metrics[name] for name in ("demand_met", "min_rate", "jain_index")]
        assert figures == pytest.approx([0.8, 0, 0.5])
    row = {name: column[-1] for name, column in result.users.items()}
    assert row == {
        "user": "uda",
        "name": "D → A",
        "source": "d",
        "target": "a",
        "rate": 0,
        "demand": 250,
        "demand_met": 0,
        "paths_used": 0,
        "paths": 0,
        "max_paths": 1,
        "utility": "throughput",
        "weight": 2,
    }
    assert result.to_json()["cut_off_users"]["uda"]["connected"] is connected
    assert "1 of 2 users served" in repr(result)
    assert list(map(json.loads, result.routing["links"])) == [["ca"]]
    assert verify(tmp_path) == []
