"""The K shortest loop-free routes between two nodes.

Searches for one target share a tree of shortest routes to it, so a best-first search need only
decide where to leave that tree. But it can get lost among dead ends, and it knows no hop limit.
Yen's algorithm has neither fault, and takes over in those cases, at a far higher cost.
"""

from heapq import heappop, heappush
from itertools import islice
from math import inf
from operator import itemgetter

from scipy.sparse.csgraph import dijkstra

from sparseroute.topologies.bounded_routes import Request
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.digraph import Floats, Route

_Exit = tuple[float, int, int]
"""An arc out of a node: its detour, its head and its number."""
_Fork = tuple[float, int, int, float, list[int], list[int]]
"""A way to leave a partial route: the detour with it, how many of the route's nodes are kept, the
rank of the exit from the last of them, the detour so far, and the route's nodes and arcs."""


class KShortestPaths:
    """Finds up to `count` routes for a pair of nodes, shortest first. Ask target by target."""

    def __init__(self, graph: Graph, count: int) -> None:
        self._graph, self._count, self._component_of = graph, count, _biconnected_components(graph)
        self._reversed_matrix = graph.matrix(graph.lengths).T.tocsr()
        self._exits = _Exits(graph, target=-1, remaining=[])

    def between(self, source: int, target: int) -> list[Route]:
        """The routes between two connected nodes."""
        if target != self._exits.target:
            remaining = dijkstra(self._reversed_matrix, indices=target).tolist()
            self._exits = _Exits(self._graph, target, remaining)
        # The search counts as lost once it has done the work of a Dijkstra for each route.
        visits = self._count * self._graph.size
        routes = _BestFirst(self._exits, self._component_of, source).routes(self._count, visits)
        return routes or self.within(source, target, None)

    def within_delay(self, request: Request) -> list[Route]:
        """The routes that keep a limit on delay, and on hops if there is one."""
        return list(islice(self._graph.bounded.routes(request), self._count))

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
                    lengths[other] < inf and self._component_of[other] == self._component_of[arc]
                    for _, _, other in graph.onward[node]
                )
                # Without a limit, a second search from one stem and its exits finds nothing new.
                is_new = max_hops is not None or taken.count(arc) == 1
                if has_exit and is_new and (branch := completed(stem, node, lengths)) not in seen:
                    seen.add(branch)
                    heappush(waiting, (graph.lengths[list(branch)].sum(), branch))
                lengths[graph.heads == node] = inf
        return found


class _BestFirst:
    """One search that extends partial routes in order of their detour.

    Finished routes then come out in order of length. Of equal detours, the one that branches off
    first goes first, which makes for more varied routes.
    """

    def __init__(self, exits: "_Exits", component_of: list[int], source: int) -> None:
        self._exits, self._component_of = exits, component_of
        self._frontier: list[_Fork] = [(0.0, 1, 0, 0.0, [source], [])]
        # All loop-free routes between two nodes cross the same components; others are dead ends.
        self._crossed, node = set(), source
        while node != exits.target:
            _, node, arc = exits[node][0]
            self._crossed.add(component_of[arc])

    def routes(self, count: int, visits_left: int) -> list[Route] | None:
        """Up to `count` routes; None if the search gets lost, and uses up its visits to nodes."""
        found: list[Route] = []
        while self._frontier and len(found) < count:
            _, size, rank, detour, nodes, arcs = heappop(self._frontier)
            nodes, arcs = nodes[:size], arcs[: size - 1]
            visited = set(nodes)
            while way := self._way_on(rank, detour, nodes, arcs, visited):
                detour += way[0]
                route = self._along_the_tree(way, detour, nodes, arcs, visited)
                if (visits_left := visits_left - (len(nodes) - size)) < 0:
                    return None
                if route:
                    found.append(route)
                    break
                # The tree led back into the route, so its last node tries its second best exit.
                visited.update(nodes[size:])
                size, rank = len(nodes), 1
        return found

    def _way_on(
        self, first_rank: int, detour: float, nodes: list[int], arcs: list[int], visited: set[int]
    ) -> _Exit | None:
        """The best open exit of the last node, if it is its turn. The next best becomes a fork."""
        frontier, options, size = self._frontier, self._exits[nodes[-1]], len(nodes)
        for rank in range(first_rank, len(options)):
            extra, head, arc = options[rank]
            if head in visited or self._component_of[arc] not in self._crossed:
                continue
            if extra and frontier and detour + extra > frontier[0][0]:
                heappush(frontier, (detour + extra, size, rank, detour, nodes, arcs))
                return None
            if (later := rank + 1) < len(options):
                heappush(frontier, (detour + options[later][0], size, later, detour, nodes, arcs))
            return options[rank]
        return None

    def _along_the_tree(
        self, way: _Exit, detour: float, nodes: list[int], arcs: list[int], visited: set[int]
    ) -> Route | None:
        """Extend the route by `way`, and then by best exits; None once one leads back into it."""
        exits, frontier, target = self._exits, self._frontier, self._exits.target
        _, head, arc = way
        size = len(nodes)
        while head != target:
            nodes.append(head)
            arcs.append(arc)
            options, size = exits[head], size + 1
            _, head, arc = options[0]
            if head in visited:
                break
            if len(options) > 1:
                heappush(frontier, (detour + options[1][0], size, 1, detour, nodes, arcs))
        return (*arcs, arc) if head == target else None


class _Exits(dict[int, list[_Exit]]):
    """Each node's exits, best first, worked out when first needed.

    An arc's detour is what it adds to the `remaining` distance to the target.
    """

    def __init__(self, graph: Graph, target: int, remaining: list[float]) -> None:
        self._onward, self.target, self._remaining = graph.onward, target, remaining

    def __missing__(self, node: int) -> list[_Exit]:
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


def _biconnected_components(graph: Graph) -> list[int]:
    """The number of each arc's component: a part of the network that no one node cuts in two."""
    import networkx as nx  # Workers are sent the result, and are a quarter smaller without it.

    arcs = list(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    component_of = {
        arc: component
        for component, edges in enumerate(nx.biconnected_component_edges(nx.from_edgelist(arcs)))
        for a, b in edges
        for arc in ((a, b), (b, a))
    }
    return [component_of[arc] for arc in arcs]
