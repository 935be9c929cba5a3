"""From a record's attributes to a node, an edge or a demand, in any format."""

import math
from collections.abc import Mapping
from typing import Any

from sparseroute.topologies.checks import is_number, positive
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.network.records import Demand, Edge, Network
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes.fields import (
    KILOMETRES_IN,
    MILLISECONDS_IN,
    fields_by_role,
)
from sparseroute.topologies.readers.attributes.record import Record
from sparseroute.topologies.readers.attributes.speed_labels import (
    speed_in_label,
    speed_in_zoo_labels,
)
from sparseroute.topologies.units import Rate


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
        edge.capacity, edge.hint = _capacity_and_hint(record, speed_in_zoo_labels(attributes))
        edge.delay_ms = record.number("delay", MILLISECONDS_IN)
        edge.distance_km = record.number("distance", KILOMETRES_IN)
        edge.weight = record.number("weight")
        return edge


def _capacity_and_hint(record: Record, label: Rate | None) -> tuple[Rate | None, Rate | None]:
    # The Zoo's LinkSpeed is cut from the label, so it can be a range, or lack its unit.
    label_is_better = label is not None and record.name_of("capacity") == "LinkSpeed"
    try:
        capacity = record.rate("capacity")
    except InputError:
        if hint := speed_in_label(str(record.get("capacity")), alone=True):
            return None, hint
        if label_is_better:
            return None, label
        raise
    if capacity is None or capacity.number == 0 or (label_is_better and not capacity.scale):
        return None, label
    return capacity, label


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
