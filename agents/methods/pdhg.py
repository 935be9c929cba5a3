"""Primal-dual hybrid gradient (Chambolle and Pock) on (14), with a step size for each agent.

The steps come from notes that ride on the usual messages. A link's note is its share: c over the
number of paths that cross it. A path's scale is ω times the least share along it, over the size
of the prices that matter to it. Then

    a path's step is  s = scale/hops,   and a link's is  σ = 1/Σ scale  over its paths,

which is the diagonal preconditioning of Pock and Chambolle. A user's note to a link is its part
of that sum. No constant here has a unit.
"""

from collections.abc import Sequence
from math import fsum

from sparseroute.agents.methods.proximal import proximal_step
from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, UserRule, UserView

OMEGA_LINEAR, OMEGA_CONCAVE = 16.0, 8.0
"""ω: how much further rates move than prices."""
RECENCY = 3
"""The answer is an average in which round t weighs about t³..."""
MEMORY = 30
"""...but that forgets within about this many rounds, so that it follows a changing network."""
TRACKING = 0.1
"""How fast the quantities that size the steps follow their latest values."""
CAUTION = 2.0
"""Steps are divided by 1 + CAUTION × the recent age of the values, in rounds."""
LOOKAHEAD = 4.0
"""A user sends x⁺ + (1 + LOOKAHEAD × that age)(x⁺ - x): 2x⁺ - x when values are fresh. Short steps
alone leave late values swinging; looking further ahead makes up for the lag, and damps that."""


def _follow(recent: float, latest: float) -> float:
    return recent + TRACKING * (latest - recent)


class PdhgUser(UserRule):
    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.t = 0
        self.point = [0.0] * len(user.paths)
        self.recent_prices = [0.0] * len(user.paths)
        self.recent_total = 0.0
        self.staleness = 0.0
        self._link_shares: Sequence[float] = []
        self._shares: list[float] = []
        self._scales: list[float] = []
        self._omega = OMEGA_LINEAR if user.utility.is_linear else OMEGA_CONCAVE

    def listen(self, notes: Sequence[float], staleness: float) -> None:
        self.staleness = _follow(self.staleness, staleness)
        if notes != self._link_shares:
            self._link_shares = notes
            self._shares = [
                min(bottleneck, *[notes[link] for link in path])
                for path, bottleneck in zip(self.user.paths, self.user.bottlenecks, strict=True)
            ]

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user = self.user
        if not any(self._shares):
            return [0.0] * len(prices)  # In deadline rounds, no path's links have all been heard.
        worth, caution = self._worth(), 1 + CAUTION * self.staleness
        scales, steps, costs = [], [], []
        for k, price in enumerate(self.per_path(prices)):
            recent = self.recent_prices[k] = _follow(self.recent_prices[k], price)
            # A path priced above its worth takes small steps, which lets its links take large ones.
            scale = self._omega * self._shares[k] / max(worth, recent)
            scales.append(scale)
            steps.append(scale / (len(user.paths[k]) * caution))
            costs.append(price + worth * user.static_prices[k])
        if scales != self._scales:
            self._scales, self.notes = scales, self.per_link(scales)
        old, self.point = self.point, proximal_step(user, self.point, costs, steps)

        self.t += 1
        weight = max((RECENCY + 1) / (RECENCY + self.t), 1 / (MEMORY * caution))
        ahead, sent = 1 + LOOKAHEAD * self.staleness, []
        for k, rate in enumerate(self.point):
            self.rates[k] += weight * (rate - self.rates[k])
            sent.append(rate + ahead * (rate - old[k]))
        return self.per_link(sent)

    def _worth(self) -> float:
        """What a unit of rate adds to this user's utility, at its recent total."""
        user = self.user
        if user.utility.is_linear:
            return user.weight
        recent = self.recent_total or min(fsum(self._shares), user.demand)
        self.recent_total = recent * ((fsum(self.point) or recent) / recent) ** TRACKING
        return user.weight * user.utility.marginal(self.recent_total)


class PdhgLink(LinkRule):
    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.staleness = 0.0
        self._scale = 0.0
        self._share = self.note = link.capacity / link.path_count

    def listen(self, notes: Sequence[float], staleness: float) -> None:
        self.staleness = _follow(self.staleness, staleness)
        self._scale = fsum(notes)

    def update(self, rates: Sequence[float]) -> None:
        self.note = self._share  # The saved one is out of date after a change of capacity.
        if self._scale:
            step = 1 / (self._scale * (1 + CAUTION * self.staleness))
            self.price = max(0.0, self.price + step * (fsum(rates) - self.link.capacity))
        else:
            self.price = 0.0  # Nobody can use this link.


METHOD = Method(user=PdhgUser, link=PdhgLink, concave=True, caps_static_prices=True)
