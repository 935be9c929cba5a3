from sparseroute.topologies import load
from sparseroute.topologies.naming import Names
from support.sample_files import GML, SNDLIB, load_text


def first_paths(problem):
    user = problem.users[0]
    return [Names(problem).path(user, path) for path in user.paths]


def test_a_path_may_cross_a_shared_link_backwards(tmp_path):
    problem = load_text(tmp_path, SNDLIB, shared_capacity=True)
    assert first_paths(problem) == ["Genève → Lyon → Paris", "Genève → Paris"]


def test_parallel_links_and_users_are_told_apart():
    problem = load("remark3")
    assert first_paths(problem) == ["A → B [l1]", "A → B [l2]", "A → B [l3]"]
    assert Names(problem).user(problem.users[1]) == "A → B [u2]"


def test_nodes_with_one_label_are_told_apart(tmp_path):
    problem = load_text(tmp_path, GML.replace("Lyon", "Paris"))
    assert Names(problem).link("1-2") == "Paris (1) → Paris (2)"


def test_without_nodes_names_are_ids():
    problem = load("random")
    assert first_paths(problem)[0] == ", ".join(problem.users[0].paths[0])
