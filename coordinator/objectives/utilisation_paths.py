"""Under the utilisation objective, a user wants the cheapest path of the whole network.

So one Dijkstra for each source finds the new paths, and also gives the bound over all paths.
"""

import numpy as np

from sparseroute.coordinator.routing.link_graph import NO_LINK, PathLimits
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.routing.path_search import NewPath, PathSearch

_LEAST_COST = 0.03
"""All links together cost this share more than their prices, each in inverse proportion to its
capacity. A link that no path crosses yet has no price, and a narrow one would else attract all."""
_LEAST_SAVING = 1e-9
"""A route that is cheaper by a smaller share is as dear as the listed one, and may be that one."""


class CheapestPathSearch(PathSearch):
    """A user's best new path is its cheapest, if that is cheaper than all those listed."""

    def link_costs(self, network: Network, prices: Floats, rates: Floats) -> Floats:
        up = network.capacity > 0
        prices = prices / (prices.max() or 1)
        each_link = _LEAST_COST * (np.sum(prices * network.capacity) or 1) / up.sum()
        return np.where(up, prices + each_link / np.where(up, network.capacity, 1), np.inf)

    def best_new_paths(self, network: Network, costs: Floats) -> list[NewPath]:
        limits = PathLimits.of(network.problem.users)
        routes = self.graph.routes(costs, self.ends_of(network), limits)
        crossed = routes != NO_LINK
        listed = network.least_of_user(network.path_prices(costs))
        found = np.where(crossed.any(axis=1), costs[routes].sum(axis=1, where=crossed), np.inf)
        users = np.flatnonzero(found < (1 - _LEAST_SAVING) * listed)
        gains = network.demand[users] * (listed[users] - found[users])
        return list(map(NewPath, users.tolist(), self.graph.paths(routes[users]), gains.tolist()))

    def cheapest_and_room(self, network: Network, prices: Floats) -> tuple[Floats, Floats]:
        """For each user, the price of its cheapest path of all, and the capacity at its ends."""
        ends = self.ends_of(network)
        return self.graph.distances(prices, ends), self.graph.capacity_at(ends, network.capacity)
