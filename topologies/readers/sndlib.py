"""SNDlib's networks, in XML and in the native format.

Both hold the same records: nodes, links with their capacity modules, demands, and admissible paths.
The native format groups them by parentheses, in named sections. A link's routing cost is a price
for each unit of traffic, and no IGP metric.
"""

import re
from collections.abc import Iterator

from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.readers.attributes import Ends, Record, add_node, make_demand, make_edge
from sparseroute.topologies.readers.xml_tree import Element
from sparseroute.topologies.text import line_at
from sparseroute.topologies.topology import Demand, Edge, Topology, settle_geography
from sparseroute.topologies.units import converted, unit_scale

_TOKEN = re.compile(r"[()]|[^\s()]+")
_UNIT = re.compile(r"^[ \t]*(?:META[ \t(]*)?unit[ \t]*=([^#()\n]*)", re.IGNORECASE | re.MULTILINE)
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_OF_A_DEMAND = ("routingUnit", "demandValue", "maxPathLength")

_Ids = tuple[str | None, Ends]
_Values = dict[str, str | None]


def read_sndlib_xml(root: Element, warnings: list[str]) -> Topology:
    """The network and the demands under a <network> element."""
    topology = Topology("SNDlib XML", weights_are_igp_metrics=False)
    unit = _known_unit(root.text_at("meta", "unit"), warnings)
    for nodes in root.all("networkStructure", "nodes"):
        for node in nodes.all("node"):
            position = {axis: node.text_at("coordinates", axis) for axis in "xy"}
            add_node(topology, node.place, node.attributes.get("id"), position)
        topology.geographic = nodes.attributes.get("coordinatesType") != "pixel"
    for link in root.all("networkStructure", "links", "link"):
        installed = link.text_at("preInstalledModule", "capacity")
        modules = [each.text for each in link.all("additionalModules", "addModule", "capacity")]
        values = {"capacity": installed, "cost": link.text_at("routingCost"), "unit": unit}
        topology.edges.append(_edge(link.place, _xml_ids(link), values, modules))
    topology.demands = []
    for element in root.all("demands", "demand"):
        values = {name: element.text_at(name) for name in _OF_A_DEMAND}
        demand = _demand(element.place, _xml_ids(element), values | {"unit": unit})
        paths = element.all("admissiblePaths", "admissiblePath")
        demand.paths = [ids for path in paths if (ids := [e.text for e in path.all("linkId")])]
        topology.demands.append(demand)
    return settle_geography(topology)


def _xml_ids(element: Element) -> _Ids:
    return element.attributes.get("id"), (element.text_at("source"), element.text_at("target"))


def read_sndlib_native(text: str, warnings: list[str]) -> Topology:
    """The network and the demands of a text in the native format."""
    if kind := re.search(r"^\?SNDlib.*type: *(model|solution)", text, re.MULTILINE):
        raise InputError(
            f"line {line_at(text, kind.start())}: this is an SNDlib {kind[1]}, not a network"
        )
    topology = Topology("SNDlib native", weights_are_igp_metrics=False)
    tokens, unit = _Tokens(text), None
    while tokens.next:
        place, section = tokens.place, tokens.word().upper()
        if section not in _SECTIONS:
            hint = suggestion(section, _SECTIONS)
            raise InputError(f"{place}: unknown section {quoted(section)}{hint}")
        if section == "META":
            stated = _UNIT.search(text)
            unit = _known_unit(stated and stated[1].strip(), warnings)
            tokens.skip_groups()
        elif section == "NODES":
            for place in tokens.group():
                name = tokens.word()
                add_node(topology, place, name, {"pos": tokens.next == "(" and tokens.words()})
                tokens.skip_groups()  # the node's hardware: its designs and their costs
        elif section == "LINKS":
            for place in tokens.group():
                ids = _native_ids(tokens, place)
                installed, _, cost, _ = (tokens.word() for _ in range(4))
                modules = tokens.words() if tokens.next == "(" else []
                values = {"capacity": installed, "cost": cost, "unit": unit}
                topology.edges.append(_edge(place, ids, values, modules[::2]))
        elif section == "DEMANDS":
            topology.demands = topology.demands or []
            for place in tokens.group():
                ids = _native_ids(tokens, place)
                values = {name: tokens.word() for name in _OF_A_DEMAND}
                topology.demands.append(_demand(place, ids, values | {"unit": unit}))
                tokens.skip_groups()
        else:
            _add_paths(tokens, topology.demands or [])
    topology.geographic = True
    return settle_geography(topology)


