"""Algorithm 1 on arrays. The numbered comments are those of `agents/methods/paper.py`."""

import numpy as np
from scipy import sparse

from sparseroute.agents.methods.paper import WARM_AGE, vertices_of
from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.array_forms.blocks import BlockForm, UserBlock
from sparseroute.coordinator.routing.network import Block, Floats, Network, first_largest


class PaperUsers(UserBlock):
    """A block of `PaperUser`s."""

    t: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network = self.network
        self._vertices = _Vertices(network)
        self._weight = network.weight[network.owner]
        self._present = (network.totals(network.bottleneck) > 0)[network.owner]
        self._static_costs = self._weight * self.static_prices
        self.t[(self.t == 0) & (network.totals(self.rates) > 0)] = WARM_AGE

    def play(self, prices: Floats) -> Floats:
        """Returns what each path sends."""
        self.t += 1
        # 1) The aggregate cost of each path.
        costs = self.network.path_prices(prices) + self._static_costs
        # 2) and 3) All that Q allows on the most profitable path, if any is profitable.
        bursts = self._vertices.best(self._weight - costs)
        # 4) The running average.
        t = self.t[self.network.owner]
        self.rates[:] = ((t - 1) * self.rates + bursts) / t * self._present
        return bursts


class PaperArrays(BlockForm[PaperUsers]):
    """Every `PaperLink`, and the blocks of its users."""

    USER_STATE = ("t",)
    LINK_STATE = ("price", "link_t")
    user_block = PaperUsers

    link_t: Floats

    def play(self, round_: int) -> None:
        network = self.network
        # Loads are summed path by path, and not by block, so that blocks change none of its bits.
        loads = network.loads(np.concatenate(self.each_block(lambda users: users.play(self.price))))
        if self.settings.warm_prices:
            self.link_t[self.link_t == 0] = WARM_AGE
        self.link_t += 1
        # 1) The current step size.
        step_size = self.settings.step_sizes / self.link_t
        # 2) The projected subgradient step.
        price = self.price - step_size * (network.capacity - loads)
        self.price = np.maximum(price, 0) * (network.capacity > 0)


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
