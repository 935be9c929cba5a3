"""Tell a file's format from its content, and hand it to the reader for that format.

Extensions are not consulted: the same `.txt` or `.json` holds half a dozen formats in practice.
"""

import re
from pathlib import Path

from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.problem_file import problem_from_json
from sparseroute.topologies.readers.gml import read_gml
from sparseroute.topologies.readers.graphml import read_graphml
from sparseroute.topologies.readers.lists import read_table
from sparseroute.topologies.readers.nodelink import read_node_link
from sparseroute.topologies.readers.repetita import read_repetita
from sparseroute.topologies.readers.sndlib import read_sndlib_native, read_sndlib_xml
from sparseroute.topologies.readers.xml_tree import parse_xml
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.text import read_text
from sparseroute.topologies.topology import Topology

_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_JSON = re.compile(r'\{|/[/*].*\s*\{|\[\s*(?:[\[\]{"\d]|$)')
_SNDLIB = re.compile(
    r"\?SNDlib|(?:META|NODES|LINKS|DEMANDS)\s*\(\s*(?:\n|\S+\s*[(=])", re.IGNORECASE
)
_REPETITA = re.compile(r"(?:NODES|EDGES|DEMANDS)[ \t]+\d+[ \t]*$", re.IGNORECASE | re.MULTILINE)
_GML = re.compile(r'(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+){0,9}graph\s*\[', re.IGNORECASE)


def read_file(
    path: Path, options: SourceOptions, warnings: list[str], *, for_demands: bool = False
) -> Topology | Problem:
    text = read_text(path, options.encoding, warnings)
    start = _COMMENT.sub("", text[:100_000]).lstrip()
    if start.startswith("<"):
        return _read_xml(text, warnings)
    if _JSON.match(start):
        return _read_json(text)
    if _SNDLIB.match(start):
        return read_sndlib_native(text, warnings)
    if _REPETITA.match(start):
        return read_repetita(text)
    if _GML.match(start):
        return read_gml(text)
    return read_table(text, for_demands, options, warnings)


def _read_xml(text: str, warnings: list[str]) -> Topology:
    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise InputError("line 1: this is a web page; download the raw file instead")
    root = parse_xml(text)
    if root.tag == "graphml":
        return read_graphml(root)
    if root.tag == "network":
        return read_sndlib_xml(root, warnings)
    raise InputError(f"{root.place}: {quoted(root.tag)} is neither GraphML nor an SNDlib network")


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
