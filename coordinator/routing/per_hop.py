"""Per-hop ECMP: how OSPF and IS-IS forward traffic.

A router knows each destination's distance in link weights. Its next hops are the links that begin a
shortest path there, and it splits the traffic equally among them. That is not an equal split over
paths: of s-a-t, s-b-c-t and s-b-d-t with equal weight, the first takes a half.

So forwarding depends only on the router and the destination, a pair that is called an *entry* here,
as in a forwarding table. Traffic is passed on from entry to entry, and no path is ever listed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.link_graph import LinkGraph
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Link

_TIE_TOLERANCE = 1e-12
"""Paths tie if their weights differ by a smaller share. So 0.1 + 0.2 ties with 0.3, while whole
metrics, which stay below 2³², never tie by mistake."""
_TABLE_SIZE = 2_000_000
"""So many destinations are taken at once that a value for each of them and each arc stays small."""


def circuits_of(links: Sequence[Link]) -> list[Link]:
    """The links as routers see them: each of those that were merged is a next hop of its own."""
    circuits = []
    for link in links:
        members = link.merged_from or (link,)
        # A run may have changed the merged link's capacity since.
        change = link.capacity / sum(member.capacity for member in members)
        circuits += [replace(member, capacity=member.capacity * change) for member in members]
    return circuits


def weights_of(links: Sequence[Link]) -> Floats:
    """Each link's weight, or 1 for all if none has any."""
    if all(link.weight is None for link in links):
        return np.ones(len(links))
    for link in links:
        if link.weight is None:
            raise InputError(
                f"--model igp needs a weight on every link or on none, and {quoted(link.id)} "
                "lacks one"
            )
        if link.weight <= 0:
            raise InputError(
                f"--model igp needs weights above 0, as OSPF does, and {quoted(link.id)} has 0"
            )
    return np.array([link.weight for link in links], dtype=float)


class _Tables(NamedTuple):
    """The forwarding tables for some destinations. Both matrices have a row for each entry."""

    users: Indices
    """Those who send to these destinations."""
    entries: Indices
    """Where the traffic of each of them begins."""
    onward: sparse.csr_array
    """The share of an entry's traffic that it passes to each other entry."""
    crossing: sparse.csr_array
    """The share of it that goes over each link."""

    def carried(self, sent: sparse.csr_array) -> sparse.csr_array:
        """For each row of traffic that begins at the entries, how much crosses each link."""
        hops = []
        while sent.nnz:
            hops.append((sent @ self.crossing).tocoo())
            sent = sent @ self.onward
        amounts, rows, links = (
            np.concatenate(parts)
            for parts in zip(*((x.data, *x.coords) for x in hops), strict=True)
        )
        return sparse.csr_array((amounts, (rows, links)), (sent.shape[0], self.crossing.shape[1]))


class PerHopRoutes:
    """The routes of users with these `ends`, each of which must be joined in `graph`."""

    def __init__(self, graph: LinkGraph, weights: Floats, capacity: Floats, ends: Indices) -> None:
        self._graph, self._weights, self._ends = graph, weights, ends
        self.capacity = capacity

    def loads(self, totals: Floats) -> Floats:
        """Each link's load if the users send at these rates."""
        loads = np.zeros(len(self.capacity))
        for tables in self._tables():
            sent = np.bincount(tables.entries, totals[tables.users], tables.onward.shape[0])
            if sent.any():
                loads += tables.carried(sparse.csr_array(sent[np.newaxis])).toarray()[0]
        return loads

    def splits(self, links: Indices) -> sparse.csc_array:
        """A column for each user, with the share of its rate that crosses each of these links."""
        users, rows = [], []
        for tables in self._tables():
            each_user = sparse.eye_array(tables.onward.shape[0], format="csr")[tables.entries]
            users.append(tables.users)
            rows.append(tables._replace(crossing=tables.crossing[:, links]).carried(each_user))
        return sparse.vstack(rows, format="csr")[np.argsort(np.concatenate(users))].T.tocsc()

    def _tables(self) -> Iterator[_Tables]:
        graph, (sources, targets) = self._graph, self._ends.T
        destinations, places = np.unique(targets, return_inverse=True)
        at_once = max(1, _TABLE_SIZE // graph.arc_count)
        for first in range(0, len(destinations), at_once):
            users = np.flatnonzero((first <= places) & (places < first + at_once))
            entries = (places[users] - first) * graph.node_count + sources[users]
            yield _Tables(users, entries, *self._next_hops(destinations[first : first + at_once]))

    def _next_hops(self, destinations: Indices) -> tuple[sparse.csr_array, sparse.csr_array]:
        """`onward` and `crossing` for these destinations."""
        graph, (tails, heads, links) = self._graph, self._graph.arcs
        distances = graph.distances_to(self._weights, destinations)
        here, there = distances[:, tails], distances[:, heads]
        is_shortest = there + self._weights[links] <= here * (1 + _TIE_TOLERANCE)
        # Each hop must also get nearer, or a tie that is only rounding could make a loop.
        rows, arcs = np.nonzero(is_shortest & (there < here))
        entries, next_entries = (rows * graph.node_count + end[arcs] for end in (tails, heads))

        choices = np.bincount(entries, minlength=distances.size)
        if np.any((choices == 0) & (distances.ravel() > 0) & (distances.ravel() < np.inf)):
            raise InputError(
                f"--model igp cannot add up link weights as far apart as {self._weights.min():g} "
                f"and {self._weights.max():g}"
            )
        shares = 1 / choices[entries]
        return (
            sparse.csr_array((shares, (entries, next_entries)), (distances.size, distances.size)),
            sparse.csr_array(
                (shares, (entries, links[arcs])), (distances.size, len(self.capacity))
            ),
        )
