"""What the attributes of nodes, edges and demands mean, which is the same in every format.

A reader only takes its file apart into records of names and values. Here each name gets a role
("Bandwidth [Mbps]" is a capacity), each value is read with its unit, and the record becomes a
`Node`, an `Edge` or a `Demand`.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar
from unicodedata import normalize

from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.speed_labels import speed_in_label, speed_of_edge
from sparseroute.topologies.topology import Demand, Edge, Topology, Usage, is_on_the_globe
from sparseroute.topologies.units import (
    KILOMETRES_IN,
    MILLISECONDS_IN,
    NUMBER,
    DelayLimit,
    Rate,
    converted,
    is_volume,
    parse_delay_limit,
    parse_rate,
    unit_scale,
)

# Where a record has two names of one role, the earlier in its list counts.
_NAMES = {
    "source": "source src from origin start tail u a node1 nodea aend sitea site1 s ingress sender",
    "target": "target dst dest destination to end head sink tgt v b z node2 nodeb zend bend siteb "
    "site2 t d egress receiver",
    "capacity": "capacity cap bandwidth bw linkspeedraw speed capacities",
    "demand": "demand traffic volume rate amount demandvalue demands load value flow",
    "unit": "unit units",
    "delay": "delay latency propagationdelay propdelay delays",
    "distance": "distance dist lengthkm length",
    "weight": "igpmetric igpweight igpcost ospfcost ospfmetric ospfweight isismetric isiscost "
    "isisweight weight metric cost weights metrics costs priority",
    "one_way": "directed oneway unidirectional",
    "two_way": "undirected twoway bidirectional",
    "direction": "direction type",
    "utility": "utility",
    "max_paths": "maxpaths",
    "max_hops": "maxhops hoplimit maxpathlength",
    "max_delay": "maxdelay maxlatency delaylimit latencylimit delaybound latencybound delaybudget "
    "latencybudget",
    "time": "time timestamp ts datetime date step timestep slot timeslot epoch period interval "
    "snapshot matrix tm starttime year month week day hour minute",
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
_VAGUE_DEMANDS = ("load", "value", "flow")
"""Such a column may as well hold a share, a price or a flow's number."""
_OWNER = re.compile("^(?:link|edge|node|max|user|demand|flow)")
_KIND_OF_END = re.compile("(?:node|router|switch|site|city)?(?:name|id)?$")
_IN_BRACKETS = re.compile(r"(.*?)[(\[](?:in )?(.*)[)\]]\W*")
_PER_SECOND = re.compile(r"(?:[\s_-]per[\s_-]|[_-])s(?:ec|econd)?$", re.IGNORECASE)
WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
NODE_LIKE = re.compile(r".|(?:node|site)\W?[12ab]|start|end|head|tail|sink|(?:in|e)gress", re.I)
"""Names of columns that are also common as the names of nodes."""

_BLANK = {"", "-", "–", "—", "--", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown"}
_MEASURE = re.compile(rf"({NUMBER})\s*([^\W\d]*)")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}
_ONE_WAY = {
    **dict.fromkeys(("directed", "unidirectional", "oneway", "forward"), True),
    **dict.fromkeys(("undirected", "bidirectional", "twoway", "both", "mutual"), False),
}

Value = TypeVar("Value")
Ends = tuple[object, object]


class Field(NamedTuple):
    """A name that is understood. "LinkSpeed (G)" has the role capacity and the stem speed."""

    name: str
    role: str
    rank: int
    stem: str
    unit: str | None
    has_prefix: bool = False

    @property
    def precedence(self) -> tuple[int, bool, bool]:
        """The lowest counts: "rate" before "max_rate", and "length_m" before "length"."""
        return self.rank, self.has_prefix, self.unit is None


def fields_by_role(names: Iterable[object]) -> dict[str, Field]:
    """The best name for each role that any of `names` has."""
    return _fields_by_role(tuple(names))


