"""Search for each demand's candidate paths: the K shortest loop-free ones, or K disjoint ones."""

from contextlib import closing
from itertools import chain, islice
from statistics import median
from sys import getsizeof

import numpy as np

from sparseroute.topologies import limits
from sparseroute.topologies.bounded_routes import Request
from sparseroute.topologies.building.disjoint_paths import DisjointPaths
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.building.k_shortest_paths import KShortestPaths
from sparseroute.topologies.building.links import Arc
from sparseroute.topologies.digraph import Route
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand
from sparseroute.topologies.workers import parallel_map

DEFAULT_PATHS = 4
_BATCH_PATHS = 4000
"""What a worker is given at a time: enough to outweigh a message, and yet progress stays steady."""
_WORKER_BYTES, _BYTES_PER_ARC = 45_000_000, 500
"""The memory of a worker that has imported SciPy, and what its copy of the graph adds."""
_SAMPLING = 1000
"""One request in this many is searched twice, to foresee the size of all paths at little cost."""


def arc_lengths(arcs: list[Arc], options: SourceOptions, warnings: list[str]) -> list[float]:
    """Each arc's length by --shortest-by. One that has none gets the median."""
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
    graph: Graph, demands: list[Demand], options: SourceOptions
) -> list[list[tuple[str, ...]]]:
    """Each demand's paths, as link ids. All are within its limits, so there may be none."""
    count = options.paths or DEFAULT_PATHS
    if len(demands) * count > limits.PATHS:
        raise InputError(
            f"{len(demands):,} users with {count:,} paths each are above the limit of "
            f"{limits.PATHS:,} paths; lower --users or --paths"
        )
    order = sorted(range(len(demands)), key=lambda index: demands[index].target)
    requests = [
        Request(
            graph.number[demand.source],
            graph.number[demand.target],
            demand.max_hops,
            demand.max_delay_ms,
        )
        for demand in map(demands.__getitem__, order)
    ]
    search = _Search(graph, count, options)
    found: list[list[tuple[str, ...]]] = [[] for _ in demands]
    size = max(1, _BATCH_PATHS // count)
    batches = [requests[first : first + size] for first in range(0, len(requests), size)]
    with closing(parallel_map(search, batches, search.most_workers(requests))) as answers:
        paths = chain.from_iterable(answer.paths(graph) for answer in answers)
        for index, own in zip(tracked(order, "finding paths"), paths, strict=True):
            found[index] = own
    return found


class _Answer:
    """The routes of a batch of requests, in arrays: tuples of numbers would be slow to send."""

    def __init__(self, found: list[list[Route]]) -> None:
        routes = [*chain.from_iterable(found)]
        self._counts = list(map(len, found))
        self._starts = np.cumsum([0, *map(len, routes)])
        self._arcs = np.fromiter(chain.from_iterable(routes), np.int32, self._starts[-1])

    def paths(self, graph: Graph) -> list[list[tuple[str, ...]]]:
        """For each request, its routes as a problem lists them."""
        paths = iter(graph.links_along_each(self._arcs, self._starts))
        return [list(islice(paths, count)) for count in self._counts]


class _Search:
    """Answers a batch of requests. That depends on no earlier batch, so any worker may do it."""

    def __init__(self, graph: Graph, count: int, options: SourceOptions) -> None:
        self._graph = graph
        self._paths = (DisjointPaths if options.disjoint else KShortestPaths)(graph, count)
        # Of the paths with fewest hops, those within a limit are all that there are.
        self._may_miss_paths = options.disjoint or options.shortest_by not in (None, "hops")

    def __call__(self, batch: list[Request]) -> _Answer:
        return _Answer(list(map(self._routes, batch)))

    def _routes(self, request: Request) -> list[Route]:
        source, target, max_hops, max_delay_ms = request
        routes = self._paths.between(source, target)
        if max_hops is None and max_delay_ms is None:
            return routes
        allowed = [route for route in routes if self._graph.keeps_limits(route, request)]
        if len(allowed) == len(routes):
            return routes
        if max_delay_ms is not None:
            return self._paths.within_delay(request)
        if max_hops is not None and self._may_miss_paths:
            return max(allowed, self._paths.within(source, target, max_hops), key=len)
        return allowed

    def most_workers(self, requests: list[Request]) -> int:
        """How many workers fit in as much memory as the paths take, which a run needs twice.

        A small problem thus gets no worker, nor would it gain by one.
        """
        sample = chain.from_iterable(map(self._routes, requests[_SAMPLING::_SAMPLING]))
        path_bytes = _SAMPLING * sum(map(getsizeof, sample))
        return path_bytes // (_WORKER_BYTES + _BYTES_PER_ARC * len(self._graph.tails))
