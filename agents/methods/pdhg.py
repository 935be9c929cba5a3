"""Primal-dual hybrid gradient (Chambolle and Pock) on (14), with a step size for each agent.

The steps meet the method's convergence condition by construction, from notes that ride on the
usual messages. A link's note is its share, c over the number of paths that cross it. A path's
scale is the least share along it, over what a unit of rate is worth to its user. Then

    a path's step is  s = scale/hops,   and a link's is  σ = 1/Σ scale  over its paths,

and each user's note to a link is its part of that sum. No constant here has a unit.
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
"""How fast a user's idea of its typical total, and so of U′, follows its real one."""
CAUTION = 2.0
"""Steps are divided by 1 + CAUTION × the recent age of the values, in rounds."""


def _recent(average: float, staleness: float) -> float:
    return average + (staleness - average) / 5


class Source(UserRule):
    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.t = 0
        self.point = [0.0] * len(user.paths)
        self.typical_total = 0.0
        self.staleness = 0.0
        self._link_shares: Sequence[float] = []
        self._shares: list[float] = []
        self._worth = 0.0
        self._steps: list[float] = []

    def listen(self, notes: Sequence[float], staleness: float) -> None:
        self.staleness = _recent(self.staleness, staleness)
        if notes != self._link_shares:
            self._link_shares, self._worth = notes, 0.0
            self._shares = [
                min(bottleneck, *[notes[link] for link in path])
                for path, bottleneck in zip(self.user.paths, self.user.bottlenecks, strict=True)
            ]

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user = self.user
        if not any(self._shares):
            return [0.0] * len(prices)  # In deadline rounds, no path's links have all been heard.
        self._size_steps()
        costs = [
            price + self._worth * tau
            for price, tau in zip(self.per_path(prices), user.static_prices, strict=True)
        ]
        steps = [step / (1 + CAUTION * self.staleness) for step in self._steps]
        old, self.point = self.point, proximal_step(user, self.point, costs, steps)

        self.t += 1
        weight = max((RECENCY + 1) / (RECENCY + self.t), 1 / MEMORY)
        self.rates = [a + weight * (x - a) for a, x in zip(self.rates, self.point, strict=True)]
        return self.per_link([2 * x - x_old for x, x_old in zip(self.point, old, strict=True)])

    def _size_steps(self) -> None:
        user = self.user
        worth, omega = user.weight, OMEGA_LINEAR
        if not user.utility.is_linear:
            typical = self.typical_total or min(fsum(self._shares), user.demand)
            self.typical_total = typical * ((fsum(self.point) or typical) / typical) ** TRACKING
            worth, omega = worth * user.utility.marginal(self.typical_total), OMEGA_CONCAVE
        if worth != self._worth:
            self._worth = worth
            scales = [omega * share / worth for share in self._shares]
            self._steps = [s / len(path) for s, path in zip(scales, user.paths, strict=True)]
            self.notes = self.per_link(scales)


class Link(LinkRule):
    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.staleness = 0.0
        self._scale = 0.0

    @property
    def note(self) -> float:
        return self.link.capacity / self.link.path_count

    def listen(self, notes: Sequence[float], staleness: float) -> None:
        self.staleness = _recent(self.staleness, staleness)
        self._scale = fsum(notes)

    def update(self, rates: Sequence[float]) -> None:
        if self._scale:
            step = 1 / (self._scale * (1 + CAUTION * self.staleness))
            self.price = max(0.0, self.price + step * (fsum(rates) - self.link.capacity))
        else:
            self.price = 0.0  # Nobody can use this link.


METHOD = Method(user=Source, link=Link, concave=True)
