"""Paths that share no link."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sparseroute.topologies.network.paths.graph import Graph, trace


def disjoint_paths(graph: Graph, source: int, target: int, count: int) -> list[list[int]]:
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
