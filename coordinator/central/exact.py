"""The optimum of (1) itself, by branch and bound.

The search starts from the polished optimum of (9). A concave utility is approached from above by
tangents, which are added until the bound meets the best routing.
"""

import contextlib

import numpy as np

from sparseroute.coordinator.central.relaxations import optimum
from sparseroute.coordinator.central.solution import Answer, Details
from sparseroute.coordinator.routing.bounds import gap_to, total_utility
from sparseroute.coordinator.routing.detours import without_detours
from sparseroute.coordinator.routing.finish import Finished, finish
from sparseroute.coordinator.routing.network import Floats, Network, choose_paths
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
)
from sparseroute.coordinator.settings import Settings

PROVEN_GAP = 1e-4
_FEW_PATHS, _GAP_WITH_FEW_PATHS = 100, 1e-7


def exact(network: Network, deadline: Deadline) -> Answer:
    """Problem (1). When time runs out, the best routing so far and the bound proven so far."""
    first = _first_routing(network, deadline)
    free = UnitFree(network)
    rates, bound = first.rates, first.upper_bound
    value = first.stages["polished"]
    aim = _GAP_WITH_FEW_PATHS if len(rates) <= _FEW_PATHS else PROVEN_GAP
    if gap_to(network, rates, bound) > aim and not deadline.passed():
        found, proven = _search(free.network, free.guide_rates(rates), aim, deadline)
        if (found_value := total_utility(network, free.restore(found))) > value:
            rates, value = free.restore(found), found_value
            rates = without_detours(free, rates, Deadline(stop=deadline.stop))
        bound = max(value, min(bound, free.restore_utility(proven)))

    gap = gap_to(network, rates, bound)
    details: Details = {"proven_optimal": gap <= PROVEN_GAP, "upper_bound": bound, "gap": gap}
    return Answer(value, rates, rates, details)


def _first_routing(network: Network, deadline: Deadline) -> Finished:
    """Polish the optimum of (9), so that there is a good answer however early time runs out."""
    start = Allocation(np.zeros(len(network.owner)), np.zeros(len(network.capacity)))
    with contextlib.suppress(SolverError):
        start = optimum(network, deadline, improved=True)
    return finish(
        network,
        start.rates,
        start.prices,
        start.prices,
        polish_budget=Settings.polish_budget,
        stop=deadline.passed,
    )


def _search(
    network: Network, rates: Floats, aim: float, deadline: Deadline
) -> tuple[Floats, float]:
    """Outer approximation: refit the integer program's choice of paths, cut there, and repeat.

    The tangents at a refit make the program exact for that choice, so a choice that comes a second
    time is optimal. Throughput needs no cuts, and so one pass.
    """
    refitter = Refitter(network)
    best = refitter.refit(choose_paths(network, rates))
    # The program's gap leaves room for the error of the tangents, and for rounding.
    program = IntegerProgram(network, best.rates, aim * (0.99 if network.is_linear else 0.5))
    seen: set[bytes] = set()
    bound = np.inf
    with contextlib.suppress(SolverError):
        while gap_to(network, best.rates, bound) > aim and not deadline.passed():
            found, proven = program.solve(best.paths, deadline)
            bound = min(bound, proven)
            if found is None:
                break
            routing = refitter.refit(choose_paths(network, found))
            best = max(best, routing, key=lambda each: each.value)
            if network.is_linear or routing.paths.tobytes() in seen:
                break
            seen.add(routing.paths.tobytes())
            program.cut_at(routing.rates)
            program.cut_at(found)
    return refitter.final_rates(best), bound
