"""The paper's three convex relaxations of (1): problems (2), (6) and (9).

Each one's optimum bounds the best routing from above. Projecting and refitting that optimum gives
a routing, as it does for the agents' rates. And as for the agents, it is the prices that prove the
bound: a solver's word that its rates are optimal is not taken.
"""

import numpy as np
from scipy import sparse

from sparseroute.coordinator.central.guarantees import envelope_loss, psi, theorems_apply
from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.objectives.finish import finish
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.objectives.utility_programs import optimum
from sparseroute.coordinator.routing.bounds import tighten
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
)

_LEAST_SHARE_IN_USE = 1e-6
"""Up to this part of a user's total, a path's rate is what an interior-point solver left there."""
_SOLVED_GAP = 1e-6
"""Rates that come this near to what their prices prove are the optimum, to a solver's precision."""


def multipath(objective: Objective, deadline: Deadline) -> Answer:
    """The optimum on any number of paths. Under the utility objective that is problem (2)."""
    found = objective.programs().optimum(deadline)
    return _made_sparse(objective, found, objective.multipath_bound(found.prices), {}, deadline)


def improved(objective: Objective, deadline: Deadline) -> Answer:
    """Problem (9): (2) with Σₖ xₖ/ĉₖ ≤ W for each user. For throughput the optimum is a vertex."""
    network = objective.network
    details: Details = {}
    if theorems_apply(network):
        largest = float(network.capacity.max())
        details["loss_bound"] = psi(len(network.capacity), int(network.max_paths[0])) * largest
    found = optimum(network, deadline, improved=True)
    return _made_sparse(objective, found, tighten(network, found.prices)[1], details, deadline)


def envelope(objective: Objective, deadline: Deadline, seed: int) -> Answer:
    """Problem (6), and then the randomised second stage of Theorem 2.

    For any concave, increasing U, the envelope of (4) is U(min(‖x‖₁, W‖c‖∞)). So (6) is (2) with
    every demand cut to W‖c‖∞, which for throughput is (8).
    """
    network = objective.network
    ceiling = network.max_paths * float(network.capacity.max())
    capped = network.altered(demand=np.minimum(network.demand, ceiling))
    first = optimum(capped, deadline)
    second = Allocation(_random_vertex(capped, first.rates, seed, deadline), first.prices)
    details: Details = {"loss_bound": envelope_loss(network)}
    _, bound = tighten(capped.without_path_limits(), first.prices)
    return _made_sparse(objective, second, bound, details, deadline)


def _random_vertex(network: Network, rates: Floats, seed: int, deadline: Deadline) -> Floats:
    """Minimise wᵀx, for a random direction w, among rates with the same loads and user totals.

    The result is as good for (6) as `rates`, and at most L of its users split.
    """
    totals, loads = network.totals(rates), network.loads(rates)
    scale = np.minimum(totals[network.owner], network.least_along(loads))
    rows = sparse.vstack([network.incidence, network.user_rows(np.ones(len(rates)))], format="csr")
    sums = np.concatenate([loads, totals])
    kept = np.flatnonzero(sums)
    matrix = sparse.diags_array(1 / sums[kept]) @ rows[kept] @ sparse.diags_array(scale)
    direction = np.random.default_rng(seed).standard_normal(len(rates))

    # Exact equalities, some of them implied by the others, would not survive rounding.
    model = highs.new_model(np.ones(len(kept)), 1 - 1e-8)
    model.setOptionValue("presolve", "off")
    highs.add_columns(model, matrix.tocsc(), -direction * scale / scale.max(), np.inf)
    shares, _ = highs.optimum(model, deadline)
    return network.fit(np.maximum(shares, 0) * scale)


def _made_sparse(
    objective: Objective, found: Allocation, bound: float, details: Details, deadline: Deadline
) -> Answer:
    """Project and refit, as a run does, but without polish. `bound` is what the prices prove."""
    network = objective.network
    final = finish(
        objective, found.rates, found.prices, found.prices, last_stage="refit", stop=deadline.stop
    )
    in_use = found.rates > _LEAST_SHARE_IN_USE * network.totals(found.rates)[network.owner]
    split = int(np.count_nonzero(network.count(in_use) > network.max_paths))
    details = {"projected": final.stages["projected"], "split_users": split, **details}
    # The routing is feasible for the relaxation too, and may be the more precisely solved.
    value = max(objective.value(found.rates), final.stages["refit"])
    if (gap := objective.gap(value, bound, found.rates)) > _SOLVED_GAP:
        value, details["unsolved_gap"] = bound, gap
    return Answer(value, found.rates, final.rates, details)
