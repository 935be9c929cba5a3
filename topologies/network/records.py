"""A network as its source gives it, before any assumption is made."""

from dataclasses import dataclass, field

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
class Network:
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
