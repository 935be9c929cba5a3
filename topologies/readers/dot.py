"""Graphviz DOT, as YATES and networkx write it. Graphviz itself parses it, in `dot_parser.py`.

Graphviz keeps no lines once it has parsed a file, so a record's place is its statement.
"""

import json
import re
import subprocess
import sys
import unicodedata
from pathlib import Path
from typing import Any

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.attributes import Record, add_node, make_edge
from sparseroute.topologies.text import line_at
from sparseroute.topologies.topology import Topology, settle_geography

_QUOTED = r'"(?:[^"\\]|\\.)*+"?'
_BRACE = re.compile(rf"{_QUOTED}|[{{}}]", re.DOTALL)
_TO_REWRITE = re.compile(
    rf"{_QUOTED}|(?P<comment>/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*)|<(?P<html>(?:[^<>]|<[^<>]*>)*+)>"
    r"|(?P<word>(?:(?<![-\w])-)?[\w.]++(?:[-+]\d[\w.]*+)*+(?:(?<=\d) \w+(?= *(?:]|, *\w+ *=)))?)",
    re.DOTALL,
)


def read_dot(text: str) -> Topology:
    """The nodes and edges as Graphviz reads them. A subgraph may state units of its own."""
    text = _TO_REWRITE.sub(_rewritten, unicodedata.normalize("NFC", text))
    _check_braces(text)
    directed, nodes, edges = _parse(text)
    topology = Topology("DOT", directed=directed, edge_order_counts=False)
    for name, attributes in nodes:
        label = attributes.get("label", name).replace("\\N", name).replace("\\n", " ")
        add_node(topology, f"node {quoted(name)}", name, attributes | {"label": label})
    for tail, head, attributes, of_graph in edges:
        place = f"edge {quoted(tail)} {'->' if directed else '--'} {quoted(head)}"
        arrow = attributes.get("dir")
        ends = (head, tail) if arrow == "back" else (tail, head)
        topology.edges.append(make_edge(place, ends, Record(attributes, Record(of_graph))))
        if arrow in ("forward", "back", "both", "none"):
            topology.edges[-1].directed = arrow in ("forward", "back")
    return settle_geography(topology)


def _rewritten(match: re.Match[str]) -> str:
    """Spare Graphviz what it would misread, and keep the number of lines."""
    line_ends = "\n" * match[0].count("\n")
    if match["word"] and not match["word"].isidentifier():  # It cuts 10Gbps or 10.0.0.1 in two.
        return f'"{match["word"]}"'
    if match["html"]:  # It hands over HTML with its tags, and no sign that it is HTML.
        words = " ".join(re.sub("<[^<>]*>", " ", match["html"]).split())
        return json.dumps(words, ensure_ascii=False) + line_ends
    # It takes a comment such as "# 40 links" for the number of the next line.
    return f" {line_ends}" if match["comment"] else match[0]


def _check_braces(text: str) -> None:
    depth = 0
    for match in _BRACE.finditer(text):
        depth += {"{": 1, "}": -1}.get(match[0], 0)
        if depth > limits.NESTING:
            raise InputError(f"line {line_at(text, match.start())}: {limits.TOO_DEEP}")
        if match[0] == "}" and not depth and text[match.end() :].strip("; \t\n"):
            line = line_at(text, match.start())
            raise InputError(f"line {line}: the graph ends here, but more follows; keep one graph")


def _parse(text: str) -> Any:
    script = Path(__file__).with_name("dot_parser.py")
    command = [sys.executable, "-P", str(script), str(limits.DOT_MEMORY)]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode and (missing := re.search(r"^(?:ModuleNotFound|Import)Error.*", said, re.M)):
        raise InputError(
            f"DOT is read with pygraphviz, which cannot be imported ({missing[0]}); "
            "install it with 'pip install pygraphviz'"
        )
    if fault := re.search(r"Error: (.*?) in line (\d+)(.*)", said):
        cause = fault[1] + fault[3] if fault[3] else "the file ends too early"
        raise InputError(f"line {fault[2]}: not valid DOT: {cause}")
    if done.returncode:
        cause = said.rpartition("\n")[2] or f"exit status {done.returncode}"
        raise InputError(f"Graphviz gave up, within {limits.DOT_MEMORY >> 20:,} MiB: {cause}")
    return json.loads(done.stdout)
