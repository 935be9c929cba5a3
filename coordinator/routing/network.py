"""A problem as arrays, and the ways to choose among its paths and to fit rates into its links.

Everything that the coordinator computes starts from a `Network`. Rates are one flat array over all
paths, in user order, and prices are one array over the links. Nothing here needs a solver.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.workers import threaded_map

if TYPE_CHECKING:
    from scipy import sparse

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Number = TypeVar("Number", np.float64, np.intp)

BLOCK_PATHS = 75_000
"""About the most paths that a core takes at a time. With far fewer, threads spend their time
waiting for the interpreter's lock; with far more, a block's arrays no longer fit in the cache."""
_PER_USER = ("demand", "weight", "max_paths", "alpha")


@dataclass(frozen=True, slots=True)
class Utilities:
    """U(s) = s^(1-α)/(1-α), and ln s for α = 1, for many users at once."""

    alpha: float | Floats
    """One number if all users have the same, which is far quicker to compute with."""

    @property
    def is_mixed(self) -> bool:
        return isinstance(self.alpha, np.ndarray)

    def of(self, users: Indices | slice) -> "Utilities":
        """The utilities of these users, in this order."""
        return Utilities(self.alpha[users]) if isinstance(self.alpha, np.ndarray) else self

    def value(self, rates: Floats) -> Floats:
        """U(s), which is -inf at zero if α ≥ 1."""
        with np.errstate(all="ignore"):
            if self.is_mixed:
                return np.where(
                    self.alpha == 1, np.log(rates), self.stake(rates) / (1 - self.alpha)
                )
            if self.alpha == 1:
                return np.log(rates)
            return self.stake(rates) / (1 - self.alpha) if self.alpha else rates

    def marginal(self, rates: Floats) -> Floats:
        """U′(s), which is infinite at zero if α > 0."""
        with np.errstate(divide="ignore", over="ignore"):
            return rates**-self.alpha

    def stake(self, rates: Floats) -> Floats:
        """s·U′(s): how much utility hangs on a given share of the rate."""
        with np.errstate(divide="ignore", over="ignore"):
            return rates ** (1 - self.alpha)

    def wanted(self, weight: Floats, price: Floats) -> Floats:
        """The rate s that maximises weight·U(s) − price·s, which may be infinite."""
        if not np.any(self.alpha):
            return np.where(price < weight, np.inf, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            rates = np.power(weight / np.maximum(price, 0), 1 / self.alpha)
        # For α = 0 the power is 0 or ∞, as it should be, but for a price equal to the weight.
        return (
            np.where((self.alpha == 0) & (price == weight), 0.0, rates) if self.is_mixed else rates
        )


class Block(NamedTuple):
    """Some consecutive users, their paths, and those paths' columns of R."""

    users: slice
    paths: slice
    incidence: "sparse.csc_array"
    transposed: "sparse.csr_array"


