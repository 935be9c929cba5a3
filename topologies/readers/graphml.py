"""GraphML. networkx's reader gives no lines, and folds edges that share a key into one."""

from sparseroute.topologies.errors import InputError
from sparseroute.topologies.readers.attributes import add_node, make_edge
from sparseroute.topologies.readers.xml_tree import Element
from sparseroute.topologies.topology import Topology, settle_geography


def read_graphml(root: Element) -> Topology:
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise InputError(f"{root.place}: the file holds {len(graphs)} graphs, not one")
    graph = graphs[0]
    for element in [*graph.all("hyperedge"), *graph.all("node", "graph")]:
        raise InputError(f"{element.place}: hyperedges and nested graphs are not read")

    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.all("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = key.attributes.get("attr.name", key_id)
        for kind, values in defaults.items():
            default = key.text_at("default")
            if default and key.attributes.get("for", "all") in (kind, "all"):
                values[names[key_id]] = default

    def attributes_of(element: Element) -> dict[str, str]:
        own = {data.attributes.get("key", ""): data.text for data in element.all("data")}
        return defaults[element.tag] | {names.get(key, key): text for key, text in own.items()}

    topology = Topology("GraphML", directed=graph.attributes.get("edgedefault") == "directed")
    for node in graph.all("node"):
        add_node(topology, node.place, node.attributes.get("id"), attributes_of(node))
    for element in graph.all("edge"):
        ends = element.attributes.get("source"), element.attributes.get("target")
        edge = make_edge(element.place, *ends, attributes_of(element))
        if "directed" in element.attributes:
            edge.directed = element.attributes["directed"] in ("true", "1")
        topology.edges.append(edge)
    return settle_geography(topology)
