"""A topology as a graph: numbers for its nodes, lengths for its arcs, and who can reach whom."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sparseroute.topologies.bounded_routes import BoundedRoutes, Request
from sparseroute.topologies.building.links import Arc
from sparseroute.topologies.digraph import Digraph, Floats, Indices, Route

_REACHED_SETS_KEPT = 1000
"""Each takes a byte for every node, so a graph without cycles could fill the memory with them."""


class Graph(Digraph):
    """Nodes are numbered in the given order, and arcs are sorted by tail and head."""

    def __init__(self, nodes: Sequence[str], arcs: Sequence[Arc], lengths: Sequence[float]) -> None:
        self.number = {node: i for i, node in enumerate(nodes)}
        size = len(nodes)
        # No sum may round a length away. Python's own `sum` rounds differently from 3.12 on.
        shortest = 1e-14 * reduce(add, lengths) or 1.0
        entries: dict[tuple[int, int], tuple[float, str | None]] = {}
        for arc, length in zip(arcs, lengths, strict=True):
            tail, head, length = self.number[arc.tail], self.number[arc.head], max(length, shortest)
            if (tail, head) in entries:
                # A parallel link gets a node halfway along, and its first half names no link.
                length /= 2
                entries[tail, size] = length, None
                tail, size = size, size + 1
            entries[tail, head] = length, arc.link.id
        numbers = {ends: arc for arc, ends in enumerate(sorted(entries))}
        super().__init__(size, *np.array(list(numbers)).T.copy())
        self.lengths = np.array([entries[ends][0] for ends in numbers], float)
        self.link_ids = [entries[ends][1] for ends in numbers]
        delay_of: dict[str | None, float | None] = {arc.link.id: arc.link.delay_ms for arc in arcs}
        # Delays count only under a limit, which is refused unless every link has one.
        self.delays_ms = np.array([delay_of.get(link) or 0 for link in self.link_ids], float)
        self._id_array = np.array(self.link_ids, object)
        # The length, head and number of each node's arcs, in the given order.
        self.onward: list[list[tuple[float, int, int]]] = [[] for _ in range(size)]
        for (tail, head), (length, _) in entries.items():
            self.onward[tail].append((length, head, numbers[tail, head]))
        self._first_halves = np.flatnonzero(self.heads >= len(nodes))

        # Nodes of one strong component reach the same nodes, so one of them answers for all.
        self._matrix = self.matrix(self.lengths)
        components = connected_components(self._matrix, connection="strong")[1]
        self.representative = np.unique(components, return_index=True)[1][components]
        self._reached: dict[int, NDArray[np.bool_]] = {}

    def reached_from(self, node: int) -> NDArray[np.bool_]:
        """Whether each node can be reached; `node` itself can."""
        node = self.representative[node]
        if node not in self._reached:
            if len(self._reached) == _REACHED_SETS_KEPT:
                self._reached.popitem()
            reached = self._reached[node] = np.zeros(self.size, bool)
            reached[breadth_first_order(self._matrix, node, return_predecessors=False)] = True
        return self._reached[node]

    def connects(self, source: str, target: str) -> bool:
        """Whether any path leads from the one node to the other."""
        return bool(self.reached_from(self.number[source])[self.number[target]])

    def quickest_ms(self, ends: Sequence[tuple[str, str]]) -> list[float]:
        """The delay of the quickest path for each source and target; infinite if there is none."""
        numbers = np.array([(self.number[a], self.number[b]) for a, b in ends], np.intp)
        return list(self.distances(self.delays_ms, numbers.reshape(-1, 2)).tolist())

    @cached_property
    def bounded(self) -> BoundedRoutes:
        """The search for routes within a limit on delay."""
        hops = np.array([link is not None for link in self.link_ids], float)
        return BoundedRoutes(self, self.lengths, self.delays_ms, hops)

    def keeps_limits(self, route: Route, request: Request) -> bool:
        """Whether the route has few enough links, and is quick enough."""
        if request.max_hops is not None and len(self.links_along(route)) > request.max_hops:
            return False
        return sum(map(self.delays_ms.item, route)) <= request.slowest_ms

    def route_within(self, lengths: Floats, source: int, target: int, max_hops: int) -> Route:
        """The shortest route of at most `max_hops` links; empty if there is none.

        Of equal routes, it is the one that takes the lower arc where they part.
        """
        remaining = self.bellman_ford(
            lengths, np.array([target]), max_hops, free=self._first_halves, backwards=True
        )[:, 0]
        route, node, hops = [], source, len(remaining) - 1
        while node != target and remaining[hops, node] < np.inf:
            options = []
            for _, head, arc in self.onward[node]:
                left = hops - (self.link_ids[arc] is not None)
                options.append((lengths[arc] + remaining[left, head], arc, head, left))
            _, arc, node, hops = min(options)
            route.append(arc)
        return tuple(route)

    def links_along(self, route: Route) -> tuple[str, ...]:
        """The route as a problem lists it."""
        ids = self.link_ids
        return tuple([link for arc in route if (link := ids[arc])])

    def links_along_each(self, arcs: NDArray[np.int32], starts: Indices) -> list[tuple[str, ...]]:
        """The same for many routes at once, of which route i is `arcs[starts[i]:starts[i + 1]]`."""
        (named,) = (self.heads[arcs] < len(self.number)).nonzero()
        links = tuple(self._id_array[arcs[named]].tolist())
        return [links[a:b] for a, b in pairwise(named.searchsorted(starts).tolist())]
