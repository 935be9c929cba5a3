"""The shortest paths that have at most so many hops.

By delay or weight, the K shortest paths may all be too long while a direct link is not among them.
So the limit has to hold within the search. Bellman and Ford's method gives the shortest path of at
most h hops in its h-th pass, and Yen's algorithm makes K paths of that.
"""

from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.building.graph import Graph

_Route = tuple[int, ...]
"""A path as the numbers of its arcs."""


def shortest_within(
    graph: Graph, source: int, target: int, count: int, max_hops: int
) -> list[tuple[str, ...]]:
    """Up to `count` loop-free paths as link ids, shortest first."""
    first = _shortest(graph, source, target, max_hops, graph.lengths)
    found: list[_Route] = []
    seen, waiting = {first}, [(0.0, first)] if first else []
    while waiting and len(found) < count:
        found.append(route := heappop(waiting)[1])
        # Each further path follows a found one for a while, and then takes an arc that none did.
        lengths = graph.lengths.copy()
        for turn, arc in enumerate(route if len(found) < count else ()):
            stem, node = route[:turn], graph.tails[arc]
            lengths[[each[turn] for each in found if each[:turn] == stem]] = np.inf
            rest = _shortest(graph, node, target, max_hops - len(_links(graph, stem)), lengths)
            if rest and (other := stem + rest) not in seen:
                seen.add(other)
                heappush(waiting, (graph.lengths[list(other)].sum(), other))
            lengths[graph.heads == node] = np.inf
    return [_links(graph, route) for route in found]


def disjoint_within(
    graph: Graph, source: int, target: int, count: int, max_hops: int
) -> list[tuple[str, ...]]:
    """Paths that share no link, taken greedily: to find the most within a limit is NP-hard."""
    lengths = graph.lengths.copy()
    found: list[tuple[str, ...]] = []
    while len(found) < count and (route := _shortest(graph, source, target, max_hops, lengths)):
        found.append(path := _links(graph, route))
        lengths[[link in path for link in graph.link_ids]] = np.inf
    return found


def _shortest(
    graph: Graph, source: int, target: int, max_hops: int, lengths: NDArray[np.float64]
) -> _Route:
    """The shortest route of at most `max_hops` links; empty if there is none."""
    # The way to a node halfway along a parallel link is no hop of its own.
    is_half = graph.heads >= graph.first_halfway
    passes = [np.where(np.arange(graph.size) == target, 0.0, np.inf)]
    for _ in range(max_hops):
        remaining = passes[-1].copy()
        np.minimum.at(remaining, graph.tails, lengths + passes[-1][graph.heads])
        np.minimum.at(remaining, graph.tails[is_half], (lengths + remaining[graph.heads])[is_half])
        if np.array_equal(remaining, passes[-1]):
            break
        passes.append(remaining)

    route, node, hops = [], source, len(passes) - 1
    while node != target and np.isfinite(passes[hops][node]):
        arcs = np.arange(*np.searchsorted(graph.tails, [node, node + 1]))
        heads = graph.heads[arcs]
        onward = np.where(is_half[arcs], passes[hops][heads], passes[hops - 1][heads])
        route.append(arc := int(arcs[np.argmin(lengths[arcs] + onward)]))
        node, hops = graph.heads[arc], hops - (not is_half[arc])
    return tuple(route)


def _links(graph: Graph, route: _Route) -> tuple[str, ...]:
    return tuple(filter(None, (graph.link_ids[arc] for arc in route)))
