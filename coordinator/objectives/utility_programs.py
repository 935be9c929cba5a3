"""The greatest utility as central programs, put together from the solvers in `routing/`.

All of them are solved with the problem's units taken out, and their rates then scaled back.
"""

import contextlib

import numpy as np

from sparseroute.coordinator.objectives.objective import FixedRoutes, Objective
from sparseroute.coordinator.objectives.utility_moves import MoveSearch
from sparseroute.coordinator.routing.bounds import gap_to, upper_bound, utility_of_totals
from sparseroute.coordinator.routing.detours import without_detours
from sparseroute.coordinator.routing.network import (
    Floats,
    Network,
    choose_paths,
    highest,
    serve_everyone,
)
from sparseroute.coordinator.routing.polish import LEAST_GAIN, SwapPicker, polish
from sparseroute.coordinator.routing.refit import Refitter, program_for
from sparseroute.coordinator.routing.solvers.integer import IntegerProgram
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
)

_USERS_AT_ONCE = 5000
"""A linear program of so many users is solved in a moment."""


class UtilityPrograms:
    """The `Programs` of the utility objective."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._network = objective, objective.network

    def optimum(self, deadline: Deadline, *, improved: bool = False) -> Allocation:
        return optimum(self._network, deadline, improved=improved)

    def best_on(self, routes: FixedRoutes, deadline: Deadline) -> tuple[Floats, float]:
        """Only the links that the demands would overfill count, and the users who cross them."""
        totals = self._network.demand.copy()
        if len(scarce := np.flatnonzero(routes.loads(totals) > routes.capacity)):
            splits = routes.splits(scarce)
            users = np.flatnonzero(np.diff(splits.indptr))
            free = UnitFree(self._network.bundled(users, splits[:, users], routes.capacity[scarce]))
            totals[users] = free.restore(_best_on_only_paths(free.network, deadline))
        return totals, utility_of_totals(self._network, totals)

    def refit_and_polish(
        self, start: Allocation, certificate: Floats, budget: int, deadline: Deadline
    ) -> list[Floats]:
        network, value, free = self._network, self._objective.value, UnitFree(self._network)
        guide_rates, guide_prices = free.guide_rates(start.rates), free.guide_prices(start.prices)
        paths = choose_paths(free.network, guide_rates, network.path_prices(guide_prices))
        projected = self._objective.project(start.rates)
        refit = polished = max(serve_everyone(network, projected, paths), projected, key=value)
        with contextlib.suppress(SolverError):
            refitter = Refitter(free.network, deadline)
            first = refitter.fill_up(refitter.refit(paths), guide_prices)
            refit = polished = max(free.restore(refitter.final_rates(first)), refit, key=value)
            if budget:
                target = upper_bound(free.network, free.guide_prices(certificate))
                picker = SwapPicker(free.network, guide_rates, guide_prices)
                best = polish(refitter, picker, first, target, budget, deadline.stop)
                if best is not first:
                    polished = max(free.restore(refitter.final_rates(best)), refit, key=value)
        final = without_detours(free, polished, deadline)
        return [refit, final] if budget else [final]

    def with_few_moves(
        self, start: Floats, final: Floats, max_moves: int, deadline: Deadline
    ) -> Floats:
        free = UnitFree(self._network)
        refitter = Refitter(free.network, deadline)
        with contextlib.suppress(SolverError):
            best = MoveSearch(refitter, start > 0, max_moves).best(final > 0)
            if best.paths.any():
                return free.restore(refitter.final_rates(best))
        return self._objective.fit(start)

    def branch_and_bound(
        self, routing: Floats, gap: float, deadline: Deadline
    ) -> tuple[Floats, float]:
        value, free = self._objective.value, UnitFree(self._network)
        found, proven = _outer_approximation(free.network, free.guide_rates(routing), gap, deadline)
        if value(found := free.restore(found)) > value(routing):
            routing = without_detours(free, found, Deadline(stop=deadline.stop))
        return routing, free.restore_value(proven)


def optimum(network: Network, deadline: Deadline, *, improved: bool = False) -> Allocation:
    """The optimal rates and prices of (2), or of (9), in the network's own unit."""
    free = UnitFree(network)
    program = program_for(free.network, improved=improved, deadline=deadline)
    found = program.solve(np.ones(len(network.owner), dtype=bool))
    return Allocation(free.restore(found.rates), free.restore_prices(found.prices))


def _best_on_only_paths(network: Network, deadline: Deadline) -> Floats:
    """The best rates of users that have one path each.

    With a linear utility and no demands, few of them get any rate. So the program begins with those
    that take least capacity, and takes in others only while they would gain at its prices.
    """
    refitter, everyone = Refitter(network, deadline), np.ones(len(network.weight), dtype=bool)
    if not network.is_linear or np.isfinite(network.demand).any():
        return refitter.final_rates(refitter.refit(everyone))
    thrift = network.weight / network.path_prices(1 / network.capacity)
    taken, gaining = ~everyone, everyone
    while gaining.any():
        taken = taken | highest(thrift, gaining, _USERS_AT_ONCE)
        best = refitter.refit(taken)
        gaining = ~taken & (network.path_prices(best.prices) < (1 - LEAST_GAIN) * network.weight)
    return refitter.final_rates(best)


def _outer_approximation(
    network: Network, rates: Floats, aim: float, deadline: Deadline
) -> tuple[Floats, float]:
    """Refit the integer program's choice of paths, cut there, and repeat.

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
