"""Choose each user's W paths."""

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Mask, Network


def choose_paths(network: Network, rates: Floats, costs: Floats | None = None) -> Mask:
    """Each user's W paths of largest rate, which the paper's projection keeps.

    Ties go to the first path; with `costs`, to the cheapest and then the widest. So a user with
    fewer than W paths in use fills up with its cheapest.
    """
    ties = () if costs is None else (-network.bottleneck, costs)
    order = np.lexsort((*ties, -rates, network.owner))
    chosen = np.empty(len(rates), dtype=bool)
    chosen[order] = np.arange(len(rates)) - network.offsets[network.owner] < network.max_paths
    return chosen


def equal_shares(network: Network, paths: Mask) -> Floats:
    """Feasible rates that are positive on all of `paths`: each link is split evenly."""
    crossing = np.maximum(network.loads(paths.astype(float)), 1)
    return network.fit(np.where(paths, network.least_along(network.capacity / crossing), 0.0))


def serve_everyone(network: Network, rates: Floats, paths: Mask) -> Floats:
    """Give users that have no rate an equal share of their `paths`, and make room for them."""
    idle = (network.totals(rates) == 0)[network.owner]
    return network.fit(rates + idle * equal_shares(network, paths)) if idle.any() else rates
