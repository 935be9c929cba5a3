"""Products with R, which take most of a large round, made as cheap as they can be.

Two things save work. Closed paths are left out, and in a hold most paths are closed. And long
paths share most of their way with others, so they are cut into *segments* of a few links: a
segment's price is summed once for all paths that contain it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Indices, Mask, Network

if TYPE_CHECKING:
    from scipy import sparse

_SEGMENT_LINKS = 4
"""Shorter segments save less on each path, and longer ones are shared by fewer paths."""
_WORTHWHILE_ENTRIES = 0.7
"""Segments are used if they leave at most this share of R's entries. Short paths gain nothing."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Some of a network's paths. `values[index]` narrows an array over all paths to them."""

    network: Network
    index: Indices | slice
    factors: "list[sparse.csc_array]"
    """Matrices whose product is these paths' columns of R."""

    @classmethod
    def all_of(cls, network: Network, *, in_segments: bool) -> Self:
        if in_segments:
            factors = _segment_factors(network)
            if sum(each.nnz for each in factors) <= _WORTHWHILE_ENTRIES * network.incidence.nnz:
                return cls(network, slice(None), factors)
        return cls(network, slice(None), [network.incidence])

    def only(self, chosen: Mask) -> Self:
        """Call it on all paths."""
        if chosen.all():
            return self
        (index,) = chosen.nonzero()
        return type(self)(self.network, index, [*self.factors[:-1], self.factors[-1][:, index]])

    @cached_property
    def owner(self) -> Indices:
        return self.network.owner[self.index]

    def loads(self, rates: Floats) -> Floats:
        """Rx, for rates on these paths."""
        for factor in reversed(self.factors):
            rates = factor @ rates
        return rates

    def prices(self, link_prices: Floats) -> Floats:
        """Rᵀp, for each of these paths."""
        sums = link_prices
        for factor in self._transposed:
            sums = factor @ sums
        return sums

    def widened(self, values: Floats) -> Floats:
        """An array over all paths, with zeros for the others."""
        widened = np.zeros(len(self.network.owner))
        widened[self.index] = values
        return widened

    @cached_property
    def _transposed(self) -> "list[sparse.csr_array]":
        return [factor.T for factor in self.factors]


def _segment_factors(network: Network) -> "list[sparse.csc_array]":
    """Two matrices: which links each distinct segment has, and which segments each path has."""
    from scipy import sparse

    link_count, hops = len(network.capacity), network.hops
    # A segment is known by one number, whose digits are its links, counted from 1.
    size = min(_SEGMENT_LINKS, 63 // link_count.bit_length())
    firsts = np.append(0, np.cumsum(-(-hops // size)))
    shifts = (size * firsts - network.incidence.indptr)[:-1].repeat(hops)
    digits = np.zeros((firsts[-1], size), dtype=np.int64)
    digits.ravel()[np.arange(len(shifts)) + shifts] = network.walks + 1
    numbers, segments = np.unique(digits @ (link_count + 1) ** np.arange(size), return_inverse=True)
    distinct = np.zeros((len(numbers), size), dtype=np.int64)
    distinct[segments] = digits

    def ones_at(rows: Indices, starts: Indices, height: int) -> "sparse.csc_array":
        entries = np.ones(len(rows)), rows.astype(np.int32), starts.astype(np.int32)
        return sparse.csc_array(entries, (height, len(starts) - 1))

    starts = np.append(0, np.count_nonzero(distinct, axis=1).cumsum())
    return [
        ones_at(distinct[distinct > 0] - 1, starts, link_count),
        ones_at(segments, firsts, len(distinct)),
    ]
