"""The links of a problem as a directed graph, and the cheapest routes in it for many users at once.

A problem needs no graph: its paths are just lists of links. Only what leaves those paths does, so
this is also where a problem is refused if its links have no ends or its paths are not walks.
"""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.bounded_routes import BoundedRoutes, Request
from sparseroute.topologies.digraph import NO_ARC, Digraph
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Link, Problem, User

Routes = NDArray[np.int32]
"""A row for each user: the numbers of its links from the target backwards, then NO_LINK."""
NO_LINK = -1


class PathLimits(NamedTuple):
    """The most hops and delay that each user's paths may have; infinite where it has no limit."""

    hops: Floats
    delay_ms: Floats

    @classmethod
    def of(cls, users: Sequence[User]) -> Self:
        """Those of these users, in order."""
        hops = [user.max_hops or np.inf for user in users]
        delays_ms = [np.inf if user.max_delay_ms is None else user.max_delay_ms for user in users]
        return cls(np.array(hops, dtype=float), np.array(delays_ms, dtype=float))

    def among(self, users: Indices) -> "PathLimits":
        """Those of the users with these numbers."""
        return PathLimits(self.hops[users], self.delay_ms[users])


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
        self._delays_ms = np.array([link.delay_ms for link in links], dtype=float)  # None is NaN.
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

    def routes(self, costs: Floats, ends: Indices, limits: PathLimits | None = None) -> Routes:
        """The cheapest route within each row's limits; an empty row if there is none.

        Costs must be positive, so that no cheapest route has a loop. Most cheapest routes keep
        their limits anyway, so each slower kind of search is only made for those that do not.
        """
        graph, links = self._cheapest_arcs(costs)
        arcs = graph.routes(costs[links], ends)
        if limits and len(too_long := np.flatnonzero(np.sum(arcs != NO_ARC, 1) > limits.hops)):
            within = graph.routes(costs[links], ends[too_long], limits.hops[too_long].astype(int))
            arcs[too_long] = NO_ARC
            arcs[too_long, : within.shape[1]] = within
        # NO_ARC, as an index, picks the last entry.
        routes: Routes = np.append(links, NO_LINK).astype(np.int32)[arcs]
        if limits and np.isfinite(limits.delay_ms).any():
            return self._within_delay(routes, costs, ends, limits)
        return routes

    def check_delays(self) -> None:
        """Raise InputError unless every link has a delay."""
        if len(lacking := self._link_ids[np.isnan(self._delays_ms)]):
            raise InputError(
                f"{self._purpose} needs the delay of every link to keep a user's limit on delay, "
                f"and link {quoted(lacking[0])} has none"
            )

    def _within_delay(
        self, routes: Routes, costs: Floats, ends: Indices, limits: PathLimits
    ) -> Routes:
        """The routes, with each one that is too slow replaced by the cheapest that is not."""
        delays_ms = self._delays_ms[routes].sum(axis=1, where=routes != NO_LINK)
        if not len(too_slow := np.flatnonzero(delays_ms > limits.delay_ms)):
            return routes
        search, links = self._search_with_delays(costs)
        found = {}
        for row in too_slow[np.argsort(ends[too_slow, 1], kind="stable")].tolist():
            hops, delay_ms = limits.hops.item(row), limits.delay_ms.item(row)
            source, target = ends[row].tolist()
            request = Request(source, target, int(hops) if hops < np.inf else None, delay_ms)
            arcs = next(search.routes(request), ())
            found[row] = [links[arc] for arc in reversed(arcs) if links[arc] != NO_LINK]
        more_columns = max(0, max(map(len, found.values())) - routes.shape[1])
        routes = np.pad(routes, [(0, 0), (0, more_columns)], constant_values=NO_LINK)
        routes[too_slow] = NO_LINK
        for row, route in found.items():
            routes[row, : len(route)] = route
        return routes

    def _search_with_delays(self, costs: Floats) -> tuple[BoundedRoutes, list[int]]:
        """A search of the open arcs, and each arc's link.

        The dearer of two parallel links may be the quicker, so both must stay. All but the first
        lead to a node of their own, from which a free arc with no link goes on.
        """
        tails, heads, links = self.arcs[:, np.isfinite(costs[self._links])]
        _, firsts = np.unique(tails * self.node_count + heads, return_index=True)
        parallel = np.setdiff1d(np.arange(len(links)), firsts)
        own_nodes = self.node_count + np.arange(len(parallel))
        tails, heads = np.append(tails, own_nodes), np.append(heads, heads[parallel])
        heads[parallel] = own_nodes
        by_tail = np.lexsort((heads, tails))
        links = np.append(links, np.full(len(parallel), NO_LINK))[by_tail]
        graph = Digraph(self.node_count + len(parallel), tails[by_tail], heads[by_tail])
        lengths, delays_ms, hops = (
            np.append(per_link, 0.0)[links]  # NO_LINK, as an index, picks the last entry.
            for per_link in (costs, self._delays_ms, np.ones(self.link_count))
        )
        return BoundedRoutes(graph, lengths, delays_ms, hops), links.tolist()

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
