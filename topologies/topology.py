"""A network as its source gives it, before any assumption is made.

Every reader and network generator returns a `Topology`: plain records of nodes, edges and demands,
each with its place in the file for messages. This module also matches the names in those records
with the nodes, and works out what the coordinates mean. `building/` then makes a `Problem` of it.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import asin, cos, isfinite, radians, sin, sqrt

from sparseroute.topologies.errors import InputError, counted, quoted, suggestion
from sparseroute.topologies.problem import Node, PathLimit
from sparseroute.topologies.units import Rate

EARTH_RADIUS_KM = 6371.0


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
    bare_delay: float | None = None
    """A delay that is written without a unit."""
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
    utility: str | None = None
    max_paths: PathLimit | None = None
    max_hops: int | None = None
    time: str = ""
    """Tells the matrices of a series apart."""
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
    has_foreign_demands: bool = False
    """Whether the demands come from another source than the edges, and so may differ in unit."""
    demands_by_position: bool = False
    """Whether demands name nodes by their place in the node list, from 0."""
    delay_unit: str = "ms"
    """Of bare delays, by the format's own convention."""
    edge_order_counts: bool = True
    """Whether the order of the edges, not that of the nodes, decides among equally short paths."""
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


class NodeIndex:
    """Finds the nodes that demands name: by id, else by id or label in any letter case."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.ids = {node.id: None for node in nodes}
        self._labels = {node.label: None for node in nodes if node.label and node.label != node.id}
        self._by_name = defaultdict(set)
        for node in nodes:
            for name in (node.id, node.label or node.id):
                self._by_name[folded(name)].add(node.id)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and folded(name) in self._by_name

    def id_of(self, name: str) -> str:
        if name in self.ids:
            return name
        found = sorted(self._by_name.get(folded(name), ()))
        if len(found) > 1:
            raise InputError(f"{quoted(name)} names several nodes; use an id: {', '.join(found)}")
        if not found:
            hint = suggestion(name, [*self.ids, *self._labels])
            raise InputError(f"unknown node {quoted(name)}{hint}")
        return found[0]

    def warn_of_twofold(self, names: Iterable[str], warnings: list[str]) -> None:
        if twofold := {name for name in names if name in self._labels and name in self.ids}:
            warnings.append(
                f"the demands use {counted(len(twofold), 'name')}, such as {quoted(min(twofold))}, "
                "that one node has as its id and another as its label: read as ids"
            )


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def fit_the_globe(nodes: Iterable[Node]) -> bool:
    """Whether there are coordinates, and all of them could be longitudes and latitudes."""
    points = [(node.x, node.y) for node in nodes if node.x is not None and node.y is not None]
    return bool(points) and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)


def great_circle_km(a: Node, b: Node) -> float | None:
    if a.x is None or a.y is None or b.x is None or b.y is None:
        return None
    if not isfinite(b.x - a.x + b.y - a.y):
        return None
    across = cos(radians(a.y)) * cos(radians(b.y)) * sin(radians(b.x - a.x) / 2) ** 2
    haversine = sin(radians(b.y - a.y) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * asin(sqrt(min(1.0, abs(haversine))))


def settle_geography(topology: Topology) -> Topology:
    """Coordinates are geographic if they are named so, or if the edges' lengths bear it out."""
    topology.geographic = fit_the_globe(topology.nodes) and (
        topology.geographic or 0.5 < great_circle_share(topology) < 2
    )
    return topology


def great_circle_share(topology: Topology) -> float:
    """The great circles between the edges' ends, over their stated lengths; 0 without either."""
    nodes = {node.id: node for node in topology.nodes}
    stated = measured = 0.0
    for edge in topology.edges:
        if edge.distance_km and edge.source in nodes and edge.target in nodes:
            stated += edge.distance_km
            measured += great_circle_km(nodes[edge.source], nodes[edge.target]) or 0.0
    return stated and measured / stated
