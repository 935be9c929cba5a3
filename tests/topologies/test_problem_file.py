import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

from sparseroute.topologies import InputError, Link, Problem, User, load
from sparseroute.topologies.problem_file import problem_to_json, read_problem
from support.sample_files import SNDLIB, load_text, saved, warned


def document(link=(), user=(), **top):
    return json.dumps(
        {
            "format": "sparseroute-problem",
            "version": 1,
            "links": [{"id": "a", "capacity": 10, **dict(link)}, {"id": "b", "capacity": 5}],
            "users": [{"id": "u", "paths": [["a"], ["b"]], **dict(user)}],
            **top,
        }
    )


def test_a_problem_survives_the_round_trip(tmp_path):
    problem = load_text(tmp_path, SNDLIB, max_paths=2)
    first = replace(problem.users[0], weight=2.5, static_prices=(0.0, 0.1))
    problem = replace(problem, users=(first, *problem.users[1:]))
    assert read_problem(saved(tmp_path, json.dumps(problem_to_json(problem)))) == problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (document(link={"capacity": bad}), "links[0].capacity")
            for bad in (0, -1, math.nan, math.inf, True, "fast", [1], 1e300, 10**400)
        ],
        (document(link={"id": "b"}), "links[1].id repeats 'b'"),
        (document(link={"delay_ms": -1}), "links[0].delay_ms"),
        (document(user={"paths": [["c"]]}), "users[0].paths[0] has the unknown link 'c'"),
        (document(user={"paths": [["a"], []]}), "users[0].paths[1] is empty"),
        (document(user={"paths": [["a", "b", "a"]]}), "paths[0] has the link 'a' twice"),
        (document(user={"paths": ["ab"]}), "paths[0] must be a list"),
        (document(user={"paths": []}), "users[0].paths is empty"),
        (document(user={"demand": 0}), "users[0].demand"),
        (document(user={"weight": False}), "users[0].weight"),
        (document(user={"static_prices": [0.1]}), "static_prices needs one for each path"),
        (document(user={"static_prices": [0.1, -1]}), "static_prices[1]"),
        (document(user={"wieght": 2}), "did you mean 'weight'"),
        (document(user={"id": "\ud800"}), "users[0].id is not valid Unicode"),
        (document(user={"utility": "fair"}), "users[0].utility: 'fair' is not a utility"),
        (document(user={"max_paths": 0}), "users[0].max_paths"),
        (document(user={"paths": [["a", "b"]], "max_hops": 1}), "one of the paths has 2 links"),
        (document(users=[]), "users is empty"),
        (document(max_paths=0), "max_paths"),
        (document(max_paths=1.5), "max_paths"),
        (document(link={"weight": -1}), "links[0].weight"),
        (document(link={"merged_from": ["a"]}), "links[0].merged_from[0] must be an object"),
        (document(link={"merged_from": [{"id": "x", "capacity": 0}]}), "merged_from[0].capacity"),
        (
            document(user={"max_delay_ms": 5}),
            "cannot apply: the link 'a' has no delay",
        ),
        (document({"delay_ms": 6}, {"paths": [["a"]], "max_delay_ms": 5}), "paths takes 6 ms"),
        (document(version=4), "version 4 is newer"),
        (document(format="sparseroute-result"), "format must be"),
        (document(link={"capacity": "10G"}), "links[1].capacity has no unit"),
        (document().replace('"capacity": 5', '"capacity": 5, "capacity": 6'), "given twice"),
    ],
)
def test_a_fault_is_named_by_its_field(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(tmp_path, text)


def test_rates_with_units_are_put_in_the_files_unit(tmp_path):
    text = document({"capacity": "100 Mbit/s"}, {"demand": "2.5 Gbps"}, unit="Gbit/s")
    problem = load_text(tmp_path, text)
    assert [link.capacity for link in problem.links] == [0.1, 5]
    assert problem.users[0].demand == 2.5


def test_ids_may_be_numbers_and_shared_by_a_user_and_a_link(tmp_path):
    problem = load_text(tmp_path, document({"id": 1}, {"id": 1, "paths": [[1]]}))
    assert problem.users == (User("1", (("1",),)),)


def test_an_unknown_key_is_reported(tmp_path):
    assert warned(load_text(tmp_path, document(W=2, comment="mine")), "not read: 'W'")


def test_a_key_is_not_taken_for_a_misspelling_of_a_distant_or_present_one(tmp_path):
    problem = load_text(tmp_path, document(user={"path_ids": [1, 2]}, model="mine"))
    assert warned(problem, "not read: 'model', 'path_ids'")


def test_a_problem_built_by_hand_gets_the_same_checks():
    assert load(Problem([Link("a", 1)], [User("u", [["a"]])])).users[0].paths == (("a",),)
    with pytest.raises(InputError, match=r"links\[0\]\.capacity"):
        load(Problem((Link("a", 0),), (User("u", (("a",),)),)))


@pytest.mark.parametrize(
    ("text", "version", "limit"),
    [
        (document(), 1, 1),
        (document(max_paths="all"), 2, 2),
        (document(user={"max_paths": 1}, max_paths=2), 2, 1),
        (document(user={"max_paths": "all"}), 2, 2),
        (document(user={"utility": "log"}), 2, 1),
        (document(user={"max_hops": 3}), 2, 1),
        (document(link={"two_way": True}), 2, 1),
        (document(link={"weight": 0}), 3, 1),
        (document(link={"merged_from": [{"id": n, "capacity": 5} for n in "xy"]}), 3, 1),
        (document({"delay_ms": 0}, {"paths": [["a"]], "max_delay_ms": 0}), 3, 1),
    ],
)
def test_a_problem_is_written_in_the_oldest_version_that_holds_it(tmp_path, text, version, limit):
    problem = load_text(tmp_path, text)
    written = problem_to_json(problem)
    assert (written["version"], problem.path_limit(problem.users[0])) == (version, limit)
    assert load_text(tmp_path, json.dumps(written)) == problem


def test_the_stored_problem_of_version_3_opens_whole():
    problem = read_problem(Path(__file__).parents[1] / "stored/v4/problem.json")
    assert [link.weight for link in problem.links] == [20, 10, 10, 1]
    assert problem.links[0].merged_from[1] == Link("a2", 4, "X", "Y", 4, weight=20)
    assert [user.max_delay_ms for user in problem.users] == [6, None, None]
    assert problem.warnings == ()


def test_an_older_files_own_keys_are_not_taken_for_misspelt_new_ones(tmp_path):
    problem = load_text(tmp_path, document({"height": 2}, {"max_delay": 30}))
    assert warned(problem, "not read: 'height', 'max_delay'")


def test_only_a_run_folders_problem_may_have_no_users(tmp_path):
    problem = replace(load("fig1"), users=())
    assert read_problem(saved(tmp_path, json.dumps(problem_to_json(problem)))) == problem


def test_a_problem_prints_briefly_and_its_names_stay_text_in_a_notebook():
    problem = load("random:users=30")
    assert repr(problem) == "<Problem 'random:users=30': 10 links, 30 users, 150 paths, W = 1>"
    users = (replace(problem.users[0], id="<img>"), *problem.users[1:])
    shown = replace(problem, name="<img>", users=users, warnings=("<img>",))._repr_html_()
    assert ("<img" in shown, shown.count("&lt;img&gt;")) == (False, 4)
    assert "and 20 more" in shown
