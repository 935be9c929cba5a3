"""Node-link JSON (networkx, Teal, NCFlow, TopoHub), and networkx graphs themselves."""

from collections.abc import Iterator, Mapping
from typing import Any

from sparseroute.topologies.checks import listed
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import (
    Ends,
    Record,
    add_node,
    fields_by_role,
    make_demand,
    make_edge,
    time_fields,
)
from sparseroute.topologies.topology import Demand, Topology, settle_geography


def read_node_link(document: dict[str, Any]) -> Topology:
    """The graph in a parsed document, with its demands if it has any."""
    directed = document.get("directed")
    if directed not in (None, True, False):
        raise InputError(f"directed must be true or false, not {quoted(directed)}")
    if document.get("edges") and document.get("links"):
        raise InputError("there are both 'edges' and 'links'; keep one")
    topology = Topology("node-link JSON", directed=directed)
    key = "edges" if document.get("edges") else "links"
    graph = document.get("graph")
    graph = graph if isinstance(graph, dict) else {}
    of_graph = Record(document | graph)
    topology.edges = [
        make_edge(place, _ends(edge), Record(edge, of_graph))
        for place, edge in _records(key, document.get(key, []))
    ]
    ends = dict.fromkeys(end for edge in topology.edges for end in (edge.source, edge.target))
    # D3's files have no ids; their links name the nodes, or count them from 0.
    counting = all(map(str.isdecimal, ends))
    nodes = listed("nodes", document.get("nodes", []))
    for index, node in enumerate(nodes):
        attributes = node if isinstance(node, dict) else {"id": node}
        name = attributes.get("id", index if counting else attributes.get("name", index))
        add_node(topology, f"nodes[{index}]", name, attributes)
    if not nodes:
        topology.nodes = [Node(end) for end in ends]
    topology.demands = read_demands(document.get("demands", graph.get("demands")), of_graph)
    return settle_geography(topology)


def read_graph(graph: Any) -> Topology:
    """A networkx graph of any of its four classes. Demands may be in graph.graph["demands"]."""
    topology = Topology("networkx", directed=graph.is_directed(), name=str(graph.name) or None)
    of_graph = Record(graph.graph)
    for node, attributes in graph.nodes(data=True):
        add_node(topology, f"node {quoted(node)}", node, attributes)
    for source, target, attributes in graph.edges(data=True):
        place = f"edge {quoted((source, target))}"
        topology.edges.append(make_edge(place, (source, target), Record(attributes, of_graph)))
    topology.demands = read_demands(graph.graph.get("demands"), of_graph)
    return settle_geography(topology)


def read_demands(demands: object, of_graph: Record | None = None) -> list[Demand] | None:
    """From {source: {target: rate}}, {(source, target): rate} or a list of records."""
    if demands is None:
        return None
    if isinstance(demands, Mapping):
        return [
            make_demand(place, ends, Record({"demand": rate}, of_graph))
            for place, ends, rate in _rates_in(demands)
        ]
    found = []
    for place, record in _records("demands", demands):
        found.append(make_demand(place, _ends(record), Record(record, of_graph)))
        found[-1].time = " ".join(str(record[name]) for name in time_fields(record))
    return found


def _rates_in(demands: Mapping[Any, Any]) -> Iterator[tuple[str, Ends, object]]:
    for key, value in demands.items():
        place = f"demands[{quoted(key)}]"
        if isinstance(value, Mapping):
            yield from ((f"{place}[{quoted(to)}]", (key, to), rate) for to, rate in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield place, key, value
        else:
            raise InputError(f"{place} must map targets to rates, not be {quoted(value)}")


def _ends(record: dict[str, Any]) -> Ends:
    """The source and the target, under any of their names."""
    values = {role: record[field.name] for role, field in fields_by_role(record).items()}
    return values.get("source"), values.get("target")


def _records(field: str, records: object) -> Iterator[tuple[str, dict[str, Any]]]:
    for index, record in enumerate(listed(field, records)):
        if not isinstance(record, dict):
            raise InputError(f"{field}[{index}] must be an object, not {quoted(record)}")
        yield f"{field}[{index}]", record
