"""From edge records to the problem's links.

An edge that runs both ways becomes two links, or one link with two arcs if its capacity is shared.
Parallel edges are merged, unless the file's own paths tell them apart.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

from sparseroute.topologies.building.delays import settle_delays
from sparseroute.topologies.errors import InputError, counted, first_few, quoted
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
    """Its length under --shortest-by weight, which need not be an IGP metric."""


class _Circuit(NamedTuple):
    """An edge, or one direction of it, as a link of its own."""

    edge: Edge
    link: Link


class UniqueIds:
    """Hands out each id once; a repeat becomes "id#2"."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def claim(self, wanted: str) -> str:
        """The wanted id, or the first numbered one that is free."""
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
    circuits = _circuits(topology, capacities, options, warnings)
    if options.keep_parallel or any(each.paths for each in topology.demands or []):
        bundles = [[circuit] for circuit in circuits]
    else:
        bundles = _parallel_bundles(circuits)
        _warn_of_merging(bundles, topology, warnings)
    ids, arcs, by_edge = UniqueIds(), [], {}
    for bundle in bundles:
        edge, first = bundle[0]
        link = _merged(ids.claim(_name(edge, first.source)), [each.link for each in bundle])
        weight = _least(each.edge.weight for each in bundle)
        ends = _ends(edge, first.source)
        for tail, head in [ends, ends[::-1]] if link.two_way else [ends]:
            arcs.append(Arc(tail, head, link, weight))
            if edge.id:
                by_edge[edge.id, tail] = arcs[-1]
    return arcs, by_edge


def _circuits(
    topology: Topology, capacities: list[float], options: SourceOptions, warnings: list[str]
) -> list[_Circuit]:
    """The links that there are before any is merged."""
    two_way = _two_way(topology, options, warnings)
    delays = settle_delays(topology, options, warnings)
    ids, circuits = UniqueIds(), []
    for edge, both, capacity, delay in zip(
        topology.edges, two_way, capacities, delays, strict=True
    ):
        is_shared = both and options.shared_capacity
        weight = edge.weight if topology.weights_are_igp_metrics else None
        for source in [edge.source, edge.target] if both and not is_shared else [edge.source]:
            name = ids.claim(_name(edge, source))
            link = Link(name, capacity, *_ends(edge, source), delay, is_shared, weight)
            circuits.append(_Circuit(edge, link))
    return circuits


def _parallel_bundles(circuits: list[_Circuit]) -> list[list[_Circuit]]:
    """The circuits, grouped by their ends."""
    by_ends: dict[object, list[_Circuit]] = defaultdict(list)
    for circuit in circuits:
        ends = (circuit.link.source, circuit.link.target)
        by_ends[frozenset(ends) if circuit.link.two_way else ends].append(circuit)
    return list(by_ends.values())


def _warn_of_merging(
    bundles: list[list[_Circuit]], topology: Topology, warnings: list[str]
) -> None:
    # The way back over a two-way edge is not counted again.
    if merged := sum(link.source == edge.source for each in bundles for edge, link in each[1:]):
        labels = {node.id: node.label or node.id for node in topology.nodes}
        metrics = _unlike(bundles, "metrics", lambda circuit: circuit.edge.weight, labels)
        delays = _unlike(bundles, "delays in ms", lambda circuit: circuit.link.delay_ms, labels)
        warnings.append(
            f"{counted(merged, 'parallel link')} merged, capacities summed{metrics}{delays} "
            "(see --keep-parallel)"
        )


def _unlike(
    bundles: list[list[_Circuit]],
    quantity: str,
    number_of: Callable[[_Circuit], float | None],
    labels: dict[str, str],
) -> str:
    """A clause on the bundles whose circuits differ in a quantity; empty if there are none."""
    unlike: dict[frozenset[str], str] = {}
    for bundle in (each for each in bundles if len(each) > 1):
        if len(numbers := dict.fromkeys(map(number_of, bundle))) > 1:
            ends = bundle[0].edge.source, bundle[0].edge.target
            shown = " and ".join("none" if each is None else f"{each:.10g}" for each in numbers)
            unlike.setdefault(frozenset(ends), f"{shown} for {labels[ends[0]]}–{labels[ends[1]]}")
    if not unlike:
        return ""
    return f"; of unlike {quantity} the least is kept: {first_few([*unlike.values()], most=3)}"


def _merged(link_id: str, links: list[Link]) -> Link:
    """One link for these parallel ones, oriented as the first of them."""
    if len(links) == 1 and links[0].id == link_id:
        return links[0]
    return replace(
        links[0],
        id=link_id,
        # Python's own `sum` rounds differently from 3.12 on.
        capacity=reduce(add, (link.capacity for link in links)),
        delay_ms=_least(link.delay_ms for link in links),
        weight=_least(link.weight for link in links),
        merged_from=tuple(links) if len(links) > 1 else (),
    )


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


def _ends(edge: Edge, source: str | None) -> tuple[str, str]:
    """The edge's ends, in the direction that leaves `source`."""
    return (edge.source, edge.target) if source == edge.source else (edge.target, edge.source)


def _name(edge: Edge, source: str | None) -> str:
    if edge.id is None:
        return "-".join(_ends(edge, source))
    return edge.id if source == edge.source else f"{edge.id}:reverse"


def _least(values: Iterable[float | None]) -> float | None:
    return min((value for value in values if value is not None), default=None)
