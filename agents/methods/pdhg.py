"""Primal-dual hybrid gradient (Chambolle and Pock) on (14), with a step size for each agent.

Each agent holds an iterate, its `point`. In each round it finds the proximal point from there,
takes its iterate a little past that, and averages the proximal points into its answer.

The step sizes come from notes that ride on the usual messages. A user gives each path a *scale*,
a rate over a price, and tells each link the sum over its paths there. A link tells its users its
*quota*, c over the number of paths that cross it, and its *activity*, which is near 1 if it has a
price and near 0 if not. Then

    a path's step size is  scale / Σ activity,   and a link's is  activity / Σ scale,

which is a diagonal preconditioning in the manner of Pock and Chambolle. Idle links hardly count,
so a long path moves as fast as a short one.

No constant here has a unit.
"""

from collections.abc import Sequence
from math import fsum, inf
from operator import itemgetter
from typing import Any, ClassVar

from sparseroute.agents.methods.proximal import proximal_point
from sparseroute.agents.methods.rules import LinkRule, LinkView, Method, UserRule, UserView

STEP_SIZE_RATIO_LINEAR, STEP_SIZE_RATIO_CONCAVE = 2.0, 1.5
"""Paths' step sizes are multiplied by this, and links' are divided by it. Too small a ratio leaves
rates slow to change paths, and too large a one leaves prices slow to clear an overload. The
values, for throughput and for fair utilities, were found by trial."""
UNUSED_PATH_SIZE = 0.4
"""A path's scale grows with its rate, plus this share of its quota. At 0 an unused path could never
start; far above 1, unused paths would use up the step sizes of their links."""
IDLE_ACTIVITY = 0.05
"""The activity of a link with no price. Near 0 such a link is slow to answer a new overload, and
at 1 a path is slowed by every idle link that it crosses."""
ACTIVITY_GAIN = 10.0
"""A link is fully active once its price is about 1/ACTIVITY_GAIN of what its paths pay in all.
With a low gain, links that share a path's price among them all take too small steps."""
OVERSHOOT = 0.8
"""Over-relaxation: a point moves 1 + OVERSHOOT times as far as the proximal point, which saves
about a third of the rounds. The limit in theory is 1, less a margin for step sizes that change."""
SMOOTHING_WEIGHT = 0.1
"""The weight of a round in the recent rates, prices and ages that set the step sizes. Step sizes
that followed each round's values would swing with them, and can diverge."""
AVERAGE_EXPONENT = 4
"""In the answer, round t weighs about t to this power. A plain average, at 0, is held back by the
first rounds, and the last round alone still oscillates."""
AVERAGE_WINDOW = 50
"""The answer forgets within about this many rounds, which is about what a solve takes. With no
such limit, the longer a run had lasted, the slower it would follow a change of the network."""
LEAST_TOTAL_RATIO = 0.5
"""A fair utility is expanded around the user's last total, which may fall to no less than this
much of the one before. Otherwise one round with no rate would send it to near zero, where U′ is
huge, and it can only grow back by a bounded factor a round."""
LEAST_TOTAL_SHARE = 1e-12
"""That total also stays above this share of the user's quotas, so that U′ cannot overflow. A user
whose optimal rate is smaller still is not served exactly."""

# The rest act only in deadline rounds, where the values that an agent uses can be rounds old.
DAMPING_PER_AGE = 2.0
"""Step sizes are divided by 1 + this × the values' recent age. If values are n rounds old in
each direction, the loop from rate to price and back takes 1 + 2n rounds instead of 1."""
STALE_AGE = 0.5
"""As the age rises to this, the overshoot fades out and every link comes to count as active. Both
speed-ups rely on a prompt answer from the peers, and oscillate without one."""
EXTRAPOLATION_PER_AGE = 4.0
"""A user sends y + (1 + this × the age)(y - x), which is 2y - x when values are fresh. Small step
sizes alone leave late values swinging. At twice `DAMPING_PER_AGE`, links hear of as large a shift
as with fresh values, although the user itself moves less, and that damps the swing."""

_SCALE_OF = itemgetter(0)


def smoothed(recent: Any, latest: Any) -> Any:
    """A moving average after one more value. Also for arrays."""
    return recent + SMOOTHING_WEIGHT * (latest - recent)


class _Iterate:
    """What users and links both keep: the round count, and how old the peers' values have been."""

    def __init__(self) -> None:
        self.t = 0
        """How many rounds are in the answer; 0 before the first, even after a warm start."""
        self.staleness = 0.0
        self._round = 0

    def start_round(self, round_: int) -> None:
        self._round = round_

    def _count_round(self, since: int) -> None:
        """The count, and so the average, starts again with new paths or new demands.

        Prices that were averaged over an earlier matrix would prove a looser bound.
        """
        self.t = min(self.t + 1, self._round - since)

    def _average_weight(self) -> float:
        """The weight of this round in the answer."""
        growing = (AVERAGE_EXPONENT + 1) / (AVERAGE_EXPONENT + self.t)
        return max(growing, 1 / (AVERAGE_WINDOW * self._damping()))

    def _damping(self) -> float:
        """What step sizes are divided by: 1 if values are fresh, and more as they age."""
        return 1 + DAMPING_PER_AGE * self.staleness

    def _freshness(self) -> float:
        """1 if values are fresh, falling to 0 at `STALE_AGE`."""
        return max(0.0, 1 - self.staleness / STALE_AGE)


