"""What all programs share: numbers without units, the constraints, and a time limit.

Solvers work to absolute tolerances. So they get the problem with its units taken out, and with
every constraint scaled to a right-hand side of 1.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.topologies.errors import SparserouteError

_DATA_DIGITS = 12
_GUIDE_DIGITS = 6


class SolverError(SparserouteError):
    """HiGHS or Clarabel gave no usable answer."""


@dataclass(frozen=True, slots=True)
class Allocation:
    """Feasible rates, and the link prices that go with them."""

    rates: Floats
    prices: Floats


class UnitFree:
    """`network` has its widest path and its largest weight at 1.

    A change of unit moves the last bits of every number, which is enough to send a solver to
    another of many equal optima. So the numbers are rounded as well as scaled.
    """

    def __init__(self, original: Network) -> None:
        self._original = original
        self._rate_unit = float(original.bottleneck.max())
        weight_unit = float(original.weight.max())
        self._price_unit = weight_unit * math.pow(self._rate_unit, -original.utility.alpha)
        self.network = original.altered(
            capacity=_rounded(original.capacity / self._rate_unit, _DATA_DIGITS),
            demand=_rounded(original.demand / self._rate_unit, _DATA_DIGITS),
            weight=_rounded(original.weight / weight_unit, _DATA_DIGITS),
        )

    def guide_rates(self, rates: Floats) -> Floats:
        """Rates of the original, precise enough to rank paths by."""
        return _rounded(rates / self._rate_unit, _GUIDE_DIGITS)

    def guide_prices(self, prices: Floats) -> Floats:
        """Prices of the original, precise enough to rank paths by."""
        with np.errstate(over="ignore"):
            return _rounded(prices / self._price_unit, _GUIDE_DIGITS)

    def restore(self, rates: Floats) -> Floats:
        """Rates of `network`, as feasible rates of the original."""
        return self._original.fit(rates * self._rate_unit)

    def restore_prices(self, prices: Floats) -> Floats:
        return prices * self._price_unit

    def restore_utility(self, value: float) -> float:
        value *= self._price_unit * self._rate_unit
        if self._original.utility.alpha == 1:
            value += float(self._original.weight.sum()) * math.log(self._rate_unit)
        return value


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits - 1}e}") for value in values.tolist()])


def user_rows(network: Network, per_path: Floats) -> sparse.csr_array:
    """A row for each user, which holds `per_path` in that user's columns."""
    return sparse.csr_array((per_path, np.arange(len(per_path)), network.offsets))


def constraints(network: Network, *, improved: bool = False) -> sparse.csc_array:
    """A such that Ax ≤ 1 says Rx ≤ c, in its first rows, and that no user exceeds its demand.

    `improved` adds Σₖ xₖ/ĉₖ ≤ W, which makes (9) of (2).
    """
    limited = np.flatnonzero(np.isfinite(network.demand))
    blocks = [
        sparse.diags_array(1 / network.capacity) @ network.incidence,
        user_rows(network, 1 / network.demand[network.owner])[limited],
    ]
    if improved:
        blocks.append(
            user_rows(network, 1 / (network.max_paths[network.owner] * network.bottleneck))
        )
    return sparse.vstack(blocks, format="csc")


class Deadline:
    """The moment at which a solver must give up."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def passed(self) -> bool:
        return self.remaining == 0

    def expire(self) -> None:
        self._end = -math.inf
