"""SNDlib's XML, and the records that it shares with the native format."""

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.network.geography import fit_the_globe
from sparseroute.topologies.network.records import Demand, Edge, Network
from sparseroute.topologies.readers.attributes.making import add_node, make_demand, make_edge
from sparseroute.topologies.readers.syntax.xml import Element
from sparseroute.topologies.units import unit_scale


def read_sndlib_xml(root: Element, warnings: list[str]) -> Network:
    network = Network("SNDlib XML")
    unit = known_unit(root.text_at("meta", "unit"), warnings)
    for nodes in root.all("networkStructure", "nodes"):
        for node in nodes.all("node"):
            position = {axis: node.text_at("coordinates", axis) for axis in "xy"}
            add_node(network, node.place, node.attributes.get("id"), position)
        in_pixels = nodes.attributes.get("coordinatesType") == "pixel"
        network.geographic = not in_pixels and fit_the_globe(network.nodes)
    network.edges = [
        sndlib_edge(
            link.place,
            _names(link),
            link.text_at("preInstalledModule", "capacity"),
            [module.text for module in link.all("additionalModules", "addModule", "capacity")],
            link.text_at("routingCost"),
            unit,
        )
        for link in root.all("networkStructure", "links", "link")
    ]
    network.demands = []
    for element in root.all("demands", "demand"):
        value, hops = element.text_at("demandValue"), element.text_at("maxPathLength")
        demand = sndlib_demand(element.place, _names(element), value, hops, unit)
        paths = element.all("admissiblePaths", "admissiblePath")
        demand.paths = [ids for path in paths if (ids := [e.text for e in path.all("linkId")])]
        network.demands.append(demand)
    return network


Names = tuple[str | None, str | None, str | None]
"""A record's id, source and target."""


def sndlib_edge(
    place: str,
    names: Names,
    installed: str | None,
    modules: list[str],
    routing_cost: str | None,
    unit: str | None,
) -> Edge:
    def with_capacity(capacity: str | None) -> Edge:
        attributes = {"capacity": capacity, "unit": unit, "cost": routing_cost}
        return make_edge(place, names[1], names[2], attributes, names[0])

    edge = with_capacity(installed)
    edge.hint = max(filter(None, (with_capacity(each).capacity for each in modules)), default=None)
    return edge


def sndlib_demand(
    place: str, names: Names, value: str | None, max_hops: str | None, unit: str | None
) -> Demand:
    demand = make_demand(place, names[1], names[2], {"demand": value, "unit": unit}, names[0])
    if demand.rate is None:
        raise InputError(f"{place}: the demand has no value")
    if max_hops and max_hops.upper() != "UNLIMITED":
        if not max_hops.isdecimal() or len(max_hops) > 12:
            raise InputError(
                f"{place}: the path length must be a whole number or UNLIMITED, "
                f"not {quoted(max_hops)}"
            )
        demand.max_hops = int(max_hops)
    return demand


def known_unit(unit: str | None, warnings: list[str]) -> str | None:
    if unit and not unit_scale(unit):
        warnings.append(f"the file's unit {quoted(unit)} is not known: left out (see --unit)")
        return None
    return unit


def _names(element: Element) -> Names:
    return element.attributes.get("id"), element.text_at("source"), element.text_at("target")
