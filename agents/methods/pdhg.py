"""Primal-dual hybrid gradient (Chambolle and Pock) on (14), with a step size for each agent.

Each agent holds an iterate, its `point`. It takes a proximal step from there, moves the point a
little further than that step, and averages the steps' results into its answer.

The step sizes come from notes that ride on the usual messages. A user gives each path a *scale*,
a rate over a price, and tells each link the sum over its paths there. A link tells its users its
*share*, c over the number of paths that cross it, and its *activity*, which is near 1 if it has a
price and near 0 if not. Then

    a path's step is  scale / Σ activity,   and a link's is  activity / Σ scale,

which is a diagonal preconditioning in the manner of Pock and Chambolle. Idle links hardly count,
so a long path moves as fast as a short one. No constant here has a unit.
"""

from collections.abc import Sequence
from math import fsum, inf
from typing import Any, ClassVar

from sparseroute.agents.methods.proximal import proximal_step
from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, UserRule, UserView

OMEGA_LINEAR, OMEGA_CONCAVE = 2.0, 1.5
"""ω: how much further rates move than prices."""
UNUSED_SCALE = 0.4
"""A path that carries nothing is scaled as if it carried this much of its share."""
IDLE_ACTIVITY, ACTIVITY_GAIN = 0.05, 10.0
OVERSHOOT = 0.8
"""A point moves 1 + OVERSHOOT times as far as the proximal step. The limit in theory is 1."""
TRACKING = 0.1
"""How fast the quantities that size the steps follow their latest values."""
RECENCY = 4
"""The answer is an average in which round t weighs about t⁴..."""
MEMORY = 50
"""...but that forgets within about this many rounds, so that it follows a changing network."""
STEEPEST_FALL, LEAST_TOTAL = 0.5, 1e-12
"""A fair utility is expanded around the last total. U′ is infinite at zero, so that total falls
by at most this factor in a round, and stays above this part of the user's shares."""
CAUTION = 2.0
"""Steps are divided by 1 + CAUTION × the recent age of the values, in rounds."""
STALE = 0.5
"""As that age nears this, the overshoot fades out, and every link comes to count as active."""
LOOKAHEAD = 4.0
"""A user sends y + (1 + LOOKAHEAD × that age)(y - x): 2y - x when values are fresh. Short steps
alone leave late values swinging; looking further ahead makes up for the lag, and damps that."""


def follow(recent: Any, latest: Any) -> Any:
    """One step of a moving average, of numbers or of arrays."""
    return recent + TRACKING * (latest - recent)


class _Iterate:
    """What users and links have in common: a count of rounds, and a fear of old values."""

    def __init__(self) -> None:
        self.t = 0
        """How many rounds are in the answer; 0 before the first, even after a warm start."""
        self.staleness = 0.0
        self._round = 0

    def start_round(self, round_: int) -> None:
        self._round = round_

    def _count_round(self, since: int) -> None:
        """The average starts again with new paths or new demands."""
        self.t = min(self.t + 1, self._round - since)

    def _weight(self) -> float:
        return max((RECENCY + 1) / (RECENCY + self.t), 1 / (MEMORY * self._caution()))

    def _caution(self) -> float:
        return 1 + CAUTION * self.staleness

    def _boldness(self) -> float:
        return max(0.0, 1 - self.staleness / STALE)


