"""The least utilisation as central programs, put together from the modules beside this one."""

import contextlib
from functools import cached_property

import numpy as np

from sparseroute.coordinator.objectives.display import inverse
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, FixedRoutes, Objective
from sparseroute.coordinator.objectives.utilisation_moves import with_few_moves
from sparseroute.coordinator.objectives.utilisation_search import UtilisationSearch
from sparseroute.coordinator.routing.detours import without_detours
from sparseroute.coordinator.routing.network import (
    Floats,
    choose_paths,
)
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
)

_WORK_OF_A_SEARCH = 100
"""A brief search of polish takes about as long as this much of the other objective's budget."""


class UtilisationPrograms:
    """The `Programs` of least utilisation."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._network = objective, objective.network

    def optimum(self, deadline: Deadline, *, improved: bool = False) -> Allocation:
        return self._search.refit(np.ones(len(self._network.owner), dtype=bool), deadline)

    def best_on(self, routes: FixedRoutes, deadline: Deadline) -> tuple[Floats, float]:
        demand = self._network.demand
        return demand, inverse(float(np.max(routes.loads(demand) / routes.capacity)))

    def refit_and_polish(
        self, start: Allocation, certificate: Floats, budget: int, deadline: Deadline
    ) -> list[Floats]:
        objective, network = self._objective, self._network
        paths = choose_paths(network, start.rates, network.path_prices(start.prices))
        refit = objective.project(start.rates)
        with contextlib.suppress(SolverError):
            refit = max(refit, self._search.refit(paths, deadline).rates, key=objective.value)
        searches = budget // _WORK_OF_A_SEARCH
        polished = self._search.polish(refit, objective.bound(certificate), searches, deadline)
        final = self._without_detours(polished, deadline)
        return [refit, final] if budget else [final]

    def with_few_moves(
        self, start: Floats, final: Floats, max_moves: int, deadline: Deadline
    ) -> Floats:
        return with_few_moves(self._objective, start, final, max_moves, deadline)

    def branch_and_bound(
        self, routing: Floats, gap: float, deadline: Deadline
    ) -> tuple[Floats, float]:
        everywhere = np.ones(len(routing), dtype=bool)
        found, bound = self._search.choose(routing, everywhere, deadline, 0.99 * gap)
        if self._objective.value(found) <= self._objective.value(routing):
            return routing, bound
        return self._without_detours(found, Deadline(stop=deadline.stop)), bound

    @cached_property
    def _search(self) -> UtilisationSearch:
        return UtilisationSearch(self._objective)

    def _without_detours(self, routing: Floats, deadline: Deadline) -> Floats:
        """With capacities of u·c, a routing is as good as this one if it has as much throughput."""
        objective, network = self._objective, self._network
        capped = network.altered(
            capacity=objective.load_limits(routing), weight=np.ones(len(network.demand))
        )
        shorter = objective.fit(without_detours(UnitFree(capped), routing, deadline))
        least = (1 - EQUALITY_TOLERANCE / 10) * objective.value(routing)
        return shorter if objective.value(shorter) >= least else routing