class _Tokens:
    """A cursor over the words and parentheses of a file."""

    next: str

    def __init__(self, text: str) -> None:
        self._rest = (
            (f"line {number}", token)
            for number, line in enumerate(text.split("\n"), 1)
            if not line.lstrip().startswith("?")
            for token in _TOKEN.findall(line.partition("#")[0])
        )
        self.place, self.next = next(self._rest, ("line 1", ""))

    def take(self) -> str:
        if not (token := self.next):
            raise InputError(f"{self.place}: the file ends too early, before a closing )")
        self.place, self.next = next(self._rest, (self.place, ""))
        return token

    def word(self) -> str:
        if self.next in ("(", ")"):
            raise InputError(f"{self.place}: expected a name or number, found {self.next!r}")
        return self.take()

    def group(self) -> Iterator[str]:
        """Step into parentheses, and give the place of each record until they close."""
        if self.next not in ("(", ""):
            raise InputError(f"{self.place}: expected '(', found {quoted(self.next)}")
        self.take()
        while self.next != ")":
            yield self.place
        self.take()

    def words(self) -> list[str]:
        return [self.word() for _ in self.group()]

    def skip_groups(self) -> None:
        depth = 0
        while depth or self.next == "(":
            depth += {"(": 1, ")": -1}.get(self.take(), 0)


def _native_ids(tokens: _Tokens, place: str) -> _Ids:
    name, ends = tokens.word(), tokens.words()
    if len(ends) != 2:
        raise InputError(f"{place}: {quoted(name)} needs ( source target )")
    return name, (ends[0], ends[1])


def _add_paths(tokens: _Tokens, demands: list[Demand]) -> None:
    by_id = {demand.id: demand for demand in demands}
    for place in tokens.group():
        if (name := tokens.word()) not in by_id:
            raise InputError(f"{place}: paths for the unknown demand {quoted(name)}")
        by_id[name].place = place
        for _ in tokens.group():
            tokens.word()
            if links := tokens.words():
                by_id[name].paths.append(links)


def _edge(place: str, ids: _Ids, values: _Values, modules: list[str]) -> Edge:
    edge = make_edge(place, ids[1], Record(values), ids[0])
    offers = (make_edge(place, ids[1], Record(values | {"capacity": each})) for each in modules)
    edge.hint = max((offer.capacity for offer in offers if offer.capacity), default=None)
    return edge


def _demand(place: str, ids: _Ids, values: _Values) -> Demand:
    if str(values["maxPathLength"]).upper() == "UNLIMITED":
        del values["maxPathLength"]
    routing_unit = values.pop("routingUnit")
    demand = make_demand(place, ids[1], Record(values), ids[0])
    if demand.rate is None:
        raise InputError(f"{place}: the demand has no value")
    # The value counts routing units, such as 4 circuits of 155 Mbit/s.
    with located(place):
        size = Record({"value (routing unit)": routing_unit}).number("demand")
    demand.rate = demand.rate._replace(number=converted(demand.rate.number, size or 1))
    return demand


def _known_unit(unit: str | None, warnings: list[str]) -> str | None:
    if unit and not unit_scale(unit):
        warnings.append(f"the file's unit {quoted(unit)} is not known: left out (see --unit)")
        return None
    return unit