@lru_cache(maxsize=256)
def _fields_by_role(names: tuple[object, ...]) -> dict[str, Field]:
    best: dict[str, Field] = {}
    for field in filter(None, (field_named(name) for name in names if isinstance(name, str))):
        if field.role not in best or field.precedence < best[field.role].precedence:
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
                return Field(name, *_ROLES[spelling], spelling, unit, spelling != key)
            if (owner := re.sub("units?$", "", spelling)) in _ROLES:
                return Field(name, f"{owner}_unit", 0, spelling, None)
        role, rank = _ROLES.get(_KIND_OF_END.sub("", key), ("", 0))
        if role in ("source", "target"):
            return Field(name, role, rank, key, None)
    return None


def demand_field(names: Iterable[object]) -> Field | None:
    """The name that holds a demand's rate. It may be "bandwidth", which is a link's capacity."""
    fields = fields_by_role(names)
    demand, capacity = fields.get("demand"), fields.get("capacity")
    if not demand or not capacity or demand.unit or demand.stem not in _VAGUE_DEMANDS:
        return demand or capacity
    if capacity.stem in ("bandwidth", "bw"):
        return capacity
    if demand.stem == "flow":
        raise InputError(
            f"either {quoted(demand.name)} or {quoted(capacity.name)} may be the demand; "
            "name one of them demand (see --columns)"
        )
    return demand


def is_unit(text: str) -> bool:
    """Whether this is a unit of rate, of time or of length."""
    return bool(unit_scale(text)) or text.lower() in MILLISECONDS_IN | KILOMETRES_IN


def time_fields(names: Collection[str]) -> list[str]:
    """The names that tell the matrices of a series apart. A "t" does, unless it is the target."""
    target = fields_by_role(names).get("target")
    return [
        field.name
        for field in filter(None, (field_named(str(name)) for name in names))
        if field.role == "time" or (field.name.lower() == "t" and field != target)
    ]


def unit_in(name: str) -> str | None:
    """The unit that a column's name states, even if the rest of it is not understood."""
    field = field_named(name)
    units = [field and field.unit, *(unit for _, unit in _readings(name[:80]) if len(name) > 1)]
    return next((unit for unit in units if unit and is_unit(unit)), None)


def _readings(name: str) -> Iterable[tuple[str, str | None]]:
    """The ways to split a name into a stem and a unit."""
    name = normalize("NFKC", name)
    if bracketed := _IN_BRACKETS.fullmatch(name):
        yield bracketed[1], bracketed[2].strip()
    yield name, None
    for word in WORDS.finditer(name):
        stem, unit = name[: word.start()], _PER_SECOND.sub("/s", name[word.start() :])
        if is_unit(unit):
            # A name that is only a unit of rate, such as "Gbps", heads a column of rates.
            only_unit = "rate" if len(unit) > 2 and unit_scale(unit) else ""
            yield re.sub(r"[\s_]in[\s_]$", "", stem) or only_unit, unit


