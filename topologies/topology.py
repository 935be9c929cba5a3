"""A network as its source gives it, before any assumption is made.

Every reader and network generator returns a `Topology`: plain records of nodes, edges and demands,
each with its place in the file for messages. This module also matches the names in those records
with the nodes, and works out what the coordinates mean. `building/` then makes a `Problem` of it.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import asin, cos, radians, sin, sqrt

from sparseroute.topologies.errors import InputError, counted, located, quoted, suggestion
from sparseroute.topologies.problem import Node
from sparseroute.topologies.units import Rate


@dataclass(slots=True)
class Edge:
    place: str
    """Where the record is, for messages: "line 12"."""
    source: str
    target: str
    capacity: Rate | None = None
    hint: Rate | None = None
    """A speed from a text label, or SNDlib's largest module."""
    delay_ms: float | None = None
    distance_km: float | None = None
    weight: float | None = None
    id: str | None = None
    directed: bool | None = None
    """Set where an edge declares its own direction."""


@dataclass(slots=True)
class Demand:
    place: str
    source: str
    target: str
    rate: Rate | None = None
    weight: float = 1.0
    id: str | None = None
    max_hops: int | None = None
    paths: list[list[str]] = field(default_factory=list)
    """Listed paths, as edge ids."""


@dataclass
class Topology:
    format: str
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    demands: list[Demand] | None = None
    """None if the source has no place for demands."""
    directed: bool | None = None
    """None if the source does not say."""
    name: str | None = None
    geographic: bool = False
    terminals: list[str] | None = None
    """The nodes that send and receive, if not all of them do."""
    demands_by_position: bool = False
    """Whether demands name nodes by their place in the node list, from 0."""
    node_places: dict[str, str] = field(default_factory=dict)
    """Where each node is declared, for messages."""

    def counts(self) -> dict[str, int | None]:
        """The records, before any is merged, mirrored or left out."""
        ends = [(edge.source, edge.target) for edge in self.edges]
        distinct = set(ends) if self.directed else set(map(frozenset, ends))
        return {
            "nodes": len(self.nodes),
            "edge_records": len(self.edges),
            "directed": bool(self.directed),
            "self_loops": sum(source == target for source, target in ends),
            "parallel_records": len(ends) - len(distinct),
            "records_without_capacity": sum(edge.capacity is None for edge in self.edges),
            "demand_records": None if self.demands is None else len(self.demands),
        }


def check_edges(topology: Topology) -> None:
    """Edges join declared nodes and, where paths name them, have ids of their own."""
    ids = {node.id: None for node in topology.nodes}
    named_by_paths = any(demand.paths for demand in topology.demands or [])
    taken = set()
    for edge in topology.edges:
        for end in (edge.source, edge.target):
            if end not in ids:
                raise InputError(f"{edge.place}: unknown node {quoted(end)}{suggestion(end, ids)}")
        if named_by_paths and edge.id in taken:
            raise InputError(f"{edge.place}: the link id {quoted(edge.id)} is used twice")
        taken.add(edge.id)


def matched_demands(listing: Topology, nodes: list[Node], warnings: list[str]) -> list[Demand]:
    """The demands of `listing` between ids of `nodes`, which they may name by id or label."""
    ids = {node.id for node in nodes}
    by_position = {str(position): node.id for position, node in enumerate(nodes)}
    by_name = defaultdict(set)
    for node in nodes:
        for name in (node.id, node.label or node.id):
            by_name[folded(name)].add(node.id)

    def match(name: str) -> str:
        if listing.demands_by_position:
            if name not in by_position:
                raise InputError(f"node {quoted(name)} is not a position from 0 to {len(ids) - 1}")
            return by_position[name]
        if name in ids:
            return name
        found = sorted(by_name.get(folded(name), ()))
        if len(found) > 1:
            raise InputError(f"{quoted(name)} names several nodes; use an id: {', '.join(found)}")
        if not found:
            known = [*ids, *(node.label for node in nodes if node.label)]
            raise InputError(f"unknown node {quoted(name)}{suggestion(name, known)}")
        return found[0]

    demands = []
    for demand in listing.demands or []:
        with located(demand.place):
            demands.append(
                replace(demand, source=match(demand.source), target=match(demand.target))
            )

    names = {name for demand in listing.demands or [] for name in (demand.source, demand.target)}
    twofold = names & ids & {node.label for node in nodes if node.label != node.id}
    if twofold and listing.nodes is not nodes and not listing.demands_by_position:
        warnings.append(
            f"the demands use {counted(len(twofold), 'name')}, such as {quoted(min(twofold))}, "
            "that one node has as its id and another as its label: read as ids"
        )
    return demands


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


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


def settle_geography(topology: Topology) -> Topology:
    """Coordinates are geographic if they are named so, or if the edges' lengths bear it out."""
    if not fit_the_globe(topology.nodes):
        topology.geographic = False
    elif not topology.geographic:
        nodes = {node.id: node for node in topology.nodes}
        stated = measured = 0.0
        for edge in topology.edges:
            if edge.distance_km and edge.source in nodes and edge.target in nodes:
                stated += edge.distance_km
                measured += great_circle_km(nodes[edge.source], nodes[edge.target]) or 0.0
        topology.geographic = 0.5 * stated < measured < 2 * stated
    return topology


def delay_of(edge: Edge, places: dict[str, Node]) -> float | None:
    """The edge's own delay, else that of light in fibre over its length or between `places`."""
    if edge.delay_ms is not None:
        return edge.delay_ms
    distance = edge.distance_km
    if distance is None and places:
        distance = great_circle_km(places[edge.source], places[edge.target])
    return None if distance is None else round(distance / FIBRE_KM_PER_MS, 6)
