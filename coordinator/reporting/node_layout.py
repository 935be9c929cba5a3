"""Where on the report's map each node goes.

Nodes stand at the input's coordinates where it has them. A network without any gets a layout
from its hop counts. Every run pays for that, so it needs numpy alone and its work is bounded;
networkx's Kamada-Kawai layout offers neither.
"""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.problem import Problem

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_GUESSED_OFFSET, _SHARED_OFFSET = 0.05, 0.015
"""As shares of the map's extent."""
Graticule: TypeAlias = dict[str, list[tuple[float, str]]]
"""Meridians and parallels: where each lies, and its label."""
_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30)
_LINES_ACROSS = 8
_MOST_SQUEEZED = 0.2
Neighbours: TypeAlias = dict[str, list[str]]
Points: TypeAlias = dict[str, tuple[float, float]]
_PAIRS = 40_000
_FEWEST_PIVOTS = 10
_PAIR_UPDATES = 800_000
_MOST_STEPS = 200


class Places(NamedTuple):
    """Where the map draws each node, and a sentence on how those places were found."""

    points: Points
    """On a plane with equal scales, and y upwards."""
    note: str
    guessed: Collection[str] = ()
    """Nodes without coordinates, among others that have them."""
    graticule: Graticule | None = None


def place_nodes(problem: Problem) -> Places:
    """At their coordinates where they have any, and otherwise by the links between them."""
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


def project(degrees: Points) -> tuple[Points, Graticule]:
    """Equirectangular, true to shape at the middle latitude, and cut where there are no nodes."""
    longitudes = sorted(x for x, _ in degrees.values())
    west = longitudes[0]
    if longitudes[-1] - west > 180:
        _, west = max(((x - longitudes[n - 1]) % 360, x) for n, x in enumerate(longitudes))
    unwrapped = {node: (x if x >= west else x + 360, y) for node, (x, y) in degrees.items()}
    xs, ys = zip(*unwrapped.values(), strict=True)
    squeeze = max(math.cos(math.radians((min(ys) + max(ys)) / 2)), _MOST_SQUEEZED)
    span = max((max(xs) - west) * squeeze, max(ys) - min(ys))
    step = next((step for step in _STEPS if step * _LINES_ACROSS >= span), _STEPS[-1])
    graticule = {
        "meridians": [
            (x * squeeze, _label((x + 180) % 360 - 180, "E", "W"))
            for x in _multiples(step, west - span / squeeze, max(xs) + span / squeeze)
        ],
        "parallels": [
            (y, _label(y, "N", "S"))
            for y in _multiples(step, max(min(ys) - span, -90), min(max(ys) + span, 90))
        ],
    }
    return {node: (x * squeeze, y) for node, (x, y) in unwrapped.items()}, graticule


def _multiples(step: float, low: float, high: float) -> Iterator[float]:
    return (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))


def _label(angle: float, positive: str, negative: str) -> str:
    side = "" if angle % 180 == 0 else positive if angle > 0 else negative
    return f"{abs(angle):g}°{side}"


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
