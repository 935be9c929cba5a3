"""Every user's proximal point at once. `agents/methods/proximal.py` explains the search."""

import numpy as np

from sparseroute.agents.methods.proximal import MAX_ITERATIONS, SEARCH_TOLERANCE
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.routing.network import Floats, Indices


def proximal_point(
    open_paths: Paths, start: Floats, step_sizes: Floats, worth: Floats, around: Floats
) -> Floats:
    """The new rate of each open path. Users leave the search as they find their marginal."""
    network, owner = open_paths.network, open_paths.owner
    result, paths = np.zeros(len(start)), np.arange(len(start))
    strain: Floats = 1 / network.bottleneck[open_paths.index]
    max_paths, demand = network.max_paths, np.where(network.demand > 0, network.demand, np.inf)
    curvature = network.alpha * worth / around
    marginal, low, high = worth, worth.copy(), np.full(len(worth), np.inf)
    for iteration in range(MAX_ITERATIONS):
        rates, charge = _project(
            start + step_sizes * marginal[owner], step_sizes, strain, owner, max_paths
        )
        result[paths] = rates
        total = np.bincount(owner, rates, len(marginal))
        surplus, room = worth - curvature * (total - around) - marginal, demand - total
        error = np.minimum(surplus / worth, 1 - total / demand)
        searching = np.abs(error) > SEARCH_TOLERANCE
        if not searching.any():
            break

        users, kept = np.flatnonzero(searching), np.flatnonzero(searching[owner])
        paths, owner = paths[kept], (searching.cumsum() - 1)[owner[kept]]
        start, step_sizes, strain, rates = start[kept], step_sizes[kept], strain[kept], rates[kept]
        max_paths, demand = max_paths[users], demand[users]
        worth, around, curvature = worth[users], around[users], curvature[users]
        marginal, low, high, charge = marginal[users], low[users], high[users], charge[users]
        surplus, room, error = surplus[users], room[users], error[users]
        if not iteration:
            np.minimum.at(low, owner, -start / step_sizes)
        low, high = np.where(error > 0, marginal, low), np.where(error > 0, high, marginal)
        slope = _slope(step_sizes * (rates > 0), strain, owner, charge)
        with np.errstate(divide="ignore", invalid="ignore"):
            marginal = marginal + np.fmin(surplus / (1 + curvature * slope), room / slope)
        marginal = np.where((low < marginal) & (marginal < high), marginal, (low + high) / 2)
    return result


def _project(
    wanted: Floats, step_sizes: Floats, strain: Floats, owner: Indices, max_paths: Indices
) -> tuple[Floats, Floats]:
    count, rates = len(max_paths), np.zeros(len(wanted))
    charge = np.zeros(count)
    used = np.flatnonzero(wanted > 0)
    while len(used):
        users, own_wanted, own_strain = owner[used], wanted[used], strain[used]
        relief = step_sizes[used] * own_strain
        excess = np.bincount(users, own_wanted * own_strain, count) - max_paths
        np.divide(excess, np.bincount(users, relief * own_strain, count), charge, where=excess > 0)
        charged = own_wanted - charge[users] * relief
        rates[used] = np.maximum(charged, 0)
        dropping = np.bincount(users[charged <= 0], minlength=count) > 0
        used = used[dropping[users] & (charged > 0)]
    return rates, charge


def _slope(step_sizes: Floats, strain: Floats, owner: Indices, charge: Floats) -> Floats:
    free, mixed, held = (
        np.bincount(owner, x, len(charge))
        for x in (step_sizes, step_sizes * strain, step_sizes * strain * strain)
    )
    lost = np.divide(mixed, held, np.zeros(len(charge)), where=(charge > 0) & (held > 0)) * mixed
    slope: Floats = np.maximum(free - lost, 0)
    return slope
