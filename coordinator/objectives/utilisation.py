"""The second objective: carry all demand, with the busiest link as empty as it can be.

    minimise u   subject to   Rx ≤ u·c,   x ≥ 0,   Σₖ xⁱₖ = dᵢ,   at most Wᵢ rates positive.

u may exceed 1. The objective's value is 1/u, the factor by which all demands could grow.

At any link prices, the users pay at least Σ demand × cheapest path, and a routing of utilisation u
pays at most u·Σ capacity × price. So the ratio of those sums is a lower bound on u.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.objectives.display import UtilisationDisplay, inverse
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, Objective, Programs
from sparseroute.coordinator.routing.network import Floats, Indices, choose_paths, fewest_hop_paths
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.errors import quoted

if TYPE_CHECKING:
    from sparseroute.coordinator.objectives.utilisation_paths import CheapestPathSearch

_CUT_THRESHOLDS = (0.01, 0.1, 0.5)
"""A cut is tried with the links whose price is above each of these shares of the largest."""


class LeastUtilisation(Objective):
    """The users' weights play no part. The modules imported late need a solver or a graph."""

    ignores_length = True
    carries_all_demand = True

    def check(self, series: Floats | None = None) -> None:
        users, why = self.problem.users, "--objective utilisation carries every demand in full"
        if series is None and (greedy := [user for user in users if user.demand is None]):
            who = "no user has one" if greedy == list(users) else f"{quoted(greedy[0].id)} has none"
            raise UnservedError(
                f"{why}, but {who}; give demands with --demands FILE or --demands gravity, "
                "or use --objective utility"
            )
        fair = [user for user in users if user.utility and alpha_of("utility", user.utility)]
        if fair or alpha_of("--utility", self.utility):
            what = f"--utility {self.utility}"
            if fair:
                what = f"the {fair[0].utility} utility of {quoted(fair[0].id)}"
            raise UnservedError(
                f"{why}, so {what} has nothing to share out; drop it, or use --objective utility"
            )

    def display(self) -> UtilisationDisplay:
        return UtilisationDisplay(self.problem)

    def value(self, routing: Floats) -> float:
        return inverse(self.network.utilisation(routing))

    def worths(self, routing: Floats) -> Floats:
        demand = self.network.demand
        return np.full(len(demand), self.value(routing) / (demand.sum() or 1))

    def fit(self, rates: Floats) -> Floats:
        """Each user's rates, scaled to its demand. One with no rate takes its fewest-hop path."""
        network = self.network
        largest = np.maximum.reduceat(rates, network.offsets[:-1])[network.owner]
        shares = rates / np.where(largest > 0, largest, 1)  # So that no sum overflows.
        if not largest.all():
            shares = np.where(largest > 0, shares, fewest_hop_paths(network))
        fitted: Floats = shares * (network.demand / network.totals(shares))[network.owner]
        return fitted

    def violations(self, rates: Floats) -> Iterator[str]:
        totals, demand = self.network.totals(rates), self.network.demand
        for n in np.flatnonzero(~np.isclose(totals, demand, rtol=EQUALITY_TOLERANCE, atol=0)):
            user = self.problem.users[n]
            yield f"user {user.id} sends {totals[n]}, not its demand of {user.demand}"

    def load_limits(self, routing: Floats) -> Floats:
        return self.network.utilisation(routing) * self.network.capacity

    def lost_rates(self, throughputs: Floats, excesses: Floats, recovered: float) -> Floats:
        return excesses

    def bound(self, prices: Floats, *, all_paths: bool = False) -> float:
        prices = prices / (prices.max(initial=0) or 1)  # Only their ratios matter.
        network = self.network
        if all_paths:
            cheapest, room = self._all_paths.cheapest_and_room(network, prices)
            proven = _ratio(np.sum(network.demand * cheapest), np.sum(prices * network.capacity))
        else:
            proven, room = self._proven_in_each_part(prices), self._widest_room
        return inverse(float(max(proven.max(initial=0), (network.demand / room).max(initial=0))))

    def multipath_bound(self, prices: Floats) -> float:
        proven = self._proven_in_each_part(prices / (prices.max(initial=0) or 1))
        alone = self.network.demand / self.network.totals(self._widths)
        return inverse(float(max(proven.max(initial=0), alone.max(initial=0))))

    def tighten(self, *candidates: Floats, all_paths: bool = False) -> tuple[Floats, float]:
        """The best of the prices and of their cuts, scaled so that Σ capacity × price is 1."""
        capacity = self.network.capacity
        trials = (each for prices in candidates for each in self._sharpened(prices, all_paths))
        certificates = {each.tobytes(): each / (np.sum(each * capacity) or 1) for each in trials}
        proofs = ((each, self.bound(each, all_paths=all_paths)) for each in certificates.values())
        return min(proofs, key=lambda proof: proof[1])

    def gap(self, value: float, bound: float, routing: Floats | None = None) -> float:
        return 0.0 if value >= bound or not bound else 1 - max(value, 0) / bound

    def value_at_gap(self, routing: Floats, gap: float) -> float:
        return (1 - gap) * self.value(routing)

    def restated(self, bounds: Mapping[str, float]) -> dict[str, float]:
        return {
            name.replace("upper_bound", "utilisation_bound"): inverse(bound)
            for name, bound in bounds.items()
        }

    def path_search(self) -> "CheapestPathSearch":
        from sparseroute.coordinator.objectives.utilisation_paths import CheapestPathSearch

        return CheapestPathSearch(self.problem, self.utility)

    def programs(self) -> Programs:
        from sparseroute.coordinator.objectives.utilisation_programs import UtilisationPrograms

        return UtilisationPrograms(self)

    def _sharpened(self, prices: Floats, all_paths: bool) -> Iterator[Floats]:
        """The prices of the part that proves most, and equal prices on its dearest links.

        The bottleneck is often a cut of the network, which equal prices prove exactly. The agents'
        prices point to its links long before they have become equal.
        """
        prices = prices / (prices.max(initial=0) or 1)
        if all_paths:  # Other paths may join the parts.
            yield prices
        _, link_parts = self._parts
        prices = prices * (link_parts == self._proven_in_each_part(prices).argmax())
        yield prices
        for share in _CUT_THRESHOLDS:
            yield 1.0 * (prices > share * prices.max(initial=0))

    def _proven_in_each_part(self, prices: Floats) -> Floats:
        network, (user_parts, link_parts) = self.network, self._parts
        count = len(user_parts) + len(link_parts)
        paid = network.demand * network.least_of_user(network.path_prices(prices))
        return _ratio(
            np.bincount(user_parts, paid, count),
            np.bincount(link_parts, prices * network.capacity, count),
        )

    @cached_property
    def _parts(self) -> tuple[Indices, Indices]:
        """The independent part of the network that each user, and each link, belongs to.

        Parts exchange no messages, so their prices have no common scale. Each proves its own bound.
        """
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        network = self.network
        if not (users := len(network.demand)):
            return network.owner, np.arange(len(network.capacity))
        crosses = network.user_rows(np.ones(len(network.owner))) @ network.incidence.T
        links = sparse.csr_array((len(network.capacity), users))
        graph = sparse.block_array([[None, crosses], [links, None]])
        _, parts = connected_components(graph, directed=False)
        return parts[:users], parts[users:]

    @cached_property
    def _widest_room(self) -> Floats:
        """What each user's W widest paths could carry if it had them to itself."""
        return self.network.totals(self._widths * choose_paths(self.network, self._widths))

    @cached_property
    def _widths(self) -> Floats:
        return self.network.least_along(self.network.capacity)

    @cached_property
    def _all_paths(self) -> "CheapestPathSearch":
        return self.path_search()


def _ratio(paid: ArrayLike, room: ArrayLike) -> Floats:
    """Zero where no link has a price."""
    ratio: Floats = np.divide(paid, np.where(np.greater(room, 0), room, np.inf))
    return ratio
