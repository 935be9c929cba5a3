from itertools import islice
from random import Random
from zlib import crc32

import networkx as nx
import pytest

from sparseroute.topologies import InputError, load
from sparseroute.topologies.naming import Names
from support.sample_files import REPETITA, load_text


def random_graph(seed):
    rng = Random(seed)
    graph = nx.gnm_random_graph(10, rng.randint(9, 26), seed=seed, directed=seed % 2 == 1)
    for _, _, attributes in graph.edges(data=True):
        attributes.update(weight=rng.randint(0, 9), capacity=1)
    return graph


def walks(problem, user):
    return [list(map(int, Names(problem).walk(user, path))) for path in user.paths]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("weight", [None, "weight"])
def test_paths_are_as_short_as_those_of_networkx(seed, weight):
    graph = random_graph(seed)
    problem = load(graph, users="all", paths=6, shortest_by=weight)

    def length(nodes):
        return nx.path_weight(graph, nodes, weight) if weight else len(nodes)

    for user in problem.users:
        found = walks(problem, user)
        expected = nx.shortest_simple_paths(graph, int(user.source), int(user.target), weight)
        assert list(map(length, found)) == list(map(length, islice(expected, 6)))
        assert len(set(user.paths)) == len(found)
        assert all(nx.is_simple_path(graph, nodes) for nodes in found)
        assert {nodes[-1] for nodes in found} == {int(user.target)}


@pytest.mark.parametrize("disjoint", [False, True])
def test_one_huge_weight_does_not_flatten_the_others(disjoint):
    graph = nx.Graph(demands={(0, 2): 1})
    graph.add_weighted_edges_from([(0, 1, 1), (1, 2, 1), (0, 2, 5), (2, 3, 1e12)])
    problem = load(graph, shortest_by="weight", disjoint=disjoint)
    assert walks(problem, problem.users[0]) == [[0, 1, 2], [0, 2]]


def test_a_maze_of_dead_ends_does_not_trap_the_search():
    # Every way into the clique looks short, but only the one out through node 19 is loop-free.
    graph = nx.complete_graph(20)
    nx.add_path(graph, [20, 0, 21])
    nx.add_path(graph, [19, *range(22, 60), 21])
    graph.graph["demands"] = {(20, 21): 1}
    problem = load(graph, paths=4)
    # Of the 18 equally short ways through the clique, those by the highest nodes come first.
    way_out = [19, *range(22, 60), 21]
    assert walks(problem, problem.users[0]) == [
        [20, 0, 21],
        [20, 0, *way_out],
        [20, 0, 18, *way_out],
        [20, 0, 17, *way_out],
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_gets_lost_still_finds_the_shortest_paths(seed):
    graph, rng = nx.complete_graph(8), Random(seed)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 4) for edge in graph.edges}, "weight")
    graph.add_weighted_edges_from([(8, 0, 1), (0, 9, 1), (6, 9, 50), (7, 9, 51)])
    graph.graph["demands"] = {(8, 9): 1}
    problem = load(graph, paths=12, shortest_by="weight")
    found = walks(problem, problem.users[0])
    lengths = [nx.path_weight(graph, nodes, "weight") for nodes in found]
    expected = islice(nx.shortest_simple_paths(graph, 8, 9, "weight"), 12)
    assert lengths == [nx.path_weight(graph, nodes, "weight") for nodes in expected]
    assert len(set(map(tuple, found))) == 12
    assert all(nx.is_simple_path(graph, nodes) for nodes in found)


def test_ties_in_the_readmes_problem_fall_as_in_release_0_2():
    problem = load("topohub:sndlib/geant", users=50, capacity="10G", load=2)
    assert crc32(repr([user.paths for user in problem.users]).encode()) == 3682883932


@pytest.mark.parametrize("seed", range(8))
def test_disjoint_paths_are_as_many_and_as_short_as_a_least_cost_flow(seed):
    graph = random_graph(seed).to_directed()
    problem = load(graph, users=15, paths=9, disjoint=True, shortest_by="weight")
    for user in problem.users:
        source, target = int(user.source), int(user.target)
        flow = nx.max_flow_min_cost(graph, source, target)
        links = [link for path in user.paths for link in path]
        assert len(links) == len(set(links))
        assert len(user.paths) == nx.maximum_flow_value(graph, source, target)
        total = sum(nx.path_weight(graph, nodes, "weight") for nodes in walks(problem, user))
        assert total == nx.cost_of_flow(graph, flow)


