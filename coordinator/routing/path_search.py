"""Give users better paths, found from the links' prices.

Each user gets at most one new path in a search, and makes room for it by dropping one that it has
no use for. What a link costs, and which new path is best, is for each objective to say.
"""

from abc import ABC, abstractmethod
from itertools import compress
from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.routing.link_graph import LinkGraph
from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Mask,
    Network,
    choose_paths,
    fewest_hop_paths,
    rank_paths,
)
from sparseroute.topologies.problem import Problem

Paths = tuple[tuple[str, ...], ...]

MOST_PATHS = 8
"""A user keeps this many paths, or as many as it began with. Each one more costs every round."""


class NewPath(NamedTuple):
    """A path for the user with this number, and what the user gains by it at the present prices."""

    user: int
    path: tuple[str, ...]
    gain: float


class PathSearch(ABC):
    """Serves one run, and is made from the problem that the run begins with."""

    def __init__(self, problem: Problem, utility: str = "throughput") -> None:
        self.graph, self._utility = LinkGraph(problem), utility
        self._ends = {user.id: self.graph.ends(user) for user in problem.users}
        if any(user.max_delay_ms is not None for user in problem.users):
            self.graph.check_delays()
        self._most_kept = {user.id: max(MOST_PATHS, len(user.paths)) for user in problem.users}

    @abstractmethod
    def link_costs(self, network: Network, prices: Floats, rates: Floats) -> Floats:
        """Each link's price, and a little more, so that no route is free."""

    @abstractmethod
    def best_new_paths(self, network: Network, costs: Floats) -> list[NewPath]:
        """The best new path of each user that has one, if each link charges its cost."""

    def improve(
        self, problem: Problem, prices: Floats, rates: Floats, keep: Mask, up: Mask
    ) -> dict[str, Paths]:
        """The new paths of each user that gains one. A new path comes last.

        `problem` has the users that are present, and every link, also those that are not `up`. A
        user whose paths are all down gets any route that remains. Beyond its limit a user loses
        its least used paths, but none that `keep` marks.
        """
        users = problem.users
        if not (users and up.any()):
            return {}
        network = Network(problem, self._utility)
        network = network.altered(capacity=network.capacity * up)
        rates = np.where(network.bottleneck > 0, rates, 0.0).clip(min=0)
        costs = self.link_costs(network, np.clip(np.nan_to_num(prices), 0, 1e300), rates)

        kept = self._kept(network, rates, costs, keep).tolist()
        changed = {}
        for number, path, _ in self.best_new_paths(network, costs):
            own = kept[network.offsets[number] : network.offsets[number + 1]]
            changed[users[number].id] = (*compress(users[number].paths, own), path)
        return changed

    def ends_of(self, network: Network) -> Indices:
        """A row for each user: the graph's numbers for its source and its target."""
        ends = [self._ends[user.id] for user in network.problem.users]
        return np.array(ends, dtype=np.intp).reshape(-1, 2)

    def _kept(self, network: Network, rates: Floats, costs: Floats, keep: Mask) -> Mask:
        """The paths that stay if their user gets one more: first of all those that it sends on."""
        keep = keep | fewest_hop_paths(network) | (choose_paths(network, rates) & (rates > 0))
        ranks = rank_paths(
            network, network.path_prices(costs), network.bottleneck == 0, -rates, ~keep
        )
        limits = np.array([self._most_kept[user.id] for user in network.problem.users])
        kept: Mask = keep | (ranks < limits[network.owner] - 1)
        return kept
