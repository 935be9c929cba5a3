"""From edge records to the problem's links.

An edge that runs both ways becomes two links, or one link with two arcs if its capacity is shared.
Parallel edges are merged, unless the file's own paths tell them apart.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sparseroute.topologies.building.delays import settle_delays
from sparseroute.topologies.errors import InputError, counted, quoted
from sparseroute.topologies.problem import Link
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand, Edge, Topology


@dataclass(frozen=True, slots=True)
class Arc:
    """One way of crossing a link."""

    tail: str
    head: str
    link: Link
    weight: float | None


@dataclass
class _Bundle:
    """Parallel edges that become one link, named and oriented as the first of them."""

    source: str
    target: str
    shared: bool
    edges: list[Edge] = field(default_factory=list)
    delays: list[float | None] = field(default_factory=list)
    capacity: float = 0.0


class UniqueIds:
    """Hands out each id once; a repeat becomes "id#2"."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted}#{self._uses[wanted]}"
        self._uses[name] = 1
        return name


def make_arcs(
    topology: Topology, capacities: list[float], options: SourceOptions, warnings: list[str]
) -> tuple[list[Arc], dict[tuple[str, str], Arc]]:
    """All arcs, and the arc that leaves a node over a named edge, by (edge id, node)."""
    two_way = _two_way(topology, options, warnings)
    delays = settle_delays(topology, options, warnings)
    keep_parallel = options.keep_parallel or any(each.paths for each in topology.demands or [])
    bundles: dict[object, _Bundle] = {}
    merged = 0
    for index, (edge, both) in enumerate(zip(topology.edges, two_way, strict=True)):
        shared = both and options.shared_capacity
        ends = (edge.source, edge.target)
        for source, target in [ends, ends[::-1]] if both and not shared else [ends]:
            key = (frozenset(ends) if shared else (source, target), index if keep_parallel else 0)
            merged += key in bundles and source == edge.source
            bundle = bundles.setdefault(key, _Bundle(source, target, shared))
            bundle.edges.append(edge)
            bundle.delays.append(delays[index])
            bundle.capacity += capacities[index]
    if merged:
        warnings.append(
            f"{counted(merged, 'parallel link')} merged, capacities summed (see --keep-parallel)"
        )

    ids, arcs, by_edge = UniqueIds(), [], {}
    for bundle in bundles.values():
        delay = _least(bundle.delays)
        weight = _least(edge.weight for edge in bundle.edges)
        link = Link(
            ids.claim(_name(bundle)),
            bundle.capacity,
            bundle.source,
            bundle.target,
            delay,
            bundle.shared,
        )
        ends = (bundle.source, bundle.target)
        for tail, head in [ends, ends[::-1]] if bundle.shared else [ends]:
            arcs.append(Arc(tail, head, link, weight))
            if edge_id := bundle.edges[0].id:
                by_edge[edge_id, tail] = arcs[-1]
    return arcs, by_edge


def listed_paths(demand: Demand, by_edge: dict[tuple[str, str], Arc]) -> list[tuple[str, ...]]:
    """A demand's own paths as link ids. A file may list a path's edges from either end."""
    paths = []
    for edge_ids in demand.paths:
        path = _follow(demand, edge_ids, by_edge) or _follow(demand, edge_ids[::-1], by_edge)
        if not path:
            raise InputError(
                f"{demand.place}: the path {quoted(' '.join(edge_ids))} does not lead from "
                f"{quoted(demand.source)} to {quoted(demand.target)}"
            )
        paths.append(path)
    return paths


def _follow(
    demand: Demand, edge_ids: list[str], by_edge: dict[tuple[str, str], Arc]
) -> tuple[str, ...]:
    node, links = demand.source, []
    for edge_id in edge_ids:
        if (arc := by_edge.get((edge_id, node))) is None:
            return ()
        node = arc.head
        links.append(arc.link.id)
    return tuple(links) if node == demand.target else ()


def _two_way(topology: Topology, options: SourceOptions, warnings: list[str]) -> list[bool]:
    """Whether each edge carries traffic both ways."""
    edges = topology.edges
    if options.direction:
        two_way = [options.direction == "two-way"] * len(edges)
    elif topology.directed is not None:
        two_way = [not (topology.directed if e.directed is None else e.directed) for e in edges]
    else:
        # Mirroring a link whose reverse is listed too would double it.
        listed = set() if _crossed_backwards(topology) else {(e.source, e.target) for e in edges}
        two_way = [
            (e.target, e.source) not in listed if e.directed is None else not e.directed
            for e in edges
        ]
        if paired := sum(e.directed is None and (e.target, e.source) in listed for e in edges):
            warnings.append(
                f"{counted(paired, 'link')} read as one-way, since the reverse is listed too "
                "(see --direction)"
            )
    if options.shared_capacity:
        if not any(two_way):
            warnings.append("--shared-capacity is not used: every link is one-way")
    elif any(two_way):
        flags = "from --direction" if options.direction else "see --shared-capacity, --direction"
        warnings.append(
            f"{counted(sum(two_way), 'link')} read as two-way, with the full capacity each way "
            f"({flags})"
        )
    return two_way


def _crossed_backwards(topology: Topology) -> bool:
    """Whether a listed path takes some edge from its target to its source."""
    ends = {edge.id: (edge.source, edge.target) for edge in topology.edges}
    for demand in topology.demands or []:
        for path in demand.paths:
            tails, heads = zip(*(ends.get(edge_id, ("", "")) for edge_id in path), strict=True)
            if sorted([*tails, demand.target]) != sorted([*heads, demand.source]):
                return True
    return False


def _name(bundle: _Bundle) -> str:
    first = bundle.edges[0]
    if first.id is None:
        return f"{bundle.source}-{bundle.target}"
    return first.id if first.source == bundle.source else f"{first.id}:reverse"


def _least(values: Iterable[float | None]) -> float | None:
    return min((value for value in values if value is not None), default=None)
