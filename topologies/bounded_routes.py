"""The loop-free routes that keep a limit on delay, and perhaps one on hops, shortest first.

The shortest way to a node may be too slow to go on from, so a search keeps every way there that no
other beats in length, delay and hops at once. Further routes come by Lawler's method: what is left
after a route is found splits into *branches*, one for each node at which to leave that route. All
branches are searched together, so those whose routes are long cost almost nothing.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from sparseroute.topologies.digraph import Digraph, Floats, Route
from sparseroute.topologies.elements import DELAY_TOLERANCE


class Request(NamedTuple):
    """The two nodes between which routes are wanted, and the limits on them."""

    source: int
    target: int
    max_hops: int | None = None
    max_delay_ms: float | None = None

    @property
    def slowest_ms(self) -> float:
        """The largest sum of delays that counts as within the limit."""
        return inf if self.max_delay_ms is None else self.max_delay_ms * (1 + DELAY_TOLERANCE)


_Costs = tuple[float, float, float]
"""The length, the delay and the hops of an arc or a route."""


class BoundedRoutes:
    """Searches a graph whose arcs have these lengths, delays and hops. Ask target by target."""

    def __init__(self, graph: Digraph, lengths: Floats, delays_ms: Floats, hops: Floats) -> None:
        self._graph, self._delays_ms = graph, delays_ms
        self._delay_matrix = graph.matrix(delays_ms)
        self._reversed = [graph.matrix(each).T.tocsr() for each in (lengths, delays_ms, hops)]
        self._onward: list[list[tuple[int, int, _Costs]]] = [[] for _ in range(graph.size)]
        costs = zip(lengths.tolist(), delays_ms.tolist(), hops.tolist(), strict=True)
        for arc, own in enumerate(costs):
            self._onward[graph.tails[arc]].append((arc, graph.heads.item(arc), own))
        self._target, self._remaining = -1, list[_Costs]()

    def routes(self, request: Request, closed: Container[int] = ()) -> Iterator[Route]:
        """All routes that avoid the `closed` arcs. Of equally short ones, the quickest is first."""
        return _Search(self._onward, self._remaining_to(request.target), request, closed).routes()

    def usable_arcs(self, request: Request) -> NDArray[np.bool_]:
        """Whether each arc lies on some walk that keeps the limit on delay."""
        before = dijkstra(self._delay_matrix, indices=request.source)
        after = np.array([delay for _, delay, _ in self._remaining_to(request.target)])
        quickest: Floats = before[self._graph.tails] + self._delays_ms + after[self._graph.heads]
        return quickest <= request.slowest_ms

    def _remaining_to(self, target: int) -> list[_Costs]:
        """The least of each cost from every node to the target."""
        if target != self._target:
            least = (dijkstra(matrix, indices=target).tolist() for matrix in self._reversed)
            self._target, self._remaining = target, list(zip(*least, strict=True))
        return self._remaining


class _Label(NamedTuple):
    """A partial route: its last node and arc, what it has cost, and the label that it extends."""

    node: int
    arc: int
    costs: _Costs
    parent: "_Label | None"


@dataclass
class _Branch:
    """The routes that follow a found one as far as its node `turn`, and leave by a new arc."""

    turn: int
    positions: dict[int, int]
    """Of the nodes on the found route."""
    taken: frozenset[int]
    """The arcs by which found routes leave there."""
    settled: dict[int, list[_Costs]] = field(default_factory=dict)
    """For each node, the costs of the ways to it that were extended."""
    is_done: bool = False

    def settle(self, label: _Label) -> bool:
        """Note a label, unless an earlier one, which is no longer, beats it in the other costs."""
        _, delay, hops = label.costs
        earlier = self.settled.setdefault(label.node, [])
        for _, earlier_delay, earlier_hops in earlier:
            if earlier_delay <= delay and earlier_hops <= hops:
                return False
        earlier.append(label.costs)
        return True


class _Search:
    """Extends labels in the order of the least length that their routes could have."""

    def __init__(
        self,
        onward: list[list[tuple[int, int, _Costs]]],
        remaining: list[_Costs],
        request: Request,
        closed: Container[int],
    ) -> None:
        self._onward, self._remaining, self._closed = onward, remaining, closed
        self._request, self._slowest_ms = request, request.slowest_ms
        self._frontier: list[tuple[float, float, int, _Label, _Branch]] = []
        self._newest_first = count(0, -1)

    def routes(self) -> Iterator[Route]:
        source = self._request.source
        self._extend(_Label(source, -1, (0, 0, 0), None), _Branch(0, {source: 0}, frozenset()))
        while self._frontier:
            *_, label, branch = heappop(self._frontier)
            if branch.is_done or not branch.settle(label):
                continue
            if label.node != self._request.target:
                self._extend(label, branch)
                continue
            labels = _from_the_source(label)
            yield tuple(each.arc for each in labels[1:])
            self._split(branch, labels)

    def _extend(self, label: _Label, branch: _Branch) -> None:
        """Add a label for each arc on from here after which the limits can still be kept."""
        length, delay, hops = label.costs
        max_hops = self._request.max_hops
        for arc, head, (arc_length, arc_delay, arc_hops) in self._onward[label.node]:
            length_left, delay_left, hops_left = self._remaining[head]
            least_length = length + arc_length + length_left
            least_delay = delay + arc_delay + delay_left
            if least_delay > self._slowest_ms or least_length == inf:
                continue
            if max_hops is not None and hops + arc_hops + hops_left > max_hops:
                continue
            makes_a_loop = branch.positions.get(head, inf) <= branch.turn
            if makes_a_loop or arc in branch.taken or arc in self._closed:
                continue
            # Without a limit on hops, a label with fewer of them is no better.
            costs = (length + arc_length, delay + arc_delay, hops + arc_hops if max_hops else 0)
            longer, order = _Label(head, arc, costs, label), next(self._newest_first)
            heappush(self._frontier, (least_length, least_delay, order, longer, branch))

    def _split(self, branch: _Branch, labels: list[_Label]) -> None:
        """Replace a branch by those that hold all its routes but the one with these labels."""
        branch.is_done = True
        positions = {label.node: position for position, label in enumerate(labels)}
        for turn in range(branch.turn, len(labels) - 1):
            taken = branch.taken if turn == branch.turn else frozenset()
            self._extend(labels[turn], _Branch(turn, positions, taken | {labels[turn + 1].arc}))


def _from_the_source(last: _Label) -> list[_Label]:
    labels = [last]
    while (parent := labels[-1].parent) is not None:
        labels.append(parent)
    return labels[::-1]
