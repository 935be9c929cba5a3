"""A network as its source gives it, before any assumption is made.

Every reader and network generator returns a `Topology`: plain records of nodes, edges and demands,
each with its place in the file for messages. This module also matches the names in those records
with the nodes, and works out what the coordinates mean. `building/` then makes a `Problem` of it.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import asin, cos, isfinite, radians, sin, sqrt
from typing import NamedTuple, NoReturn

from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Node, PathLimit
from sparseroute.topologies.units import DelayLimit, Rate

EARTH_RADIUS_KM = 6371.0

_SAY = "say --demand-names id, or --demand-names label as for a GML file that networkx wrote"


class Usage(NamedTuple):
    """The names under which a record has a value, and those of them that were read."""

    names: tuple[object, ...] = ()
    read: frozenset[str] = frozenset()


_NO_USAGE = Usage()


@dataclass(slots=True)
class Edge:
    """A link as its source states it."""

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
    usage: Usage = _NO_USAGE


@dataclass(slots=True)
class Demand:
    """The traffic between two nodes as its source states it, with its user's own settings."""

    place: str
    source: str
    target: str
    rate: Rate | None = None
    weight: float = 1.0
    id: str | None = None
    utility: str | None = None
    max_paths: PathLimit | None = None
    max_hops: int | None = None
    max_delay: DelayLimit | None = None
    max_delay_ms: float | None = None
    """What `max_delay` or --max-delay comes to, once the links' delays are known."""
    time: str = ""
    """Tells the matrices of a series apart."""
    paths: list[list[str]] = field(default_factory=list)
    """Listed paths, as edge ids."""
    usage: Usage = _NO_USAGE


@dataclass
class Topology:
    """The records of one source, and what its format says about them."""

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
    weights_are_igp_metrics: bool = True
    """If not, they serve the search for paths, but the problem's links do not keep them."""
    edge_order_counts: bool = True
    """Whether the order of the edges, not that of the nodes, decides among equally short paths."""
    node_places: dict[str, str] = field(default_factory=dict)
    """Where each node is declared, for messages."""
    node_usages: dict[Usage, None] = field(default_factory=dict)
    """Each that some node has, in their order."""
    off_the_globe: list[str] = field(default_factory=list)
    """The places of the nodes whose longitude and latitude cannot be used."""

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
    """Finds the nodes that demands name, in any letter case: by id, by label or by position from 0.

    One file names its nodes in one way, which is `way` if the user says. Among the labels, a node
    that has none goes by its id.
    """

    def __init__(self, nodes: Sequence[Node], way: str | None) -> None:
        self.labels = {node.id: node.label or node.id for node in nodes}
        self._way = way
        self.begin_file()
        self._exact: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._folded: dict[tuple[str, str], list[str]] = defaultdict(list)
        for position, (node, label) in enumerate(self.labels.items()):
            for way, name in {"id": node, "label": label, "position": str(position)}.items():
                self._exact[way, name].append(node)
                self._folded[way, folded(name)].append(node)

    def __contains__(self, name: object) -> bool:
        key = folded(str(name))
        return ("id", key) in self._folded or ("label", key) in self._folded

    def begin_file(self, way: str | None = None) -> None:
        """Forget the ways that earlier names ruled out. A format may prescribe its `way`."""
        way = way or self._way
        self._ways = [way] if way else ["id", "label"]

    def ids_of(self, names: Sequence[tuple[str, str | None]]) -> dict[str, str]:
        """The id for each name, which comes with its place."""
        places: dict[str, str | None] = {}
        for name, place in names:
            places.setdefault(name, place)
        for name, place in places.items():
            with located(place):
                fitting = [way for way in self._ways if self._named(way, name)]
                self._ways = fitting or self._refuse(name)
        ids = {}
        for name, place in places.items():
            found, *others = (self._named(way, name) for way in self._ways)
            with located(place):
                if others and others != [found]:
                    raise InputError(f"{quoted(name)} is one node's id and another's label; {_SAY}")
                if len(found) > 1:
                    raise InputError(
                        f"{quoted(name)} names several nodes; use ids: {', '.join(found)}"
                    )
            ids[name] = found[0]
        return ids

    def in_order(self, ids: Iterable[str]) -> list[str]:
        """Programs index a matrix by the nodes' numbers, if they have any, else as they come."""
        names = {node: self.labels[node] if self._way == "label" else node for node in ids}
        are_numbers = all(map(str.isdecimal, names.values()))
        return sorted(names, key=lambda node: float(names[node])) if are_numbers else list(names)

    def numbers_of(self, order: list[str]) -> list[str]:
        """What the nodes of `in_order` are called, unless their labels give another order."""
        labels = [self.labels[node] for node in order]
        are_numbers = all(map(str.isdecimal, order + labels))
        if are_numbers and not self._way and labels != sorted(labels, key=float):
            raise InputError(f"the matrix may follow the nodes' ids or their labels; {_SAY}")
        return labels if self._way == "label" else order

    def _named(self, way: str, name: str) -> list[str]:
        found = self._exact.get((way, name)) or self._folded.get((way, folded(name)))
        return found or self._exact.get((way, as_whole_number(name)), [])

    def _refuse(self, name: str) -> NoReturn:
        way, last = self._ways[0], len(self.labels) - 1
        if way == "position":
            raise InputError(f"node {quoted(name)} is not a position from 0 to {last}")
        if name in self:
            raise InputError(
                f"{quoted(name)} is no node's {way}, and this file names nodes by {way}"
            )
        hint = suggestion(name, [*self.labels, *self.labels.values()])
        raise InputError(f"unknown node {quoted(name)}{hint}")


