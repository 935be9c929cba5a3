"""The constraints that all models share, scaled so that every right-hand side is 1."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.topologies.errors import SparserouteError


class SolverError(SparserouteError):
    """HiGHS or Clarabel gave no usable answer."""


@dataclass(frozen=True, slots=True)
class Allocation:
    """Feasible rates, and the link prices that go with them."""

    rates: Floats
    prices: Floats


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
        blocks.append(user_rows(network, 1 / (float(network.max_paths) * network.bottleneck)))
    return sparse.vstack(blocks, format="csc")


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def passed(self) -> bool:
        return self.remaining == 0

    def expire(self) -> None:
        self._end = -math.inf
