"""The utility of a routing, the bound that prices prove, and the gap between them.

Any link prices give an upper bound on the utility, by weak duality, and the bound has a closed
form. So a result can be checked without a solver. Nothing here calls BLAS, whose sums depend on
its threads.
"""

import math

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network

_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS = 32
_LARGEST_FACTOR = 2.0


def total_utility(network: Network, rates: Floats) -> float:
    """Σᵢ wᵢ·U(‖xⁱ‖₁), the objective of (1)."""
    with np.errstate(over="ignore"):
        return float(np.sum(network.weight * network.utility.value(network.totals(rates))))


def upper_bound(network: Network, prices: Floats, path_costs: Floats | None = None) -> float:
    """p·c + Σᵢ max over Qⁱ of wᵢ·U(‖x‖₁) − Σₖ xₖ·(price of path k), which bounds (9) and so (1).

    `path_costs` is added to the paths' prices, to bound a perturbed problem such as (14).
    """
    with np.errstate(all="ignore"):
        costs = network.path_prices(prices)
        if path_costs is not None:
            costs = costs + path_costs
        surplus = _best_surplus(network, costs)
        bound = float(np.sum(prices * network.capacity) + np.sum(surplus))
    # Prices so wild that they overflow prove nothing.
    return bound if math.isfinite(bound) else math.inf


def _best_surplus(network: Network, costs: Floats) -> Floats:
    """Each user's best utility less cost over Q.

    The least cost of a total rate s is the lower convex hull of the origin and the points
    (W·ĉₖ, W·ĉₖ·costₖ). All users walk along their hulls at once, each until the slope passes
    its marginal utility or it has its demand.
    """
    owner, firsts = network.owner, network.offsets[:-1]
    corners = network.max_paths[owner] * network.bottleneck
    corner_costs = corners * costs
    rate, paid = np.zeros(len(firsts)), np.zeros(len(firsts))
    walking = np.ones(len(firsts), dtype=bool)
    while walking.any():
        ahead = corners - rate[owner]
        slopes = np.where(ahead > 0, (corner_costs - paid[owner]) / ahead, np.inf)
        slope = np.minimum.reduceat(slopes, firsts)
        corner = np.maximum.reduceat(np.where(slopes == slope[owner], corners, 0), firsts)
        wanted = np.minimum(network.utility.wanted(network.weight, slope), network.demand)
        reached = np.minimum(wanted, corner)
        moves = walking & (reached > rate)
        paid = np.where(moves, paid + slope * (reached - rate), paid)
        rate = np.where(moves, reached, rate)
        walking = moves & (wanted > corner)
    return network.weight * network.utility.value(rate) - paid


def tighten(network: Network, *candidates: Floats) -> tuple[Floats, float]:
    """The best multiple of any candidate prices, and the bound that it proves.

    Static prices take up to a share b off every path's earnings, so the agents' link prices
    settle that much too low for the problem without them.
    """
    multiples = [
        factor * prices
        for prices in candidates
        for factor in (1.0, _best_factor(network, prices), 0.0)
    ]
    bounds = [upper_bound(network, prices) for prices in multiples]
    best = bounds.index(min(bounds))
    return multiples[best], bounds[best]


def _best_factor(network: Network, prices: Floats) -> float:
    """A golden-section search, since the bound is convex in the factor.

    It is written out because importing scipy.optimize takes longer than a small run.
    """
    low, high = 0.0, _LARGEST_FACTOR
    best = _GOLDEN * high
    least = upper_bound(network, best * prices)
    for _ in range(_STEPS):
        probe = low + high - best
        bound = upper_bound(network, probe * prices)
        if bound < least:
            best, probe, least = probe, best, bound
        low, high = (probe, high) if probe < best else (low, probe)
    return best


def gap_to(network: Network, rates: Floats, bound: float) -> float:
    """The relative gap between a routing and a bound on the utility."""
    return relative_gap(network, total_utility(network, rates), bound)


def relative_gap(network: Network, value: float, bound: float) -> float:
    """The share by which all rates would have to shrink to take `bound` down to `value`.

    That is 1 − U⁻¹(value/Σw) / U⁻¹(bound/Σw): free of units, and (bound − value)/bound for
    throughput.
    """
    if value >= bound:
        return 0.0
    if network.is_linear and value >= 0 and math.isfinite(bound):
        return (bound - value) / bound
    if network.utility.alpha == 1:
        return -math.expm1((value - bound) / float(np.sum(network.weight)))
    if bound == 0 or not 0 < value / bound < math.inf:
        return 1.0
    return -math.expm1(math.log(value / bound) / (1 - network.utility.alpha))
