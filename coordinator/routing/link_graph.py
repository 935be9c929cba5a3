"""The links of a problem as a directed graph, and the cheapest routes in it for many users at once.

A problem needs no graph: its paths are just lists of links. Only the search for other paths does,
so this is also where a problem is refused if its links have no ends or its paths are not walks.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Problem, User

Routes = NDArray[np.int32]
"""A row for each user: the numbers of its links from the target backwards, then NO_LINK."""
NO_LINK = -1

_TABLE_ENTRIES = 2_000_000
"""Sources are searched in blocks, so that a table of distances stays this small."""


class LinkGraph:
    """Links are numbered as in the problem. Each is an arc, and a two-way link is two."""

    def __init__(self, problem: Problem) -> None:
        self._nodes: dict[str | None, int] = {}
        self._steps: dict[str, dict[int, int]] = {}  # for each link, where it leads from where
        arcs = []
        for number, link in enumerate(problem.links):
            if link.source is None or link.target is None:
                raise InputError(
                    "--find-paths needs the source and target of every link, "
                    f"and link {quoted(link.id)} lacks one"
                )
            tail, head = (
                self._nodes.setdefault(end, len(self._nodes)) for end in (link.source, link.target)
            )
            steps = self._steps[link.id] = (
                {tail: head, head: tail} if link.two_way else {tail: head}
            )
            arcs += [(*step, number) for step in steps.items()]
        self._tails, self._heads, self._links = np.array(arcs, dtype=np.intp).reshape(-1, 3).T
        self._link_ids = np.array([link.id for link in problem.links], dtype=object)
        self.arc_count = len(arcs)

    def ends(self, user: User) -> tuple[int, int]:
        """The two nodes that all of the user's paths join, which must be its own if it has any."""
        first = user.paths[0]
        starts = [self._nodes.get(user.source, -1)] if user.source else self._steps[first[0]]
        stray = 0
        for source in starts:
            reached = [self._walk(source, path) for path in user.paths]
            target = self._nodes.get(user.target, -1) if user.target else reached[0]
            wrong = [k for k, end in enumerate(reached) if end in (-1, source) or end != target]
            if not wrong:
                return source, target
            stray = max(stray, wrong[0])
        start = quoted(user.source) if user.source else "one source"
        end = quoted(user.target) if user.target else "one target"
        raise InputError(
            f"--find-paths needs every path of user {quoted(user.id)} to lead from {start} to "
            f"{end}, link by link, and its paths[{stray}] does not; "
            "a link that may be crossed backwards needs two_way"
        )

    def _walk(self, node: int, path: Sequence[str]) -> int:
        """Where the path leads from this node; -1 if it breaks off."""
        steps = self._steps
        for link in path:
            node = steps[link].get(node, -1)
        return node

    def capacity_at(self, ends: Indices, capacity: Floats) -> Floats:
        """For each row of `ends`, the most that can both leave the source and enter the target."""
        leaving, entering = (
            np.bincount(nodes, capacity[self._links], len(self._nodes))
            for nodes in (self._tails, self._heads)
        )
        return np.minimum(leaving[ends[:, 0]], entering[ends[:, 1]], dtype=float)

    def distances(self, costs: Floats, ends: Indices) -> Floats:
        """The least cost between each row of `ends`. A link of infinite cost is closed."""
        matrix, _ = self._cheapest_arcs(costs)
        found = np.empty(len(ends))
        for sources, users, rows in _blocks(ends[:, 0], len(self._nodes)):
            found[users] = dijkstra(matrix, indices=sources)[rows, ends[users, 1]]
        return found

    def routes(self, costs: Floats, ends: Indices, max_hops: Floats) -> Routes:
        """The cheapest route within each hop limit; an empty row if there is none.

        Costs must be positive, so that no cheapest route has a loop.
        """
        matrix, arcs = self._cheapest_arcs(costs)
        routes = self._unlimited_routes(matrix, arcs, ends)
        too_long = np.flatnonzero(np.sum(routes != NO_LINK, axis=1) > max_hops)
        if len(too_long):
            limits = max_hops[too_long].astype(np.intp)
            routes[too_long] = NO_LINK
            routes[too_long, : limits.max()] = self._limited_routes(
                costs, arcs, ends[too_long], limits
            )
        return routes

    def paths(self, routes: Routes) -> list[tuple[str, ...]]:
        """Routes as a problem lists them: the ids of their links, from the source on."""
        forwards = routes[:, ::-1]
        crossed = forwards != NO_LINK
        link_ids = tuple(self._link_ids[forwards[crossed]])
        return [link_ids[a:b] for a, b in pairwise([0, *crossed.sum(axis=1).cumsum().tolist()])]

    def _cheapest_arcs(self, costs: Floats) -> tuple[sparse.csr_array, Indices]:
        """The open arcs by tail and head, with only the cheapest of parallel ones."""
        size, costs = len(self._nodes), costs[self._links]
        arcs = np.argsort(costs, kind="stable")[: np.count_nonzero(np.isfinite(costs))]
        _, firsts = np.unique(self._tails[arcs] * size + self._heads[arcs], return_index=True)
        arcs = arcs[firsts]
        starts = np.searchsorted(self._tails[arcs], np.arange(size + 1))
        # Built from its parts, the matrix keeps arcs of no cost. csgraph wants 32-bit indices.
        parts = costs[arcs], self._heads[arcs].astype(np.int32), starts.astype(np.int32)
        return sparse.csr_array(parts, shape=(size, size)), arcs

    def _unlimited_routes(self, matrix: sparse.csr_array, arcs: Indices, ends: Indices) -> Routes:
        """Dijkstra from each source; then all users step back from their targets together."""
        size = len(self._nodes)
        keys = self._tails[arcs] * size + self._heads[arcs]
        hops: list[Routes] = []
        for sources, users, rows in _blocks(ends[:, 0], size):
            _, before = dijkstra(matrix, indices=sources, return_predecessors=True)
            nodes = ends[users, 1]
            for hop in range(size):
                tails = before[rows, nodes].astype(np.intp)
                if not (going := tails >= 0).any():
                    break
                users, rows, heads, nodes = users[going], rows[going], nodes[going], tails[going]
                if hop == len(hops):
                    hops.append(np.full(len(ends), NO_LINK, dtype=np.int32))
                hops[hop][users] = self._links[arcs[np.searchsorted(keys, nodes * size + heads)]]
        return np.array(hops, dtype=np.int32).reshape(len(hops), len(ends)).T

    def _limited_routes(
        self, costs: Floats, arcs: Indices, ends: Indices, limits: Indices
    ) -> Routes:
        """Bellman-Ford, whose table after h passes holds the cheapest routes of at most h hops."""
        arcs = arcs[np.argsort(self._heads[arcs], kind="stable")]
        tails, links = self._tails[arcs], self._links[arcs]
        heads, firsts, group = np.unique(self._heads[arcs], return_index=True, return_inverse=True)
        routes = np.full((len(ends), limits.max()), NO_LINK, dtype=np.int32)
        for sources, users, rows in _blocks(ends[:, 0], len(self._nodes) * limits.max()):
            distance = np.full((len(sources), len(self._nodes)), np.inf)
            distance[np.arange(len(sources)), sources] = 0
            last_arcs = np.full((limits[users].max(), *distance.shape), -1, dtype=np.int32)
            for last_arc in last_arcs:
                via_arc = distance[:, tails] + costs[links]
                least = np.minimum.reduceat(via_arc, firsts, axis=1)
                winners = np.where(via_arc == least[:, group], np.arange(len(arcs)), -1)
                better = least < distance[:, heads]
                last_arc[:, heads] = np.where(better, np.maximum.reduceat(winners, firsts, 1), -1)
                distance[:, heads] = np.minimum(least, distance[:, heads])

            nodes, hops = ends[users, 1], np.zeros(len(users), dtype=np.intp)
            for done in reversed(range(len(last_arcs))):
                arc = last_arcs[done, rows, nodes]
                steps = (arc >= 0) & (done < limits[users])
                routes[users[steps], hops[steps]] = links[arc[steps]]
                nodes, hops = np.where(steps, tails[arc], nodes), hops + steps
        return routes


def _blocks(sources: Indices, width: int) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Some distinct sources, the users that start at them, and each one's place among them."""
    distinct, places = np.unique(sources, return_inverse=True)
    size = max(1, _TABLE_ENTRIES // max(1, width))
    for first in range(0, len(distinct), size):
        users = np.flatnonzero((first <= places) & (places < first + size))
        yield distinct[first : first + size], users, places[users] - first
