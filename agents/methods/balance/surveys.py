"""Surveys, by which links learn the network's largest utilisation and price with no hub to ask.

When a survey opens, each link notes its own utilisation and price, and all agents pass on the
largest that they have heard. When it closes, the largest utilisation becomes the link's *level*,
and the next survey opens. A survey lasts as long as news has lately taken to arrive, which is its
*reach*. So a network of large diameter gets long surveys.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from sparseroute.agents.methods.rules import LinkRule, LinkView

SHORTEST_SURVEY, LONGEST_SURVEY = 4, 64
"""In rounds. News crosses one user in each, and most networks are under four users wide."""
REACH_DECAY = 0.9
"""Each survey forgets a little of how long news has taken, so that an outage does not slow the
surveys for good. If they forgot faster, a wide network would often cut one short."""

News = tuple[float, float, float, float]
"""How a note begins: with `opened`, `reach`, `top_utilisation` and `top_price`."""
_NEWS_OF = itemgetter(0, 1, 2, 3)


def news_in(notes: Sequence[Any], opened: float) -> News:
    """The news of these notes, merged. Those of another survey count only for `reach`."""
    reach = top_utilisation = top_price = 0.0
    for its_opening, its_reach, utilisation, price in {*map(_NEWS_OF, notes)}:
        reach = max(reach, its_reach)
        if its_opening == opened:
            top_utilisation, top_price = max(top_utilisation, utilisation), max(top_price, price)
    return opened, reach, top_utilisation, top_price


class SurveyingLink(LinkRule):
    """A link's part in the surveys."""

    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.level = 0.0
        """The largest utilisation that the last survey found."""
        self.opened = 0.0
        """The first round of the present survey."""
        self.reach = 0.0
        """How many rounds a survey needs."""
        self.top_utilisation = self.top_price = 0.0

    @property
    def news(self) -> News:
        return self.opened, self.reach, self.top_utilisation, self.top_price

    def take_in(self, news: News, round_: int, round_trip: float) -> int:
        """Merge the users' news, and return the first round of the survey that should be open now.

        `round_trip` is how many rounds a message and its answer take: 1 unless values are old.
        Lengths are powers of two, and a survey opens just after a multiple of its length. So links
        that agree on the reach open theirs together, whatever rounds they have missed.
        """
        _, reach, top_utilisation, top_price = news
        self.reach, length = max(self.reach, reach, 2 * round_trip), SHORTEST_SURVEY
        while length < min(self.reach, LONGEST_SURVEY):
            length *= 2
        if self.level and (top_utilisation > self.top_utilisation or top_price > self.top_price):
            # News in a survey's last round may have further to go, so the next must be longer.
            self.reach = max(self.reach, round_ - self.opened + 1)
        self.top_utilisation = max(self.top_utilisation, top_utilisation)
        self.top_price = max(self.top_price, top_price)
        return round_ - (round_ - 1) % length

    def open_survey(self, opened: int, utilisation: float, price: float) -> None:
        """Close the present survey, and begin the next with the link's own figures."""
        self.level = self.top_utilisation
        self.opened, self.reach = opened, REACH_DECAY * min(self.reach, LONGEST_SURVEY)
        self.top_utilisation, self.top_price = utilisation, price
