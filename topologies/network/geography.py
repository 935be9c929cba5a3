"""Distances on the globe, and the delays that follow from them."""

from collections.abc import Iterable
from math import asin, cos, radians, sin, sqrt

from sparseroute.topologies.network.records import Edge, Network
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


def settle_geography(network: Network) -> Network:
    """Coordinates are geographic if they are named so, or if the edges' lengths bear it out."""
    if not fit_the_globe(network.nodes):
        network.geographic = False
    elif not network.geographic:
        nodes = {node.id: node for node in network.nodes}
        stated = measured = 0.0
        for edge in network.edges:
            if edge.distance_km and edge.source in nodes and edge.target in nodes:
                stated += edge.distance_km
                measured += great_circle_km(nodes[edge.source], nodes[edge.target]) or 0.0
        network.geographic = 0.5 * stated < measured < 2 * stated
    return network


def delay_of(edge: Edge, places: dict[str, Node]) -> float | None:
    """The edge's own delay, else that of light in fibre over its length or between `places`."""
    if edge.delay_ms is not None:
        return edge.delay_ms
    distance = edge.distance_km
    if distance is None and places:
        distance = great_circle_km(places[edge.source], places[edge.target])
    return None if distance is None else round(distance / FIBRE_KM_PER_MS, 6)
