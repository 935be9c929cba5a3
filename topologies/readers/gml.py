"""GML, as the Topology Zoo writes it.

networkx's reader refuses repeated labels and repeated edges, which most Zoo files have.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.readers.attributes import Record, add_node, make_edge
from sparseroute.topologies.topology import Topology, settle_geography

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")
_STRUCTURE = ("graph", "node", "edge", "id", "source", "target", "directed")


class _List(dict[str, Any]):
    """The keys and values between brackets. A repeated key has a list of values."""

    def __init__(self, line: int) -> None:
        self.place = f"line {line}"

    def add(self, key: str, value: object) -> None:
        if key not in self:
            self[key] = value
        elif isinstance(self[key], list):
            self[key].append(value)
        else:
            self[key] = [self[key], value]

    def lists(self, key: str) -> list["_List"]:
        found = self.get(key, [])
        found = found if isinstance(found, list) else [found]
        if not all(isinstance(each, _List) for each in found):
            raise InputError(f"{self.place}: each {key} here must be followed by [ ... ]")
        return list(found)

    def single(self, key: str) -> Any:
        if isinstance(self.get(key), list):
            raise InputError(f"{self.place}: {key} is given twice")
        return self.get(key)


def read_gml(text: str) -> Topology:
    """The one graph of a GML text."""
    graphs = _parse(text).lists("graph")
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs, not one")
    graph = graphs[0]
    topology = Topology("GML", directed=str(graph.single("directed")).lower() in ("1", "true"))
    # The Zoo's GML and GraphML of one network list its edges in different orders.
    topology.edge_order_counts = False
    of_graph = Record(graph)
    for node in graph.lists("node"):
        add_node(topology, node.place, node.single("id"), node)
    for edge in graph.lists("edge"):
        ends = edge.single("source"), edge.single("target")
        topology.edges.append(make_edge(edge.place, ends, Record(edge, of_graph)))
    return settle_geography(topology)


def _parse(text: str) -> _List:
    stack = [_List(1)]
    key, line = None, 1
    for line, token in _tokens(text):
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise InputError(f"line {line}: expected a key, found {quoted(token)}")
            key = token.lower() if token.lower() in _STRUCTURE else token
        elif token == "[":
            if len(stack) > limits.NESTING:
                raise InputError(f"line {line}: {limits.TOO_DEEP}")
            stack.append(_List(line))
            stack[-2].add(key, stack[-1])
            key = None
        elif token == "]":
            raise InputError(f"line {line}: {key} has no value")
        else:
            stack[-1].add(key, _ENTITY.sub(lambda match: html.unescape(match[0]), token.strip('"')))
            key = None
    if key is not None or len(stack) > 1:
        raise InputError(f"line {line}: the file ends too early, before a closing ]")
    return stack[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for match in tracked(_TOKEN.finditer(text), "reading GML"):
        token = match[0]
        if token == '"':
            raise InputError(f"line {line}: a quote is never closed")
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")
