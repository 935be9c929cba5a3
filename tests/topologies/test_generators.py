import networkx as nx
import pytest

from sparseroute.topologies import InputError, load


def graph_of(problem):
    return nx.Graph([(link.source, link.target) for link in problem.links])


def test_fig1_has_the_papers_routing_matrices():
    problem = load("fig1")
    columns = [
        [[int(link.id in path) for link in problem.links] for path in user.paths]
        for user in problem.users
    ]
    assert columns == [[[1, 1, 0, 0, 0], [0, 0, 1, 0, 0]], [[0, 0, 1, 1, 0], [0, 0, 0, 0, 1]]]


@pytest.mark.parametrize(
    ("source", "capacities", "paths"),
    [
        ("fig3", [2, 1], [2]),
        ("remark3", [1, 1, 1], [3, 3, 3]),
        ("relay", [1] * 15, [3] * 4),
        ("relay:users=5, relays=2", [1] * 12, [2] * 5),
    ],
)
def test_the_papers_examples_have_its_sizes(source, capacities, paths):
    problem = load(source)
    assert [link.capacity for link in problem.links] == capacities
    assert [len(user.paths) for user in problem.users] == paths


def test_random_problems_have_distinct_paths_and_a_largest_capacity_of_ten():
    for seed in range(20):
        problem = load("random", seed=seed)
        assert len(problem.links) == 10
        assert max(link.capacity for link in problem.links) == 10
        assert [len(set(user.paths)) for user in problem.users] == [5] * 4


def test_an_option_sets_the_parameter_of_its_name():
    assert load("random", users=7, paths=2).users == load("random:users=7,paths=2").users


@pytest.mark.parametrize("source", ["random", "waxman", "fattree"])
def test_the_seed_fixes_the_problem(source):
    assert load(source, seed=1) == load(source, seed=1) != load(source, seed=2)


def test_a_fat_tree_uses_every_port_and_routes_between_hosts():
    problem = load("fattree:k=6", users=200)
    degrees = dict(graph_of(problem).degree)
    assert sorted(degrees.values()) == [1] * 54 + [6] * 45
    assert all(degrees[user.source] == degrees[user.target] == 1 for user in problem.users)


def test_equally_short_paths_spread_over_a_fat_trees_core():
    first_paths = [user.paths[0] for user in load("fattree:k=6", users=200).users]
    cores = {link.split("-")[0] for path in first_paths for link in path if link.startswith("core")}
    assert len(cores) == 9


@pytest.mark.parametrize("degree", [2, 2.6, 4])
def test_a_waxman_network_is_connected_and_has_the_degree_asked_for(degree):
    graph = graph_of(load(f"waxman:nodes=200,degree={degree}"))
    assert len(graph) == 200
    assert nx.is_connected(graph)
    assert 2 * graph.number_of_edges() / 200 == pytest.approx(degree, abs=0.02)


def test_a_lower_alpha_makes_shorter_links():
    near, far = (sum(each.delay_ms for each in load(f"waxman:alpha={a}").links) for a in (0.02, 1))
    assert near < far / 2


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("relay:users=100000,relays=1000", {}),
        ("random:users=1000000,paths=1000", {}),
        ("fattree:k=1000", {}),
        ("waxman:nodes=10000000", {}),
        ("waxman:degree=1e20", {}),
        ("waxman:nodes=1100", {"users": "all"}),
        ("waxman:nodes=100", {"users": "all", "paths": 1000}),
        ("waxman", {"paths": 1001}),
    ],
)
def test_a_size_above_a_limit_is_refused(source, options):
    with pytest.raises(InputError, match="above the limit"):
        load(source, **options)
