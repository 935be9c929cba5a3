"""REPETITA's .graph and .demands files: counted sections, in kbit/s and microseconds."""

from collections.abc import Iterator

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import add_node, make_demand, make_edge
from sparseroute.topologies.topology import Topology, fit_the_globe

_Rows = list[tuple[str, dict[str, str]]]
_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw (kbit/s)", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw (kbit/s)"),
}


def read_repetita(text: str) -> Topology:
    topology = Topology("REPETITA", directed=True, demands_by_position=True, delay_unit="us")
    for section, rows in _sections(text):
        if section == "NODES":
            for place, row in rows:
                add_node(topology, place, len(topology.nodes), row)
        elif section == "EDGES":
            for place, row in rows:
                name = row.pop("label")
                topology.edges.append(make_edge(place, row["src"], row["dest"], row, name))
        else:
            topology.demands = topology.demands or []
            for place, row in rows:
                topology.demands.append(
                    make_demand(place, row["src"], row["dest"], row, row["label"])
                )
    # Networks without a map put every node at the origin.
    if not any(node.x or node.y for node in topology.nodes):
        topology.nodes = [Node(node.id, node.label) for node in topology.nodes]
    topology.geographic = fit_the_globe(topology.nodes)
    return topology


def _sections(text: str) -> Iterator[tuple[str, _Rows]]:
    lines = (
        (f"line {number}", words)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and not words[0].startswith("#")
    )
    for place, words in lines:
        section, count = words[0].upper(), words[-1]
        if section not in _COLUMNS or len(words) != 2 or not count.isdecimal() or len(count) > 12:
            raise InputError(
                f"{place}: expected NODES, EDGES or DEMANDS and a count, found "
                f"{quoted(' '.join(words))}; is the count above too low?"
            )
        columns = _COLUMNS[section]
        header = [column.split()[0] for column in columns]
        place, words = next(lines, (place, header))
        if [word.lower() for word in words] != header:
            raise InputError(f"{place}: expected the header {' '.join(header)!r}")
        rows: _Rows = []
        for _ in range(int(count)):
            place, words = next(lines, (place, []))
            if not words or words[0].upper() in _COLUMNS:
                raise InputError(f"{place}: {section} ends after {len(rows)} of its {count} rows")
            if len(words) != len(columns):
                raise InputError(
                    f"{place}: expected {' '.join(header)!r}, found {quoted(' '.join(words))}"
                )
            rows.append((place, dict(zip(columns, words, strict=True))))
        yield section, rows
