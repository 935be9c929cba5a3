"""Searches for paths with a lower utilisation, by solving `UtilisationModel` on a few at a time.

Polish solves the integer program again and again for a few users, most of them from the busiest
links. Under `--max-moves` it does the same with one more constraint.
"""

import contextlib

import numpy as np

from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.objectives.utilisation_model import (
    MoveLimit,
    UtilisationModel,
    ceiling_on,
)
from sparseroute.coordinator.routing.network import Floats, Mask, choose_paths
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    UnitFree,
    rounded_up,
)

_CLOSE_ENOUGH_GAP = 1e-4
"""A gap to the bound that is not worth any more work."""
_PATHS_AT_ONCE = 240
"""Polish frees users with this many paths in all, which a brief integer search can sort out."""
_RETURNS_AT_ONCE = 60
"""It also lets so many users that have moved go home, which makes room for other moves."""
_PREFERENCE_FOR_BUSY = 16
"""A user's odds of being freed go with this power of the utilisation of its busiest link."""
_LEAST_MOVED_SHARE = 1e-5
"""The integer program's tolerance can leave a smaller share on a path that it has switched off."""


class UtilisationSearch:
    """With a `limit`, each routing that it is given must keep it, as does each that it finds."""

    def __init__(self, objective: Objective, limit: MoveLimit | None = None) -> None:
        self._objective, self._network, self._limit = objective, objective.network, limit
        self.scaled = UnitFree(self._network).network
        """The models are built on this, so that a change of unit changes no routing."""

    def refit(self, paths: Mask, deadline: Deadline) -> Allocation:
        """The least utilisation on these paths, whatever W."""
        model = UtilisationModel(self.scaled, paths, ceiling_on(self.scaled, paths))
        found = model.optimum(deadline)
        return Allocation(self._objective.fit(found.rates), found.prices)

    def choose(
        self, start: Floats, offered: Mask, deadline: Deadline, gap: float | None = None
    ) -> tuple[Floats, float]:
        """The best routing found on the offered paths, or else `start`; and a bound on those paths.

        With no `gap` to reach, the search is a brief one.
        """
        ceiling = rounded_up(self._network.utilisation(start))
        if not self._limit:
            ceiling = min(ceiling, ceiling_on(self.scaled, offered))
        model = UtilisationModel(self.scaled, offered, ceiling)
        model.limit_paths(start)
        if self._limit:
            model.limit_moves(self._limit, start)
        shares, bound = model.best_integer(gap or _CLOSE_ENOUGH_GAP, deadline, briefly=gap is None)
        if shares is not None:
            with contextlib.suppress(SolverError):  # A linear program's tolerance is far tighter.
                paths = self._paths_of(shares, offered)
                return self.refit(paths, Deadline(stop=deadline.stop)).rates, bound
        return start, bound

    def polish(self, routing: Floats, bound: float, searches: int, deadline: Deadline) -> Floats:
        """A routing that is no worse, after at most so many brief searches."""
        objective, random = self._objective, np.random.default_rng(0)
        for _ in range(searches):
            gap = objective.gap(objective.value(routing), bound)
            if deadline.stop() or gap <= _CLOSE_ENOUGH_GAP:
                break
            offered = self._offer(routing, random)
            found, proven = self.choose(routing, offered, deadline)
            # An equally good routing is taken too, so that the search can cross a plateau.
            routing = max(found, routing, key=objective.value)
            bound = min(bound, proven) if offered.all() else bound
        return routing

    def _offer(self, routing: Floats, random: np.random.Generator) -> Mask:
        """The paths in use, and all those of some users, who are likelier if on a busy link."""
        network, limit, in_use = self._network, self._limit, routing > 0
        path_counts = np.diff(network.offsets)
        has_choice = path_counts > (network.count(in_use) if limit else network.max_paths)
        fullness = network.loads(routing) / self._objective.load_limits(routing)
        busiest = network.least_of_user(network.least_along(-fullness) * in_use)
        odds = busiest**_PREFERENCE_FOR_BUSY * random.random(len(busiest)) ** 4
        order = np.argsort(-odds * has_choice, kind="stable")
        freed = order[: 1 + np.searchsorted(path_counts[order].cumsum(), _PATHS_AT_ONCE)]
        offered: Mask = in_use | np.isin(network.owner, freed) | ~has_choice[network.owner]
        if limit:
            moved = random.permutation(np.flatnonzero(limit.moved(network, routing)))
            offered |= limit.home & np.isin(network.owner, moved[:_RETURNS_AT_ONCE])
        return offered

    def _paths_of(self, shares: Floats, offered: Mask) -> Mask:
        """Each user's W paths of largest share. Unused ones fill up, unless that is a move."""
        network, limit = self._network, self._limit
        if limit:
            moved = network.totals(shares * ~limit.home) > _LEAST_MOVED_SHARE
            if np.count_nonzero(moved) > limit.max_moves:
                raise SolverError("HiGHS moved more users than it was allowed")
            offered = offered & (limit.home | moved[network.owner])
        return offered & choose_paths(network, shares * offered, np.where(offered, 0.0, 1.0))