class Network:
    """The paper's R, c and ĉ, with each user's α, weight, demand and W.

    User i owns the paths `offsets[i]:offsets[i + 1]`, and `owner` maps them back to i. `walks`
    lists the links of one path after another, as they are travelled. The argument `utility` serves
    for users that have none of their own.
    """

    def __init__(self, problem: Problem, utility: str = "throughput") -> None:
        users = problem.users
        counts = np.array([len(user.paths) for user in users], dtype=np.intp)
        names = [user.utility or utility for user in users]
        alphas = {name: alpha_of("--utility", name) for name in set(names) or {utility}}
        distinct = set(alphas.values())

        self.problem = problem
        self.incidence, self.walks = _incidence(problem)
        self.hops: Indices = np.diff(self.incidence.indptr).astype(np.intp)
        self.offsets: Indices = np.concatenate([[0], np.cumsum(counts)])
        self.owner: Indices = np.repeat(np.arange(len(users)), counts)
        self.capacity: Floats = np.array([link.capacity for link in problem.links], dtype=float)
        self.demand: Floats = np.array(
            [np.inf if user.demand is None else user.demand for user in users], dtype=float
        )
        self.weight: Floats = np.array([user.weight for user in users], dtype=float)
        self.max_paths: Indices = np.array(list(map(problem.path_limit, users)), dtype=np.intp)
        self.alpha: Floats = np.array([alphas[name] for name in names], dtype=float)
        self.utility = Utilities(self.alpha if len(distinct) > 1 else min(distinct))
        self.is_linear = distinct == {0}
        self._cut_into_blocks()
        self._widths = self.least_along(self.capacity)
        self.bottleneck: Floats = np.minimum(self._widths, self.demand[self.owner])

    def altered(
        self,
        *,
        capacity: Floats | None = None,
        demand: Floats | None = None,
        weight: Floats | None = None,
    ) -> Self:
        """The same paths with other numbers. `problem` stays the original.

        A capacity or a demand may be zero, for a link that is down or a user who is away.
        """
        other = copy.copy(self)
        if capacity is not None:
            other.capacity = capacity
            other._widths = self._per_block(lambda block: _widths(block.incidence, capacity))
        other.demand = self.demand if demand is None else demand
        other.weight = self.weight if weight is None else weight
        other.bottleneck = np.minimum(other._widths, other.demand[self.owner])
        return other

    def without_path_limits(self) -> Self:
        """The same, but each user may send on all of its paths."""
        other = copy.copy(self)
        other.max_paths = np.diff(self.offsets)
        return other

    def bundled(self, users: Indices, splits: "sparse.csc_array", capacity: Floats) -> Self:
        """These users on other links, each with one path: a bundle with a fixed split.

        `splits` has a column for each of them, with the share of its rate that crosses each link.
        """
        other = copy.copy(self)
        for name in _PER_USER:
            setattr(other, name, getattr(self, name)[users])
        other.incidence, other.utility = splits.sorted_indices(), self.utility.of(users)
        other.is_linear = not other.alpha.any()
        other.hops = self.least_of_user(self.hops)[users]
        other.offsets, other.owner = np.arange(len(users) + 1), np.arange(len(users))
        other._cut_into_blocks()
        return other.altered(capacity=capacity)

    def of_block(self, block: Block) -> Self:
        """The network of one block's users alone, with all the links."""
        other, users, paths = copy.copy(self), block.users, block.paths
        other.problem = replace(self.problem, users=self.problem.users[users])
        for name in _PER_USER:
            setattr(other, name, getattr(self, name)[users])
        for name in ("hops", "bottleneck", "_widths"):
            setattr(other, name, getattr(self, name)[paths])
        other.incidence, other.utility = block.incidence, self.utility.of(users)
        other.walks = self.walks[slice(*self.incidence.indptr[[paths.start, paths.stop]])]
        other.offsets = self.offsets[users.start : users.stop + 1] - paths.start
        other.owner = self.owner[paths] - users.start
        other.blocks = [block._replace(users=slice(None), paths=slice(None))]
        return other

    def _cut_into_blocks(self) -> None:
        """Blocks have whole users, and about equally many paths."""
        paths = len(self.owner)
        shares = np.linspace(0, paths, 1 + math.ceil(paths / BLOCK_PATHS))
        cuts = np.unique(self.offsets.searchsorted(shares)).tolist() if paths else [0, 0]
        self.blocks = []
        for first, last in pairwise(cuts):
            own = slice(self.offsets.item(first), self.offsets.item(last))
            columns = _columns(self.incidence, own)
            self.blocks.append(Block(slice(first, last), own, columns, columns.T))

    def totals(self, rates: Floats) -> Floats:
        """‖xⁱ‖₁ for each user."""
        return np.add.reduceat(rates, self.offsets[:-1])

    def by_user(self, per_path: Floats) -> dict[str, list[float]]:
        """Each user's values, by its id."""
        flat, spans = per_path.tolist(), pairwise(self.offsets.tolist())
        return {user.id: flat[a:b] for user, (a, b) in zip(self.problem.users, spans, strict=True)}

    def count(self, paths: Mask) -> Indices:
        """How many of `paths` each user has."""
        return np.bincount(self.owner[paths], minlength=len(self.weight))

    def split_users(self, rates: Floats) -> Mask:
        """The users that have a rate on more than W paths."""
        return self.count(rates > 0) > self.max_paths

    def utilisation(self, rates: Floats) -> float:
        """The largest load over capacity, among the links that are up."""
        up = self.capacity > 0
        return float(np.max(self.loads(rates)[up] / self.capacity[up], initial=0))

    def loads(self, rates: Floats) -> Floats:
        """Rx, for each link."""
        loads: Floats = self.incidence @ rates
        return loads

    def path_prices(self, prices: Floats) -> Floats:
        """Rᵀp, for each path."""
        return self._per_block(lambda block: block.transposed @ prices)

    def least_along(self, per_link: Floats) -> Floats:
        """For each path, the least value among its links."""
        return self._per_block(lambda block: _least_along(block.incidence, per_link))

    def _scaled_along(self, rates: Floats, factors: Floats) -> Floats:
        """Each rate times the least factor among its path's links."""

        def of_block(block: Block) -> Floats:
            scaled = rates[block.paths].copy()
            (used,) = scaled.nonzero()
            if 2 * len(used) > len(scaled):  # Picking these columns would cost more than it saves.
                return scaled * _least_along(block.incidence, factors)
            scaled[used] *= _least_along(block.incidence[:, used], factors)
            return scaled

        return self._per_block(of_block)

    def _per_block(self, per_path: Callable[[Block], Floats]) -> Floats:
        """On all cores, and never with a value for every entry of a large R in memory."""
        return np.concatenate(threaded_map(per_path, self.blocks))

    def least_of_user(self, per_path: NDArray[Number]) -> NDArray[Number]:
        """For each user, the least value among its paths."""
        return np.minimum.reduceat(per_path, self.offsets[:-1])

    def extra_hops(self) -> Indices:
        """By how many hops each path is longer than the shortest of its user."""
        return self.hops - self.least_of_user(self.hops)[self.owner]

    def user_rows(self, per_path: Floats) -> "sparse.csr_array":
        """A matrix with a row for each user, which holds `per_path` in that user's columns."""
        from scipy import sparse

        index = self.incidence.indptr.dtype  # Or a product with R would widen a copy of R's.
        columns = np.arange(len(per_path), dtype=index)
        return sparse.csr_array((per_path, columns, self.offsets.astype(index)))

    def fit(self, rates: Floats) -> Floats:
        """Divide each path by the worst overload among its links, then each user by its excess."""
        rates = np.minimum(rates, 1e100 * self.bottleneck)  # so that no sum overflows
        with np.errstate(invalid="ignore"):  # 0/0, where a link is down or a user is away
            room = np.fmin(self.capacity / np.maximum(self.loads(rates), self.capacity), 1)
            rates = self._scaled_along(rates, room)
            fitted: Floats = rates / np.fmax(self.totals(rates) / self.demand, 1)[self.owner]
        return fitted


