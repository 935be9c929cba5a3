"""The total utility of a routing, the bound that prices prove, and the gap between them.

Any link prices give an upper bound on that value, by weak duality, and the bound has a closed
form. So a result can be checked without a solver. Nothing here calls BLAS, whose sums depend on
its threads.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Indices, Network, equal_shares

Segment = tuple[Floats, Floats]
"""For each user, a price for each further unit of rate, and the total rate up to which it holds."""

_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_PROBES = 32
"""So many find the best factor on the prices to within a millionth."""
_LARGEST_FACTOR = 2.0
"""The agents' prices are too low by far less than this."""
_LARGEST_LOG_LIFT, _BISECTIONS = 64.0, 64
"""A factor of e⁶⁴ on all rates is a gap of 1, and so many halvings leave no digit in doubt."""


def total_utility(network: Network, rates: Floats) -> float:
    """Σᵢ wᵢ·Uᵢ(‖xⁱ‖₁), the objective of (1)."""
    return utility_of_totals(network, network.totals(rates))


def utility_of_totals(network: Network, totals: Floats) -> float:
    """The same, from each user's total rate."""
    with np.errstate(over="ignore"):
        return float(np.sum(network.weight * network.utility.value(totals)))


@dataclass(frozen=True)
class Dual:
    """The dual function of (9) at some prices: what the links earn, plus each user's best surplus.

    A user's set Q has a corner for each path, at which it sends W·ĉ on that path alone. `corners`
    and `costs` hold that rate and the path's price, with user i's from `offsets[i]` on.
    """

    network: Network
    prices: Floats
    offsets: Indices
    corners: Floats
    costs: Floats

    @classmethod
    def at(cls, network: Network, prices: Floats) -> Self:
        """With the listed paths as the corners."""
        corners = network.max_paths[network.owner] * network.bottleneck
        return cls(network, prices, network.offsets, corners, network.path_prices(prices))

    def with_paths(self, corners: Floats, costs: Floats) -> Self:
        """The same, with one more path for each user."""
        return replace(
            self,
            offsets=self.offsets + np.arange(len(self.offsets)),
            corners=np.insert(self.corners, self.offsets[1:], corners),
            costs=np.insert(self.costs, self.offsets[1:], costs),
        )

    def bound(self) -> float:
        """The value that the prices prove no routing beats."""
        return self._bound(1.0, self._hull())

    def surplus(self) -> Floats:
        """Each user's best utility less cost over Q."""
        return self._surplus(1.0, self._hull())

    def tightened(self) -> tuple[Floats, float]:
        """The multiple of the prices that proves the least bound, and that bound.

        The bound is convex in the factor, so a golden-section search finds it. That is written out
        because importing scipy.optimize takes longer than a small run.
        """
        hull = list(self._hull())  # A factor on the prices scales the slopes, and moves no corner.
        low, high = 0.0, _LARGEST_FACTOR
        best = _GOLDEN * high
        least = self._bound(best, hull)
        for _ in range(_GOLDEN_PROBES):
            probe = low + high - best
            bound = self._bound(probe, hull)
            if bound < least:
                best, probe, least = probe, best, bound
            low, high = (probe, high) if probe < best else (low, probe)
        bounds = {1.0: self._bound(1.0, hull), best: least}
        factor = min(bounds, key=bounds.__getitem__)
        return factor * self.prices, bounds[factor]

    @cached_property
    def _best_is_a_corner(self) -> bool:
        """So it is for throughput, as in the paper, unless a demand cuts a corner off."""
        widest = np.maximum.reduceat(self.corners, self.offsets[:-1])
        return self.network.is_linear and bool((widest <= self.network.demand).all())

    def _hull(self) -> Iterator[Segment]:
        """The least cost of each total rate, one segment at a time, for all users at once.

        It is the lower convex hull of the origin and the points (corner, corner·cost).
        """
        corners, firsts, counts = self.corners, self.offsets[:-1], np.diff(self.offsets)
        last = np.minimum(np.maximum.reduceat(corners, firsts), self.network.demand)
        rate, paid = np.zeros((2, len(firsts)))
        while (going := rate < last).any():
            with np.errstate(all="ignore"):
                ahead, dearer = (
                    corners - rate.repeat(counts),
                    corners * self.costs - paid.repeat(counts),
                )
                slopes = np.where(ahead > 0, np.fmin(dearer / ahead, np.inf), np.inf)
                slope = np.minimum.reduceat(slopes, firsts)
                end = np.maximum.reduceat(corners * (slopes == slope.repeat(counts)), firsts)
                rate, paid = np.where(going, end, rate), paid + slope * (end - rate)
            yield slope, rate

    def _surplus(self, factor: float, hull: Iterable[Segment]) -> Floats:
        """Each user walks along its hull until the slope passes its marginal utility."""
        network = self.network
        if self._best_is_a_corner:
            weights = network.weight.repeat(self.offsets[1:] - self.offsets[:-1])
            with np.errstate(all="ignore"):
                gains = self.corners * (weights - factor * self.costs)
            return np.fmax(np.fmax.reduceat(gains, self.offsets[:-1]), 0)
        rate, paid = np.zeros((2, len(network.weight)))
        walking = np.ones(len(rate), dtype=bool)
        with np.errstate(all="ignore"):
            for unit_slope, end in hull:
                slope = factor * unit_slope
                wanted = np.minimum(network.utility.wanted(network.weight, slope), network.demand)
                reached = np.minimum(wanted, end)
                moves = walking & (reached > rate)
                paid = np.where(moves, paid + slope * (reached - rate), paid)
                rate = np.where(moves, reached, rate)
                if not (walking := moves & (wanted > end)).any():
                    break
            return network.weight * network.utility.value(rate) - paid

    def _bound(self, factor: float, hull: Iterable[Segment]) -> float:
        with np.errstate(all="ignore"):
            earned = np.sum(factor * self.prices * self.network.capacity)
            bound = float(earned + np.sum(self._surplus(factor, hull)))
        # Prices so wild that they overflow prove nothing.
        return bound if math.isfinite(bound) else math.inf


