"""Take the units out of a problem, so that solvers see the same numbers in any unit."""

import math

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network

_DATA_DIGITS = 12
_GUIDE_DIGITS = 6


class UnitFree:
    """`network` has its widest path and its largest weight at 1.

    A change of unit moves the last bits of every number, which is enough to send a solver to
    another of many equal optima. So the numbers are rounded as well as scaled.
    """

    def __init__(self, original: Network) -> None:
        self._original = original
        self._rate_unit = float(original.bottleneck.max())
        weight_unit = float(original.weight.max())
        self._price_unit = weight_unit * original.utility.marginal(self._rate_unit)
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
