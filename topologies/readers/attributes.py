"""What the attributes of nodes, edges and demands mean, which is the same in every format.

A reader only takes its file apart into records of names and values. Here each name gets a role
("Bandwidth [Mbps]" is a capacity), each value is read with its unit, and the record becomes a
`Node`, an `Edge` or a `Demand`.
"""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from sparseroute.topologies.checks import LARGEST, is_number, positive
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.speed_labels import (
    speed_in_label,
    speed_in_zoo_labels,
)
from sparseroute.topologies.topology import Demand, Edge, Topology
from sparseroute.topologies.units import NUMBER, Rate, parse_rate, unit_scale

# Where a record has two names of one role, the earlier in its list counts.
_NAMES = {
    "source": "source src from origin start tail u a node1 nodea aend sitea site1 s ingress sender",
    "target": "target dst dest destination to end head sink tgt v b z node2 nodeb zend bend siteb "
    "site2 t d egress receiver",
    "capacity": "capacity cap bandwidth bw linkspeedraw speed capacities",
    "demand": "demand traffic volume rate amount flow load value demandvalue demands",
    "unit": "unit units speedunits capacityunit capacityunits demandunit",
    "delay": "delay latency propagationdelay propdelay",
    "distance": "distance dist lengthkm",
    "weight": "weight cost metric igpweight igpmetric priority",
    "id": "id",
    "label": "label name",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
    "x": "x",
    "y": "y",
    "position": "pos position coordinates graphics",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_OWNER = re.compile("^(?:link|edge|node|max|user|demand|flow)")
_KIND_OF_END = re.compile("(?:node|router|switch|site|city)?(?:name|id)?$")
_IN_BRACKETS = re.compile(r"(.*?)[(\[](?:in )?(.*)[)\]]\W*")
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")

MILLISECONDS_IN = {
    "ms": 1.0, "msec": 1.0, "millis": 1.0, "milliseconds": 1.0,
    "s": 1e3, "sec": 1e3, "seconds": 1e3,
    "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "usec": 1e-3, "microseconds": 1e-3, "ns": 1e-6,
}  # fmt: skip
KILOMETRES_IN = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}


class Field(NamedTuple):
    name: str
    role: str
    rank: int
    unit: str | None


def fields_by_role(names: Iterable[object]) -> dict[str, Field]:
    """The best name for each role that any of `names` has."""
    return _fields_by_role(tuple(name for name in names if isinstance(name, str)))


@lru_cache(maxsize=256)
def _fields_by_role(names: tuple[str, ...]) -> dict[str, Field]:
    best: dict[str, Field] = {}
    for field in filter(None, map(field_named, names)):
        if field.role not in best or field.rank < best[field.role].rank:
            best[field.role] = field
    return best


@lru_cache(maxsize=4096)
def field_named(name: str) -> Field | None:
    """Understand a name such as "Src", "Capacity (Gbit/s)" or "delay_ms"."""
    if len(name) > 80:
        return None
    for stem, unit in _readings(name.strip()):
        key = "".join(filter(str.isalnum, stem.lower()))
        for spelling in (key, _OWNER.sub("", key)):
            if spelling in _ROLES:
                unit = "bit/s" if spelling == "linkspeedraw" else unit
                return Field(name, *_ROLES[spelling], unit)
        role, rank = _ROLES.get(_KIND_OF_END.sub("", key), ("", 0))
        if role in ("source", "target"):
            return Field(name, role, rank, None)
    return None


def is_unit(text: str) -> bool:
    return bool(unit_scale(text)) or text.lower() in MILLISECONDS_IN | KILOMETRES_IN


def _readings(name: str) -> Iterable[tuple[str, str | None]]:
    """The ways to split a name into a stem and a unit."""
    if bracketed := _IN_BRACKETS.fullmatch(name):
        yield bracketed[1], bracketed[2].strip()
    yield name, None
    for word in _WORDS.finditer(name):
        stem, unit = name[: word.start()], re.sub("[_-]s$", "/s", name[word.start() :])
        if is_unit(unit):
            # A name that is only a unit of rate, such as "Gbps", heads a column of rates.
            only_unit = "rate" if len(unit) > 2 and unit_scale(unit) else ""
            yield re.sub(r"[\s_]in[\s_]$", "", stem) or only_unit, unit


_BLANK = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"}
_MEASURE = re.compile(rf"({NUMBER})\s*([^\W\d]*)")


class Record:
    """Blank values, such as "" and "n/a", count as missing."""

    def __init__(self, attributes: Mapping[Any, Any]) -> None:
        self._attributes = attributes
        self._fields = fields_by_role(key for key in attributes if not _blank(attributes[key]))

    def name_of(self, role: str) -> str | None:
        return self._fields[role].name if role in self._fields else None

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


def _blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in _BLANK
    return value is None or (isinstance(value, float) and math.isnan(value))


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


def add_node(topology: Topology, place: str, name: object, attributes: Mapping[Any, Any]) -> None:
    """Coordinates only serve display, so ones that cannot be read are left out."""
    record = Record(attributes)
    position = record.get("position")
    if record.get("longitude") is not None:
        topology.geographic = True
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
        if name in topology.node_places:
            raise InputError(
                f"the node id {quoted(name)} is taken, at {topology.node_places[name]}"
            )
    topology.node_places[name] = place
    # Not through the record, to which "NA" is a blank and not Naples.
    field = fields_by_role(attributes).get("label")
    label = attributes[field.name] if field else None
    label = str(label) if (isinstance(label, str) or is_number(label)) and label != name else None
    topology.nodes.append(Node(name, label, x, y) if math.isfinite(x + y) else Node(name, label))


def node_id(field: str, value: object) -> str:
    if isinstance(value, list | tuple) and value:
        return "_".join(node_id(field, part) for part in value)
    if value is None or value == "" or isinstance(value, dict | list):
        raise InputError(f"{field} is missing" if not value else f"{field} must name a node")
    return str(int(value)) if is_number(value) and value == int(value) else str(value)
