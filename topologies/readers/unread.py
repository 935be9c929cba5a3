"""Name the columns and attributes that were not read, and could have mattered.

A `Record` notes which of its values were asked for. Any other is named in one warning, unless it is
a remark, or something that a known format always carries.
"""

import re
from collections.abc import Collection, Iterable

from sparseroute.topologies.errors import first_few, quoted
from sparseroute.topologies.readers.attributes import (
    Field,
    demand_field,
    field_named,
    fields_by_role,
    time_fields,
)
from sparseroute.topologies.topology import Demand, Topology, Usage

_REMARKS = re.compile(
    r"-?|(?:comment|description|note|remark)s?|index|Unnamed: 0|key"
    r"|Link(?:Label|Type|Note|Status|Speed|SpeedUnits)",  # the Topology Zoo's
    re.IGNORECASE,
)
_OF_GRAPH_FORMATS = re.compile(
    r"ecmp_(?:fwd|bwd)|type"  # TopoHub and FNSS
    r"|(?:src|dst)_port"  # YATES
    r"|graphics|LabelGraphics|edgeAnchor|url|r|g|b|size"  # yEd and Gephi
    r"|dir|pos|style|(?:pen)?width|constraint|(?:min)?len|decorate|class|href|_\w*draw_|\w*lp"
    r"|\w*(?:colou?r|tooltip)|(?:arrow|font|label|same|head|tail)\w+|xlabel",  # Graphviz
    re.IGNORECASE,
)
_READ_BY_THE_READER = ("source", "target", "id", "label")
_STATE_OF_A_NODE = re.compile("status|state|enabled|disabled|active|up|down|failed", re.IGNORECASE)
_PAPERS_SYMBOLS = {"w": "max_paths or weight", "alpha": "utility, with cells such as alpha:2"}


def warn_of_unread_in_network(topology: Topology, warnings: list[str]) -> None:
    """Name what the edges and the nodes hold beyond what was read."""
    is_table = topology.format == "table"
    usages = dict.fromkeys(edge.usage for edge in topology.edges)
    _warn("links", "capacity", usages, _unread(usages, is_table), is_table, warnings)
    for field in _weights_read(usages):
        if field.stem == "priority":
            warnings.append(f"{quoted(field.name)} is read as the IGP metric, so less is better")
    # Nodes carry all manner of things, so only a quantity or a state is worth naming.
    of_nodes = {str(name): None for usage in topology.node_usages for name in usage.names}
    if unread := [quoted(name) for name in of_nodes if _could_limit_a_node(name)]:
        warnings.append(f"some attributes of the nodes are not read: {first_few(unread)}")


def warn_of_unread_in_demands(
    demands: list[Demand], warnings: list[str], *, is_table: bool
) -> None:
    """Name what the demands hold beyond what was read, and a weight that may be misunderstood."""
    usages = dict.fromkeys(demand.usage for demand in demands)
    unread = _unread(usages, is_table, are_demands=True)
    for name in [name for name in unread if name.lower() in _PAPERS_SYMBOLS]:
        meant = _PAPERS_SYMBOLS[name.lower()]
        warnings.append(f"the column {unread.pop(name)} is not read; did you mean {meant}?")
    _warn("demands", "demand", usages, unread, is_table, warnings)
    for field in _weights_read(usages):
        if not field.stem.startswith("weight"):
            warnings.append(
                f"{quoted(field.name)} is read as a weight on each user's utility, "
                "so more is better"
            )


def _unread(
    usages: Iterable[Usage], is_table: bool, *, are_demands: bool = False
) -> dict[str, str]:
    """Each name that some record has in vain, and how to show it."""
    unread: dict[str, str] = {}
    for usage in usages:
        fields = fields_by_role(usage.names)
        read = {*usage.read, *(fields[role].name for role in _READ_BY_THE_READER if role in fields)}
        if are_demands:
            read.update(time_fields(list(map(str, usage.names))))
        for name in map(str, usage.names):
            if name not in read and not _is_harmless(name, is_table):
                unread.setdefault(name, quoted(name) + _reason(name, read, are_demands))
    return unread


def _is_harmless(name: str, is_table: bool) -> bool:
    field = field_named(name)
    # A unit matters only with its quantity, which is read or else named.
    if _REMARKS.fullmatch(name) or (field and field.role.endswith(("id", "label", "unit"))):
        return True
    return not is_table and bool(_OF_GRAPH_FORMATS.fullmatch(name))


def _reason(name: str, read: set[str], are_demands: bool) -> str:
    """Why a name that is understood was not read, in brackets; else nothing."""
    if (field := field_named(name)) is None:
        return ""
    is_rate = are_demands and field.role in ("demand", "capacity")
    if rival := demand_field(read) if is_rate else fields_by_role(sorted(read)).get(field.role):
        return f" (where {quoted(rival.name)} is given)"
    lacks_unit = field.stem == "length" and not are_demands
    return " (it needs a unit, as in length_km)" if lacks_unit else ""


def _warn(
    owner: str,
    rate_name: str,
    usages: Collection[Usage],
    unread: dict[str, str],
    is_table: bool,
    warnings: list[str],
) -> None:
    if not unread:
        return
    shown = first_few(list(unread.values()))
    roles = fields_by_role(name for usage in usages for name in usage.read).keys()
    if not is_table:
        warnings.append(f"some attributes of the {owner} are not read: {shown}")
    elif roles & {"capacity", "demand"}:
        warnings.append(f"some columns of the {owner} are not read: {shown} (see --columns)")
    else:
        warnings.append(f"no column is named {rate_name}; not read: {shown} (see --columns)")


def _weights_read(usages: Iterable[Usage]) -> list[Field]:
    return [field for usage in usages if (field := fields_by_role(usage.read).get("weight"))]


def _could_limit_a_node(name: str) -> bool:
    field = field_named(name)
    is_quantity = field is not None and field.stem in ("capacity", "bandwidth", "demand", "delay")
    return is_quantity or bool(_STATE_OF_A_NODE.fullmatch(name))
