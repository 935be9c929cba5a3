"""Distances on the globe, and the delays that follow from them."""

from collections.abc import Iterable
from math import asin, cos, radians, sin, sqrt

from sparseroute.topologies.network.records import Edge
from sparseroute.topologies.problem import Node

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_MS = 200.0


def fit_the_globe(nodes: Iterable[Node]) -> bool:
    """Whether there are coordinates, and all of them could be longitudes and latitudes."""
    points = [(node.x, node.y) for node in nodes if node.x is not None and node.y is not None]
    return bool(points) and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def great_circle_km(a: Node, b: Node) -> float | None:
    if a.x is None or a.y is None or b.x is None or b.y is None:
        return None
    across = cos(radians(a.y)) * cos(radians(b.y)) * sin(radians(b.x - a.x) / 2) ** 2
    haversine = sin(radians(b.y - a.y) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * asin(sqrt(min(1.0, haversine)))


def delay_of(edge: Edge, places: dict[str, Node]) -> float | None:
    """The edge's own delay, else that of light in fibre over its length or between `places`."""
    if edge.delay_ms is not None:
        return edge.delay_ms
    distance = edge.distance_km
    if distance is None and places:
        distance = great_circle_km(places[edge.source], places[edge.target])
    return None if distance is None else round(distance / FIBRE_KM_PER_MS, 6)
