"""The best rates on given paths: the paper's Remark 5.

Once each user's paths are chosen, what is left of problem (1) is convex. Finishing solves it for
the agents' choice, and polish solves it again for every other choice that it tries.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import Floats, Mask, Network, choose_paths
from sparseroute.coordinator.routing.solvers.concave import ConcaveProgram
from sparseroute.coordinator.routing.solvers.highs import LinearProgram
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError

_LEAST_VISIBLE_STAKE = 1e-5
"""The least part of the largest user's stake for which a solver finds a precise rate."""
_LEAST_USABLE_ROOM = 1e-12
"""A smaller share of a link's capacity is only what rounding left of a full link."""


@dataclass(frozen=True, slots=True)
class Refit:
    """A set of paths, the best rates on them, and those rates' link prices and value."""

    paths: Mask
    rates: Floats
    prices: Floats
    value: float


def program_for(
    network: Network, *, improved: bool = False, deadline: Deadline | None = None
) -> LinearProgram | ConcaveProgram:
    """Problem (2), or (9) if `improved`, ready to be solved on any set of paths."""
    deadline = deadline or Deadline()
    if network.is_linear:
        return LinearProgram(network, improved, deadline)
    return ConcaveProgram(network, improved, deadline)


class Refitter:
    """Refits one network again and again, and counts the work in units of the polish budget."""

    def __init__(self, network: Network, deadline: Deadline | None = None) -> None:
        self.network, self.deadline = network, deadline or Deadline()
        self.work = 0.0
        self._program = program_for(network, deadline=deadline)

    def refit(self, paths: Mask) -> Refit:
        """The best rates that are zero off `paths`."""
        try:
            found = self._program.solve(paths)
        finally:
            self.work += self._program.last_work(int(np.count_nonzero(paths)))
        value = total_utility(self.network, found.rates)
        return Refit(paths, found.rates, found.prices, value)

    def fill_up(self, routing: Refit, agent_prices: Floats) -> Refit:
        """Refit once more, with each path that got no rate replaced by its user's cheapest."""
        if routing.rates[routing.paths].all():
            return routing
        costs = self.network.path_prices(routing.prices + agent_prices)
        return self.refit(choose_paths(self.network, routing.rates, costs))

    def final_rates(self, routing: Refit) -> Floats:
        """The routing's rates, solved again in the capacity left for users too small to be seen.

        A user whose part in the objective is below the solver's tolerance gets an arbitrary rate,
        even on idle links. That happens when capacities or weights differ widely, or α is large.
        """
        network = self.network
        paths, rates = routing.paths, routing.rates.copy()
        with contextlib.suppress(SolverError):
            while (paths := _of_small_users(network, paths, rates)).any():
                rest, paths = _left_for(network, paths, rates)
                if paths.any():
                    rates[paths] = (
                        program_for(rest, deadline=self.deadline).solve(paths).rates[paths]
                    )
            if network.utility.is_mixed:
                # An interior point leaves a trace on each path that a vertex would leave empty.
                linear = routing.paths & (network.alpha == 0)[network.owner]
                rest, paths = _left_for(network, linear, rates)
                if paths.any():
                    rates[paths] = (
                        LinearProgram(rest, False, self.deadline).solve(paths).rates[paths]
                    )
        return rates


def _left_for(network: Network, paths: Mask, rates: Floats) -> tuple[Network, Mask]:
    """The capacity that the rates off `paths` leave, and those of `paths` that can use it."""
    left = network.loads(rates * paths) + np.maximum(network.capacity - network.loads(rates), 0)
    usable = (rates > 0) | (network.least_along(left / network.capacity) > _LEAST_USABLE_ROOM)
    return network.altered(capacity=np.where(left > 0, left, network.capacity)), paths & usable


def _of_small_users(network: Network, paths: Mask, rates: Floats) -> Mask:
    linear = (network.alpha == 0)[network.owner]
    sizes = network.totals(np.select([~paths, linear], [0.0, network.bottleneck], rates))
    stakes = np.full(len(sizes), -np.inf)  # as logarithms, which do not overflow
    present = sizes > 0
    stakes[present] = np.log(network.weight[present]) + (1 - network.alpha[present]) * np.log(
        sizes[present]
    )
    small: Mask = stakes < stakes.max() + np.log(_LEAST_VISIBLE_STAKE)
    return paths & small[network.owner]
