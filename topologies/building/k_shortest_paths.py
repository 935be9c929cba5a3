"""The K shortest loop-free routes between two nodes.

Searches for one target share a tree of shortest routes to it, so a best-first search need only
decide where to leave that tree. But it can get lost among dead ends, and it knows no hop limit.
Yen's algorithm has neither fault, and takes over in those cases, at a far higher cost.
"""

from heapq import heappop, heappush
from math import inf
from operator import itemgetter

from scipy.sparse.csgraph import dijkstra

from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.digraph import Floats, Route


class KShortestPaths:
    """Finds up to `count` routes for a pair of nodes, shortest first. Ask target by target."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph, self._count, self._blocks = graph, count, _blocks(graph)
        self._reversed_matrix = graph.matrix(graph.lengths).T.tocsr()
        self._exits = _Exits(graph, target=-1, remaining=[])

    def between(self, source: int, target: int) -> list[Route]:
        """The routes between two connected nodes."""
        if target != self._exits.target:
            remaining = dijkstra(self._reversed_matrix, indices=target).tolist()
            self._exits = _Exits(self._graph, target, remaining)
        return self._best_first(source, target) or self.within(source, target, None)

    def within(self, source: int, target: int, max_hops: int | None) -> list[Route]:
        """The routes of at most `max_hops` links, by Yen's algorithm."""
        graph = self._graph

        def completed(stem: Route, node: int, lengths: Floats) -> Route:
            if max_hops is None:
                rest, _ = graph.route(lengths, node, target)
            else:
                hops_left = max_hops - len(graph.links_along(stem))
                rest = graph.route_within(lengths, node, target, hops_left)
            return rest and stem + rest

        first = completed((), source, graph.lengths)
        found: list[Route] = []
        seen, waiting = {(), first}, [(0.0, first)] if first else []
        while waiting and len(found) < self._count:
            found.append(route := heappop(waiting)[1])
            # Each further route follows a found one for a while, then takes an arc that none did.
            lengths = graph.lengths.copy()
            for turn, arc in enumerate(route if len(found) < self._count else ()):
                stem, node = route[:turn], graph.tails.item(arc)
                taken = [each[turn] for each in found if each[:turn] == stem]
                lengths[taken] = inf
                has_exit = any(
                    lengths[other] < inf and self._blocks[other] == self._blocks[arc]
                    for _, _, other in graph.onward[node]
                )
                # Without a limit, a second search from one stem and its exits finds nothing new.
                is_new = max_hops is not None or taken.count(arc) == 1
                if has_exit and is_new and (branch := completed(stem, node, lengths)) not in seen:
                    seen.add(branch)
                    heappush(waiting, (graph.lengths[list(branch)].sum(), branch))
                lengths[graph.heads == node] = inf
        return found

    def _best_first(self, source: int, target: int) -> list[Route] | None:
        """Extend partial routes in order of their detour; None if the search gets lost.

        Finished routes then come out in order of length. Of equal detours, the one that branches
        off first goes first, which makes for more varied routes.
        """
        exits, block_of = self._exits, self._blocks
        # All loop-free routes between two nodes cross the same blocks; any other is a dead end.
        blocks, node = set(), source
        while node != target:
            _, node, arc = exits[node][0]
            blocks.add(block_of[arc])

        # The search counts as lost once it has done the work of a Dijkstra for each route.
        visits_left = self._count * self._graph.size
        found: list[Route] = []
        # An entry is a route as far as its first `size` nodes, to be left by the exit `rank`.
        frontier: list[tuple[float, int, int, float, list[int], list[int]]]
        frontier = [(0.0, 1, 0, 0.0, [source], [])]
        while frontier and len(found) < self._count:
            _, size, rank, detour, nodes, arcs = heappop(frontier)
            nodes, arcs = nodes[:size], arcs[: size - 1]
            options, visited = exits[nodes[-1]], set(nodes)
            while rank < len(options):
                extra, head, arc = options[rank]
                rank += 1
                if head in visited or block_of[arc] not in blocks:
                    continue
                if extra and frontier and detour + extra > frontier[0][0]:
                    heappush(frontier, (detour + extra, size, rank - 1, detour, nodes, arcs))
                    break
                if rank < len(options):
                    heappush(frontier, (detour + options[rank][0], size, rank, detour, nodes, arcs))

                # Follow the best exits to the target, or until one leads back into the route.
                detour, rank, size_before = detour + extra, 1, size
                while head != target:
                    nodes.append(head)
                    arcs.append(arc)
                    options, size = exits[head], size + 1
                    _, head, arc = options[0]
                    if head in visited:
                        break
                    if len(options) > 1:
                        heappush(frontier, (detour + options[1][0], size, 1, detour, nodes, arcs))
                if (visits_left := visits_left - (size - size_before)) < 0:
                    return None
                if head == target:
                    found.append((*arcs, arc))
                    break
                visited.update(nodes[size_before:])
        return found


class _Exits(dict[int, list[tuple[float, int, int]]]):
    """Each node's arcs as (detour, head, number), best first, worked out when first needed.

    An arc's detour is what it adds to the `remaining` distance to the target.
    """

    def __init__(self, graph: Graph, target: int, remaining: list[float]) -> None:
        self._onward, self.target, self._remaining = graph.onward, target, remaining

    def __missing__(self, node: int) -> list[tuple[float, int, int]]:
        remaining, arcs = self._remaining, self._onward[node]
        # Targets spread over equally short ways, as under ECMP, and do not all take the first.
        turn = hash((node, self.target)) % len(arcs)
        exits = self[node] = [
            (length + remaining[head] - remaining[node], head, arc)
            for length, head, arc in arcs[turn:] + arcs[:turn]
            if remaining[head] < inf
        ]
        exits.sort(key=itemgetter(0))
        return exits


def _blocks(graph: Graph) -> list[int]:
    """The number of each arc's block: a part of the network that no one node cuts in two."""
    import networkx as nx  # Workers are sent the blocks, and are a quarter smaller without it.

    arcs = list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    blocks = {
        arc: block
        for block, edges in enumerate(nx.biconnected_component_edges(nx.from_edgelist(arcs)))
        for a, b in edges
        for arc in ((a, b), (b, a))
    }
    return [blocks[arc] for arc in arcs]
