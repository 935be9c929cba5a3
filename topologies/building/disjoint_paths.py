"""Routes between two nodes that share no link."""

from collections import defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.bounded_routes import Request
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.digraph import Digraph, Route

_ROUTES_COMBINED = 200
"""Under a limit on delay, so many of the shortest routes are tried in all their combinations. That
is every route of a small network or under a tight limit, and takes milliseconds in any other."""
_CHOICES_TRIED = 2000
"""Where routes seldom meet, those combinations are too many to try, so the search ends here."""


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

    def between(
        self, source: int, target: int, usable: NDArray[np.bool_] | None = None
    ) -> list[Route]:
        """As many routes as exist, of least total length, over all arcs or the `usable` ones.

        Suurballe's method: each new route may undo arcs of the earlier ones, so a shortest route
        that blocks all others is given up.
        """
        graph, residual, twins = self._graph, self._residual, self._twins
        used, potential = np.zeros(len(twins), bool), np.zeros(graph.size)
        closed = np.zeros(len(twins), bool)
        if usable is not None:
            closed[self._own_arcs] = ~usable
        for _ in range(self._count):
            lengths = np.where(used | closed, np.inf, self._lengths)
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

    def within_delay(self, request: Request) -> list[Route]:
        """As many routes within the limits as can be found: to find the most is NP-hard."""
        graph = self._graph
        # No more routes exist than these, which avoid the arcs that are too far off the way.
        most = self.between(request.source, request.target, graph.bounded.usable_arcs(request))
        kept = [route for route in most if graph.keeps_limits(route, request)]
        best = max(self._topped_up(kept, request), self._topped_up([], request), key=len)
        if len(best) < len(most):
            routes = list(islice(graph.bounded.routes(request), _ROUTES_COMBINED))
            chosen = _most_disjoint([graph.links_along(route) for route in routes], len(most))
            best = max(best, self._topped_up([routes[i] for i in chosen], request), key=len)
        return sorted(best, key=lambda route: graph.lengths[list(route)].sum())

    def _topped_up(self, routes: list[Route], request: Request) -> list[Route]:
        """These routes, and then again and again the shortest that avoids all before it."""
        graph, routes = self._graph, routes.copy()
        while len(routes) < self._count:
            used = {link for route in routes for link in graph.links_along(route)}
            closed = {arc for arc, link in enumerate(graph.link_ids) if link in used}
            if not (route := next(graph.bounded.routes(request, closed), ())):
                break
            routes.append(route)
        return routes


def _most_disjoint(paths: list[tuple[str, ...]], wanted: int) -> list[int]:
    """The positions of up to `wanted` paths that share no link, by backtracking."""
    links = list(map(frozenset, paths))
    best: list[int] = []
    choices_left = _CHOICES_TRIED

    def choose(chosen: list[int], candidates: list[int]) -> None:
        nonlocal best, choices_left
        best, choices_left = max(best, chosen, key=len), choices_left - 1
        # Disjoint paths differ in their first links, and in their last.
        room = min(len({paths[i][end] for i in candidates}) for end in (0, -1))
        for place, i in enumerate(candidates, 1):
            if len(best) >= min(wanted, len(chosen) + room) or choices_left <= 0:
                return
            choose([*chosen, i], [j for j in candidates[place:] if links[i].isdisjoint(links[j])])

    choose([], list(range(len(paths))))
    return best
