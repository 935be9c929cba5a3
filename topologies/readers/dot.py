"""Graphviz DOT, as YATES and networkx write it. pydot parses it; this applies DOT's rules.

Defaults such as `edge [capacity="1G"]` hold until their subgraph ends, and `a -> {b c}` is two
edges. pydot keeps no lines, so a record's place is its statement.
"""

import re
import threading
import unicodedata
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Any

from sparseroute.topologies import limits
from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.attributes import Units, add_node, make_edge, stated_units
from sparseroute.topologies.readers.delimited import is_numeric
from sparseroute.topologies.text import line_at
from sparseroute.topologies.topology import Edge, Topology, settle_geography

_QUOTE_OR_COMMENT = r'"(?:[^"\\]|\\.)*+"|/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*'
_BRACE = re.compile(rf"{_QUOTE_OR_COMMENT}|([{{}}])", re.DOTALL)
# pydot passes attributes on as keywords, where these would clash with its own unless quoted.
_CLASHING = re.compile(rf"{_QUOTE_OR_COMMENT}|\b(name|src|dst|self|obj_dict)\b", re.DOTALL)
_NODE_ID = re.compile(r'"(?:[^"\\]|\\.)*"|<.*>|[^:]*', re.DOTALL)
_PARSER_LOCK = threading.Lock()  # pydot has one parser, which is not safe in threads

_Attributes = dict[str, str]


def read_dot(text: str) -> Topology:
    graph = _parse(unicodedata.normalize("NFC", text))
    contents = _Contents()
    contents.graph = _unquoted_all(graph["attributes"])
    contents.add(graph, {"node": {}, "edge": {}})
    directed = graph["type"] == "digraph"
    topology = Topology("DOT", directed=directed, edge_order_counts=False)
    for name, attributes in contents.nodes.items():
        label = attributes.get("label", name).replace("\\N", name).replace("\\n", " ")
        add_node(topology, f"node {quoted(name)}", name, attributes | {"label": label})
    edges = _without_repeats(contents.edges, directed) if graph["strict"] else contents.edges
    units = stated_units(contents.graph)
    topology.edges = [_edge(*each, directed, units) for each in edges]
    return settle_geography(topology)


class _Contents:
    """The nodes and edges of a graph and its subgraphs, each with the defaults that held for it."""

    def __init__(self) -> None:
        self.graph: _Attributes = {}
        self.nodes: dict[str, _Attributes] = {}
        self.edges: list[tuple[str, str, _Attributes]] = []

    def add(self, graph: Mapping[str, Any], outer: dict[str, _Attributes]) -> list[str]:
        """Take in a graph's statements, and return the nodes that they mention."""
        defaults, mentioned = dict(outer), []
        for statement in _statements(graph):
            attributes = _unquoted_all(statement["attributes"])
            if statement["type"] == "edge":
                tails, heads = (self._ends(end, defaults) for end in statement["points"])
                attributes = defaults["edge"] | attributes
                self.edges += [(*ends, attributes) for ends in product(tails, heads)]
                whole("the number of edges", len(self.edges), 0, limits.GENERATED_LINKS)
                mentioned += tails + heads
            elif statement["type"] != "node":
                mentioned += self.add(statement, defaults)
            elif statement["name"] == "graph":
                self.graph |= attributes
            elif statement["name"] in defaults:
                defaults[statement["name"]] = defaults[statement["name"]] | attributes
            else:
                mentioned += self._ends(statement["name"], defaults)
                self.nodes[mentioned[-1]] |= attributes
        return list(dict.fromkeys(mentioned))

    def _ends(self, end: Any, defaults: dict[str, _Attributes]) -> list[str]:
        if not isinstance(end, str):
            return self.add(end, defaults)
        without_port = _NODE_ID.match(end)
        name = _unquoted(without_port[0] if without_port else end)
        self.nodes.setdefault(name, dict(defaults["node"]))
        return [name]


def _parse(text: str) -> Mapping[str, Any]:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        from pydot.dot_parser import GraphParser  # it calls pyparsing by older names
    from pyparsing import ParseBaseException

    depth = 0
    for match in _BRACE.finditer(text):
        depth += {"{": 1, "}": -1}.get(match[1], 0)
        if depth > limits.DOT_NESTING:  # the parser's time doubles with each level
            raise InputError(
                f"line {line_at(text, match.start())}: "
                f"nested deeper than the limit of {limits.DOT_NESTING} levels"
            )
    try:
        with _PARSER_LOCK:
            graphs = GraphParser.parser.parse_string(
                _CLASHING.sub(_in_quotes, text), parse_all=True
            )
    except ParseBaseException as error:
        cause = "the file ends too early" if depth > 0 else quoted(error.line.strip())
        raise InputError(f"line {error.lineno}: not valid DOT: {cause}") from None
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs, not one")
    graph: Mapping[str, Any] = graphs[0].obj_dict
    return graph


def _in_quotes(match: re.Match[str]) -> str:
    return f'"{match[1]}"' if match[1] else match[0]


def _statements(graph: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    groups = (group for kind in ("nodes", "edges", "subgraphs") for group in graph[kind].values())
    return sorted((each for group in groups for each in group), key=lambda each: each["sequence"])


def _edge(source: str, target: str, attributes: _Attributes, directed: bool, units: Units) -> Edge:
    place = f"edge {quoted(source)} {'->' if directed else '--'} {quoted(target)}"
    arrow = attributes.get("dir")
    ends = (target, source) if arrow == "back" else (source, target)
    edge = make_edge(place, *ends, attributes, units=units)
    if arrow in ("forward", "back", "both", "none"):
        edge.directed = arrow in ("forward", "back")
    return edge


def _without_repeats(
    edges: list[tuple[str, str, _Attributes]], directed: bool
) -> list[tuple[str, str, _Attributes]]:
    """In a strict graph, an edge that is written again only adds attributes to the first."""
    kept: dict[object, tuple[str, str, _Attributes]] = {}
    for source, target, attributes in edges:
        key = (source, target) if directed else frozenset((source, target))
        kept.setdefault(key, (source, target, {}))[2].update(attributes)
    return list(kept.values())


def _unquoted_all(attributes: Mapping[str, str | None]) -> _Attributes:
    plain: _Attributes = {}
    for key, value in attributes.items():
        if value is not None:
            plain[_unquoted(key)] = _unquoted(value)
        elif plain and is_numeric(plain[last := next(reversed(plain))]):
            # DOT cuts an unquoted 10Gbps or 1e9 in two, and the rest comes as a name alone.
            plain[last] += key
    return plain


def _unquoted(word: str) -> str:
    if word.startswith('"'):
        return word[1:-1].replace('\\"', '"')
    return " ".join(re.sub("<[^<>]*>", " ", word[1:-1]).split()) if word.startswith("<") else word
