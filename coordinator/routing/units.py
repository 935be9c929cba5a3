"""Take the units out of a problem, so that solvers see the same numbers in any unit."""

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network

_DATA_DIGITS = 12


def rounded(values: Floats, digits: int) -> Floats:
    """Keep so many significant digits, which removes the last bits that a change of unit moves."""
    return np.array([float(f"{value:.{digits - 1}e}") for value in values.tolist()])


def unit_free(network: Network) -> tuple[Network, float]:
    """The network with its widest path and its largest weight at 1, and the unit of its rates."""
    unit = float(network.bottleneck.max())
    scaled = network.altered(
        capacity=rounded(network.capacity / unit, _DATA_DIGITS),
        demand=rounded(network.demand / unit, _DATA_DIGITS),
        weight=rounded(network.weight / network.weight.max(), _DATA_DIGITS),
    )
    return scaled, unit
