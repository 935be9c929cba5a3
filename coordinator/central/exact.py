"""The best routing with at most W paths a user, by branch and bound.

The search starts from the polished optimum of the relaxation, so that there is a good answer
however early time runs out.
"""

import contextlib
import math
from typing import cast

import numpy as np

from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.objectives.finish import Finished, finish
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline, SolverError
from sparseroute.coordinator.settings import Settings

PROVEN_GAP = 1e-4
"""Within this gap a routing is called optimal. It is the usual one of integer programming."""
_FEW_PATHS, _GAP_WITH_FEW_PATHS = 100, 1e-7
"""So small a search can go on to the solver's precision at no cost."""
_CONTRADICTION_GAP = 1e-6
"""A routing that beats a solver's bound by more than this gap shows that the solver has erred."""


def exact(objective: Objective, deadline: Deadline, held_value: float = -math.inf) -> Answer:
    """When time runs out, the best routing so far and the bound proven so far.

    `held_value` is that of the best routing known from elsewhere. It only checks the bound.
    """
    first = _first_routing(objective, deadline)
    rates, value, bound = first.rates, first.stages["polished"], first.upper_bound
    aim = _GAP_WITH_FEW_PATHS if len(rates) <= _FEW_PATHS else PROVEN_GAP
    if objective.gap(value, bound, rates) > aim and not deadline.passed():
        rates, claimed = objective.programs().branch_and_bound(rates, aim, deadline)
        value = max(value, objective.value(rates))
        # Unlike the bound of the prices, the search's has no certificate.
        if objective.gap(claimed, max(value, held_value), rates) <= _CONTRADICTION_GAP:
            bound = min(bound, claimed)
    bound = max(bound, value, held_value)

    gap = objective.gap(objective.value(rates), bound, rates)
    details: Details = {"proven_optimal": gap <= PROVEN_GAP, "upper_bound": bound, "gap": gap}
    details.update(cast(Details, objective.restated({"upper_bound": bound})))
    return Answer(value, rates, rates, details)


def _first_routing(objective: Objective, deadline: Deadline) -> Finished:
    network = objective.network
    start = Allocation(np.zeros(len(network.owner)), np.zeros(len(network.capacity)))
    with contextlib.suppress(SolverError):
        start = objective.programs().optimum(deadline, improved=True)
    return finish(
        objective,
        start.rates,
        start.prices,
        start.prices,
        polish_budget=Settings.polish_budget,
        stop=deadline.passed,
    )
