"""Routes between two nodes that share no link."""

from collections import defaultdict

import numpy as np

from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.digraph import Digraph, Route


class DisjointPaths:
    """Finds up to `count` routes for a pair of nodes, shortest first."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph, self._count = graph, count
        # In the residual graph every arc has a twin in the other direction, if only a closed one.
        size, keys = graph.size, graph.tails * graph.size + graph.heads
        both_ways = np.union1d(keys, graph.heads * size + graph.tails)
        self._residual = residual = Digraph(size, *np.divmod(both_ways, size))
        self._twins = np.searchsorted(both_ways, residual.heads * size + residual.tails)
        self._own_arcs = np.searchsorted(both_ways, keys)
        self._lengths = np.full(len(both_ways), np.inf)
        self._lengths[self._own_arcs] = graph.lengths

    def between(self, source: int, target: int) -> list[Route]:
        """As many routes as exist, of least total length.

        Suurballe's method: each new route may undo arcs of the earlier ones, so a shortest route
        that blocks all others is given up.
        """
        graph, residual, twins = self._graph, self._residual, self._twins
        used, potential = np.zeros(len(twins), bool), np.zeros(graph.size)
        for _ in range(self._count):
            lengths = np.where(used, np.inf, self._lengths)
            lengths[twins[used]] = -self._lengths[used]
            reduced = lengths + potential[residual.tails] - potential[residual.heads]
            route, distances = residual.route(np.maximum(reduced, 0), source, target)
            if not route:
                break
            potential += np.minimum(distances, distances[target])
            arcs = np.array(route)
            used[arcs], used[twins[arcs]] = ~used[twins[arcs]], False

        onward = defaultdict(list)
        for arc in np.flatnonzero(used[self._own_arcs]).tolist():
            onward[graph.tails.item(arc)].append(arc)
        found = []
        while onward[source]:
            route, node, total = (), source, 0.0
            while node != target:
                arc = onward[node].pop()
                route += (arc,)
                node, total = graph.heads.item(arc), total + graph.lengths[arc]
            found.append((total, route))
        return [route for _, route in sorted(found)]

    def within(self, source: int, target: int, max_hops: int) -> list[Route]:
        """Routes taken greedily: to find the most within a hop limit is NP-hard."""
        graph, lengths = self._graph, self._graph.lengths.copy()
        found: list[Route] = []
        while len(found) < self._count and (
            route := graph.route_within(lengths, source, target, max_hops)
        ):
            found.append(route)
            path = graph.links_along(route)
            lengths[[link in path for link in graph.link_ids]] = np.inf
        return found
