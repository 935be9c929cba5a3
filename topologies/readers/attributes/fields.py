"""What a column or attribute means, under the names that people give it."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from sparseroute.topologies.units import unit_scale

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
