"""Match the node names in edge and demand records with the network's nodes."""

import unicodedata
from collections import defaultdict
from dataclasses import replace

from sparseroute.topologies.errors import InputError, counted, located, quoted, suggestion
from sparseroute.topologies.network.records import Demand, Network
from sparseroute.topologies.problem import Node


def check_edges(network: Network) -> None:
    """Edges join declared nodes and, where paths name them, have ids of their own."""
    ids = {node.id: None for node in network.nodes}
    named_by_paths = any(demand.paths for demand in network.demands or [])
    taken = set()
    for edge in network.edges:
        for end in (edge.source, edge.target):
            if end not in ids:
                raise InputError(f"{edge.place}: unknown node {quoted(end)}{suggestion(end, ids)}")
        if named_by_paths and edge.id in taken:
            raise InputError(f"{edge.place}: the link id {quoted(edge.id)} is used twice")
        taken.add(edge.id)


def matched_demands(listing: Network, nodes: list[Node], warnings: list[str]) -> list[Demand]:
    """The demands of `listing` between ids of `nodes`, which they may name by id or label."""
    ids = {node.id for node in nodes}
    by_position = {str(position): node.id for position, node in enumerate(nodes)}
    by_name = defaultdict(set)
    for node in nodes:
        for name in (node.id, node.label or node.id):
            by_name[folded(name)].add(node.id)

    def match(name: str) -> str:
        if listing.demands_by_position:
            if name not in by_position:
                raise InputError(f"node {quoted(name)} is not a position from 0 to {len(ids) - 1}")
            return by_position[name]
        if name in ids:
            return name
        found = sorted(by_name.get(folded(name), ()))
        if len(found) > 1:
            raise InputError(f"{quoted(name)} names several nodes; use an id: {', '.join(found)}")
        if not found:
            known = [*ids, *(node.label for node in nodes if node.label)]
            raise InputError(f"unknown node {quoted(name)}{suggestion(name, known)}")
        return found[0]

    demands = []
    for demand in listing.demands or []:
        with located(demand.place):
            demands.append(
                replace(demand, source=match(demand.source), target=match(demand.target))
            )

    names = {name for demand in listing.demands or [] for name in (demand.source, demand.target)}
    twofold = names & ids & {node.label for node in nodes if node.label != node.id}
    if twofold and listing.nodes is not nodes and not listing.demands_by_position:
        warnings.append(
            f"the demands use {counted(len(twofold), 'name')}, such as {quoted(min(twofold))}, "
            "that one node has as its id and another as its label: read as ids"
        )
    return demands


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
