"""Algorithm 1 on arrays. The numbered comments are those of `agents/methods/paper.py`."""

import numpy as np
from scipy import sparse

from sparseroute.agents.methods.paper import WARM_AGE, vertices_of
from sparseroute.coordinator.array_forms.base import ArrayForm, ArraySettings, first_largest
from sparseroute.coordinator.routing.network import Floats, Network


class PaperArrays(ArrayForm):
    """Every `PaperUser` and `PaperLink`."""

    USER_STATE = ("t",)
    LINK_STATE = ("price", "link_t")

    t: Floats
    link_t: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        super().__init__(network, static_prices, settings)
        self._vertices = _Vertices(network)
        self._weight = network.weight[network.owner]
        self._present = (network.totals(network.bottleneck) > 0)[network.owner]
        self._static_costs = self._weight * static_prices
        self._up = network.capacity > 0
        self._has_played = False

    def play(self, round_: int) -> None:
        network = self.network
        if not self._has_played:
            self._has_played = True
            self.t[(self.t == 0) & (network.totals(self.rates) > 0)] = WARM_AGE
            self.link_t[self.link_t == 0] = WARM_AGE * self.settings.warm
        self.t += 1
        # 1) The aggregate cost of each path.
        costs = network.path_prices(self.price) + self._static_costs
        # 2) and 3) All that Q allows on the most profitable path, if any is profitable.
        bursts = self._vertices.best(self._weight - costs)
        # 4) The running average.
        t = self.t[network.owner]
        self.rates = ((t - 1) * self.rates + bursts) / t * self._present

        self.link_t += 1
        # 1) The current step size.
        step_size = self.settings.step / self.link_t
        # 2) The projected subgradient step.
        price = self.price - step_size * (network.capacity - network.loads(bursts))
        self.price = np.maximum(price, 0) * self._up


class _Vertices:
    """The corners of every user's Q, as the rows of one matrix. Each user's first is the origin."""

    def __init__(self, network: Network) -> None:
        bottlenecks, offsets = network.bottleneck.tolist(), network.offsets.tolist()
        limits = zip(network.max_paths.tolist(), network.demand.tolist(), strict=True)
        rates: list[float] = []
        paths: list[int] = []
        ends, counts = [0], []
        for first, last, (max_paths, demand) in zip(offsets, offsets[1:], limits, strict=False):
            vertices = [{}, *vertices_of(bottlenecks[first:last], max_paths, demand)]
            counts.append(len(vertices))
            for vertex in vertices:
                rates += vertex.values()
                paths += [first + k for k in vertex]
                ends.append(len(paths))
        self._matrix = sparse.csr_array((rates, paths, ends), (len(ends) - 1, len(bottlenecks)))
        self._transposed = self._matrix.T
        self._offsets = np.cumsum([0, *counts])

    def best(self, gains: Floats) -> Floats:
        """The rates of each user's first vertex among those that earn most."""
        earned = self._matrix @ gains
        chosen = np.zeros(len(earned))
        chosen[first_largest(earned, self._offsets)] = 1
        rates: Floats = self._transposed @ chosen
        return rates
