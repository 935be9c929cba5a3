"""The K shortest loop-free paths."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import groupby
from math import inf
from operator import itemgetter

from scipy.sparse.csgraph import dijkstra, yen

from sparseroute.topologies.network.paths.graph import Graph, trace


class _Exits(dict[int, list[tuple[float, int, int]]]):
    """Each node's arcs as (detour, head, block), best first, worked out when first needed.

    An arc's detour is what it adds to the shortest way on to the target.
    """

    def __init__(self, graph: Graph, target: int) -> None:
        self._onward, self._target = graph.onward, target
        self._remaining = dijkstra(graph.reversed_matrix, indices=target).tolist()

    def __missing__(self, node: int) -> list[tuple[float, int, int]]:
        remaining, arcs = self._remaining, self._onward[node]
        # Targets spread over equally short ways, as under ECMP, and do not all take the first.
        turn = hash((node, self._target)) % len(arcs)
        exits = self[node] = [
            (length + remaining[head] - remaining[node], head, block)
            for head, length, block in arcs[turn:] + arcs[:turn]
            if remaining[head] < inf
        ]
        exits.sort(key=itemgetter(0))
        return exits


def shortest_paths(
    graph: Graph, pairs: Iterable[tuple[int, int]], count: int
) -> Iterator[list[list[int]]]:
    """Up to `count` paths for each connected pair, shortest first. Sort the pairs by target.

    A best-first search takes few steps on real networks, but can get lost among dead ends.
    Yen's algorithm cannot, so it takes over once the search has cost about as much as it does.
    """
    for target, group in groupby(pairs, key=itemgetter(1)):
        exits = _Exits(graph, target)
        for source, _ in group:
            found = _best_first(exits, source, target, count, steps=count * graph.size)
            if found is None:
                trees = yen(graph.matrix, source, target, count, return_predecessors=True)[1]
                found = [trace(tree, target) for tree in trees.tolist()]
            yield found


def _best_first(
    exits: _Exits, source: int, target: int, count: int, steps: int
) -> list[list[int]] | None:
    """Extend partial paths in order of their detour; None if that takes more than `steps`.

    Finished paths then come out in order of length. Of equal detours, the one that branches
    off first goes first, which makes for more varied paths.
    """
    # All loop-free paths between two nodes cross the same blocks; any other is a dead end.
    blocks, node = set(), source
    while node != target:
        _, node, block = exits[node][0]
        blocks.add(block)

    found: list[list[int]] = []
    # An entry is the partial path stem[:length], to be left by its last node's exit `rank`.
    frontier = [(0.0, 1, 0, 0.0, [source])]
    while frontier and len(found) < count:
        _, length, rank, detour, stem = heappop(frontier)
        path = stem[:length]
        options = exits[path[-1]]
        while rank < len(options):
            extra, head, block = options[rank]
            rank += 1
            if block not in blocks or head in path:
                continue
            if extra and frontier and detour + extra > frontier[0][0]:
                heappush(frontier, (detour + extra, len(path), rank - 1, detour, path))
                break
            if rank < len(options):
                heappush(frontier, (detour + options[rank][0], len(path), rank, detour, path))
            path.append(head)
            if head == target:
                found.append(path)
                break
            if (steps := steps - 1) < 0:
                return None
            options, rank, detour = exits[head], 0, detour + extra
    return found
