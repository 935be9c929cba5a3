"""Search for each demand's candidate paths: the K shortest loop-free ones, or K disjoint ones."""

from statistics import median

from sparseroute.topologies import limits
from sparseroute.topologies.building import ProgressBar
from sparseroute.topologies.building.disjoint_paths import DisjointPaths
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.building.k_shortest_paths import KShortestPaths
from sparseroute.topologies.building.links import Arc
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand

DEFAULT_PATHS = 4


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
    graph: Graph, demands: list[Demand], options: SourceOptions, progress: ProgressBar
) -> list[list[tuple[str, ...]]]:
    """Each demand's paths, as link ids. All are within its hop limit, so there may be none."""
    count = options.paths or DEFAULT_PATHS
    if len(demands) * count > limits.PATHS:
        raise InputError(
            f"{len(demands):,} users with {count:,} paths each are above the limit of "
            f"{limits.PATHS:,} paths; lower --users or --paths"
        )
    # Of the paths with fewest hops, those within a limit are all that there are.
    may_hide_paths = options.disjoint or options.shortest_by not in (None, "hops")
    order = sorted(range(len(demands)), key=lambda index: demands[index].target)
    search = (DisjointPaths if options.disjoint else KShortestPaths)(graph, count)
    found: list[list[tuple[str, ...]]] = [[] for _ in demands]
    for index in progress(order, "finding paths"):
        demand = demands[index]
        pair, limit = (graph.number[demand.source], graph.number[demand.target]), demand.max_hops
        paths = list(map(graph.links_along, search.between(*pair)))
        if limit is not None and max(map(len, paths)) > limit:
            paths = [path for path in paths if len(path) <= limit]
            if may_hide_paths:
                within = list(map(graph.links_along, search.within(*pair, limit)))
                paths = max(paths, within, key=len)
        found[index] = paths
    return found