class PdhgUser(_Iterate, UserRule):
    path_state: ClassVar[Sequence[str]] = ("rates", "point", "recent_rates", "recent_prices")

    def __init__(self, user: UserView) -> None:
        UserRule.__init__(self, user)
        _Iterate.__init__(self)
        self.point = [0.0] * len(user.paths)
        self.recent_rates = [0.0] * len(user.paths)
        self.recent_prices = [0.0] * len(user.paths)
        self.recent_total = 0.0
        self._omega = OMEGA_LINEAR if user.utility.is_linear else OMEGA_CONCAVE
        self._link_shares: Sequence[float] = ()
        self._shares: list[float] = []
        self._activities: list[float] = []

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = follow(self.staleness, staleness)
        shares, activities = zip(*notes, strict=True)
        self._activities = self.per_path(activities)
        if shares != self._link_shares:
            # A share of 0 closes a path: one of its links is down, or has not been heard yet.
            self._link_shares = shares
            self._shares = [
                min(bottleneck, *[shares[link] for link in path])
                for path, bottleneck in zip(self.user.paths, self.user.bottlenecks, strict=True)
            ]

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user = self.user
        if not any(self._shares):
            self.rates, self.point = [0.0] * len(user.paths), [0.0] * len(user.paths)
            self.notes = [(0.0, 0.0)] * len(prices)
            return [0.0] * len(prices)
        path_prices = self.per_path(prices)
        if not self.t:  # Zeros, unless this is a warm start.
            self.point, self.recent_rates = list(self.rates), list(self.rates)
            self.recent_prices = list(path_prices)
        self._count_round(user.since)
        if not self.recent_total:
            self.recent_total = fsum(self.rates) or min(fsum(self._shares), user.demand)
        worth, caution = user.weight * user.utility.marginal(self.recent_total), self._caution()

        scales, steps, start = ([0.0] * len(user.paths) for _ in range(3))
        for k, surcharge in enumerate(self._surcharges(worth)):
            recent_price = self.recent_prices[k] = follow(self.recent_prices[k], path_prices[k])
            if surcharge == inf or not self._shares[k]:
                self.rates[k] = self.point[k] = 0.0
                continue
            # A path priced above its worth takes small steps, which lets its links take large ones.
            size = UNUSED_SCALE * self._shares[k] + self.recent_rates[k]
            scales[k] = self._omega * size / max(worth, recent_price)
            steps[k] = scales[k] / (self._activities[k] * caution)
            cost = path_prices[k] + worth * user.static_prices[k] + surcharge
            start[k] = self.point[k] - steps[k] * cost
        rates = proximal_step(user, start, steps, worth, self.recent_total)

        ahead, stride, sent = 1 + LOOKAHEAD * self.staleness, 1 + OVERSHOOT * self._boldness(), []
        for k, rate in enumerate(rates):
            move = rate - self.point[k]
            sent.append(rate + ahead * move)
            self.point[k] += stride * move
            self.recent_rates[k] = follow(self.recent_rates[k], rate)
        if not user.utility.is_linear:
            least = max(STEEPEST_FALL * self.recent_total, LEAST_TOTAL * fsum(self._shares))
            self.recent_total = max(fsum(rates), least)
        self._average(rates)
        self.notes = [(scale, 0.0) for scale in self.per_link(scales)]
        return self.per_link(sent)

    def _surcharges(self, worth: float) -> Sequence[float]:
        """What each path costs beyond its prices. An infinite surcharge closes it."""
        return [0.0] * len(self.rates)

    def _average(self, rates: Sequence[float]) -> None:
        weight = self._weight()
        self.rates = [old + weight * (rates[k] - old) for k, old in enumerate(self.rates)]


class PdhgLink(_Iterate, LinkRule):
    def __init__(self, link: LinkView) -> None:
        LinkRule.__init__(self, link)
        _Iterate.__init__(self)
        self.point = 0.0
        self.recent_price = 0.0
        self.activity = 0.0
        self.share = link.capacity / link.path_count
        self._scale = 0.0

    @property
    def note(self) -> tuple[float, float]:
        """Before its first round it has only `price`: zero, unless this is a warm start."""
        return self.share, self.activity or (1.0 if self.price else IDLE_ACTIVITY)

    def prices_for_users(self) -> Sequence[float]:
        return [self.point if self.t else self.price] * len(self.link.users)

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = follow(self.staleness, staleness)
        self._scale = fsum([scale for scale, _ in notes])

    def update(self, rates: Sequence[float]) -> None:
        link = self.link
        if not self.t:
            self.point = self.recent_price = self.price
            _, self.activity = self.note
        self._count_round(link.since)
        price = 0.0
        if self._scale:
            step = self.activity / (self._scale * self._caution())
            price = max(0.0, self.point + step * (fsum(rates) - link.capacity))
        boldness = self._boldness()
        self.point += (1 + OVERSHOOT * boldness) * (price - self.point)
        self.price += self._weight() * (price - self.price)
        self.recent_price = follow(self.recent_price, price)
        pressure = self.recent_price * self._scale / link.capacity
        self.activity = min(1.0, IDLE_ACTIVITY + ACTIVITY_GAIN * pressure + (1 - boldness))
        self.share = link.capacity / link.path_count


METHOD = Method(
    user=PdhgUser,
    link=PdhgLink,
    concave=True,
    note_size=2,
    static_prices="hops",
    caps_static_prices=True,
    array_form="sparseroute.coordinator.array_forms.pdhg:PdhgArrays",
)
