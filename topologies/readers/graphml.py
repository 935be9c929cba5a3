"""GraphML, as the Topology Zoo, networkx, FNSS and yEd write it.

networkx's reader gives no lines, and folds edges that share a key into one.
"""

from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.readers.attributes import Record, add_node, make_edge
from sparseroute.topologies.readers.xml_tree import Element
from sparseroute.topologies.topology import Topology, settle_geography


def read_graphml(root: Element, warnings: list[str]) -> Topology:
    """The one graph under a <graphml> element."""
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise InputError(f"{root.place}: the file holds {len(graphs)} graphs, not one")
    graph = graphs[0]
    for element in [*graph.all("hyperedge"), *graph.all("node", "graph")]:
        raise InputError(f"{element.place}: hyperedges and nested graphs are not read")

    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    for key in root.all("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = key.attributes.get("attr.name", key_id)
        for kind, values in defaults.items():
            default = key.text_at("default")
            if default and key.attributes.get("for", "all") in (kind, "all"):
                values[names[key_id]] = default

    def attributes_of(element: Element) -> dict[str, str]:
        own = {data.attributes.get("key", ""): data.text for data in element.all("data")}
        named = defaults[element.tag] | {names.get(key, key): text for key, text in own.items()}
        drawn = _drawn_by_yed(element)
        return drawn | {name: text for name, text in named.items() if text or name not in drawn}

    directed = graph.attributes.get("edgedefault") == "directed"
    # The Zoo's GML and GraphML of one network list its edges in different orders.
    topology = Topology("GraphML", directed=directed, edge_order_counts=False)
    of_graph = Record(attributes_of(graph))
    for node in graph.all("node"):
        add_node(topology, node.place, node.attributes.get("id"), attributes_of(node))
    arrowless = 0
    for element in graph.all("edge"):
        ends = element.attributes.get("source"), element.attributes.get("target")
        edge = make_edge(element.place, ends, Record(attributes_of(element), of_graph))
        if "directed" in element.attributes:
            edge.directed = element.attributes["directed"] in ("true", "1")
        arrowless += any(
            (arrows.attributes.get("source") == "none")
            == (arrows.attributes.get("target") == "none")
            for arrows in _yed_parts(element, "Arrows")
        )
        topology.edges.append(edge)
    if arrowless and directed:
        warnings.append(
            f"no direction is drawn for {counted(arrowless, 'link')}, but the file declares "
            "a directed graph (see --direction)"
        )
    return settle_geography(topology)


def _drawn_by_yed(element: Element) -> dict[str, str]:
    """The label and the position, which yEd keeps among an element's graphics."""
    labels = [*_yed_parts(element, "NodeLabel"), *_yed_parts(element, "EdgeLabel")]
    label = " ".join(word for each in labels for word in each.text.split())
    drawn = {"label": label} if label else {}
    for geometry in _yed_parts(element, "Geometry"):
        drawn |= {axis: geometry.attributes.get(axis, "") for axis in "xy"}
    return drawn


def _yed_parts(element: Element, tag: str) -> list[Element]:
    shapes = (shape for data in element.all("data") for shape in data.children)
    return [part for shape in shapes for part in shape.all(tag)]
