"""What all programs share: numbers without units, the constraints, and a time limit.

Solvers work to absolute tolerances. So they get the problem with its units taken out, and with
every constraint scaled to a right-hand side of 1.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.topologies.errors import SparserouteError

Returned = TypeVar("Returned")

_DATA_DIGITS = 12
"""Of a float's 16 digits, this drops the last few, which a change of unit disturbs."""
_GUIDE_DIGITS = 6
"""The agents' rates and prices gather more rounding error, and only serve to rank paths."""


class SolverError(SparserouteError):
    """HiGHS or Clarabel gave no usable answer."""


@dataclass(frozen=True, slots=True)
class Allocation:
    """Feasible rates, and the link prices that go with them."""

    rates: Floats
    prices: Floats


class UnitFree:
    """Holds `network`: the `original`, scaled to a widest path and a largest weight of 1.

    A change of unit moves the last bits of every number, which is enough to send a solver to
    another of many equal optima. So the numbers are rounded as well as scaled.
    """

    def __init__(self, original: Network) -> None:
        self.original = original
        self._rate_unit = unit = float(original.bottleneck.max())
        # In another unit, a utility is the same but for a factor of unit^(1-α).
        least_alpha = float(original.alpha.min())
        weight = original.weight * unit ** (least_alpha - original.alpha)
        self._price_unit = float(weight.max()) * math.pow(unit, -least_alpha)
        self.network = original.altered(
            capacity=self.rates(original.capacity),
            demand=self.rates(original.demand),
            weight=_rounded(weight / weight.max(), _DATA_DIGITS),
        )

    def rates(self, rates: Floats) -> Floats:
        """Rates of the original, as rates of `network`."""
        return _rounded(rates / self._rate_unit, _DATA_DIGITS)

    def guide_rates(self, rates: Floats) -> Floats:
        """Rates of the original, precise enough to rank paths by."""
        with np.errstate(over="ignore"):
            return _rounded(rates / self._rate_unit, _GUIDE_DIGITS)

    def guide_prices(self, prices: Floats) -> Floats:
        """Prices of the original, precise enough to rank paths by."""
        with np.errstate(over="ignore"):
            return _rounded(prices / self._price_unit, _GUIDE_DIGITS)

    def restore(self, rates: Floats) -> Floats:
        """Rates of `network`, as feasible rates of the original."""
        return self.original.fit(rates * self._rate_unit)

    def restore_prices(self, prices: Floats) -> Floats:
        """Prices of `network`, as prices of the original."""
        return prices * self._price_unit

    def restore_value(self, value: float) -> float:
        """A value of `network`, as one of the original."""
        of_logarithms = float(self.original.weight[self.original.alpha == 1].sum())
        shift = of_logarithms * math.log(self._rate_unit)
        return value * (self._price_unit * self._rate_unit) + shift


def rounded_up(number: float) -> float:
    """A little more than a positive number, and the same whatever rounding did to its last bits."""
    return float(f"{number * (1 + 10 ** (1 - _GUIDE_DIGITS)):.{_GUIDE_DIGITS - 1}e}")


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits - 1}e}") for value in values.tolist()])


def constraints(network: Network, *, improved: bool = False) -> sparse.csc_array:
    """The matrix A of the constraints Ax ≤ 1: first the links' capacities, then the demands.

    `improved` adds Σₖ xₖ/ĉₖ ≤ W, which turns (2) into (9).
    """
    limited = np.flatnonzero(np.isfinite(network.demand))
    rows = [
        sparse.diags_array(1 / network.capacity) @ network.incidence,
        network.user_rows(1 / network.demand[network.owner])[limited],
    ]
    if improved:
        rows.append(network.user_rows(1 / (network.max_paths[network.owner] * network.bottleneck)))
    return sparse.vstack(rows, format="csc")


class Deadline:
    """When solvers must give up: after `seconds`, or `grace` seconds after `stop()` turns true."""

    def __init__(
        self, seconds: float = math.inf, stop: Callable[[], bool] = lambda: False, grace: float = 0
    ) -> None:
        self._end = time.monotonic() + seconds
        self.stop, self._grace = stop, grace

    @property
    def remaining(self) -> float:
        """In seconds."""
        if self.stop():
            self._end = min(self._end, time.monotonic() + self._grace)
        return max(0.0, self._end - time.monotonic())

    def passed(self) -> bool:
        """Whether no time is left."""
        return self.remaining == 0

    def run(self, solver: Callable[[], Returned]) -> Returned:
        """Call a solver in a thread of its own, and wait for it.

        Python sees no Ctrl-C while its main thread is in a solver. Also, HiGHS keeps a pool of
        workers for each calling thread, whose size is fixed at first use. With a new thread, our
        single worker and the pool of a calling program that uses HiGHS too stay apart.
        """
        pool = ThreadPoolExecutor(1, "sparseroute-solver")
        try:
            return pool.submit(solver).result()
        except KeyboardInterrupt:
            self._end = -math.inf  # The solver ends at its next look at the deadline.
            raise
        finally:
            pool.shutdown(wait=False)
