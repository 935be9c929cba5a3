"""REPETITA's .graph and .demands files: sections, in kbit/s and microseconds."""

import re
from collections.abc import Iterator
from itertools import pairwise

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.readers.attributes import Record, add_node, make_demand, make_edge
from sparseroute.topologies.topology import Topology, settle_geography

_Rows = list[tuple[str, dict[str, str]]]
_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw (kbit/s)", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw (kbit/s)"),
}


def read_repetita(text: str) -> Topology:
    """The nodes, edges and demands of whichever sections the text has."""
    topology = Topology("REPETITA", directed=True, demands_by_position=True, delay_unit="us")
    for section, rows in _sections(text):
        if section == "DEMANDS":
            topology.demands = topology.demands or []
        for place, row in tracked(rows, "reading rows"):
            name, ends = row.pop("label"), (row.get("src"), row.get("dest"))
            if section == "NODES":
                add_node(topology, place, len(topology.nodes), row | {"label": name})
            elif section == "EDGES":
                topology.edges.append(make_edge(place, ends, Record(row), name))
            elif topology.demands is not None:
                topology.demands.append(make_demand(place, ends, Record(row), name))
    # Networks without a map put every node at the origin.
    if not any(node.x or node.y for node in topology.nodes):
        topology.nodes = [Node(node.id, node.label) for node in topology.nodes]
    topology.geographic = True
    return settle_geography(topology)


def _sections(text: str) -> Iterator[tuple[str, _Rows]]:
    """Each section's rows. Its first line may count them, and its second is the header."""
    lines = [
        (f"line {number}", words)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and not words[0].startswith("#")
    ]
    starts = [i for i, (_, words) in enumerate(lines) if i == 0 or words[0].upper() in _COLUMNS]
    for start, end in pairwise([*starts, len(lines)]):
        (place, (section, *count)), *rest = lines[start:end]
        if section.upper() not in _COLUMNS or not re.fullmatch(r"\d{0,12}", " ".join(count)):
            raise InputError(f"{place}: expected NODES, EDGES or DEMANDS and a count")
        columns = _COLUMNS[section := section.upper()]
        header = [column.split()[0] for column in columns]
        for index, (at, words) in enumerate(rest):
            if len(words) != len(header) or not (index or [w.lower() for w in words] == header):
                found = quoted(" ".join(words))
                raise InputError(f"{at}: expected {' '.join(header)!r}, found {found}")
        rows = [(at, dict(zip(columns, words, strict=True))) for at, words in rest[1:]]
        if count and int(count[0]) != len(rows):
            raise InputError(f"{place}: {section} has {len(rows)} rows, and not {count[0]}")
        yield section, rows
