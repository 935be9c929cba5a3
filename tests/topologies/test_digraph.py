from itertools import permutations
from math import inf
from random import Random

import networkx as nx
import numpy as np
import pytest

from sparseroute.topologies.digraph import NO_ARC, Digraph

SIZE = 7
PAIRS = list(permutations(range(SIZE), 2))


def random_arcs(seed, choices):
    rng = Random(seed)
    lengths = {arc: rng.choice(choices) for arc in sorted(rng.sample(PAIRS, 18))}
    return lengths, Digraph(SIZE, *np.array(list(lengths)).T), np.array(list(lengths.values()))


def textbook_dijkstra(lengths, source):
    """The arcs to each node, if the highest of equally near nodes is visited first."""
    best, visited = {source: (0.0, [])}, set()
    while waiting := best.keys() - visited:
        visited.add(node := min(waiting, key=lambda each: (best[each][0], -each)))
        distance, route = best[node]
        for arc, ((tail, head), length) in enumerate(lengths.items()):
            if tail == node and distance + length < best.get(head, [inf])[0]:
                best[head] = distance + length, [*route, arc]
    return {node: route for node, (_, route) in best.items()}


@pytest.mark.parametrize(
    "choices",
    [(1.0, 1.0, 2.0, inf), (0.1, 0.2, 0.3), (0.0, 1.0), (1.0, 1e30)],
    ids=["ties", "rounding", "zeros", "lengths lost in a sum"],
)
def test_ties_between_routes_follow_one_rule(choices):
    for seed in range(8):
        by_arc, graph, lengths = random_arcs(seed, choices)
        for (source, target), row in zip(
            PAIRS, graph.routes(lengths, np.array(PAIRS)), strict=True
        ):
            expected = textbook_dijkstra(by_arc, source).get(target, [])
            assert list(row[row != NO_ARC][::-1]) == expected
            assert list(graph.route(lengths, source, target)[0]) == expected


@pytest.mark.parametrize("seed", range(6))
def test_within_a_limit_ties_go_to_fewer_hops_and_then_to_later_arcs(seed):
    by_arc, graph, lengths = random_arcs(seed, (1.0, 1.0, 2.0, 3.0))
    numbers = {arc: number for number, arc in enumerate(by_arc)}
    limits = np.random.default_rng(seed).integers(1, 5, len(PAIRS))
    found = graph.routes(lengths, np.array(PAIRS), limits)
    for pair, limit, row in zip(PAIRS, limits, found, strict=True):
        paths = nx.all_simple_edge_paths(nx.DiGraph(list(by_arc)), *pair, cutoff=limit)
        backwards = [[numbers[arc] for arc in reversed(path)] for path in paths]
        expected = max(backwards, key=lambda r: (-lengths[r].sum(), -len(r), r), default=[])
        assert list(row[row != NO_ARC]) == expected
