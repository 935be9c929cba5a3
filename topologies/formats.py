"""Tell a file's format from its content, and hand it to the reader for that format.

Extensions are not consulted: in practice `.txt` and `.json` each hold half a dozen formats. Most
formats declare themselves in their first words, and any other text is tried as a table.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sparseroute.topologies.catalog import suggest_topohub
from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.problem import Problem, collector_paused
from sparseroute.topologies.problem_file import problem_from_json
from sparseroute.topologies.readers.columns import EDGE_COLUMNS, find_table, frame_table
from sparseroute.topologies.readers.dot import read_dot
from sparseroute.topologies.readers.gml import read_gml
from sparseroute.topologies.readers.graphml import read_graphml
from sparseroute.topologies.readers.lists import read_edge_list
from sparseroute.topologies.readers.nodelink import read_node_link
from sparseroute.topologies.readers.repetita import read_repetita
from sparseroute.topologies.readers.sndlib import read_sndlib_native, read_sndlib_xml
from sparseroute.topologies.readers.xml_tree import parse_xml
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.text import read_text
from sparseroute.topologies.topology import Topology

_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_JSON = re.compile(r'\{|/[/*].*\s*\{|\[\s*(?:[\[\]{"\d]|$)')
_GAP = r"(?>\s|//.*|/\*[\s\S]*?\*/)*+"
_DOT = re.compile(
    rf'{_GAP}(?:strict\s+)?(?:di)?graph\b{_GAP}(?:"(?:[^"\\]|\\.)*"|<.*>|[\w.-]+)?{_GAP}'
    r"\{(?!\s*'|\}\s*\w)",  # An edge list may begin with: graph tree {'capacity': 5}
    re.IGNORECASE,
)
_SNDLIB = re.compile(
    r"\?SNDlib|(?:META|NODES|LINKS|DEMANDS)\s*\(\s*(?:\n|\S+\s*[(=])", re.IGNORECASE
)
_REPETITA = re.compile(
    r"\A(?:NODES|EDGES|DEMANDS)[ \t]+\d+[ \t]*$"
    r"|^[ \t]*(?:NODES|EDGES|DEMANDS)\b.*+\s++label[ \t]+(?:x[ \t]+y|src[ \t]+dest)\b",
    re.IGNORECASE | re.MULTILINE,
)
_GML = re.compile(r'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,9}graph\s*\[', re.IGNORECASE)

_A_MATRIX = (
    "this looks like a matrix, not a list of links; give it as --demands for a topology, "
    "or say --columns source,target,... if it is a list"
)


def read_file(path: Path, options: SourceOptions, warnings: list[str]) -> Topology | Problem:
    """What a file holds when it is given as the source."""
    text = read_text(path, options.encoding, warnings)
    if is_json(text):
        return _read_json(text)
    if topology := read_declared_format(text, warnings):
        return topology
    from sparseroute.topologies.demands.layouts import looks_like_matrix  # brings NumPy

    if not options.columns and looks_like_matrix(text):
        raise InputError(_A_MATRIX)
    table = find_table(text, EDGE_COLUMNS, options.columns, (), warnings)
    return read_edge_list(table, options.decimal, warnings)


def read_frame(frame: Any, options: SourceOptions, warnings: list[str]) -> Topology:
    """A pandas DataFrame with a row for each link."""
    if not options.columns and len(frame) > 2 and list(frame.index) == list(frame.columns):
        raise InputError(_A_MATRIX)
    table = frame_table(frame, EDGE_COLUMNS, options.columns, warnings)
    return read_edge_list(table, options.decimal, warnings)


def is_frame(value: object) -> bool:
    """Whether this is a pandas DataFrame, which is told without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "itertuples")


def is_json(text: str) -> bool:
    """Whether a text begins as JSON does, be it valid or not."""
    start = _start_of(text)
    return bool(_JSON.match(start)) and not _DOT.match(start)


def read_declared_format(text: str, warnings: list[str]) -> Topology | None:
    """Read any format but JSON and tables; None if the text is in none of them."""
    start = _start_of(text)
    if start.startswith("<"):
        return _read_xml(text, warnings)
    if _DOT.match(start):
        return read_dot(text)
    if _SNDLIB.match(start):
        return read_sndlib_native(text, warnings)
    if _REPETITA.search(start):
        return read_repetita(text)
    if _GML.match(start):
        return read_gml(text)
    return None


def existing(name: str | os.PathLike[str], kind: str, words: Sequence[str]) -> Path:
    """The file's path, or an error that suggests one of `words`, a neighbour or a network."""
    path, neighbours = Path(name), []
    with suppress(OSError, RuntimeError, ValueError):
        path = path.expanduser()
        if name and path.exists():
            return path
        neighbours = get_close_matches(
            path.name, [each.name for each in path.parent.iterdir()], 1, 0.8
        )
    hint = suggestion(str(name).partition(":")[0], words)
    if neighbours:
        hint = f"; did you mean {str(path.with_name(neighbours[0]))!r}?"
    raise InputError(f"no such {kind}{hint or suggest_topohub(str(name))}")


def _start_of(text: str) -> str:
    return _COMMENT.sub("", text[:100_000]).lstrip()


def _read_xml(text: str, warnings: list[str]) -> Topology:
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError("line 1: this is a web page; download the raw file instead")
    root = parse_xml(text)
    parts = {child.tag for child in root.children}
    if root.tag == "graphml":
        return read_graphml(root, warnings)
    if root.tag == "network" and parts & {"networkStructure", "demands"}:
        return read_sndlib_xml(root, warnings)
    if root.tag == "network" and parts & {"layer", "node", "physicalTopology", "demandSet"}:
        raise InputError(
            f"{root.place}: this is a Net2Plan file, which is not read; "
            "export its tables of links and demands as CSV"
        )
    raise InputError(f"{root.place}: {quoted(root.tag)} is neither GraphML nor an SNDlib network")


@collector_paused()
def _read_json(text: str) -> Topology | Problem:
    document = parse_json(text)
    keys = document.keys() if isinstance(document, dict) else set()
    if keys & {"users", "max_paths"} or str(keys and document.get("format")).startswith("sparse"):
        return problem_from_json(document)
    if keys & {"links", "edges", "demands"}:
        return read_node_link(document)
    raise InputError(
        "line 1: this JSON is neither a problem (with 'links' and 'users') "
        "nor a node-link graph (with 'nodes', and 'links' or 'edges')"
    )
