"""Each user paired with each of its links, for what cannot be written as a product with R.

A user hears one note from each of its links and sends one back, however many of its paths cross
that link. So balance's surveys and moves need arrays with one number for each such *pair*.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Indices, Mask, Network

if TYPE_CHECKING:
    from scipy import sparse


class Pairs:
    """The pairs in user order. `users` and `links` hold the two sides of each."""

    def __init__(self, network: Network, open_: Mask) -> None:
        self._network = network
        crossings = network.user_rows(np.ones(len(open_))) @ network.incidence.T
        crossings.sort_indices()
        self.links: Indices = crossings.indices.astype(np.intp)
        self.users: Indices = np.arange(len(network.demand)).repeat(np.diff(crossings.indptr))
        self._firsts = crossings.indptr[:-1]
        # A user listens to the links of its open paths, and speaks to all unless it is away.
        self._listens = True if open_.all() else open_ @ self.on_paths > 0

    @cached_property
    def on_paths(self) -> "sparse.csr_array":
        """A row for each path, with a 1 at each of its pairs."""
        from scipy import sparse

        network, count = self._network, len(self._network.capacity)
        incidence = network.incidence
        keys = network.owner.repeat(network.hops) * count + incidence.indices
        pairs = (self.users * count + self.links).searchsorted(keys)
        return sparse.csr_array((incidence.data, pairs, incidence.indptr))

    def of_newest(self, opened: Floats) -> Mask | bool:
        """Whether a pair's link is in the newest survey that its user hears of."""
        newest: Mask = opened[self.links] == self.at_users(opened)[self.users]
        return newest

    def passed_on(self, values: Floats, among: Mask | bool = True) -> Floats:
        """For each link, the largest value that its users hear, through these pairs alone."""
        return self.at_links(self.at_users(values, among), among)

    def at_links(self, values: Floats, among: Mask | bool = True) -> Floats:
        """For each link, the largest of its users' values."""
        heard = np.zeros(len(self._network.capacity))
        np.maximum.at(heard, self.links, values[self.users] * among)
        return heard

    def at_users(self, values: Floats, among: Mask | bool = True) -> Floats:
        """For each user, the largest value of the links that it listens to."""
        return np.maximum.reduceat(values[self.links] * (among & self._listens), self._firsts)
