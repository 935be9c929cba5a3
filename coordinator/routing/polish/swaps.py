"""Which paths polish tries next."""

import numpy as np

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.routing.bounds import utilities, wanted_rates
from sparseroute.coordinator.routing.network import Floats, Mask, Network
from sparseroute.coordinator.routing.refit import Routing
from sparseroute.coordinator.routing.selection import equal_shares

_TRUST_IN_PRICES = 10.0
_TRUST_IN_RATES = 30.0
_IN_USE = 0.1
"""A smaller part of an equal share is what an average keeps of early rounds, not a choice."""
_NOISE = 1e-6


class SwapPicker:
    """Draws unused paths for a routing to take up.

    A path is likelier if it gains more, if the agents used it or their prices favour it, and if it
    has seldom been tried. The draws are seeded, so they repeat.
    """

    def __init__(
        self, network: Network, utility: Utility, agent_rates: Floats, agent_prices: Floats
    ) -> None:
        self._network, self._utility = network, utility
        self._random = np.random.default_rng(0)
        self._tries, self._offers = np.zeros((2, len(agent_rates)))
        self._idle = 0.0 if utility.is_linear else -np.inf  # the surplus of sending nothing

        surplus, worth = self._surplus(agent_prices)
        with np.errstate(all="ignore"):
            best = np.maximum.reduceat(np.maximum(surplus, self._idle), network.offsets[:-1])
            regret = np.fmin((best[network.owner] - surplus) / worth, 1)
        used = agent_rates > _IN_USE * equal_shares(network, np.ones(len(surplus), dtype=bool))
        self._favour = np.exp(-_TRUST_IN_PRICES * regret) * np.where(used, _TRUST_IN_RATES, 1)

    def offer(self, routing: Routing, count: int) -> Mask:
        """Up to `count` paths outside the routing, whether or not they would gain on their own."""
        odds = self._favour / (1 + self._offers) ** 2 * self._random.random(len(routing.paths))
        offered = _highest(odds, ~routing.paths, count)
        self._offers += offered
        return offered

    def pick(self, routing: Routing, count: int) -> Mask:
        """Up to `count` paths outside the routing that, at its prices, beat one that is in use."""
        network, paths = self._network, routing.paths
        surplus, worth = self._surplus(routing.prices)
        with np.errstate(all="ignore"):
            in_use = np.where(paths, np.maximum(surplus, self._idle), np.inf)
            weakest = np.minimum.reduceat(in_use, network.offsets[:-1])
            gain = np.minimum((surplus - weakest[network.owner]) / worth, 1)
            # Trust fades with each try, and sooner with few users, where the relaxation is loose.
            favour = self._favour ** (1 / (1 + self._tries / len(weakest)))
            odds = gain * favour / (1 + self._tries) ** 2 * self._random.random(len(paths))
        picked = _highest(odds, ~paths & (gain > _NOISE), count)
        self._tries += picked
        return picked

    def _surplus(self, prices: Floats) -> tuple[Floats, Floats]:
        """What each path alone would earn over its cost, and s·U′(s) to measure that against."""
        network, utility = self._network, self._utility
        weight, rate = network.weight[network.owner], network.bottleneck
        with np.errstate(all="ignore"):
            costs = network.path_prices(prices)
            if not utility.is_linear:
                rate = np.clip(wanted_rates(utility, weight, costs), _NOISE * rate, rate)
            surplus = weight * utilities(utility, rate) - costs * rate
            return surplus, weight * rate ** (1 - utility.alpha)


def _highest(scores: Floats, among: Mask, count: int) -> Mask:
    candidates = np.flatnonzero(among)
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[candidates[np.argsort(-scores[candidates], kind="stable")[:count]]] = True
    return chosen