class PdhgUser(_Iterate, UserRule):
    """Moves its rates toward its cheaper paths. A subclass may add surcharges to their prices."""

    path_state: ClassVar[Sequence[str]] = ("rates", "point", "recent_rates", "recent_prices")

    def __init__(self, user: UserView) -> None:
        UserRule.__init__(self, user)
        _Iterate.__init__(self)
        self.point = [0.0] * len(user.paths)
        self.recent_rates = [0.0] * len(user.paths)
        self.recent_prices = [0.0] * len(user.paths)
        self.recent_total = 0.0
        is_linear = user.utility.is_linear
        self._step_size_ratio = STEP_SIZE_RATIO_LINEAR if is_linear else STEP_SIZE_RATIO_CONCAVE
        self._link_quotas: Sequence[float] = ()
        self._quotas: list[float] = []
        self._activities: list[float] = []

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        quotas, activities, *_ = zip(*notes, strict=True)
        self._activities = self.per_path(activities)
        if quotas != self._link_quotas:
            # A quota of 0 closes a path: one of its links is down, or has not been heard yet.
            self._link_quotas = quotas
            self._quotas = [
                min(bottleneck, *[quotas[link] for link in path])
                for path, bottleneck in zip(self.user.paths, self.user.bottlenecks, strict=True)
            ]

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user, zeros = self.user, [0.0] * len(self.rates)
        if not any(self._quotas):
            self.rates, self.point = zeros.copy(), zeros.copy()
            self._write_notes([0.0] * len(prices))
            return [0.0] * len(prices)
        path_prices = self.per_path(prices)
        if not self.t:  # It starts from `rates`, which are zero unless this is a warm start.
            self.point, self.recent_rates = list(self.rates), list(self.rates)
            self.recent_prices = list(path_prices)
        self._count_round(user.since)
        if not self.recent_total:
            self.recent_total = fsum(self.rates) or min(fsum(self._quotas), user.demand)
        worth, damping = user.weight * user.utility.marginal(self.recent_total), self._damping()

        scales, step_sizes, start = zeros.copy(), zeros.copy(), zeros.copy()
        for k, surcharge in enumerate(self._surcharges(worth)):
            recent_price = self.recent_prices[k] = smoothed(self.recent_prices[k], path_prices[k])
            if surcharge == inf or not self._quotas[k]:
                self.rates[k] = self.point[k] = 0.0
                continue
            # A path priced above its worth gets a small scale, which lets its links move faster.
            size = UNUSED_PATH_SIZE * self._quotas[k] + self.recent_rates[k]
            scales[k] = self._step_size_ratio * size / max(worth, recent_price)
            step_sizes[k] = scales[k] / (self._activities[k] * damping)
            cost = path_prices[k] + worth * user.static_prices[k] + surcharge
            start[k] = self.point[k] - step_sizes[k] * cost
        rates = proximal_point(user, start, step_sizes, worth, self.recent_total)

        ahead = 1 + EXTRAPOLATION_PER_AGE * self.staleness
        stride = 1 + OVERSHOOT * self._freshness()
        sent = []
        for k, rate in enumerate(rates):
            shift = rate - self.point[k]
            sent.append(rate + ahead * shift)
            self.point[k] += stride * shift
            self.recent_rates[k] = smoothed(self.recent_rates[k], rate)
        if not user.utility.is_linear:
            floor = LEAST_TOTAL_SHARE * fsum(self._quotas)
            self.recent_total = max(fsum(rates), LEAST_TOTAL_RATIO * self.recent_total, floor)
        self._average(rates)
        self._write_notes(self.per_link(scales))
        return self.per_link(sent)

    def _write_notes(self, scales: Sequence[float]) -> None:
        self.notes = [(scale, 0.0) for scale in scales]

    def _surcharges(self, worth: float) -> Sequence[float]:
        """What each path costs beyond its prices. An infinite surcharge closes it."""
        return [0.0] * len(self.rates)

    def _average(self, rates: Sequence[float]) -> None:
        weight = self._average_weight()
        self.rates = [old + weight * (rates[k] - old) for k, old in enumerate(self.rates)]


class PdhgLink(_Iterate, LinkRule):
    """Moves its price with its overload. It sends its point, and answers with the average."""

    def __init__(self, link: LinkView) -> None:
        LinkRule.__init__(self, link)
        _Iterate.__init__(self)
        self.point = 0.0
        self.recent_price = 0.0
        self.activity = 0.0
        self.share = link.capacity / link.path_count
        """Its quota, under the name that checkpoints store."""
        self._scale = 0.0

    @property
    def note(self) -> tuple[float, ...]:
        """Its quota and activity. Before its first round it is active if it began with a price."""
        return self.share, self.activity or (1.0 if self.price else IDLE_ACTIVITY)

    def prices_for_users(self) -> Sequence[float]:
        return [self.point if self.t else self.price] * len(self.link.users)

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        self._scale = fsum(map(_SCALE_OF, notes))

    def update(self, rates: Sequence[float]) -> None:
        link = self.link
        if not self.t:
            self.point = self.recent_price = self.price
            self.activity = self.note[1]
        self._count_round(link.since)
        price = 0.0
        if self._scale:
            step_size = self.activity / (self._scale * self._damping())
            price = max(0.0, self.point + step_size * (fsum(rates) - link.capacity))
        freshness = self._freshness()
        self.point += (1 + OVERSHOOT * freshness) * (price - self.point)
        self.price += self._average_weight() * (price - self.price)
        self.recent_price = smoothed(self.recent_price, price)
        relative_price = self.recent_price * self._scale / link.capacity
        self.activity = min(1.0, IDLE_ACTIVITY + ACTIVITY_GAIN * relative_price + (1 - freshness))
        self.share = link.capacity / link.path_count


METHOD = Method(
    user=PdhgUser,
    link=PdhgLink,
    concave=True,
    note_size=2,
    static_prices="hops",
    caps_static_prices=True,
    array_form="sparseroute.coordinator.array_forms.pdhg_arrays:PdhgArrays",
    least_rounds_per_step=20,  # About what it takes to come within 1% of the relaxation.
)
