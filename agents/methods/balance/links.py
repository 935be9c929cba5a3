"""balance's links, and the note that rides on each message.

A link's *room* is the load that would fill it to the level. It multiplies its price by a factor:
above 1 while its load exceeds its room, and below 1 otherwise. Prices could all drift up or down
together. So whenever a survey closes, each link divides its price by the largest one found, which
keeps the largest price near 1.
"""

from collections.abc import Sequence
from math import fsum
from typing import Any, NamedTuple

from sparseroute.agents.methods.balance.surveys import SurveyingLink, news_in
from sparseroute.agents.methods.pdhg import DAMPING_PER_AGE, smoothed
from sparseroute.agents.methods.rules import LinkView

PRICE_STEP_SIZE = 3.0
"""A link whose load is 1% above its room raises its price by this many percent in a round. See
`RATE_STEP_SIZE` for the limit on it."""
MAX_PRICE_CHANGE = 4.0
"""A price rises or falls by a factor of at most 1 + this in a round. Without a limit, a jump in
demand would wipe out all prices before a survey had reported it."""
PRICE_FLOOR = 1e-5
"""The price of a link with room to spare, which makes users prefer few hops. Prices take longer to
recover from a lower floor, and a higher one hides the true prices of very wide links."""
PRICE_WEIGHT = 0.3
"""The weight of a round in the average price. Single rounds swing too much to prove a bound."""


class Note(NamedTuple):
    """What rides on each message, in either direction. The first four are a survey's `News`."""

    opened: float = 0.0
    reach: float = 0.0
    top_utilisation: float = 0.0
    top_price: float = 0.0
    load: float = 0.0
    """A link's load, or a user's part of it."""
    bid: float = 0.0
    """A user's bid to move to a path over this link, or the highest bid that the link has heard."""
    room: float = 0.0
    """From a link: its room, or 0 until its first survey has closed."""
    quota: float = 0.0
    """From a link: its room, over the number of paths that cross it."""
    failure_round: float = 0.0
    """The round of the latest failure that the sender knows of."""


class BalanceLink(SurveyingLink):
    """Prices its load. `point` is what its users pay, and `price` the average above the floor."""

    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.point = 0.0
        self.staleness = 0.0
        self.load = self.bid = self.room = 0.0
        self.failure_round = 0.0

    @property
    def note(self) -> Note:
        quota = self.room / self.link.path_count
        return Note(*self.news, self.load, self.bid, self.room, quota, self.failure_round)

    def prices_for_users(self) -> Sequence[float]:
        """Its point. A warm start gives it only `price`, which serves until its first round."""
        return [self.point or self.price] * len(self.link.users)

    def start_round(self, round_: int) -> None:
        self._round = round_

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        self._heard = news_in(notes, self.opened)
        *_, loads, bids, _, _, failure_rounds = zip(*notes, strict=True)
        self.load, self.bid = fsum(loads), max(bids)
        self.failure_round = max(self.failure_round, *failure_rounds)

    def update(self, rates: Sequence[float]) -> None:
        capacity, damping = self.link.capacity, 1 + DAMPING_PER_AGE * self.staleness
        if not self.point:  # It goes on from a warm start's price, and begins a new average.
            self.point, self.price = self.price, 0.0
        if self.level:
            self._follow_load(fsum(rates) / (capacity * self.level), damping)
        if (opening := self.take_in(self._heard, self._round, damping)) > self.opened:
            self._rescale_price(self.load / capacity)
            self.open_survey(opening, self.load / capacity, self.point)
        self.room = capacity * self.level
        self.price += PRICE_WEIGHT * (max(0.0, self.point - PRICE_FLOOR) - self.price)

    def _follow_load(self, fullness: float, damping: float) -> None:
        excess = PRICE_STEP_SIZE / damping * (fullness - 1)
        factor = 1 + min(abs(excess), MAX_PRICE_CHANGE)
        self.point = max(PRICE_FLOOR, self.point * (factor if excess > 0 else 1 / factor))

    def _rescale_price(self, utilisation: float) -> None:
        """Divide the price by the largest that the closing survey has found."""
        level = self.top_utilisation
        if level and self.top_price:
            self.point = max(PRICE_FLOOR, self.point / self.top_price)
        elif level:  # Nobody has a price yet, so the fullest links get the highest.
            self.point = max(PRICE_FLOOR, (utilisation / level) * (utilisation / level))
