"""Make a problem of a topology.

The stages are: give each edge a capacity, turn edges into one-way links, choose the users, and find
their candidate paths. Every assumption on the way adds a warning that names the flag to change it.
"""

from dataclasses import replace

from sparseroute.topologies.building import Admit
from sparseroute.topologies.building.capacities import (
    UnitConversion,
    resolve_capacities,
    warn_if_absurd,
)
from sparseroute.topologies.building.delay_limits import set_delay_limits, without_slow_paths
from sparseroute.topologies.building.graph import Graph
from sparseroute.topologies.building.links import Arc, UniqueIds, listed_paths, make_arcs
from sparseroute.topologies.building.paths import arc_lengths, search_paths
from sparseroute.topologies.demands.users import (
    ConnectedPairs,
    pairs_wanted,
    select_demands,
    set_gravity_rates,
)
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.problem import Problem, User, first_path_load, with_load
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand, Topology

# At a load of 1 or less every demand fits on its first path, and there is nothing to decide.
GRAVITY_LOAD = 2.0


def build_problem(
    topology: Topology,
    options: SourceOptions,
    warnings: list[str],
    admit: Admit,
) -> Problem:
    """The topology's problem. `admit` is told its size before any path is sought."""
    topology = _without_self_loops(topology, warnings)
    gravity = options.gravity
    demands = [] if gravity else topology.demands or []
    capacities, conversion = resolve_capacities(topology.edges, demands, options, warnings)
    arcs, by_edge = make_arcs(topology, capacities, options, warnings)
    links = tuple({arc.link.id: arc.link for arc in arcs}.values())
    node_ids = [node.id for node in topology.nodes]
    if not topology.edge_order_counts:
        position = {node: index for index, node in enumerate(node_ids)}
        arcs.sort(key=lambda arc: (position[arc.tail], position[arc.head]))
    graph = Graph(node_ids, arcs, arc_lengths(arcs, options, warnings))

    terminals = topology.terminals or node_ids
    if demands:
        demands = select_demands(demands, graph, conversion, options, warnings)
        admit(len(demands), len(links))
    else:
        pairs = ConnectedPairs(terminals, graph)
        count = pairs_wanted(pairs.count, options, warnings)
        admit(count, len(links))
        demands = pairs.draw(count, options.seed)
    if gravity:
        set_gravity_rates(demands, terminals, options.seed)

    network = Problem(
        links=links,
        users=(),
        name=topology.name,
        unit=conversion.unit,
        nodes=tuple(topology.nodes),
        geographic=topology.geographic,
    )
    set_delay_limits(demands, network, graph, options)
    paths = _candidate_paths(demands, graph, by_edge, options, warnings)
    problem = replace(network, users=_users(demands, paths, conversion, warnings))
    if any(demand.max_delay_ms is not None for demand in demands):
        problem = without_slow_paths(problem, warnings)
    if gravity and options.load is None:
        warnings.append(f"gravity demands scaled to a load of {GRAVITY_LOAD:g} (see --load)")
        return with_load(problem, GRAVITY_LOAD)
    if not (options.load or options.no_demand_limits):
        if conversion.unit is None and topology.has_foreign_demands:
            guesses = (*conversion.guesses, "that both are in one unit")
            conversion = replace(conversion, guesses=guesses)
        warn_if_absurd(
            first_path_load(problem, (u.demand for u in problem.users)), conversion, warnings
        )
    return problem


def _without_self_loops(topology: Topology, warnings: list[str]) -> Topology:
    edges = [edge for edge in topology.edges if edge.source != edge.target]
    if not edges:
        raise InputError("there is no link between two nodes, so there is nothing to route")
    if loops := len(topology.edges) - len(edges):
        warnings.append(f"left out {counted(loops, 'link')} from a node to itself")
    return replace(topology, edges=edges)


def _candidate_paths(
    demands: list[Demand],
    graph: Graph,
    by_edge: dict[tuple[str, str], Arc],
    options: SourceOptions,
    warnings: list[str],
) -> list[list[tuple[str, ...]]]:
    search_asked = options.paths or options.shortest_by or options.disjoint
    if search_asked and (listed := sum(len(demand.paths) for demand in demands)):
        warnings.append(
            f"{counted(listed, 'listed path')} replaced by a search "
            "(from --paths, --shortest-by or --disjoint)"
        )
        demands = [replace(demand, paths=[]) for demand in demands]
    unlisted = [demand for demand in demands if not demand.paths]
    found = iter(search_paths(graph, unlisted, options))
    candidates, too_long = [], 0
    for demand in demands:
        paths = listed_paths(demand, by_edge) or next(found)
        if demand.max_hops is not None:
            too_long += sum(len(path) > demand.max_hops for path in paths)
            paths = [path for path in paths if len(path) <= demand.max_hops]
        candidates.append(paths)
    if too_long:
        warnings.append(f"left out {counted(too_long, 'listed path')} beyond the hop limit")
    return candidates


def _users(
    demands: list[Demand],
    paths: list[list[tuple[str, ...]]],
    conversion: UnitConversion,
    warnings: list[str],
) -> tuple[User, ...]:
    """A user whose delay limit leaves it no path stays for now, so that it can be named."""
    ids, pairs = UniqueIds(), zip(tracked(demands, "making users"), paths, strict=True)
    users = tuple(
        User(
            id=ids.claim(demand.id or f"u{position}"),
            paths=tuple(candidates),
            demand=conversion(demand.rate) if demand.rate else None,
            weight=demand.weight,
            source=demand.source,
            target=demand.target,
            utility=demand.utility,
            max_paths=demand.max_paths,
            max_hops=demand.max_hops,
            max_delay_ms=demand.max_delay_ms,
        )
        for position, (demand, candidates) in enumerate(pairs)
        if candidates or demand.max_delay_ms is not None
    )
    if not users:
        raise InputError("no user is left: no demand has a path within its hop limit")
    if too_far := len(demands) - len(users):
        warnings.append(f"left out {counted(too_far, 'demand')} with no path within the hop limit")
    return users
