"""The best routing with at most W paths a user, by branch and bound.

The search starts from the polished optimum of the relaxation, so that there is a good answer
however early time runs out.
"""

import contextlib
from typing import cast

import numpy as np

from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.objectives.finish import Finished, finish
from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline, SolverError
from sparseroute.coordinator.settings import Settings

PROVEN_GAP = 1e-4
_FEW_PATHS, _GAP_WITH_FEW_PATHS = 100, 1e-7


def exact(objective: Objective, deadline: Deadline) -> Answer:
    """When time runs out, the best routing so far and the bound proven so far."""
    first = _first_routing(objective, deadline)
    rates, value, bound = first.rates, first.stages["polished"], first.upper_bound
    aim = _GAP_WITH_FEW_PATHS if len(rates) <= _FEW_PATHS else PROVEN_GAP
    if objective.gap(value, bound, rates) > aim and not deadline.passed():
        rates, proven = objective.programs().branch_and_bound(rates, aim, deadline)
        value = max(value, objective.value(rates))
        bound = max(value, min(bound, proven))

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