def upper_bound(network: Network, prices: Floats, path_costs: Floats | None = None) -> float:
    """p·c + Σᵢ max over Qⁱ of wᵢ·Uᵢ(‖x‖₁) − Σₖ xₖ·(price of path k), which bounds (9) and so (1).

    `path_costs` is added to the paths' prices, to bound a perturbed problem such as (14).
    """
    dual = Dual.at(network, prices)
    if path_costs is not None:
        with np.errstate(all="ignore"):
            dual = replace(dual, costs=dual.costs + path_costs)
    return dual.bound()


DualAt = Callable[[Network, Floats], Dual]


def tighten(
    network: Network, *candidates: Floats, dual_at: DualAt = Dual.at
) -> tuple[Floats, float]:
    """The best multiple of any candidate prices, and the bound that it proves.

    Static prices take up to a share b off every path's earnings, so the agents' link prices
    settle that much too low for the problem without them.
    """
    distinct = {prices.tobytes(): prices for prices in candidates}.values()
    found = [dual_at(network, prices).tightened() for prices in distinct]
    free = np.zeros(len(network.capacity))
    prices, _ = min([*found, (free, dual_at(network, free).bound())], key=lambda each: each[1])
    return prices, dual_at(network, prices).bound()  # To the bit, what `verify` will find.


def gap_to(network: Network, rates: Floats, bound: float) -> float:
    """The relative gap between a routing and a bound on its value."""
    return relative_gap(network, total_utility(network, rates), bound, rates)


def relative_gap(
    network: Network, value: float, bound: float, rates: Floats | None = None
) -> float:
    """1 − 1/γ, where γ is the factor on all rates that would lift `value` to `bound`.

    If all users have one U, that is 1 − U⁻¹(value/Σw) / U⁻¹(bound/Σw): free of units, and
    (bound − value)/bound for throughput. If not, γ depends on who has which part of the utility.
    That is taken from `rates`; without them, it is estimated from equal shares of the links.
    """
    if value >= bound or not len(network.weight):
        return 0.0
    if not math.isfinite(bound - value):
        return 1.0
    if isinstance(alpha := network.utility.alpha, np.ndarray):
        if rates is None:
            rates = equal_shares(network, network.bottleneck > 0)
        return -math.expm1(-_log_lift(network, rates, bound - value))
    if alpha == 0 and value >= 0:
        return (bound - value) / bound
    if alpha == 1:
        return -math.expm1((value - bound) / float(np.sum(network.weight)))
    if bound == 0 or not 0 < value / bound < math.inf:
        return 1.0
    return -math.expm1(math.log(value / bound) / (1 - alpha))


def _log_lift(network: Network, rates: Floats, gain: float) -> float:
    """ln γ, for the γ that adds `gain` to the utility. It adds w·s^(1-α)·(U(γ) − U(1)) a user."""
    alphas, kind = np.unique(network.alpha, return_inverse=True)
    stakes = np.bincount(kind, network.weight * network.utility.stake(network.totals(rates)))
    powers = np.where(alphas == 1, 1e-100, 1 - alphas)  # The logarithm is the limit.
    low, high = 0.0, _LARGEST_LOG_LIFT
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            enough = np.sum(stakes * (np.expm1(powers * middle) / powers)) >= gain
        low, high = (low, middle) if enough else (middle, high)
    return high
