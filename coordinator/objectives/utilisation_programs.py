"""The least utilisation as a central program, for HiGHS.

A path's variable is its share of its user's demand, and one more variable is u. On any number of
paths that is a linear program, and the limit W makes it an integer one. Polish solves the integer
program again and again for a few users at a time, most of them from the busiest links.
"""

import contextlib
import math
from functools import cached_property

import numpy as np
from scipy import sparse

from sparseroute.coordinator.objectives.display import inverse
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, FixedRoutes, Objective
from sparseroute.coordinator.routing.detours import without_detours
from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Mask,
    choose_paths,
    fewest_hop_paths,
)
from sparseroute.coordinator.routing.solvers import highs
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
)

_TRACE = 1e-9
"""A smaller share is within the solver's tolerance of zero."""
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
    def _unit(self) -> float:
        return self._network.utilisation(
            self._network.demand[self._network.owner] * fewest_hop_paths(self._network)
        )

    @cached_property
    def _fills(self) -> sparse.csc_array:
        network = UnitFree(self._network).network
        demands = network.demand[network.owner]
        per_link = sparse.diags_array(1 / (self._unit * network.capacity))
        return (per_link @ network.incidence @ sparse.diags_array(demands)).tocsc()

    def _model(self, paths: Mask) -> highs.Model:
        """Rows: the links, then the users. Columns: a share for each of `paths`, then u."""
        links, users = len(self._network.capacity), len(self._network.demand)
        upper = np.repeat([0.0, 1.0], [links, users])
        model = highs.new_model(upper, np.where(upper, upper, -np.inf))
        rows = sparse.vstack([self._fills, self._network.user_rows(np.ones(len(paths)))], "csc")
        highs.add_columns(model, rows[:, np.flatnonzero(paths)], np.zeros(paths.sum()), np.inf)
        highs.add_columns(model, sparse.csc_array((upper - 1)[:, None]), np.array([-1.0]), np.inf)
        return model

    def _solve(self, paths: Mask, deadline: Deadline) -> Allocation:
        """The least utilisation on these paths, whatever W."""
        values, duals = highs.optimum(self._model(paths), deadline)
        shares, capacity = np.zeros(len(paths)), self._network.capacity
        shares[paths] = np.where(values[:-1] > _TRACE, values[:-1], 0)
        prices = np.maximum(duals[: len(capacity)], 0) / capacity
        return Allocation(self._objective.fit(shares), prices)

    def _choose(
        self, start: Floats, offered: Mask, deadline: Deadline, gap: float | None = None
    ) -> tuple[Floats, float]:
        """The best routing found on the offered paths, or else `start`; and a bound on those paths.

        With no `gap` to reach, the search is a brief one.
        """
        network, model = self._network, self._model(offered)
        competing = offered & (network.count(offered) > network.max_paths)[network.owner]
        # Under W = 1 a share is 0 or 1 itself. Any other competing path gets a switch.
        whole = competing & (network.max_paths == 1)[network.owner]
        switched = competing & ~whole
        integers = np.flatnonzero(whole[offered])
        if switched.any():
            integers = np.append(integers, self._add_switches(model, offered, switched))
        highs.make_integer(model, integers)
        model.setOptionValue("mip_rel_gap", gap or _CLOSE_ENOUGH)
        model.setOptionValue("mip_abs_gap", 0.0)
        if gap is None:
            highs.search_briefly(model)
        in_use = np.concatenate([start[whole], start[switched]]) > 0
        values, proven = highs.best_integer(model, integers, in_use, deadline)
        bound = -1 / (proven * self._unit) if proven < 0 else math.inf
        if values is not None:
            shares = np.zeros(len(offered))
            shares[offered] = values[: offered.sum()]
            with contextlib.suppress(SolverError):  # A linear program's tolerance is far tighter.
                paths = offered & choose_paths(network, shares, np.where(offered, 0.0, 1.0))
                return self._solve(paths, Deadline(stop=deadline.stop)).rates, bound
        return start, bound

    def _add_switches(self, model: highs.Model, offered: Mask, switched: Mask) -> Indices:
        """Add share ≤ switch for these paths, and Σ switches ≤ W. Returns the switches' columns."""
        network, count, first = self._network, switched.sum(), model.getNumCol()
        highs.add_columns(model, sparse.csc_array((model.getNumRow(), count)), np.zeros(count), 1)
        shares = sparse.eye_array(first, format="csr")[np.flatnonzero(switched[offered])]
        of_users = network.user_rows(np.ones(len(offered)))[:, np.flatnonzero(switched)]
        rows = sparse.block_array(
            [[shares, -sparse.eye_array(count)], [None, of_users]], format="csr"
        )
        highs.add_rows(model, rows, np.concatenate([np.zeros(count), network.max_paths]))
        return np.arange(first, first + count, dtype=np.intp)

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
