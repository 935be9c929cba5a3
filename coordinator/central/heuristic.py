"""Algorithm 2: the Lagrange dual heuristic that the paper compares itself with."""

from statistics import fmean

import numpy as np

from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import Floats, Network, choose_paths
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.routing.solvers.programs import Deadline, UnitFree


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
        refitter = Refitter(scaled)  # a new one, since an old basis would sway the prices
        routing = refitter.refit(paths)  # step 3
        # As in a run, τ is a share of what a unit of rate is worth to the user.
        worth = scaled.weight * scaled.totals(routing.rates) ** -network.utility.alpha
        costs = scaled.path_prices(routing.prices) + static_prices * worth[scaled.owner]

        rates = free.restore(refitter.final_rates(routing))
        values.append(total_utility(network, rates))
        if values[-1] == max(values):
            best = rates

    details: Details = {"oscillates": period != 1, "iterations": len(values)}
    if period:
        details["period"] = period
    return Answer(fmean(values[-period:] if period else values), best, best, details)
