"""The baseline `igp`: the routing that a network of OSPF or IS-IS routers runs today.

Routers know nothing of candidate paths, W, or limits on hops and delay. So this routing may beat a
run's bound, and it carries every user whose ends are still joined after a failure.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sparseroute.coordinator.central.solution import Details, Outcome
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.link_graph import LinkGraph
from sparseroute.coordinator.routing.metrics import metrics_of_totals
from sparseroute.coordinator.routing.network import Indices
from sparseroute.coordinator.routing.per_hop import PerHopRoutes, circuits_of, weights_of
from sparseroute.coordinator.routing.solvers.programs import Deadline
from sparseroute.topologies.problem import User

_PURPOSE = "--model igp"


def igp(objective: Objective, deadline: Deadline, cut_off: Sequence[User] = ()) -> Outcome:
    """The best rates with each user held to per-hop ECMP. It has one rate for each user."""
    listed = LinkGraph(objective.problem, _PURPOSE)
    rerouted, cut_off = _reconnected(listed, cut_off)
    if rerouted:
        problem = replace(objective.problem, users=(*objective.problem.users, *rerouted))
        objective = type(objective)(problem, objective.utility)
    problem, network = objective.problem, objective.network

    circuits = circuits_of(problem.links)
    capacity = np.array([circuit.capacity for circuit in circuits], dtype=float)
    graph = listed.with_links(circuits)
    routes = PerHopRoutes(graph, weights_of(circuits), capacity, _ends(listed, problem.users))
    totals, value = objective.programs().best_on(routes, deadline)

    loads = routes.loads(totals)
    busiest = int(np.argmax(loads / capacity))
    details: Details = {"busiest_link": circuits[busiest].id, "rerouted_users": len(rerouted)}
    rates = dict(zip((user.id for user in problem.users), totals[:, np.newaxis], strict=True))
    utilisation = float(loads[busiest] / capacity[busiest])
    metrics = metrics_of_totals(network, totals, float(loads.sum()), utilisation, cut_off)
    return Outcome(value, value, details, metrics, rates, rates)


def _reconnected(graph: LinkGraph, cut_off: Sequence[User]) -> tuple[list[User], list[User]]:
    """Those of these users whose ends are still joined, each with a fewest-hop path; the others."""
    known = [user for user in cut_off if graph.stated_ends(user)]
    ends = np.array(list(map(graph.stated_ends, known)), dtype=np.intp).reshape(-1, 2)
    paths = graph.paths(graph.routes(np.ones(graph.link_count), ends))
    rerouted = [
        replace(user, paths=(path,), static_prices=None)
        for user, path in compress(zip(known, paths, strict=True), paths)
    ]
    served = {user.id for user in rerouted}
    return rerouted, [user for user in cut_off if user.id not in served]


def _ends(graph: LinkGraph, users: Sequence[User]) -> Indices:
    """Following every user's paths would take longer than the routing."""
    ends = np.array([graph.stated_ends(user) or graph.ends(user) for user in users], dtype=np.intp)
    distances = graph.distances(np.ones(graph.link_count), ends)
    for number in np.flatnonzero(np.isinf(distances) | (distances == 0)).tolist():
        graph.ends(users[number])  # It says which path fails to join the user's ends.
    return ends
