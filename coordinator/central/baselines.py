"""The simple schemes that a method is compared with.

`shortest` and `ecmp` route as IP networks do, by hop count alone, and then get the best rates that
their paths allow. `heuristic` is Algorithm 2, the Lagrange dual heuristic of the paper.
"""

from statistics import fmean

import numpy as np

from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import (
    Floats,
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
    split = paths / objective.network.count(paths)[objective.network.owner]
    rates = objective.programs().best_with_split(split, deadline)
    return Answer(objective.value(rates), rates, rates, {})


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
