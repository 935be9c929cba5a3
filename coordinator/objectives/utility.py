"""The paper's objective: the greatest total utility within the links' capacities."""

from collections.abc import Iterator
from math import log10
from typing import TYPE_CHECKING

import numpy as np

from sparseroute.coordinator.objectives.display import UtilityDisplay
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, Objective, Programs
from sparseroute.coordinator.routing import bounds
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.errors import InputError

if TYPE_CHECKING:
    from sparseroute.coordinator.routing.path_search import PathSearch

_MOST_DIGITS = 260  # Of a float's 308; the rest is room for sums, and for sharing a link.


class TotalUtility(Objective):
    """Problem (1). The modules that it imports late need SciPy's graph routines or a solver."""

    def check(self, series: Floats | None = None) -> None:
        links, users = self.problem.links, self.problem.users
        capacities = [link.capacity for link in links]
        demands = [user.demand for user in users if user.demand is not None]
        if series is not None:
            demands += [row[row > 0].min() for row in series if row.any()]
        rate = max(min(capacities + demands), max(capacities), key=_digits)
        weight = max({user.weight for user in users}, key=_digits)
        # A step size is a rate over a price, and a price is about weight·rate^-α.
        alpha = alpha_of("--utility", self.steepest_utility)
        if (1 + alpha) * _digits(rate) + _digits(weight) > _MOST_DIGITS:
            raise InputError(
                f"--utility {self.steepest_utility} would overflow on a capacity or demand of "
                f"{rate:g}; write the problem in a unit that brings its numbers nearer to 1"
            )

    def display(self) -> UtilityDisplay:
        return UtilityDisplay(self.problem, self.utility)

    def value(self, routing: Floats) -> float:
        return bounds.total_utility(self.network, routing)

    def worths(self, routing: Floats) -> Floats:
        network = self.network
        return network.weight * network.utility.marginal(network.totals(routing))

    def fit(self, rates: Floats) -> Floats:
        return self.network.fit(rates)

    def violations(self, rates: Floats) -> Iterator[str]:
        network, users, links = self.network, self.problem.users, self.problem.links
        totals, loads = network.totals(rates), network.loads(rates)
        for n in np.flatnonzero(totals > network.demand * (1 + EQUALITY_TOLERANCE)):
            yield f"user {users[n].id} sends {totals[n]}, above its demand of {users[n].demand}"
        for n in np.flatnonzero(loads > network.capacity * (1 + EQUALITY_TOLERANCE)):
            link = links[n]
            yield f"link {link.id} carries {loads[n]}, above its capacity of {link.capacity}"

    def load_limits(self, routing: Floats) -> Floats:
        return self.network.capacity

    def lost_rates(self, throughputs: Floats, excesses: Floats, recovered: float) -> Floats:
        return np.maximum(recovered - throughputs, 0)

    def bound(self, prices: Floats, *, all_paths: bool = False) -> float:
        return self._dual(all_paths)(self.network, prices).bound()

    def multipath_bound(self, prices: Floats) -> float:
        return bounds.tighten(self.network.without_path_limits(), prices)[1]

    def tighten(self, *candidates: Floats, all_paths: bool = False) -> tuple[Floats, float]:
        return bounds.tighten(self.network, *candidates, dual_at=self._dual(all_paths))

    def gap(self, value: float, bound: float, routing: Floats | None = None) -> float:
        return bounds.relative_gap(self.network, value, bound, routing)

    def value_at_gap(self, routing: Floats, gap: float) -> float:
        return self.value((1 - gap) * routing)

    def perturbed_gap(self, routing: Floats, prices: Floats, taus: Floats) -> float:
        """That of (14), which is the problem that the agents solve."""
        costs = self.static_costs(routing, taus)
        value = self.value(routing) - float(np.sum(costs * routing))
        return self.gap(value, bounds.upper_bound(self.network, prices, costs), routing)

    def path_search(self) -> "PathSearch":
        from sparseroute.coordinator.objectives.utility_paths import SurplusSearch

        return SurplusSearch(self.problem, self.utility)

    def gain_from_other_paths(self, certificate: Floats, bound: float) -> float | None:
        from sparseroute.coordinator.objectives.utility_paths import gain_from_other_paths

        return gain_from_other_paths(self.network, certificate, bound)

    def programs(self) -> Programs:
        from sparseroute.coordinator.objectives.utility_programs import UtilityPrograms

        return UtilityPrograms(self)

    def _dual(self, all_paths: bool) -> bounds.DualAt:
        if not all_paths:
            return bounds.Dual.at
        from sparseroute.coordinator.objectives.utility_paths import AllPaths

        return AllPaths(self.problem).dual_at


def _digits(number: float) -> float:
    return abs(log10(number))
