"""What a routing means for the users and the network, whichever utility it was made for.

A utility is one number, and can be high while half of the users get nothing. These figures show
that, and let routings made for different utilities be compared.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.topologies.problem import User


def metrics(network: Network, rates: Floats, cut_off: Sequence[User] = ()) -> dict[str, Any]:
    """The figures of a feasible routing. A ratio is None where there is nothing to divide by.

    `demand_met` counts only users that have a demand. `stretch` is Σ rate × hops, over the same sum
    with each user's fewest hops. The users that failed links have `cut_off` count with no rate.
    """
    totals = network.totals(rates)
    total_load = _on_fewest_hops(network, totals) + float(np.sum(rates * network.extra_hops()))
    return metrics_of_totals(network, totals, total_load, network.utilisation(rates), cut_off)


def metrics_of_totals(
    network: Network, totals: Floats, total_load: float, utilisation: float, cut_off: Sequence[User]
) -> dict[str, Any]:
    """The same for a routing on any paths, from each user's rate and the sum of all loads."""
    stretch = _ratio(total_load, _on_fewest_hops(network, totals))
    totals = np.append(totals, np.zeros(len(cut_off)))
    demand = np.append(network.demand, [user.demand or np.inf for user in cut_off])
    throughput = float(totals.sum())
    limited = np.isfinite(demand)
    all_served = len(totals) > 0 and totals.all()
    return {
        "throughput": throughput,
        "demand_met": _ratio(totals[limited].sum(), demand[limited].sum()),
        "users_served": int(np.count_nonzero(totals)),
        "min_rate": float(totals.min()) if all_served else 0.0,
        "geometric_mean_rate": float(np.exp(np.log(totals).mean())) if all_served else 0.0,
        "jain_index": _ratio(throughput**2, len(totals) * np.sum(totals**2)),
        "max_utilisation": utilisation,
        "stretch": stretch,
    }


def _on_fewest_hops(network: Network, totals: Floats) -> float:
    return float(np.sum(totals * network.least_of_user(network.hops)))


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
