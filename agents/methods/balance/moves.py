"""Moves: how a user of balance that is down to W paths goes on to improve the routing.

A *move* takes the whole rate of one path, the source, to an unused path, the target. Prices tell
what a little more rate would cost, but a whole demand may overfill a link that is cheap now. So a
user judges a move by the *congestion* that its rate adds to each link, given the others' load.

If all users moved at once, they would crowd into the same gap. So a move takes two rounds. In the
first, the user *bids* what it would gain, and each link reports the highest bid that it has heard.
In the second, the user moves if its own bid was the highest on every link of the target.

Two users may gain by swapping paths where neither gains alone. So now and then, users on the
fullest links *kick*: they bid for a move that loses. That makes room for a second user to move, or
else the first goes back.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

from sparseroute.agents.methods.attempts import Moment
from sparseroute.agents.methods.balance.links import PRICE_FLOOR

LEAST_GAIN = 1e-3
"""A move must save this share of its cost, or users would swap equal paths for ever."""
MAX_FULLNESS = 1e9
"""A link's *fullness* is its load over its room. It counts as at most this, so that no power of it
overflows."""
KICK_PERIOD = 5
"""Rounds between kicks: two for the kick, two for the move that answers it, and one to spare."""
KICK_FULLNESS = 0.995
"""Only users on a link this full kick, since only they can lower the largest utilisation."""
KICK_BID = 1e-9
"""A kick's bid is scaled down by this, so that any move with a true gain outbids it."""


def congestion(fullness: Any) -> Any:
    """fullness⁸/8, a cost so steep that only the fullest links count. Also for arrays.

    With a lower power, users would load the busiest link to relieve others. With a higher one, they
    would never overfill a link for a moment, which is how two of them come to swap paths.
    """
    for _ in range(3):
        fullness = fullness * fullness
    return fullness / 8


def may_kick(round_: int, moment: Moment, max_paths: Any) -> Any:
    """Whether this is one of a kick's two rounds, for a user with this W. Also for arrays.

    A user with several paths can trade rate bit by bit, so it needs no kick. Nor is there one
    after a warm start, when few users should move, unless the run goes on until it restarts.
    """
    return (max_paths == 1) & ((round_ - 1) % KICK_PERIOD < 2 and not moment.is_warm)


def gain_to_bid(source_cost: float, target_cost: float, *, kicks: bool) -> float:
    """What a user bids for each unit of its rate, or 0 if it should stay."""
    if (gain := source_cost - target_cost) > LEAST_GAIN * source_cost:
        return gain
    # Of two kicks, the one that loses less bids more.
    return KICK_BID * source_cost * (source_cost / target_cost) if kicks else 0.0


class LinkReports(NamedTuple):
    """What a user's links have told it, with one number for each link."""

    loads: Sequence[float] = ()
    top_bids: Sequence[float] = ()
    rooms: Sequence[float] = ()

    def congestion_costs(
        self, source: Sequence[int], rate: float, prices: Sequence[float]
    ) -> list[float]:
        """What each link charges for a unit of the rate that the path `source` carries now.

        That is the congestion which the rate adds there, or would add, weighted by the root of the
        link's price. A link that stays the busiest gets ever dearer, until some user leaves it.
        With the price itself as the weight, a link that has been cheap would be overfilled.
        """
        others = list(self.loads)
        for link in source:
            others[link] = max(0.0, others[link] - rate)
        costs = [PRICE_FLOOR] * len(prices)
        for link, room in enumerate(self.rooms):
            if room:
                without = min(others[link] / room, MAX_FULLNESS)
                added = congestion(without + min(rate / room, MAX_FULLNESS)) - congestion(without)
                costs[link] += sqrt(prices[link]) * room * added / rate
        return costs

    def has_full_link(self, path: Sequence[int]) -> bool:
        """Whether the path crosses one of the fullest links of the network."""
        return any(self.loads[link] > KICK_FULLNESS * self.rooms[link] for link in path)

    def has_won(self, bid: float, target: Sequence[int]) -> bool:
        """Whether the path's links have heard this bid, and no higher one."""
        return 0 < bid == max(self.top_bids[link] for link in target)
