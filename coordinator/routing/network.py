"""A problem and its objective as arrays, and the ways to make any rates feasible.

Everything that the coordinator computes starts from a `Network`. Rates are one flat array over all
paths, in user order, and prices are one array over the links. Nothing here needs a solver.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Utilities:
    """U(s) = s^(1-α)/(1-α), and ln s for α = 1, for many rates at once."""

    alpha: float

    def value(self, rates: Floats) -> Floats:
        """U(s), which is -inf at zero if α ≥ 1."""
        if self.alpha == 0:
            return rates
        with np.errstate(divide="ignore", over="ignore"):
            if self.alpha == 1:
                return np.log(rates)
            return np.power(rates, 1 - self.alpha) / (1 - self.alpha)

    def wanted(self, weight: Floats, price: Floats) -> Floats:
        """The rate s that maximises weight·U(s) − price·s, which may be infinite."""
        if self.alpha == 0:
            return np.where(price < weight, np.inf, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.power(weight / np.maximum(price, 0), 1 / self.alpha)

    @property
    def is_linear(self) -> bool:
        return self.alpha == 0


class Network:
    """The paper's R, c and ĉ, with each user's α, weight, demand and W.

    User i owns the paths `offsets[i]:offsets[i + 1]`, and `owner` maps them back to i.
    """

    def __init__(self, problem: Problem, utility: str = "throughput") -> None:
        from scipy import sparse  # Slow to load, so a run starts its agents first.

        users = problem.users
        row = {link.id: index for index, link in enumerate(problem.links)}
        paths = [path for user in users for path in user.paths]
        hops = np.array([row[link] for path in paths for link in path], dtype=np.intp)
        starts = np.cumsum([0, *map(len, paths)])
        counts = [len(user.paths) for user in users]

        self.problem = problem
        self.utility = Utilities(alpha_of("--utility", utility))
        self.is_linear = self.utility.is_linear
        self.alpha: Floats = np.full(len(users), self.utility.alpha)
        self.max_paths: Indices = np.full(len(users), problem.max_paths)
        self.incidence = sparse.csc_array(
            (np.ones(len(hops)), hops, starts), shape=(len(row), len(paths))
        )
        self.incidence.sort_indices()
        self._transposed = self.incidence.T
        self.offsets: Indices = np.cumsum([0, *counts])
        self.owner: Indices = np.repeat(np.arange(len(users)), counts)
        self.capacity: Floats = np.array([link.capacity for link in problem.links], dtype=float)
        self.demand: Floats = np.array(
            [np.inf if user.demand is None else user.demand for user in users], dtype=float
        )
        self.weight: Floats = np.array([user.weight for user in users], dtype=float)
        self.bottleneck = self._bottlenecks()

    def altered(
        self,
        *,
        capacity: Floats | None = None,
        demand: Floats | None = None,
        weight: Floats | None = None,
    ) -> Self:
        """The same paths with other numbers. `problem` stays the original."""
        other = copy.copy(self)
        other.capacity = self.capacity if capacity is None else capacity
        other.demand = self.demand if demand is None else demand
        other.weight = self.weight if weight is None else weight
        other.bottleneck = other._bottlenecks()
        return other

    def totals(self, rates: Floats) -> Floats:
        """‖xⁱ‖₁ for each user."""
        return np.add.reduceat(rates, self.offsets[:-1])

    def loads(self, rates: Floats) -> Floats:
        """Rx, for each link."""
        loads: Floats = self.incidence @ rates
        return loads

    def path_prices(self, prices: Floats) -> Floats:
        """Rᵀp, for each path."""
        sums: Floats = self._transposed @ prices
        return sums

    def least_along(self, per_link: Floats) -> Floats:
        """For each path, the least value among its links."""
        return np.minimum.reduceat(per_link[self.incidence.indices], self.incidence.indptr[:-1])

    def fit(self, rates: Floats) -> Floats:
        """Divide each path by the worst overload among its links, then each user by its excess."""
        rates = np.minimum(rates, 1e100 * self.bottleneck)  # so that no sum overflows
        room = self.capacity / np.maximum(self.loads(rates), self.capacity)
        rates = rates * self.least_along(room)
        fitted: Floats = rates / np.maximum(self.totals(rates) / self.demand, 1)[self.owner]
        return fitted

    def _bottlenecks(self) -> Floats:
        return np.minimum(self.least_along(self.capacity), self.demand[self.owner])


def choose_paths(network: Network, rates: Floats, costs: Floats | None = None) -> Mask:
    """Each user's W paths of largest rate, which the paper's projection keeps.

    Ties go to the first path; with `costs`, to the cheapest and then the widest. So a user with
    fewer than W paths in use fills up with its cheapest.
    """
    ties = () if costs is None else (-network.bottleneck, costs)
    owner = network.owner
    order = np.lexsort((*ties, -rates, owner))
    chosen = np.empty(len(rates), dtype=bool)
    chosen[order] = np.arange(len(rates)) - network.offsets[owner] < network.max_paths[owner]
    return chosen


def equal_shares(network: Network, paths: Mask) -> Floats:
    """Feasible rates that are positive on all of `paths`: each link is split evenly."""
    crossing = np.maximum(network.loads(paths.astype(float)), 1)
    return network.fit(np.where(paths, network.least_along(network.capacity / crossing), 0.0))


def serve_everyone(network: Network, rates: Floats, paths: Mask) -> Floats:
    """Give users that have no rate an equal share of their `paths`, and make room for them."""
    idle = (network.totals(rates) == 0)[network.owner]
    return network.fit(rates + idle * equal_shares(network, paths)) if idle.any() else rates


def project(network: Network, rates: Floats) -> Floats:
    """A feasible routing with no solver: each user's W largest rates, scaled to fit."""
    return network.fit(rates * choose_paths(network, rates))
