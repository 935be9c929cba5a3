"""A layout for networks without coordinates.

Every run pays for one, so it needs numpy alone and its work is bounded; networkx's
Kamada-Kawai layout offers neither.
"""

from collections import deque
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from sparseroute.coordinator.routing.network import Floats

Neighbours: TypeAlias = dict[str, list[str]]
Points: TypeAlias = dict[str, tuple[float, float]]

_PAIRS = 40_000
_FEWEST_PIVOTS = 10
_PAIR_UPDATES = 800_000
_MOST_STEPS = 200


def hops_from(sources: Iterable[str], neighbours: Neighbours) -> dict[str, int]:
    """For the nodes within reach, nearest first."""
    hops = dict.fromkeys(sources, 0)
    queue = deque(hops)
    while queue:
        node = queue.popleft()
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def by_distance(neighbours: Neighbours) -> Points:
    """Make distances on the plane follow hop counts: pivot MDS, then stress majorisation.

    Each node is held against the pivots, which in a small network are all of the nodes.
    """
    nodes = list(neighbours)
    count = min(len(nodes), max(_FEWEST_PIVOTS, _PAIRS // len(nodes)))
    pivots, hops = _spread_pivots(nodes, neighbours, count)
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    plane = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    # Points are complex numbers. The nudge parts nodes that are the same distance from all others.
    points = plane[:, 1] + 1j * plane[:, 0]
    points *= hops.max() / 2 / np.abs(points).max()
    points += 0.1 * np.exp(1j * np.arange(len(nodes)))
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    for _ in range(min(_MOST_STEPS, _PAIR_UPDATES // hops.size)):
        away = points[:, None] - points[pivots]
        wished = points[pivots] + hops * away / np.maximum(np.abs(away), 1e-9)
        points += 0.9 * ((weights * wished).sum(axis=1) - points)
    return {node: (z.real, z.imag) for node, z in zip(nodes, points.tolist(), strict=True)}


def _spread_pivots(
    nodes: list[str], neighbours: Neighbours, count: int
) -> tuple[list[int], Floats]:
    """Each pivot is the node farthest from those before. Also gives all nodes' hops to them."""
    pivots: list[int] = []
    hops, nearest = np.empty((len(nodes), count)), np.full(len(nodes), np.inf)
    for column in range(count):
        pivots.append(int(nearest.argmax()))
        reached = hops_from([nodes[pivots[-1]]], neighbours)
        hops[:, column] = [reached.get(node, np.inf) for node in nodes]
        nearest = np.minimum(nearest, hops[:, column])
    return pivots, np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
