"""How long a routing's traffic is on its way, against the quickest paths that it could take."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import User


class UserDelay(NamedTuple):
    """In milliseconds: the user's slowest path in use, and its quickest path."""

    user: User
    taken: float
    quickest: float


@dataclass(frozen=True)
class Delays:
    """In milliseconds. The means are weighted by rate."""

    mean: float
    quickest_mean: float
    """If each user sent the same total on its quickest path."""
    longest: UserDelay
    most_delayed: UserDelay
    """The user that loses most time against its quickest path."""


def delays_of(result: Result) -> Delays | None:
    """Of the result's routing. None unless every link has a delay, and somebody sends."""
    problem, rates = result.problem, result.flat_rates
    if not rates.any() or any(link.delay_ms is None for link in problem.links):
        return None
    network = result.objective.network
    of_links = np.array([link.delay_ms for link in problem.links], dtype=float)
    of_paths, totals = network.path_prices(of_links), network.totals(rates)
    quickest = np.minimum(network.least_of_user(of_paths), _on_any_path(result, of_links))
    taken = -network.least_of_user(np.where(rates > 0, -of_paths, np.inf))

    def of_user(number: np.intp) -> UserDelay:
        return UserDelay(problem.users[number], float(taken[number]), float(quickest[number]))

    return Delays(
        mean=float(np.average(of_paths, weights=rates)),
        quickest_mean=float(np.average(quickest, weights=totals)),
        longest=of_user(np.argmax(taken)),
        most_delayed=of_user(np.argmax(taken - quickest)),
    )


def _on_any_path(result: Result, of_links: Floats) -> Floats | float:
    """Each user's least delay over the whole network, as its listed paths may miss the quickest."""
    from sparseroute.coordinator.routing.link_graph import LinkGraph  # It is slow to load.

    try:
        graph = LinkGraph(result.problem)
        return graph.distances(of_links, np.array(list(map(graph.ends, result.problem.users))))
    except InputError:  # The links make no graph, so only the listed paths are known.
        return np.inf
