"""The simple schemes that a method is compared with.

`shortest` and `ecmp` pick among the candidate paths by hop count alone, and then get the best rates
that those allow. `heuristic` is Algorithm 2, the Lagrange dual heuristic of the paper.
"""

from statistics import fmean

import numpy as np
from scipy import sparse

from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.central_models import has_weights
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Mask,
    Network,
    choose_paths,
    fewest_hop_paths,
)
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.routing.solvers.programs import Deadline, UnitFree


def shortest(objective: Objective, deadline: Deadline) -> Answer:
    """Each user sends on its first path with the fewest hops."""
    return _split_equally(objective, fewest_hop_paths(objective.network), deadline)


def ecmp(objective: Objective, deadline: Deadline) -> Answer:
    """Each user splits its rate equally over all of its paths with the fewest hops, whatever W."""
    return _split_equally(objective, objective.network.extra_hops() == 0, deadline)


def _split_equally(objective: Objective, paths: Mask, deadline: Deadline) -> Answer:
    network = objective.network
    split = paths / network.count(paths)[network.owner]
    totals, _ = objective.programs().best_on(_SplitOverPaths(network, split), deadline)
    rates = totals[network.owner] * split
    details: Details = {"ignores_weights": True} if has_weights(objective.problem) else {}
    return Answer(objective.value(rates), rates, rates, details)


class _SplitOverPaths:
    """Fixed routes on which each candidate path has this share of its user's rate."""

    def __init__(self, network: Network, split: Floats) -> None:
        self.capacity = network.capacity
        self._splits = (network.incidence @ network.user_rows(split).T).tocsc()
        self._splits.eliminate_zeros()

    def loads(self, totals: Floats) -> Floats:
        loads: Floats = self._splits @ totals
        return loads

    def splits(self, links: Indices) -> sparse.csc_array:
        return self._splits[links]


def heuristic(
    network: Network, deadline: Deadline, static_prices: Floats, iterations: int
) -> Answer:
    """Each user takes its W cheapest paths; solving (2) on those gives the next prices.

    The next paths depend on the last alone, so once a choice repeats, the cycle goes on for ever,
    and the time average is the cycle's. The routing given is the best one on the way.
    """
    free = UnitFree(network)
    scaled = free.network
    costs = static_prices
    first_seen: dict[bytes, int] = {}
    values: list[float] = []
    best = np.zeros(len(costs))
    period = None
    while True:
        paths = choose_paths(scaled, -costs)  # steps 1 and 2
        if (choice := np.packbits(paths).tobytes()) in first_seen:
            period = len(values) - first_seen[choice]
            break
        if len(values) == iterations or (values and deadline.passed()):
            break
        first_seen[choice] = len(values)
        # A new refitter each time, since an old basis would sway the prices.
        refitter = Refitter(scaled, Deadline(stop=deadline.stop))
        routing = refitter.refit(paths)  # step 3
        # As in a run, τ is a share of what a unit of rate is worth to the user.
        worth = scaled.weight * scaled.utility.marginal(scaled.totals(routing.rates))
        costs = scaled.path_prices(routing.prices) + static_prices * worth[scaled.owner]

        rates = free.restore(refitter.final_rates(routing))
        values.append(total_utility(network, rates))
        if values[-1] == max(values):
            best = rates

    details: Details = {"oscillates": period != 1, "iterations": len(values)}
    if period:
        details["period"] = period
    return Answer(fmean(values[-period:] if period else values), best, best, details)
