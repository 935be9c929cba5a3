"""A user's proximal step: the best point of its set Q, less a penalty for moving far.

Algorithm 1 jumps between the vertices of Q. The penalty makes the response change smoothly with
the prices, which is what lets a primal-dual method keep a constant step.
"""

from collections.abc import Callable, Sequence
from math import fsum

from sparseroute.agents.methods.rules import UserView

_PRECISION = 1e-10
_MAX_ITERATIONS = 100


def proximal_step(
    user: UserView, rates: Sequence[float], costs: Sequence[float], steps: Sequence[float]
) -> list[float]:
    """The x in Q that maximises weight·U(Σx) - Σ costs·x - Σ (x - rates)²/(2·steps).

    Were a unit of rate worth a known amount, x would be one projection. So this searches for
    the worth that agrees with U′ at the total it leads to, or that just meets the demand.
    """

    def respond(worth: float) -> list[float]:
        wanted = [rate + steps[k] * (worth - costs[k]) for k, rate in enumerate(rates)]
        return _project(wanted, steps, user.bottlenecks, user.max_paths)

    def worth_at(total: float) -> float:
        return user.weight * user.utility.marginal(total)

    worth = user.weight
    if not user.utility.is_linear:
        guess = fsum(rates) or max(user.bottlenecks)
        worth = worth_at(_fixed_point(lambda total: fsum(respond(worth_at(total))), guess))
    response = respond(worth)
    if fsum(response) > user.demand * (1 + _PRECISION):
        worth = _root(lambda value: 1 - fsum(respond(value)) / user.demand, 0.0, worth)
        response = respond(worth)
    return response


def _project(
    wanted: Sequence[float], steps: Sequence[float], bottlenecks: Sequence[float], max_paths: int
) -> list[float]:
    """The point of {x ≥ 0, Σ x/ĉ ≤ W} nearest to `wanted`, in the metric of the steps.

    Michelot's method: charge the paths in use just enough to meet (10), drop those that this
    turns negative, and repeat.
    """
    rates = [0.0] * len(wanted)
    used = [k for k, rate in enumerate(wanted) if rate > 0 and steps[k] > 0]
    while used:
        excess = fsum([wanted[k] / bottlenecks[k] for k in used]) - max_paths
        charge = 0.0
        if excess > 0:
            charge = excess / fsum([steps[k] / bottlenecks[k] ** 2 for k in used])
        for k in used:
            rates[k] = max(0.0, wanted[k] - charge * steps[k] / bottlenecks[k])
        still_used = [k for k in used if rates[k] > 0]
        if len(still_used) == len(used):
            break
        used = still_used
    return rates


def _fixed_point(falling: Callable[[float], float], guess: float) -> float:
    """The positive s with falling(s) = s."""

    def surplus(total: float) -> float:
        return falling(total) / total - 1

    rising = surplus(guess) > 0
    near, far = guess, guess
    for _ in range(_MAX_ITERATIONS):
        near, far = far, far * (1.25 if rising else 0.8)
        if (surplus(far) > 0) != rising:
            break
    return _root(surplus, min(near, far), max(near, far))


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function crosses zero, by the Illinois variant of false position."""
    above, below = falling(low), falling(high)
    if above <= 0 or below >= 0:
        return low if above <= 0 else high
    last = 0.0
    for _ in range(_MAX_ITERATIONS):
        middle = low + (high - low) * above / (above - below)
        value = falling(middle)
        if abs(value) <= _PRECISION or not low < middle < high:
            break
        if value > 0:
            low, above, below = middle, value, below / 2 if last > 0 else below
        else:
            high, below, above = middle, value, above / 2 if last < 0 else above
        last = value
    return middle
