"""A script that parses DOT from its standard input with Graphviz, and prints the graph as JSON.

Graphviz prints its errors, keeps its state in globals and exits when memory runs out, so it gets a
process of its own. The argument is the most memory that it may take, in bytes.
"""

import ctypes
import json
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from pygraphviz import ItemAttribute
from pygraphviz import graphviz as gv


class _Tag(ctypes.Structure):
    """The start of every Graphviz object. pygraphviz does not show an edge's number in the file."""

    _fields_ = (("flags", ctypes.c_uint, 4), ("number", ctypes.c_uint, 28))


def _members(first: Callable[..., Any], following: Callable[..., Any], *of: Any) -> Iterator[Any]:
    member = first(*of)
    while member is not None:
        yield member
        member = following(of[0], member)


def _attributes(handle: Any, kind: int) -> dict[str, str]:
    attributes = ItemAttribute(handle, kind)
    attributes.encoding = "utf-8"  # The text is decoded already, whatever its `charset` says.
    return {name: value for name, value in attributes.to_dict().items() if value}


def _edges(graph: Any, outer: dict[str, str]) -> Iterator[tuple[int, tuple[Any, dict[str, str]]]]:
    """Each edge's number, the edge, and its graph's attributes; then again for each subgraph."""
    scope = outer | _attributes(graph, gv.AGRAPH)
    for node in _members(gv.agfstnode, gv.agnxtnode, graph):
        for edge in _members(gv.agfstout, gv.agnxtout, graph, node):
            yield _Tag.from_address(int(edge)).number, (edge, scope)
    for subgraph in _members(gv.agfstsubg, lambda _, each: gv.agnxtsubg(each), graph):
        yield from _edges(subgraph, scope)


def _name(node: Any) -> str:
    return (gv.agnameof(node) or b"").decode()


if __name__ == "__main__":
    with suppress(ValueError):  # The limit is lower already, or the system has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
    root = gv.agread(sys.stdin.buffer, None)
    nodes = _members(gv.agfstnode, gv.agnxtnode, root)
    edges = [
        (_name(gv.agtail(edge)), _name(gv.aghead(edge)), _attributes(edge, gv.AGEDGE), scope)
        for _, (edge, scope) in sorted(dict(_edges(root, {})).items())
    ]
    named = [(_name(node), _attributes(node, gv.AGNODE)) for node in nodes]
    print(json.dumps([bool(gv.agisdirected(root)), named, edges]))
