"""A user's proximal point: the best point of its set Q, less a penalty for moving far.

Algorithm 1 jumps between the vertices of Q. The penalty makes the response change smoothly with
the prices, which is what lets a primal-dual method keep a constant step size.

If a unit of rate were worth a known amount, the *marginal*, one projection would find the point.
The right marginal is that of the utility at the total which it leads to, or less if that total
exceeds the demand. The total is piecewise linear in the marginal, so Newton's method usually finds
it at the first try.
"""

from collections.abc import Sequence
from math import fsum, inf

from sparseroute.agents.methods.rules import UserView

SEARCH_TOLERANCE = 1e-10
"""The relative error in the marginal or the demand at which the search ends. It is far below any
tolerance of a run, and far enough above rounding to be reached."""
MAX_ITERATIONS = 60
"""Where Newton's method fails the search bisects, which exhausts a float within this many."""


def proximal_point(
    user: UserView, start: Sequence[float], step_sizes: Sequence[float], worth: float, around: float
) -> list[float]:
    """The x in Q that maximises V(Σx) - Σ (x - start)²/(2·step_sizes).

    A path whose step size is zero gets no rate. V is the second-order expansion of weight·U at the
    total `around`, where its slope is `worth`.
    """
    strains = [
        1 / user.bottlenecks[k] if step_size else 0.0 for k, step_size in enumerate(step_sizes)
    ]
    curvature = user.utility.alpha * worth / around
    marginal, low, high = worth, -inf, inf
    for _ in range(MAX_ITERATIONS):
        wanted = [
            start[k] + step_size * marginal if step_size else 0.0
            for k, step_size in enumerate(step_sizes)
        ]
        rates, charge = _project(wanted, step_sizes, strains, user.max_paths)
        total = fsum(rates)
        surplus = worth - curvature * (total - around) - marginal
        error = min(surplus / worth, 1 - total / user.demand)
        if abs(error) <= SEARCH_TOLERANCE:
            break
        low, high = (marginal, high) if error > 0 else (low, marginal)
        if low == -inf:  # The lowest marginal worth trying is that at which it sends nothing.
            low = min(-start[k] / step_size for k, step_size in enumerate(step_sizes) if step_size)
        slope = _slope(rates, step_sizes, strains, charge)
        room = user.demand - total
        to_demand = room / slope if slope else inf if room >= 0 else -inf
        marginal += min(surplus / (1 + curvature * slope), to_demand)
        if not low < marginal < high:
            marginal = (low + high) / 2
    return rates


def _project(
    wanted: Sequence[float], step_sizes: Sequence[float], strains: Sequence[float], max_paths: int
) -> tuple[list[float], float]:
    """The point of {x ≥ 0, Σ x/ĉ ≤ W} nearest to `wanted`, and the multiplier of (10).

    Michelot's method: charge the paths in use just enough to meet (10), drop those that this
    turns negative, and repeat. A path's strain, 1/ĉ, is its coefficient in (10).
    """
    rates, used = [0.0] * len(wanted), []
    for k, rate in enumerate(wanted):
        if rate > 0:
            rates[k] = rate
            used.append(k)
    charge = 0.0
    while (excess := fsum([wanted[k] * strains[k] for k in used]) - max_paths) > 0:
        charge = excess / fsum([step_sizes[k] * strains[k] * strains[k] for k in used])
        for k in used:
            rates[k] = max(0.0, wanted[k] - charge * step_sizes[k] * strains[k])
        still_used = [k for k in used if rates[k]]
        if len(still_used) == len(used):
            break
        used = still_used
    return rates, charge


def _slope(
    rates: Sequence[float], step_sizes: Sequence[float], strains: Sequence[float], charge: float
) -> float:
    """How fast the total grows with the marginal. Where (10) binds, the charge slows it."""
    used = [k for k, rate in enumerate(rates) if rate]
    free = fsum([step_sizes[k] for k in used])
    if not (charge and used):
        return free
    mixed = fsum([step_sizes[k] * strains[k] for k in used])
    held = fsum([step_sizes[k] * strains[k] * strains[k] for k in used])
    return max(0.0, free - mixed / held * mixed)
