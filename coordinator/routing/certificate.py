"""Get a tighter bound out of the agents' prices."""

import math

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.routing.bounds import upper_bound
from sparseroute.coordinator.routing.network import Floats, Network

_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS = 32
_LARGEST_FACTOR = 2.0


def tighten(network: Network, utility: Utility, *candidates: Floats) -> tuple[Floats, float]:
    """The best multiple of any candidate prices, and the bound that it proves.

    Static prices take up to a share b off every path's earnings, so the agents' link prices
    settle that much too low for the problem without them.
    """
    multiples = [
        factor * prices
        for prices in candidates
        for factor in (1.0, _best_factor(network, utility, prices), 0.0)
    ]
    bounds = [upper_bound(network, utility, prices) for prices in multiples]
    best = bounds.index(min(bounds))
    return multiples[best], bounds[best]


def _best_factor(network: Network, utility: Utility, prices: Floats) -> float:
    """A golden-section search, since the bound is convex in the factor.

    It is written out because importing scipy.optimize takes longer than a small run.
    """
    low, high = 0.0, _LARGEST_FACTOR
    best = _GOLDEN * high
    least = upper_bound(network, utility, best * prices)
    for _ in range(_STEPS):
        probe = low + high - best
        bound = upper_bound(network, utility, probe * prices)
        if bound < least:
            best, probe, least = probe, best, bound
        low, high = (probe, high) if probe < best else (low, probe)
    return best
