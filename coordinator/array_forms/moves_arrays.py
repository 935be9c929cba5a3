"""Moves for all users at once. `agents/methods/balance/moves.py` explains them.

Arrays named `sources` and `targets` hold one path for each user.
"""

from typing import NamedTuple

import numpy as np

from sparseroute.agents.methods.balance.links import PRICE_FLOOR
from sparseroute.agents.methods.balance.moves import (
    KICK_BID,
    KICK_FULLNESS,
    LEAST_GAIN,
    MAX_FULLNESS,
    congestion,
)
from sparseroute.coordinator.array_forms.pairs import Pairs
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.routing.network import Floats, Indices, Mask, Network, first_largest


def last_leaders(network: Network, rates: Floats, leaders: Mask) -> Indices:
    """Each user's leader of least rate. Of equal ones, that is the last in its list of paths."""
    merits = np.where(leaders, -rates, -np.inf)[::-1]
    from_end = first_largest(merits, len(merits) - network.offsets[::-1])
    return len(merits) - 1 - from_end[::-1]


def gains_to_bid(source_costs: Floats, target_costs: Floats, *, kicks: Mask) -> Floats:
    """What each user bids for a unit of its rate, or 0 if it should stay."""
    gains = source_costs - target_costs
    kick_bids = kicks * (KICK_BID * source_costs**2 / target_costs)
    return np.where(gains > LEAST_GAIN * source_costs, gains, kick_bids)


class LinkReports(NamedTuple):
    """What the links have told their users, with one number for each link."""

    prices: Floats
    loads: Floats
    top_bids: Floats
    rooms: Floats
    quotas: Floats
    failure_rounds: Floats

    def congestion_costs(self, pairs: Pairs, sources: Indices, point: Floats) -> Floats:
        """What each path charges for a unit of the rate that its user's source carries now."""
        moved = np.zeros(len(point))
        moved[sources] = point[sources]
        rates = point[sources][pairs.users]
        others = np.maximum(0, self.loads[pairs.links] - moved @ pairs.on_paths)
        rooms = np.where(self.rooms > 0, self.rooms, np.inf)[pairs.links]
        without = np.minimum(others / rooms, MAX_FULLNESS)
        added = congestion(without + np.minimum(rates / rooms, MAX_FULLNESS)) - congestion(without)
        weights = (np.sqrt(self.prices) * self.rooms)[pairs.links]
        pair_costs = PRICE_FLOOR + weights * added / np.where(rates > 0, rates, 1)
        path_costs: Floats = pairs.on_paths @ pair_costs
        return path_costs

    def have_full_link(self, paths: Paths) -> Mask:
        """Which paths cross one of the fullest links of the network."""
        return paths.prices((self.loads > KICK_FULLNESS * self.rooms).astype(float)) > 0

    def have_won(self, bids: Floats, network: Network) -> Mask:
        """For each path, whether its links have heard its bid, and no higher one."""
        won: Mask = (bids > 0) & (bids == -network.least_along(-self.top_bids))
        return won
