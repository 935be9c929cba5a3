"""From a record's attributes to a node, an edge or a demand, in any format."""

import math
import re
from collections.abc import Mapping
from typing import Any

from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.network.records import Demand, Edge, Network
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.fields import KILOMETRES_IN, MILLISECONDS_IN, fields_by_role
from sparseroute.topologies.readers.speed_labels import speed_in_label
from sparseroute.topologies.units import NUMBER, Rate, parse_rate, unit_scale
from sparseroute.topologies.validation import LARGEST, is_number, positive

_BLANK = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"}
_ZOO_LABELS = ("LinkLabel", "LinkType")
_MEASURE = re.compile(rf"({NUMBER})\s*([^\W\d]*)")


class Record:
    """A record's values by role, whatever they are called and however they are written."""

    def __init__(self, attributes: Mapping[Any, Any]) -> None:
        self._attributes = attributes
        self._fields = fields_by_role(key for key in attributes if not _blank(attributes[key]))

    def get(self, role: str) -> Any:
        return self._attributes[self._fields[role].name] if role in self._fields else None

    def rate(self, role: str) -> Rate | None:
        if (field := self._fields.get(role)) is None:
            return None
        with located(field.name):
            rate = parse_rate(self.get(role))
            if rate.number:
                positive("a rate", rate.number)
            unit = field.unit or self.get("unit")
            if rate.scale or unit is None:
                return rate
            if not (scale := unit_scale(str(unit))):
                raise InputError(f"{quoted(unit)} is not a unit such as Mbit/s")
        return Rate(rate.number, scale)

    def number(self, role: str, units: Mapping[str, float] | None = None) -> float | None:
        """A number that is not negative, converted by `units` if it names one."""
        if (field := self._fields.get(role)) is None:
            return None
        match = _MEASURE.fullmatch(str(self.get(role)).strip())
        unit = (match and match[2]) or (units and field.unit)
        if not match or not 0 <= float(match[1]) <= LARGEST:
            raise InputError(
                f"{field.name} must be a number, 0 or more, not {quoted(self.get(role))}"
            )
        if not unit:
            return float(match[1])
        if not units or unit.lower() not in units:
            raise InputError(f"{field.name} has the unknown unit {quoted(unit)}")
        return float(f"{float(match[1]) * units[unit.lower()]:.15g}")


def make_edge(
    place: str,
    source: object,
    target: object,
    attributes: Mapping[Any, Any],
    own_id: str | None = None,
) -> Edge:
    with located(place):
        record = Record(attributes)
        edge = Edge(place, node_id("source", source), node_id("target", target), id=own_id)
        try:
            capacity = record.rate("capacity")
            edge.capacity = capacity if capacity and capacity.number else None
        except InputError:
            edge.hint = speed_in_label(str(record.get("capacity")), alone=True)
            if edge.hint is None:
                raise
        for key in _ZOO_LABELS:
            if key in attributes:
                edge.hint = edge.hint or speed_in_label(str(attributes[key]))
        edge.delay_ms = record.number("delay", MILLISECONDS_IN)
        edge.distance_km = record.number("distance", KILOMETRES_IN)
        edge.weight = record.number("weight")
        return edge


def make_demand(
    place: str,
    source: object,
    target: object,
    attributes: Mapping[Any, Any],
    own_id: str | None = None,
) -> Demand:
    with located(place):
        record = Record(attributes)
        weight = record.number("weight")
        return Demand(
            place,
            node_id("source", source),
            node_id("target", target),
            # REPETITA's word for a demand, "bw", is elsewhere a capacity.
            record.rate("demand") or record.rate("capacity"),
            1.0 if weight is None else positive("weight", weight),
            own_id,
        )


def add_node(network: Network, place: str, name: object, attributes: Mapping[Any, Any]) -> None:
    """Coordinates only serve display, so ones that cannot be read are left out."""
    record = Record(attributes)
    position = record.get("position")
    if record.get("longitude") is not None:
        network.geographic = True
        position = record.get("longitude"), record.get("latitude")
    elif isinstance(position, Mapping):
        position = position.get("x"), position.get("y")
    elif position is None:
        position = record.get("x"), record.get("y")
    try:
        x, y = map(float, position)
    except (TypeError, ValueError, OverflowError):
        x = y = math.nan
    with located(place):
        name = node_id("id", name)
        if name in network.node_places:
            raise InputError(f"the node id {quoted(name)} is taken, at {network.node_places[name]}")
    network.node_places[name] = place
    # Not through the record, to which "NA" is a blank and not Naples.
    field = fields_by_role(attributes).get("label")
    label = attributes[field.name] if field else None
    label = str(label) if (isinstance(label, str) or is_number(label)) and label != name else None
    network.nodes.append(Node(name, label, x, y) if math.isfinite(x + y) else Node(name, label))


def node_id(field: str, value: object) -> str:
    if isinstance(value, list | tuple) and value:
        return "_".join(node_id(field, part) for part in value)
    if value is None or value == "" or isinstance(value, dict | list):
        raise InputError(f"{field} is missing" if not value else f"{field} must name a node")
    return str(int(value)) if is_number(value) and value == int(value) else str(value)


def _blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in _BLANK
    return value is None or (isinstance(value, float) and math.isnan(value))