def _incidence(problem: Problem) -> "tuple[sparse.csc_array, Indices]":
    """R, with a row for each link and a column for each path, and all paths' links in order."""
    from scipy import sparse  # Slow to load, and a stored result can be read without it.

    row = {link.id: index for index, link in enumerate(problem.links)}
    paths = [path for user in problem.users for path in user.paths]
    starts = np.cumsum([0, *map(len, paths)])
    # SciPy would otherwise narrow a copy of all indices each time that columns are picked.
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.intp)
    rows = np.fromiter(map(row.get, chain.from_iterable(paths)), starts.dtype, starts[-1])
    matrix = sparse.csc_array((np.ones(len(rows)), rows.copy(), starts), (len(row), len(paths)))
    matrix.sort_indices()
    return matrix, rows


def _columns(matrix: "sparse.csc_array", paths: slice) -> "sparse.csc_array":
    """Some consecutive columns, which share their memory with the matrix."""
    starts = matrix.indptr[paths.start : paths.stop + 1]
    # SciPy copies a small slice of a large array, unless a memoryview hides where it is from.
    data, rows = (np.asarray(x[starts[0] : starts[-1]].data) for x in (matrix.data, matrix.indices))
    return type(matrix)((data, rows, starts - starts[0]), (matrix.shape[0], len(starts) - 1))


