"""The arcs of a network in the forms that the path searches need, and who can reach whom.

SciPy's routines want a sparse matrix, and the best-first search wants each node's arcs in a list.
Both work on node numbers; `links_along` turns what they find into link ids.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from operator import getitem
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sparseroute.topologies.building.links import Arc


class Graph:
    """Nodes are numbered in the given order, and arcs are sorted by tail and head."""

    def __init__(self, nodes: Sequence[str], arcs: Sequence[Arc], lengths: Sequence[float]) -> None:
        self.number = {node: i for i, node in enumerate(nodes)}
        self.size = len(nodes)
        # The link that each arc completes; None for the first half of a parallel one.
        links: dict[tuple[int, int], str | None] = {}
        # A matrix cannot tell a length of zero from no arc, and no sum may round a length away.
        shortest = 1e-14 * sum(lengths) or 1.0
        entries = []
        for arc, length in zip(arcs, lengths, strict=True):
            tail, head, length = self.number[arc.tail], self.number[arc.head], max(length, shortest)
            if (tail, head) in links:
                # Nor can it hold parallel arcs, so each further one gets a node halfway along.
                halfway, length = self.size, length / 2
                self.size += 1
                links[tail, halfway] = None
                entries.append((tail, halfway, length))
                tail = halfway
            links[tail, head] = arc.link.id
            entries.append((tail, head, length))
        tails, heads, sorted_lengths = zip(*sorted(entries), strict=True)
        self.tails, self.heads = np.array(tails, np.int32), np.array(heads, np.int32)
        self.lengths = np.array(sorted_lengths, float)
        self.link_ids = [links[arc] for arc in zip(tails, heads, strict=True)]
        self._link_to: list[dict[int, str | None]] = [{} for _ in range(self.size)]
        for (tail, head), link_id in links.items():
            self._link_to[tail][head] = link_id
        self.first_halfway = len(nodes)

        blocks = _blocks(links)
        self.onward: list[list[tuple[int, float, int]]] = [[] for _ in range(self.size)]
        for tail, head, length in entries:
            self.onward[tail].append((head, length, blocks[tail, head]))

        self.matrix = csr_array((self.lengths, (self.tails, self.heads)), (self.size, self.size))
        self.reversed_matrix = self.matrix.T.tocsr()

        # Nodes of one strong component reach the same nodes, so one of them answers for all.
        components = connected_components(self.matrix, connection="strong")[1]
        self.representative = np.unique(components, return_index=True)[1][components]
        self._reached = lru_cache(1000)(partial(_reached, self.matrix))

    def reached_from(self, node: int) -> NDArray[np.bool_]:
        """Whether each node can be reached; `node` itself can."""
        return self._reached(self.representative[node])

    def connects(self, source: str, target: str) -> bool:
        return bool(self.reached_from(self.number[source])[self.number[target]])

    def links_along(self, nodes: Sequence[int]) -> tuple[str, ...]:
        leaving = map(self._link_to.__getitem__, nodes)
        return tuple(filter(None, map(getitem, leaving, nodes[1:])))


def trace(predecessors: Sequence[int], target: int) -> list[int]:
    """The nodes from the source to `target`, given SciPy's predecessor of each."""
    nodes = [target]
    while (previous := predecessors[nodes[-1]]) >= 0:
        nodes.append(previous)
    return nodes[::-1]


def _blocks(arcs: Iterable[tuple[int, int]]) -> dict[tuple[int, int], int]:
    """The number of each arc's block: a part of the network that no one node cuts in two."""
    return {
        arc: block
        for block, edges in enumerate(nx.biconnected_component_edges(nx.from_edgelist(arcs)))
        for a, b in edges
        for arc in ((a, b), (b, a))
    }


def _reached(matrix: Any, node: int) -> NDArray[np.bool_]:
    reached = np.zeros(matrix.shape[0], bool)
    reached[breadth_first_order(matrix, node, return_predecessors=False)] = True
    return reached
