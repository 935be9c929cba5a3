"""Search for each demand's candidate paths: the K shortest loop-free ones, or K disjoint ones.

Searches for one target share one shortest-path tree towards it, which is what makes them quick.
A demand whose hop limit those paths break gets a slower search of its own, in `hop_limits.py`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import groupby, pairwise
from math import inf
from operator import itemgetter
from statistics import median

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

from sparseroute.topologies import limits
from sparseroute.topologies.building import ProgressBar
from sparseroute.topologies.building.graph import Graph, trace
from sparseroute.topologies.building.hop_limits import disjoint_within, shortest_within
from sparseroute.topologies.building.links import Arc
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand

DEFAULT_PATHS = 4


def arc_lengths(arcs: list[Arc], options: SourceOptions, warnings: list[str]) -> list[float]:
    metric = options.shortest_by or "hops"
    if metric == "hops":
        return [1.0] * len(arcs)
    lengths = [arc.link.delay_ms if metric == "delay" else arc.weight for arc in arcs]
    known = [length for length in lengths if length is not None]
    if not known:
        raise InputError(f"--shortest-by {metric} cannot apply: no link has a {metric}")
    typical = median(known)
    if missing := len(lengths) - len(known):
        warnings.append(
            f"no {metric} for {counted(missing, 'link')}: "
            f"the path search uses the median, {typical:.4g} (see --shortest-by)"
        )
    return [typical if length is None else length for length in lengths]


def search_paths(
    graph: Graph, demands: list[Demand], options: SourceOptions, progress: ProgressBar
) -> list[list[tuple[str, ...]]]:
    """Each demand's paths, as link ids. All are within its hop limit, so there may be none."""
    count = options.paths or DEFAULT_PATHS
    if len(demands) * count > limits.PATHS:
        raise InputError(
            f"{len(demands):,} users with {count:,} paths each are above the limit of "
            f"{limits.PATHS:,} paths; lower --users or --paths"
        )
    # Of the paths with fewest hops, those within a limit are all that there are.
    may_hide_paths = options.disjoint or options.shortest_by not in (None, "hops")
    order = sorted(range(len(demands)), key=lambda index: demands[index].target)
    pairs = [(graph.number[demands[i].source], graph.number[demands[i].target]) for i in order]
    search = disjoint_paths if options.disjoint else shortest_paths
    found: list[list[tuple[str, ...]]] = [[] for _ in demands]
    for index, pair, routes in zip(
        progress(order, "finding paths"), pairs, search(graph, pairs, count), strict=True
    ):
        paths = [graph.links_along(nodes) for nodes in routes]
        limit = demands[index].max_hops
        if limit is not None and max(map(len, paths)) > limit:
            paths = [path for path in paths if len(path) <= limit]
            if may_hide_paths:
                search_within = disjoint_within if options.disjoint else shortest_within
                paths = max(paths, search_within(graph, *pair, count, limit), key=len)
        found[index] = paths
    return found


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
        options, visited = exits[path[-1]], set(path)
        choices = len(options)
        while rank < choices:
            extra, head, block = options[rank]
            rank += 1
            if head in visited or block not in blocks:
                continue
            if extra and frontier and detour + extra > frontier[0][0]:
                heappush(frontier, (detour + extra, length, rank - 1, detour, path))
                break
            if rank < choices:
                heappush(frontier, (detour + options[rank][0], length, rank, detour, path))
            path.append(head)
            if head == target:
                found.append(path)
                break
            if (steps := steps - 1) < 0:
                return None
            visited.add(head)
            options, rank, length = exits[head], 0, length + 1
            choices, detour = len(options), detour + extra
    return found


def disjoint_paths(
    graph: Graph, pairs: Iterable[tuple[int, int]], count: int
) -> Iterator[list[list[int]]]:
    return (_suurballe(graph, source, target, count) for source, target in pairs)


def _suurballe(graph: Graph, source: int, target: int, count: int) -> list[list[int]]:
    """As many link-disjoint paths as exist, up to `count`, of least total length.

    Suurballe's method: each new path may undo arcs of the earlier ones, so a shortest path
    that blocks all others is given up.
    """
    keys = graph.tails.astype(np.int64) * graph.size + graph.heads
    reverse_keys = graph.heads.astype(np.int64) * graph.size + graph.tails
    used = np.zeros(len(keys), bool)
    potential = np.zeros(graph.size)
    for _ in range(count):
        # Undoing an arc is always cheaper than taking its twin in the other direction.
        kept = used | ~np.isin(keys, reverse_keys[used])
        tails = np.where(used, graph.heads, graph.tails)[kept]
        heads = np.where(used, graph.tails, graph.heads)[kept]
        lengths = np.where(used, -graph.lengths, graph.lengths)[kept]
        reduced = np.maximum(lengths + potential[tails] - potential[heads], 0)
        residual = csr_array((reduced, (tails, heads)), shape=(graph.size, graph.size))
        distances, tree = dijkstra(residual, indices=source, return_predecessors=True)
        if np.isinf(distances[target]):
            break
        potential += np.minimum(distances, distances[target])
        undoable = {int(reverse_keys[arc]): arc for arc in np.flatnonzero(used)}
        for tail, head in pairwise(trace(tree.tolist(), target)):
            key = tail * graph.size + head
            used[undoable.get(key, np.searchsorted(keys, key))] = key not in undoable

    onward = defaultdict(list)
    for arc in np.flatnonzero(used):
        onward[int(graph.tails[arc])].append((int(graph.heads[arc]), graph.lengths[arc]))
    found = []
    while onward[source]:
        nodes, total = [source], 0.0
        while nodes[-1] != target:
            head, length = onward[nodes[-1]].pop()
            nodes.append(head)
            total += length
        found.append((total, nodes))
    return [nodes for _, nodes in sorted(found)]