class Record:
    """A record's values by role. Blank ones, such as "" and "n/a", count as missing.

    `graph` holds the attributes of the whole graph, which may state the units for its records.
    """

    def __init__(self, attributes: Mapping[Any, Any], graph: "Record | None" = None) -> None:
        self.attributes, self._graph = attributes, graph
        self._names = tuple([key for key, value in attributes.items() if not is_blank(value)])
        self.fields = _fields_by_role(self._names)
        self._read: set[str] = set()

    def get(self, role: str) -> Any:
        """The value as it is written, or None."""
        if (field := self.fields.get(role)) is None:
            return None
        self._read.add(field.name)
        return self.attributes[field.name]

    def set_aside(self, *roles: str) -> None:
        """Note that the values of these roles were of no use, so they count as not read."""
        self._read -= {self.fields[role].name for role in roles if role in self.fields}

    def usage(self) -> Usage:
        """Which of the values have been read so far."""
        return _shared_usage(self._names, frozenset(self._read))

    def rate(self, role: str) -> Rate | None:
        """The value as a rate, with the unit that is stated for it anywhere."""
        if (field := self.fields.get(role)) is None:
            return None
        with located(field.name):
            rate = parse_rate(self.get(role))
            if rate.number:
                checks.positive("a rate", rate.number)
            unit = self._unit_of(field, unit_scale)
            if rate.scale or unit is None:
                return rate
            if not (scale := unit_scale(unit)):
                raise InputError(f"{quoted(unit)} is not a unit such as Mbit/s")
        return Rate(rate.number, scale, is_volume(unit, strictly=field.stem == "volume"))

    def demand(self) -> Rate | None:
        """A demand's rate. If the name that should hold it is blank, no other stands in."""
        field = demand_field(self.attributes)
        return self.rate(field.role) if field and self.fields.get(field.role) == field else None

    def distance_km(self) -> float | None:
        """A "length" needs a unit: programs give it in km, in metres or as a routing weight."""
        field = self.fields.get("distance")
        if field and field.stem == "length":
            written = _MEASURE.fullmatch(str(self.attributes[field.name]).strip())
            unit = (written and written[2]) or self._unit_of(
                field, lambda unit: unit.lower() in KILOMETRES_IN
            )
            if str(unit).lower() not in KILOMETRES_IN:
                return None
        return self.measure("distance", KILOMETRES_IN)[0]

    def measure(self, role: str, units: Mapping[str, float]) -> tuple[float | None, bool]:
        """A number that is not negative, converted by `units`; and whether it names one of them."""
        if (field := self.fields.get(role)) is None:
            return None, False
        match = _MEASURE.fullmatch(str(self.get(role)).strip())
        if not match or not 0 <= float(match[1]) <= checks.LARGEST:
            raise InputError(
                f"{field.name} must be a number, 0 or more, not {quoted(self.get(role))}"
            )
        unit = match[2] or (units and self._unit_of(field, lambda unit: unit.lower() in units))
        if not unit:
            return float(match[1]), False
        if unit.lower() not in units:
            raise InputError(f"{field.name} has the unknown unit {quoted(unit)}")
        return converted(float(match[1]), units[unit.lower()]), True

    def number(self, role: str) -> float | None:
        """The value as a number that is not negative and has no unit."""
        return self.measure(role, {})[0]

    def checked(self, role: str, check: Callable[[str, Any], Value]) -> Value | None:
        """The value, once it has passed one of the checks that flags and problem files get."""
        if (value := self.get(role)) is None:
            return None
        if isinstance(value, str):
            value = value.strip().lower()
            value = float(value) if re.fullmatch(NUMBER, value) else value
        return check(self.fields[role].name, value)

    def delay_limit(self) -> DelayLimit | None:
        """A user's own limit, with the unit that is stated for it anywhere."""
        if (field := self.fields.get("max_delay")) is None:
            return None
        unit = self._unit_of(field, lambda unit: unit.lower() in MILLISECONDS_IN)
        return parse_delay_limit(field.name, self.get("max_delay"), unit)

    def directed(self) -> bool | None:
        """Whether the record says that it is one-way, as in Type=Directed or bidirectional=no."""
        one_way, two_way, direction = (
            re.sub(r"[\s_-]|\.0$", "", str(self.get(role)).lower()) if role in self.fields else ""
            for role in ("one_way", "two_way", "direction")
        )
        if two_way in _TRUTH:
            return not _TRUTH[two_way]
        if (directed := _TRUTH.get(one_way, _ONE_WAY.get(one_way or direction))) is None:
            self.set_aside("one_way", "two_way", "direction")
        return directed

    def _unit_of(self, field: Field, fits: Callable[[str], object]) -> str | None:
        """The unit in the field's name, else the record's own, else the graph's.

        speed_unit is for speed alone, while capacity_unit serves a capacity by any name. A plain
        `unit` is for the record's rate, and for whatever else it `fits`.
        """
        unit: object = field.unit
        is_rate = field.role in ("capacity", "demand")
        for record in filter(None, (self, self._graph)):
            plain = str(record.get("unit") or "")
            is_meant = fits(plain) or (is_rate and record is self)
            named = record.get(f"{field.stem}_unit") or record.get(f"{field.role}_unit")
            unit = unit or named or (is_meant and plain)
        return str(unit).strip() if unit else None


