"""The links of a problem as a directed graph, and the cheapest routes in it for many users at once.

A problem needs no graph: its paths are just lists of links. Only what leaves those paths does, so
this is also where a problem is refused if its links have no ends or its paths are not walks.
"""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.digraph import NO_ARC, Digraph
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Link, Problem, User

Routes = NDArray[np.int32]
"""A row for each user: the numbers of its links from the target backwards, then NO_LINK."""
NO_LINK = -1


class LinkGraph:
    """Links are numbered as in the problem. Each is an arc, and a two-way link is two.

    `purpose` is the option that needs the graph, which a refusal names.
    """

    def __init__(self, problem: Problem, purpose: str = "--find-paths") -> None:
        self._purpose = purpose
        self._nodes: dict[str | None, int] = {}
        self._join(problem.links)

    def with_links(self, links: Sequence[Link]) -> Self:
        """A graph of other links, in which the nodes keep their numbers."""
        other = copy.copy(self)
        other._nodes = dict(self._nodes)
        other._join(links)
        return other

    def _join(self, links: Sequence[Link]) -> None:
        self._leads: dict[str, dict[int, int]] = {}  # for each link, where it leads from where
        arcs = []
        for number, link in enumerate(links):
            if link.source is None or link.target is None:
                raise InputError(
                    f"{self._purpose} needs the source and target of every link, "
                    f"and link {quoted(link.id)} lacks one"
                )
            tail, head = (
                self._nodes.setdefault(end, len(self._nodes)) for end in (link.source, link.target)
            )
            self._leads[link.id] = {tail: head, head: tail} if link.two_way else {tail: head}
            arcs += [(*arc, number) for arc in self._leads[link.id].items()]
        self.arcs: Indices = np.array(arcs, dtype=np.intp).reshape(-1, 3).T
        """Three rows: each arc's tail, its head, and its link."""
        self._tails, self._heads, self._links = self.arcs
        self._link_ids = np.array([link.id for link in links], dtype=object)
        self.node_count, self.link_count, self.arc_count = len(self._nodes), len(links), len(arcs)

    def stated_ends(self, user: User) -> tuple[int, int] | None:
        """The nodes that the user names as its ends, if the graph has both."""
        is_known = user.source in self._nodes and user.target in self._nodes
        return (self._nodes[user.source], self._nodes[user.target]) if is_known else None

    def ends(self, user: User) -> tuple[int, int]:
        """The two nodes that all of the user's paths join, which must be its own if it has any."""
        first = user.paths[0]
        starts = [self._nodes.get(user.source, -1)] if user.source else self._leads[first[0]]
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
            f"{self._purpose} needs every path of user {quoted(user.id)} to lead from {start} to "
            f"{end}, link by link, and its paths[{stray}] does not; "
            "a link that may be crossed backwards needs two_way"
        )

    def _walk(self, node: int, path: Sequence[str]) -> int:
        """Where the path leads from this node; -1 if it breaks off."""
        leads = self._leads
        for link in path:
            node = leads[link].get(node, -1)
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
        graph, links = self._cheapest_arcs(costs)
        return graph.distances(costs[links], ends)

    def distances_to(self, costs: Floats, targets: Indices) -> Floats:
        """A row for each of these nodes, with the least cost from every node to it."""
        graph, links = self._cheapest_arcs(costs)
        distances: Floats = dijkstra(graph.matrix(costs[links]).T, indices=targets)
        return distances

    def routes(self, costs: Floats, ends: Indices, max_hops: Floats | None = None) -> Routes:
        """The cheapest route within each hop limit; an empty row if there is none.

        Costs must be positive, so that no cheapest route has a loop.
        """
        graph, links = self._cheapest_arcs(costs)
        routes = graph.routes(costs[links], ends)
        max_hops = np.full(len(ends), np.inf) if max_hops is None else max_hops
        too_long = np.flatnonzero(np.sum(routes != NO_ARC, axis=1) > max_hops)
        if len(too_long):
            limits = max_hops[too_long].astype(np.intp)
            within = graph.routes(costs[links], ends[too_long], limits)
            routes[too_long] = NO_ARC
            routes[too_long, : within.shape[1]] = within
        # NO_ARC, as an index, picks the last entry.
        return np.append(links, NO_LINK).astype(np.int32)[routes]

    def paths(self, routes: Routes) -> list[tuple[str, ...]]:
        """Routes as a problem lists them: the ids of their links, from the source on."""
        forwards = routes[:, ::-1]
        crossed = forwards != NO_LINK
        link_ids = tuple(self._link_ids[forwards[crossed]])
        return [link_ids[a:b] for a, b in pairwise([0, *crossed.sum(axis=1).cumsum().tolist()])]

    def _cheapest_arcs(self, costs: Floats) -> tuple[Digraph, Indices]:
        """The graph of the open arcs, with only the cheapest of parallel ones, and their links."""
        size, costs = len(self._nodes), costs[self._links]
        arcs = np.argsort(costs, kind="stable")[: np.count_nonzero(np.isfinite(costs))]
        _, firsts = np.unique(self._tails[arcs] * size + self._heads[arcs], return_index=True)
        arcs = arcs[firsts]
        return Digraph(size, self._tails[arcs], self._heads[arcs]), self._links[arcs]
