"""Which paths polish tries next."""

import numpy as np

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.routing.bounds import utilities, wanted_rates
from sparseroute.coordinator.routing.network import Floats, Mask, Network

_TRUST_IN_AGENTS = 10.0
_NOISE = 1e-6


class SwapPicker:
    """Draws unused paths that beat one in use at a refit's prices.

    A path is likelier the more it gains, the better it looked at the agents' prices, and the less
    often it has been tried. The draws are seeded, so they repeat.
    """

    def __init__(self, network: Network, utility: Utility, agent_prices: Floats) -> None:
        self._network, self._utility = network, utility
        self._random = np.random.default_rng(0)
        self._tries = np.zeros(len(network.owner))
        surplus, worth = self._surplus(agent_prices)
        best = np.maximum.reduceat(surplus, network.offsets[:-1])[network.owner]
        if utility.is_linear:
            best = np.maximum(best, 0)  # sending nothing is a choice too
        with np.errstate(all="ignore"):
            regret = np.fmin((best - surplus) / worth, 1)
        self._favour = np.exp(-_TRUST_IN_AGENTS * regret)

    def pick(self, paths: Mask, prices: Floats, count: int) -> Mask:
        """Up to `count` paths outside `paths`; none if the prices show that none can help."""
        network = self._network
        surplus, worth = self._surplus(prices)
        in_use = np.where(
            paths, np.maximum(surplus, 0) if self._utility.is_linear else surplus, np.inf
        )
        weakest = np.minimum.reduceat(in_use, network.offsets[:-1])[network.owner]
        with np.errstate(all="ignore"):
            gain = np.minimum((surplus - weakest) / worth, 1)
        candidates = np.flatnonzero(~paths & (gain > _NOISE))
        odds = gain * self._favour / (1 + self._tries) ** 2 * self._random.random(len(paths))
        picked = np.zeros(len(paths), dtype=bool)
        picked[candidates[np.argsort(-odds[candidates], kind="stable")[:count]]] = True
        self._tries += picked
        return picked

    def _surplus(self, prices: Floats) -> tuple[Floats, Floats]:
        """What each path alone would earn over its cost, and s·U'(s) to measure that against."""
        network, utility = self._network, self._utility
        weight, rate = network.weight[network.owner], network.bottleneck
        with np.errstate(all="ignore"):
            costs = network.path_prices(prices)
            if not utility.is_linear:
                rate = np.clip(wanted_rates(utility, weight, costs), _NOISE * rate, rate)
            surplus = weight * utilities(utility, rate) - costs * rate
            return surplus, weight * rate ** (1 - utility.alpha)
