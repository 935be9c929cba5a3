"""Use the input's coordinates where it has them, and make up the rest."""

import math
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.reporting.placing.globe import Graticule, project
from sparseroute.coordinator.reporting.placing.layout import (
    Neighbours,
    Points,
    by_distance,
    hops_from,
)
from sparseroute.topologies.problem import Problem

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_GUESSED_OFFSET, _SHARED_OFFSET = 0.05, 0.015
"""As shares of the map's extent."""


class Places(NamedTuple):
    points: Points
    """On a plane with equal scales, and y upwards."""
    note: str
    guessed: Collection[str] = ()
    """Nodes without coordinates, among others that have them."""
    graticule: Graticule | None = None


def place_nodes(problem: Problem) -> Places:
    neighbours = _neighbours(problem)
    if not neighbours:
        return Places({}, "The input has no nodes, so each link is a tile.")
    given = {n.id: (n.x, n.y) for n in problem.nodes if n.x is not None and n.y is not None}
    if len({given[node] for node in neighbours if node in given}) < 2:
        lack = "too few" if given else "no"
        note = f"The input has {lack} coordinates, so the layout is computed."
        return Places(_apart(by_distance(neighbours)), note)
    points, graticule = project(given) if problem.geographic else (_shrunk(given), None)
    guessed = neighbours.keys() - points.keys()
    note = "Nodes stand at their coordinates"
    if guessed:
        note += f"; those without any ({len(guessed):,}, hollow) stand beside their neighbours"
    return Places(_apart(_completed(points, neighbours)), f"{note}.", guessed, graticule)


def _neighbours(problem: Problem) -> Neighbours:
    neighbours: Neighbours = {}
    for link in problem.links:
        if link.source is not None and link.target is not None and link.source != link.target:
            neighbours.setdefault(link.source, []).append(link.target)
            neighbours.setdefault(link.target, []).append(link.source)
    return neighbours


def _shrunk(given: Points) -> Points:
    """To within ±1, so that no unit of length can overflow."""
    largest = max(abs(each) for point in given.values() for each in point)
    return {node: (x / largest, y / largest) for node, (x, y) in given.items()}


def _completed(given: Points, neighbours: Neighbours) -> Points:
    """Each missing node goes beside its placed neighbours, or the middle if it has none."""
    points, offset = dict(given), _GUESSED_OFFSET * _extent(given)
    middle = np.mean(list(given.values()), axis=0)
    nearest_first = hops_from([node for node in neighbours if node in given], neighbours)
    missing = [node for node in {**nearest_first, **neighbours} if node not in given]
    for turn, node in enumerate(missing):
        near = [points[other] for other in neighbours[node] if other in points]
        x, y = np.mean(near, axis=0) if near else middle
        points[node] = _beside(x, y, offset, turn)
    return points


def _apart(points: Points) -> Points:
    """Routers in one building share coordinates, and the links between them would vanish."""
    extent, moved = _extent(points), {}
    seen: Counter[tuple[float, float]] = Counter()
    for node, (x, y) in points.items():
        spot = (round(x / extent, 3), round(y / extent, 3))
        moved[node] = _beside(x, y, _SHARED_OFFSET * extent * math.sqrt(seen[spot]), seen[spot])
        seen[spot] += 1
    return moved


def _beside(x: float, y: float, distance: float, turn: int) -> tuple[float, float]:
    angle = turn * _GOLDEN_ANGLE
    return float(x + distance * math.cos(angle)), float(y + distance * math.sin(angle))


def _extent(points: Points) -> float:
    return float(np.ptp(np.array(list(points.values())), axis=0).max()) or 1.0
