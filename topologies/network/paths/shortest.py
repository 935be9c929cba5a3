"""The K shortest loop-free paths."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import yen

from sparseroute.topologies.network.paths.graph import Graph, trace

_ROUNDING = 1 + 1e-12


def shortest_paths(graph: Graph, source: int, target: int, count: int) -> list[list[int]]:
    """Up to `count` paths as node numbers, shortest first, by Yen's algorithm.

    A path through v is no shorter than d(source, v) + d(v, target). So Yen's algorithm need
    only see the corridor of nodes where that sum is at most the length of the last path.
    """
    through = graph.distances_from(source) + graph.distances_to(target)
    ranked = np.sort(through[np.isfinite(through)])
    if not len(ranked):
        return []
    width = 2 * int(np.count_nonzero(ranked <= ranked[0] * _ROUNDING)) + 6 * count
    while True:
        bound = ranked[min(width, len(ranked)) - 1] * _ROUNDING
        inside = through <= bound
        lengths, paths = _yen_within(graph, inside, source, target, count)
        width = int(np.count_nonzero(inside))
        if width == len(ranked) or (len(paths) == count and lengths[-1] <= ranked[width]):
            return paths
        width = int(ranked.searchsorted(lengths[-1])) if len(paths) == count else 4 * width


def _yen_within(
    graph: Graph, inside: NDArray[np.bool_], source: int, target: int, count: int
) -> tuple[list[float], list[list[int]]]:
    nodes = np.flatnonzero(inside)
    number = np.cumsum(inside, dtype=np.int32) - 1
    kept = np.flatnonzero(inside[graph.tails] & inside[graph.heads])
    starts = np.append(np.searchsorted(graph.tails[kept], nodes), len(kept)).astype(np.int32)
    matrix = csr_array(
        (graph.lengths[kept], number[graph.heads[kept]], starts), shape=(len(nodes), len(nodes))
    )
    lengths, trees = yen(matrix, number[source], number[target], count, return_predecessors=True)
    return lengths.tolist(), [
        nodes[trace(tree, number[target])].tolist() for tree in trees.tolist()
    ]
