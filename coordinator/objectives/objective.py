"""All that the coordinator needs to know of an objective.

An objective gives a routing's value, makes any rates into a routing, proves a bound from prices,
states its central programs, and says how it is shown. Its value is always to be maximised, so
scoring, stopping and the records are the same for every objective.

Rates are one flat array over all paths, and prices one over the links. Neither may be negative.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from hashlib import sha256
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.routing.network import (
    Floats,
    Indices,
    Network,
    fewest_hop_paths,
    largest_rates,
)
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem

if TYPE_CHECKING:
    from scipy import sparse

    from sparseroute.coordinator.routing.path_search import PathSearch
    from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline

EQUALITY_TOLERANCE = 1e-9
"""Two amounts that differ by a smaller share differ only by rounding."""


class FixedRoutes(Protocol):
    """Routes on which each user's traffic is split in a fixed way, whatever its rate."""

    capacity: Floats
    """Of the links that they cross."""

    def loads(self, totals: Floats) -> Floats:
        """Each link's load if the users send at these rates."""

    def splits(self, links: Indices) -> "sparse.csc_array":
        """A column for each user, with the share of its rate that crosses each of these links."""


class Programs(Protocol):
    """The questions that only a central solver can answer."""

    def optimum(self, deadline: "Deadline", *, improved: bool = False) -> "Allocation":
        """The best rates on any number of paths; if `improved`, within the relaxation (9)."""

    def best_on(self, routes: FixedRoutes, deadline: "Deadline") -> tuple[Floats, float]:
        """Each user's best total rate on these routes, and the value of those rates."""

    def refit_and_polish(
        self, start: "Allocation", certificate: Floats, budget: int, deadline: "Deadline"
    ) -> list[Floats]:
        """The best routing on the paths that `start` favours; with a budget, then a better one."""

    def with_few_moves(
        self, start: Floats, final: Floats, max_moves: int, deadline: "Deadline"
    ) -> Floats:
        """A good routing with at most so many users off the paths of `start`. `final` has more."""

    def branch_and_bound(
        self, routing: Floats, gap: float, deadline: "Deadline"
    ) -> tuple[Floats, float]:
        """A routing that is no worse than this one, and a bound within `gap` if time allows."""


class Objective(ABC):
    """An objective on one problem. `utility` is for the users that have none of their own."""

    ignores_length = False
    """Whether most users could take any detour at no loss of value. The best checkpoint may then
    be a needlessly long routing, and one within the tolerance is allowed to replace it."""
    carries_all_demand = False
    """Whether every user must send all that it demands, so that none may be left idle."""

    def __init__(self, problem: Problem, utility: str = "throughput") -> None:
        self.problem, self.utility = problem, utility

    @cached_property
    def network(self) -> Network:
        """The problem as arrays."""
        return Network(self.problem, self.utility)

    @cached_property
    def steepest_utility(self) -> str:
        """The one of largest α among the users'."""
        utilities = {user.utility or self.utility for user in self.problem.users}
        return max(utilities, key=partial(alpha_of, "--utility"))

    def fingerprint(self) -> bytes:
        """Equal for two objectives if a bound on the one holds for the other.

        So it leaves out names, static prices and the order of things.
        """
        problem = self.problem
        links = sorted((link.id, float(link.capacity)) for link in problem.links)
        users = sorted(
            (
                *(user.id, sorted(user.paths), problem.path_limit(user)),
                *(float(user.demand or np.inf), float(user.weight), user.utility or self.utility),
            )
            for user in problem.users
        )
        return sha256(repr((type(self).__name__, problem.unit, links, users)).encode()).digest()

    @abstractmethod
    def check(self, series: Floats | None = None) -> None:
        """Raise InputError if the problem, or its series of demands, does not suit it."""

    @abstractmethod
    def display(self) -> Display:
        """How people are shown its values."""

    # Routings

    @abstractmethod
    def value(self, routing: Floats) -> float:
        """The number that is maximised."""

    @abstractmethod
    def worths(self, routing: Floats) -> Floats:
        """For each user, how much value hangs on one unit of its rate."""

    @abstractmethod
    def fit(self, rates: Floats) -> Floats:
        """The rates, scaled to meet every constraint but the limit on paths."""

    @abstractmethod
    def violations(self, rates: Floats) -> Iterator[str]:
        """Each of those constraints that the rates break, in words."""

    @abstractmethod
    def load_limits(self, routing: Floats) -> Floats:
        """The most that each link can carry in a routing which is as good as this one."""

    @abstractmethod
    def lost_rates(self, throughputs: Floats, excesses: Floats, recovered: float) -> Floats:
        """The rate lost at each moment of a recovery, which ends with the throughput `recovered`.

        A moment's excess is the load above capacity, plus the demand that has no path.
        """

    def project(self, rates: Floats) -> Floats:
        """A routing with no solver: each user's W largest rates, scaled to fit."""
        return self.fit(largest_rates(self.network, rates))

    def needless_detours(self, routing: Floats) -> float:
        """The share of the traffic on detours, of users that would fit on their shortest path.

        It is 1 if all such users would fit at once: then no detour is needed, however small.
        """
        network = self.network
        detours = routing * (network.extra_hops() > 0)
        totals = network.totals(detours)
        moves = fewest_hop_paths(network) * totals[network.owner] - detours
        room = (1 + EQUALITY_TOLERANCE) * self.load_limits(routing) - network.loads(routing)
        if (network.loads(moves) <= room).all():
            return float(totals.any())
        by_user = network.user_rows(moves).copy()
        by_user.eliminate_zeros()
        added = (by_user @ network.incidence.T).tocoo()
        totals[added.row[added.data > room[added.col]]] = 0
        return float(totals.sum() / routing.sum())

    # Bounds

    @abstractmethod
    def bound(self, prices: Floats, *, all_paths: bool = False) -> float:
        """The value that these prices prove no routing beats, on the listed paths or on any."""

    @abstractmethod
    def multipath_bound(self, prices: Floats) -> float:
        """The value that they prove no routing on the listed paths beats, whatever W."""

    @abstractmethod
    def tighten(self, *candidates: Floats, all_paths: bool = False) -> tuple[Floats, float]:
        """The best certificate that can be made of these prices, and the bound that it proves."""

    @abstractmethod
    def gap(self, value: float, bound: float, routing: Floats | None = None) -> float:
        """The share by which all rates would have to shrink to bring `bound` down to `value`."""

    @abstractmethod
    def value_at_gap(self, routing: Floats, gap: float) -> float:
        """The value that falls short of this routing's by this gap."""

    def static_costs(self, routing: Floats, taus: Floats) -> Floats:
        """What a unit of rate pays on each path: τ times its user's worth, if that is finite."""
        worths = self.worths(routing)
        return taus * np.where(np.isfinite(worths), worths, 0.0)[self.network.owner]

    def perturbed_gap(self, routing: Floats, prices: Floats, taus: Floats) -> float:
        """The gap when static costs count on both sides; 1 if the objective has no such problem."""
        return 1.0

    def restated(self, bounds: Mapping[str, float]) -> dict[str, float]:
        """Further keys for the records, which give these upper bounds in its own terms."""
        return {}

    # Central help

    @abstractmethod
    def path_search(self) -> "PathSearch":
        """Finds paths beyond those listed. It raises InputError if the links make no graph."""

    def gain_from_other_paths(self, certificate: Floats, bound: float) -> float | None:
        """Roughly the share of the value that the listed paths lose, if that can be told."""
        return None

    @abstractmethod
    def programs(self) -> Programs:
        """Loads the solvers, which a run that ends with the projection never needs."""