@pytest.mark.parametrize("disjoint", [False, True])
def test_parallel_links_that_are_kept_apart_are_separate_paths(disjoint):
    graph = nx.MultiGraph([("a", "b")] * 3)
    problem = load(graph, keep_parallel=True, shared_capacity=True, disjoint=disjoint)
    for user in problem.users:
        assert sorted(user.paths) == [("a-b",), ("a-b#2",), ("a-b#3",)]


@pytest.mark.parametrize(
    ("metric", "path"), [("hops", ("e5",)), ("delay", ("e0", "e2")), ("weight", ("e0", "e2"))]
)
def test_the_metric_decides_which_path_is_first(tmp_path, metric, path):
    problem = load_text(tmp_path, REPETITA, "from,to\nGenève,Paris\n", shortest_by=metric)
    assert problem.users[0].paths[0] == path


def test_a_metric_that_the_source_lacks_is_refused():
    with pytest.raises(InputError, match="no link has a delay"):
        load("fattree", shortest_by="delay")


@pytest.mark.parametrize("seed", range(6))
def test_a_hop_limit_holds_within_the_search(seed):
    graph = nx.MultiDiGraph(random_graph(seed))
    graph.add_edges_from(list(graph.edges())[::3], weight=2)
    graph.graph["demands"] = [
        {"source": a, "target": b, "demand": 1, "max_hops": 1 + (a + b) % 5}
        for a in graph
        for b in nx.descendants(graph, a)
    ]
    for _, _, attributes in graph.edges(data=True):
        attributes["delay"] = attributes["weight"]
    problem = load(graph, paths=5, shortest_by="delay", keep_parallel=True)
    delays = {link.id: link.delay_ms for link in problem.links}
    found = {
        (int(user.source), int(user.target)): [sum(map(delays.get, path)) for path in user.paths]
        for user in problem.users
    }
    expected = {}
    for demand in graph.graph["demands"]:
        ends = demand["source"], demand["target"]
        routes = nx.all_simple_edge_paths(graph, *ends, cutoff=demand["max_hops"])
        if lengths := sorted(sum(graph.edges[e]["delay"] for e in route) for route in routes):
            expected[ends] = lengths[:5]
    assert found == expected


def test_within_a_hop_limit_ties_go_to_the_earlier_node():
    graph = nx.empty_graph(10)
    graph.graph["demands"] = [{"from": 0, "to": 9, "demand": 1, "max_hops": 2}]
    for way, weight in (([0, 1, 2, 9], 1), ([0, 5, 9], 5), ([0, 3, 9], 5), ([0, 4, 9], 5)):
        nx.add_path(graph, way, weight=weight)
    problem = load(graph, shortest_by="weight", paths=2)
    assert walks(problem, problem.users[0]) == [[0, 3, 9], [0, 4, 9]]


def test_disjoint_paths_are_sought_within_the_hop_limit():
    graph = nx.Graph(demands=[{"from": 0, "to": 9, "demand": 1, "max_hops": 2}])
    for way, weight in (([0, 1, 2, 9], 1), ([0, 3, 9], 5), ([0, 9], 50)):
        nx.add_path(graph, way, weight=weight)
    problem = load(graph, disjoint=True, shortest_by="weight", paths=2)
    assert walks(problem, problem.users[0]) == [[0, 3, 9], [0, 9]]
    assert problem.users[0].max_hops == 2


def test_gml_and_graphml_give_the_same_paths_in_any_order_of_edges(tmp_path):
    edges = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)).edges)
    found = []
    for seed, write in enumerate([nx.generate_gml, nx.generate_graphml] * 2):
        graph = nx.empty_graph(12)
        graph.add_edges_from(Random(seed).sample(edges, len(edges)))
        found.append(load_text(tmp_path, "\n".join(write(graph)), users="all").users)
    assert found[1:] == found[:-1]
