"""Make a problem of a network. Every assumption on the way adds a warning."""

from dataclasses import replace

from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.network.capacities import Scale, settle_capacities
from sparseroute.topologies.network.demands import draw_pairs, select_demands, with_gravity
from sparseroute.topologies.network.links import Arc, UniqueIds, listed_paths, make_arcs
from sparseroute.topologies.network.load_level import with_load
from sparseroute.topologies.network.paths.candidates import Progress, arc_lengths, search_paths
from sparseroute.topologies.network.paths.graph import Graph
from sparseroute.topologies.network.records import Demand, Network
from sparseroute.topologies.problem import Problem, User
from sparseroute.topologies.source_options import GRAVITY, SourceOptions

# At a load of 1 or less every demand fits on its first path, and there is nothing to decide.
GRAVITY_LOAD = 2.0


def build_problem(
    network: Network, options: SourceOptions, warnings: list[str], progress: Progress
) -> Problem:
    network = _without_self_loops(network, warnings)
    gravity = options.demands == GRAVITY
    demands = [] if gravity else network.demands or []
    capacities, scale = settle_capacities(network.edges, demands, options, warnings)
    arcs, by_edge = make_arcs(network, capacities, options, warnings)
    node_ids = [node.id for node in network.nodes]
    graph = Graph(node_ids, arcs, arc_lengths(arcs, options, warnings))

    terminals = network.terminals or node_ids
    if demands:
        demands = select_demands(demands, graph, scale, options, warnings)
    else:
        demands = draw_pairs(terminals, graph, options, warnings)
    if gravity:
        demands = with_gravity(demands, terminals, options.seed)

    paths = _candidate_paths(demands, graph, by_edge, options, warnings, progress)
    problem = Problem(
        links=tuple({arc.link.id: arc.link for arc in arcs}.values()),
        users=_users(demands, paths, scale, warnings),
        name=network.name,
        unit=scale.unit,
        nodes=tuple(network.nodes),
        geographic=network.geographic,
    )
    if gravity and options.load is None:
        warnings.append(f"gravity demands scaled to a load of {GRAVITY_LOAD:g} (see --load)")
        return with_load(problem, GRAVITY_LOAD)
    return problem


def _without_self_loops(network: Network, warnings: list[str]) -> Network:
    edges = [edge for edge in network.edges if edge.source != edge.target]
    if not edges:
        raise InputError("there is no link between two nodes, so there is nothing to route")
    if loops := len(network.edges) - len(edges):
        warnings.append(f"left out {counted(loops, 'link')} from a node to itself")
    return replace(network, edges=edges)


def _candidate_paths(
    demands: list[Demand],
    graph: Graph,
    by_edge: dict[tuple[str, str], Arc],
    options: SourceOptions,
    warnings: list[str],
    progress: Progress,
) -> list[list[tuple[str, ...]]]:
    search_asked = options.paths or options.shortest_by or options.disjoint
    if search_asked and (listed := sum(len(demand.paths) for demand in demands)):
        warnings.append(
            f"{counted(listed, 'listed path')} replaced by a search "
            "(from --paths, --shortest-by or --disjoint)"
        )
        demands = [replace(demand, paths=[]) for demand in demands]
    found = search_paths(graph, [each for each in demands if not each.paths], options, progress)
    return [
        listed_paths(demand, by_edge)
        or [
            path
            for path in found[demand.source, demand.target]
            if demand.max_hops is None or len(path) <= demand.max_hops
        ]
        for demand in demands
    ]


def _users(
    demands: list[Demand], paths: list[list[tuple[str, ...]]], scale: Scale, warnings: list[str]
) -> tuple[User, ...]:
    ids = UniqueIds()
    users = tuple(
        User(
            id=ids.claim(demand.id or f"u{position}"),
            paths=tuple(candidates),
            demand=scale(demand.rate) if demand.rate else None,
            weight=demand.weight,
            source=demand.source,
            target=demand.target,
        )
        for position, (demand, candidates) in enumerate(zip(demands, paths, strict=True))
        if candidates
    )
    if not users:
        raise InputError("no user is left: no demand has a path within its hop limit")
    if too_far := len(demands) - len(users):
        warnings.append(f"left out {counted(too_far, 'demand')} with no path within the hop limit")
    return users