def _least_along(paths: "sparse.csc_array", per_link: Floats) -> Floats:
    return np.minimum.reduceat(per_link[paths.indices], paths.indptr[:-1])


def _widths(paths: "sparse.csc_array", capacity: Floats) -> Floats:
    """An entry of R is 1, or the part of a bundle's rate that crosses the link."""
    return np.minimum.reduceat(capacity[paths.indices] / paths.data, paths.indptr[:-1])


def choose_paths(network: Network, rates: Floats, costs: Floats | None = None) -> Mask:
    """Each user's W paths of largest rate, which the paper's projection keeps.

    Ties go to the first path; with `costs`, to the cheapest and then the widest. So a user with
    fewer than W paths in use fills up with its cheapest.
    """
    ties = () if costs is None else (-network.bottleneck, costs)
    return rank_paths(network, *ties, -rates) < network.max_paths[network.owner]


def largest_rates(network: Network, rates: Floats) -> Floats:
    """The rates with all but each user's W largest set to zero. Ties go to the first path."""
    competing = np.flatnonzero(network.split_users(rates)[network.owner] & (rates > 0))
    owners, left = network.owner[competing], rates[competing]
    offsets = np.flatnonzero(np.diff(owners, prepend=-1, append=-2))
    limits = network.max_paths[owners[offsets[:-1]]]
    kept = rates.copy()
    kept[competing] = 0
    for rank in range(limits.max(initial=0)):
        best = first_largest(left, offsets)[rank < limits]
        kept[competing[best]], left[best] = left[best], 0
    return kept


def first_largest(values: Floats, offsets: Indices) -> Indices:
    """The position of the first maximum in each run `offsets[i]:offsets[i + 1]`."""
    firsts = offsets[:-1]
    most = np.maximum.reduceat(values, firsts)
    (winners,) = (values == most.repeat(offsets[1:] - firsts)).nonzero()
    has_ties = len(winners) > len(firsts)
    positions: Indices = winners[winners.searchsorted(firsts)] if has_ties else winners
    return positions


def highest(scores: Floats, among: Mask, count: int) -> Mask:
    """Up to `count` of those marked in `among`, with the highest scores. Ties go to the first."""
    candidates = np.flatnonzero(among)
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[candidates[np.argsort(-scores[candidates], kind="stable")[:count]]] = True
    return chosen


def rank_paths(network: Network, *keys: NDArray[Any]) -> Indices:
    """Each path's place among those of its user, from 0. The last key is the first to sort by."""
    ranks = np.empty(len(network.owner), dtype=np.intp)
    ranks[np.lexsort((*keys, network.owner))] = np.arange(len(ranks))
    return ranks - network.offsets[network.owner]


def fewest_hop_paths(network: Network) -> Mask:
    """For each user, the first of its paths with the fewest hops."""
    first = np.zeros(len(network.hops), dtype=bool)
    first[first_largest(-network.hops.astype(float), network.offsets)] = True
    return first


def moved_users(network: Network, start: Floats | Mask, rates: Floats | Mask) -> Mask:
    """The users that have a rate on a path on which they had none at the start."""
    return network.count((rates > 0) & (start == 0)) > 0


def equal_shares(network: Network, paths: Mask) -> Floats:
    """Feasible rates that are positive on all of `paths`: each link is split evenly."""
    crossing = np.maximum(network.loads(paths.astype(float)), 1)
    return network.fit(np.where(paths, network.least_along(network.capacity / crossing), 0.0))


def serve_everyone(network: Network, rates: Floats, paths: Mask) -> Floats:
    """Give each idle user of a fair utility an equal share of its `paths`, and make room."""
    idle = ((network.totals(rates) == 0) & (network.alpha > 0))[network.owner]
    return network.fit(rates + idle * equal_shares(network, paths)) if idle.any() else rates
