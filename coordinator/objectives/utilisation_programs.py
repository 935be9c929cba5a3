"""The least utilisation as central programs, all of them made from `UtilisationModel`.

Polish solves the integer program again and again for a few users at a time, most of them from the
busiest links.
"""

import contextlib
from functools import cached_property

import numpy as np

from sparseroute.coordinator.objectives.display import inverse
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, FixedRoutes, Objective
from sparseroute.coordinator.objectives.utilisation_model import UtilisationModel, ceiling_on
from sparseroute.coordinator.routing.detours import without_detours
from sparseroute.coordinator.routing.network import (
    Floats,
    Mask,
    Network,
    choose_paths,
)
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
    rounded_up,
)

_CLOSE_ENOUGH = 1e-4
"""A gap to the bound that is not worth any more work."""
_PATHS_AT_ONCE, _WORK_AT_ONCE = 240, 100
"""Polish frees users with this many paths in all, which a brief integer search can still sort out.
That takes about as long as this much of the utility objective's budget."""
_PREFERENCE_FOR_BUSY = 16
"""A user's odds of being freed go with this power of the utilisation of its busiest link."""


class UtilisationPrograms:
    def __init__(self, objective: Objective) -> None:
        self._objective, self._network = objective, objective.network

    def optimum(self, deadline: Deadline, *, improved: bool = False) -> Allocation:
        return self._solve(np.ones(len(self._network.owner), dtype=bool), deadline)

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
            refit = max(refit, self._solve(paths, deadline).rates, key=objective.value)
        polished = self._polish(refit, objective.bound(certificate), budget, deadline)
        final = self._without_detours(polished, deadline)
        return [refit, final] if budget else [final]

    def branch_and_bound(
        self, routing: Floats, gap: float, deadline: Deadline
    ) -> tuple[Floats, float]:
        everywhere = np.ones(len(routing), dtype=bool)
        found, bound = self._choose(routing, everywhere, deadline, 0.99 * gap)
        if self._objective.value(found) <= self._objective.value(routing):
            return routing, bound
        return self._without_detours(found, Deadline(stop=deadline.stop)), bound

    def _polish(self, routing: Floats, bound: float, budget: int, deadline: Deadline) -> Floats:
        objective, network = self._objective, self._network
        random, path_counts = np.random.default_rng(0), np.diff(network.offsets)
        for _ in range(budget // _WORK_AT_ONCE):
            if deadline.stop() or objective.gap(objective.value(routing), bound) <= _CLOSE_ENOUGH:
                break
            fullness = network.loads(routing) / objective.load_limits(routing)
            busiest = network.least_of_user(network.least_along(-fullness) * (routing > 0))
            odds = busiest**_PREFERENCE_FOR_BUSY * random.random(len(busiest)) ** 4
            order = np.argsort(-odds * (path_counts > network.max_paths), kind="stable")
            freed = order[: 1 + np.searchsorted(path_counts[order].cumsum(), _PATHS_AT_ONCE)]
            offered = (routing > 0) | np.isin(network.owner, freed)
            offered |= (path_counts <= network.max_paths)[network.owner]
            found, proven = self._choose(routing, offered, deadline)
            # An equally good routing is taken too, so that the search can cross a plateau.
            routing = max(found, routing, key=objective.value)
            bound = min(bound, proven) if offered.all() else bound
        return routing

    @cached_property
    def _scaled(self) -> Network:
        """The models are built on this, so that a change of unit changes no routing."""
        return UnitFree(self._network).network

    def _solve(self, paths: Mask, deadline: Deadline) -> Allocation:
        """The least utilisation on these paths, whatever W."""
        model = UtilisationModel(self._scaled, paths, ceiling_on(self._scaled, paths))
        found = model.optimum(deadline)
        return Allocation(self._objective.fit(found.rates), found.prices)

    def _choose(
        self, start: Floats, offered: Mask, deadline: Deadline, gap: float | None = None
    ) -> tuple[Floats, float]:
        """The best routing found on the offered paths, or else `start`; and a bound on those paths.

        With no `gap` to reach, the search is a brief one.
        """
        network = self._network
        ceiling = min(ceiling_on(self._scaled, offered), rounded_up(network.utilisation(start)))
        model = UtilisationModel(self._scaled, offered, ceiling)
        model.limit_paths(start)
        shares, bound = model.best_integer(gap or _CLOSE_ENOUGH, deadline, briefly=gap is None)
        if shares is not None:
            with contextlib.suppress(SolverError):  # A linear program's tolerance is far tighter.
                paths = offered & choose_paths(network, shares, np.where(offered, 0.0, 1.0))
                return self._solve(paths, Deadline(stop=deadline.stop)).rates, bound
        return start, bound

    def _without_detours(self, routing: Floats, deadline: Deadline) -> Floats:
        """With capacities of u·c, a routing is as good as this one if it has as much throughput."""
        objective, network = self._objective, self._network
        capped = network.altered(
            capacity=objective.load_limits(routing), weight=np.ones(len(network.demand))
        )
        shorter = objective.fit(without_detours(UnitFree(capped), routing, deadline))
        as_good = objective.value(shorter) >= (1 - EQUALITY_TOLERANCE / 10) * objective.value(
            routing
        )
        return shorter if as_good else routing
