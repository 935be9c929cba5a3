"""Search for each demand's candidate paths, by the metric and in the way asked for."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from statistics import median

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.network.links import Arc
from sparseroute.topologies.network.paths.disjoint import disjoint_paths
from sparseroute.topologies.network.paths.graph import Graph
from sparseroute.topologies.network.paths.shortest import shortest_paths
from sparseroute.topologies.network.records import Demand
from sparseroute.topologies.source_options import SourceOptions

DEFAULT_PATHS = 4

Progress = Callable[[list[tuple[str, str]]], Iterable[tuple[str, str]]]
"""Wraps the pairs to be searched, as a progress bar does."""


def arc_lengths(arcs: list[Arc], options: SourceOptions, warnings: list[str]) -> list[float]:
    metric = options.shortest_by or "hops"
    if metric == "hops":
        return [1.0] * len(arcs)
    lengths = [arc.link.delay_ms if metric == "delay" else arc.weight for arc in arcs]
    known = [length for length in lengths if length is not None]
    if not known:
        raise InputError(f"--shortest-by {metric} cannot apply: no link has a {metric}")
    typical = median(known)
    if missing := len(lengths) - len(known):
        warnings.append(
            f"no {metric} for {counted(missing, 'link')}: "
            f"the path search uses the median, {typical:.4g} (see --shortest-by)"
        )
    return [typical if length is None else length for length in lengths]


def search_paths(
    graph: Graph, demands: list[Demand], options: SourceOptions, progress: Progress
) -> dict[tuple[str, str], list[tuple[str, ...]]]:
    """The paths, as link ids, for each pair of nodes that has a demand."""
    count = options.paths or DEFAULT_PATHS
    if len(demands) * count > limits.PATHS:
        raise InputError(
            f"{len(demands):,} users with {count:,} paths each are above the limit of "
            f"{limits.PATHS:,} paths; lower --users or --paths"
        )
    pairs = sorted({(demand.source, demand.target) for demand in demands}, key=itemgetter(1, 0))
    numbered = [(graph.number[source], graph.number[target]) for source, target in pairs]
    if options.disjoint:
        found: Iterable[list[list[int]]] = (
            disjoint_paths(graph, *pair, count) for pair in numbered
        )
    else:
        found = shortest_paths(graph, numbered, count)
    return {
        pair: [graph.links_along(nodes) for nodes in paths]
        for pair, paths in zip(progress(pairs), found, strict=True)
    }