def as_whole_number(name: str) -> str:
    """NumPy writes the node 2 as 2.0 or 2.0e+00; any other name is left as it is."""
    is_whole = re.fullmatch(r"\d+\.\d*(?:[eE]\+?\d\d?)?", name) and float(name).is_integer()
    return str(int(float(name))) if is_whole else name


def folded(name: str) -> str:
    """A name in the form in which letter case and Unicode's variants do not count."""
    return unicodedata.normalize("NFKC", name).casefold()


def is_on_the_globe(longitude: float, latitude: float) -> bool:
    """Longitudes run from -180 to 180, or eastwards from 0 to 360."""
    return -180 <= longitude <= 360 and abs(latitude) <= 90


def fit_the_globe(nodes: Iterable[Node]) -> bool:
    """Whether there are coordinates, and all of them could be longitudes and latitudes."""
    points = [(node.x, node.y) for node in nodes if node.x is not None and node.y is not None]
    return bool(points) and all(is_on_the_globe(x, y) for x, y in points)


def great_circle_km(a: Node, b: Node) -> float | None:
    """The distance over the globe; None unless both nodes have coordinates."""
    if a.x is None or a.y is None or b.x is None or b.y is None:
        return None
    if not isfinite(b.x - a.x + b.y - a.y):
        return None
    across = cos(radians(a.y)) * cos(radians(b.y)) * sin(radians(b.x - a.x) / 2) ** 2
    haversine = sin(radians(b.y - a.y) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * asin(sqrt(min(1.0, abs(haversine))))


def settle_geography(topology: Topology) -> Topology:
    """Coordinates are geographic if the source says so, or if the edges' lengths bear it out."""
    topology.geographic = fit_the_globe(topology.nodes) and (
        topology.geographic or 0.5 < great_circle_ratio(topology) < 2
    )
    if topology.geographic:  # A problem's longitudes run from -180 to 180.
        topology.nodes = [
            replace(node, x=round(node.x - 360, 12)) if node.x and node.x > 180 else node
            for node in topology.nodes
        ]
    return topology


def great_circle_ratio(topology: Topology) -> float:
    """The great circles between the edges' ends, over their stated lengths; 0 without either."""
    nodes = {node.id: node for node in topology.nodes}
    stated = measured = 0.0
    for edge in topology.edges:
        if edge.distance_km and edge.source in nodes and edge.target in nodes:
            stated += edge.distance_km
            measured += great_circle_km(nodes[edge.source], nodes[edge.target]) or 0.0
    return stated and measured / stated
