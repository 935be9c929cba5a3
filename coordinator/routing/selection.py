"""Choose each user's W paths."""

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Mask, Network


def choose_paths(network: Network, rates: Floats, costs: Floats | None = None) -> Mask:
    """Each user's W paths of largest rate. Ties go to the cheapest, then the widest, then the first.

    So a user with fewer than W paths in use fills up with its cheapest.
    """
    ties = () if costs is None else (-network.bottleneck, costs)
    order = np.lexsort((*ties, -rates, network.owner))
    chosen = np.empty(len(rates), dtype=bool)
    chosen[order] = np.arange(len(rates)) - network.offsets[network.owner] < network.max_paths
    return chosen


def project(network: Network, rates: Floats) -> Floats:
    """The paper's projection: keep each user's W largest rates."""
    return np.where(choose_paths(network, rates), rates, 0.0)


def equal_shares(network: Network, paths: Mask) -> Floats:
    """Feasible rates that are positive on all of `paths`: each link is split evenly."""
    crossing = np.maximum(network.loads(paths.astype(float)), 1)
    return network.fit(np.where(paths, network.least_along(network.capacity / crossing), 0.0))