_shared_usage = lru_cache(maxsize=256)(Usage)
"""A million records have only a few usages between them."""


def is_blank(value: object) -> bool:
    """Whether a value is one of the ways to write that there is none."""
    if isinstance(value, str):
        return value.strip().lower() in _BLANK
    return value is None or (isinstance(value, float) and math.isnan(value))


def make_edge(place: str, ends: Ends, record: Record, own_id: str | None = None) -> Edge:
    """The edge that a record describes."""
    with located(place):
        edge = Edge(place, node_id("source", ends[0]), node_id("target", ends[1]), id=own_id)
        edge.capacity, edge.hint = _capacity_and_hint(record)
        # For a link, the largest delay that was measured is as good as any.
        role = "delay" if "delay" in record.fields else "max_delay"
        delay, has_unit = record.measure(role, MILLISECONDS_IN)
        edge.delay_ms, edge.bare_delay = (delay, None) if has_unit else (None, delay)
        edge.distance_km = record.distance_km()
        edge.directed = record.directed()
        edge.weight = record.number("weight")
        edge.usage = record.usage()
        return edge


def _capacity_and_hint(record: Record) -> tuple[Rate | None, Rate | None]:
    """The capacity that a record states as a number, and the one that its labels suggest."""
    label = speed_of_edge(record.attributes, str(record.get("label") or ""))
    # The Zoo's LinkSpeed is cut from the label, so it can be a range, or lack its unit.
    is_cut = label and "capacity" in record.fields and record.fields["capacity"].name == "LinkSpeed"
    try:
        capacity = record.rate("capacity")
    except InputError:
        if speed := speed_in_label(str(record.get("capacity")), alone=True) or (is_cut and label):
            return None, speed.total
        raise
    if capacity is None or capacity.number == 0 or (is_cut and not capacity.scale):
        return None, label and label.total
    if label and label.is_member(capacity):
        return Rate(converted(capacity.number, label.times), capacity.scale), label.total
    return capacity, label and label.total


def make_demand(place: str, ends: Ends, record: Record, own_id: str | None = None) -> Demand:
    """The demand that a record describes."""
    with located(place):
        weight = record.number("weight")
        return Demand(
            place,
            node_id("source", ends[0]),
            node_id("target", ends[1]),
            record.demand(),
            1.0 if weight is None else checks.positive("weight", weight),
            own_id,
            utility=record.checked("utility", checks.utility_name),
            max_paths=record.checked("max_paths", checks.count_or_all),
            max_hops=record.checked("max_hops", checks.whole),
            max_delay=record.delay_limit(),
            usage=record.usage(),
        )


def add_node(topology: Topology, place: str, name: object, attributes: Mapping[Any, Any]) -> None:
    """Add the node that a record describes. Coordinates that cannot be read are left out."""
    record = Record(attributes)
    position = record.get("position")
    if isinstance(position, str):  # Graphviz writes "27,18", and "27,18!" for a pinned node
        position = position.strip("()[]! ").split(",")[:2]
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
    topology.node_usages[record.usage()] = None
    if record.fields.keys() & {"longitude", "latitude"} and not is_on_the_globe(x, y):
        topology.off_the_globe.append(place)
    # Not through the record, to which "NA" is a blank and not Naples.
    field = fields_by_role(attributes).get("label")
    label = attributes[field.name] if field else None
    is_shown = (isinstance(label, str) or checks.is_number(label)) and label != name
    label = str(label) if is_shown else None
    topology.nodes.append(Node(name, label, x, y) if math.isfinite(x + y) else Node(name, label))


def node_id(field: str, value: object) -> str:
    """A node's name as text: 2.0 is "2", and the tuple (0, 1) is "0_1"."""
    if isinstance(value, list | tuple) and value:
        return "_".join(node_id(field, part) for part in value)
    if value is None or value == "" or isinstance(value, dict | list):
        raise InputError(f"{field} is missing" if not value else f"{field} must name a node")
    return str(int(value)) if checks.is_number(value) and value == int(value) else str(value)
