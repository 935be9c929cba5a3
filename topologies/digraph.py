"""Shortest routes in a directed graph of numbered nodes and arcs, with or without a hop limit.

Candidate paths and the paths that a run adds later both come from here. SciPy supplies distances
only: which of two equally short routes it picks depends on its version, so our own rules pick.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Route = tuple[int, ...]
"""The numbers of a path's arcs, from the source on."""
Routes = NDArray[np.int32]
"""A row for each pair of nodes: the numbers of its arcs from the target backwards, then NO_ARC."""
NO_ARC = -1

_TABLE_ENTRIES = 2_000_000
"""Sources are searched in batches, so that a table with a row for each stays this small."""


class Digraph:
    """Arcs sorted by tail, no two parallel. Searches are given lengths; infinity closes an arc."""

    def __init__(self, size: int, tails: Indices, heads: Indices) -> None:
        self.size, self.tails, self.heads = size, tails, heads
        starts = np.searchsorted(tails, np.arange(size + 1))
        self._pattern = heads.astype(np.int32), starts.astype(np.int32)

    def matrix(self, lengths: Floats) -> csr_array:
        """The graph as SciPy wants it. Built from its parts, it keeps arcs of length zero."""
        return csr_array((lengths, *self._pattern), shape=(self.size, self.size))

    def distances(self, lengths: Floats, ends: Indices) -> Floats:
        """The length of the shortest route for each row of `ends`: a source and a target."""
        matrix, found = self.matrix(lengths), np.empty(len(ends))
        for sources, pairs, rows in _batches(ends[:, 0], self.size):
            found[pairs] = dijkstra(matrix, indices=sources)[rows, ends[pairs, 1]]
        return found

    def route(self, lengths: Floats, source: int, target: int) -> tuple[Route, Floats]:
        """The shortest route, which is empty if there is none, and the distance to every node."""
        distances = dijkstra(self.matrix(lengths), indices=source)
        last_arcs, route = self._tree(lengths, distances, source, [target]), []
        while (arc := last_arcs.get(target, NO_ARC)) != NO_ARC:
            route.append(arc)
            target = self.tails.item(arc)
        return tuple(reversed(route)), distances

    def routes(self, lengths: Floats, ends: Indices, max_hops: Indices | None = None) -> Routes:
        """The shortest route for each row of `ends`, within its hop limit if limits are given."""
        columns: list[Routes] = []
        width = len(self.tails) + self.size * (1 if max_hops is None else max_hops.max())
        for sources, pairs, rows in _batches(ends[:, 0], width):
            nodes = ends[pairs, 1]
            if max_hops is None:
                last_arcs, hops = self._trees(lengths, sources)[np.newaxis], np.zeros_like(pairs)
            else:
                table = self.bellman_ford(lengths, sources, max_hops[pairs].max())
                last_arcs = np.full(table.shape, NO_ARC, np.int32)
                for hop in range(1, len(table)):
                    cells, arcs, _ = self._tight_arcs(lengths, table[hop - 1], table[hop])
                    np.maximum.at(last_arcs[hop].ravel(), cells, arcs)
                # Of equally short routes, take one with the fewest hops.
                least = table[np.minimum(max_hops[pairs], len(table) - 1), rows, nodes]
                hops = np.argmax(table[:, rows, nodes] == least, axis=0)
            # All pairs walk back from their targets together.
            for column in range(self.size):
                arcs = last_arcs[np.maximum(hops - column, 0), rows, nodes]
                if not (going := arcs != NO_ARC).any():
                    break
                pairs, rows, hops, arcs = pairs[going], rows[going], hops[going], arcs[going]
                if column == len(columns):
                    columns.append(np.full(len(ends), NO_ARC, np.int32))
                columns[column][pairs], nodes = arcs, self.tails[arcs]
        return np.array(columns, np.int32).reshape(len(columns), len(ends)).T

    def bellman_ford(
        self,
        lengths: Floats,
        sources: Indices,
        max_hops: int,
        free: Indices | None = None,
        *,
        backwards: bool = False,
    ) -> Floats:
        """The distances over at most h hops, indexed by h, source and node.

        The table ends early if a further hop would shorten no route. The `free` arcs count as no
        hop; none of them may follow another.
        """
        tails, heads = (self.heads, self.tails) if backwards else (self.tails, self.heads)
        table = [np.where(np.arange(self.size) == sources[:, np.newaxis], 0.0, np.inf)]
        cells = np.add.outer(self.size * np.arange(len(sources)), heads).ravel()
        for _ in range(max_hops):
            distances = table[-1].copy()
            np.minimum.at(distances.ravel(), cells, (distances.take(tails, 1) + lengths).ravel())
            if free is not None and len(free):
                via_free = distances[:, tails[free]] + lengths[free]
                np.minimum.at(distances.T, heads[free], via_free.T)
            if (distances == table[-1]).all():
                break
            table.append(distances)
        return np.array(table)

    def _tree(
        self, lengths: Floats, distances: Floats, source: int, targets: list[int]
    ) -> dict[int, int]:
        """The last arc to each node on the way to the targets, as Dijkstra's method picks it.

        The method visits the nearest node next, and of equally near ones that with the highest
        number. With the distances known, it need only be played on the shortest routes.
        """
        is_tight = distances[self.tails] + lengths == distances[self.heads]
        onward = defaultdict(list)
        wanted = {node for node in targets if distances[node] < np.inf}
        unexplored = list(wanted)
        for head in unexplored:
            for arc, tail in self._entering[head]:
                if is_tight[arc]:
                    onward[tail].append((arc, head))
                    if tail not in wanted:
                        wanted.add(tail)
                        unexplored.append(tail)

        last_arcs, frontier = {source: NO_ARC}, [(0.0, -source)]
        while frontier:
            for arc, head in onward[-heappop(frontier)[1]]:
                if head not in last_arcs:
                    last_arcs[head] = arc
                    heappush(frontier, (distances.item(head), -head))
        return last_arcs

    def _trees(self, lengths: Floats, sources: Indices) -> Routes:
        """What `_tree` gives, as a table with a row for each source and a column for each node."""
        distances = dijkstra(self.matrix(lengths), indices=sources)
        cells, arcs, at_tails = self._tight_arcs(lengths, distances, distances)
        nearest = np.full(distances.shape, np.inf)
        np.minimum.at(nearest.ravel(), cells, at_tails)
        arcs[at_tails > nearest.take(cells)] = NO_ARC
        last_arcs = np.full(distances.shape, NO_ARC, np.int32)
        np.maximum.at(last_arcs.ravel(), cells, arcs)
        last_arcs[np.arange(len(sources)), sources] = NO_ARC
        # Where an arc adds nothing to the distance, only the order of the visits prevents loops.
        for row in np.flatnonzero(np.any((nearest == distances) & (last_arcs != NO_ARC), axis=1)):
            tree = self._tree(lengths, distances[row], sources[row], list(range(self.size)))
            last_arcs[row, list(tree)] = list(tree.values())
        return last_arcs

    def _tight_arcs(
        self, lengths: Floats, before: Floats, after: Floats
    ) -> tuple[Indices, NDArray[np.int32], Floats]:
        """The arcs that lead from a distance in one table to exactly that in the other.

        For each: the place of its head in the flattened table, its number, and its tail's distance.
        """
        at_tails, at_heads = before.take(self.tails, 1), after.take(self.heads, 1)
        tight = np.flatnonzero((at_tails + lengths == at_heads) & (at_heads < np.inf))
        rows, arcs = np.divmod(tight, len(lengths))
        return rows * self.size + self.heads[arcs], arcs.astype(np.int32), at_tails.take(tight)

    @cached_property
    def _entering(self) -> list[list[tuple[int, int]]]:
        """The arcs into each node, with their tails."""
        entering: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        for arc, tail in enumerate(self.tails.tolist()):
            entering[self.heads[arc]].append((arc, tail))
        return entering


def _batches(sources: Indices, width: int) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Some distinct sources, the pairs that start at them, and each one's place among them."""
    distinct, places = np.unique(sources, return_inverse=True)
    size = max(1, _TABLE_ENTRIES // max(1, width))
    for first in range(0, len(distinct), size):
        pairs = np.flatnonzero((first <= places) & (places < first + size))
        yield distinct[first : first + size], pairs, places[pairs] - first
