"""balance: carry every demand in full, with the busiest link as empty as it can be.

Users shift rate toward their cheapest paths, and a link raises its price while it is fuller than
the *level*, the largest utilisation that it has heard of. This is a primal-dual method like pdhg.
But only the ratios of prices matter here, so they move by factors, and no step size has a unit.

Links learn the level from the surveys of `surveys.py`. When one closes, a link also divides its
price by the largest that the survey found, which keeps the largest price near 1.

Users get down to W paths in the attempts of `attempts.py`, the large ones first. In a hold they go
on to improve the routing by *moves*, each of which takes a leader's whole rate to another path. If
all moved at once they would crowd the same gap, so a user first *bids* what its move would gain,
and moves only if no link of the new path has heard a higher bid.
"""

from collections.abc import Sequence
from math import fsum, sqrt
from typing import Any, NamedTuple

from sparseroute.agents.methods.attempts import (
    Attempt,
    Attempts,
    Moment,
    Timetable,
    lags_of,
    leaders_of,
)
from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.pdhg import DAMPING_PER_AGE, EXTRAPOLATION_PER_AGE, smoothed
from sparseroute.agents.methods.rules import LinkView, Method, Parameter, UserRule, UserView
from sparseroute.agents.methods.surveys import SurveyingLink, news_in

PRICE_STEP_SIZE = 3.0
"""A link that is 1% over the level raises its price by this many percent in a round."""
RATE_STEP_SIZE = 1 / 3
"""A path that is 1% cheaper than its rivals gains this many percent of its size in a round. Rates
oscillate for good if both step sizes and 1 + UNUSED_PATH_SIZE multiply to more than 4/3."""
UNUSED_PATH_SIZE = 0.3
"""A path's size is its rate plus this much of its share. At 0 an unused path could never start."""
MAX_PRICE_CHANGE = 4.0
"""A price rises or falls by a factor of at most 1 + this in a round. Without a limit, a jump in
demand would wipe out all prices before a survey had reported it."""
PRICE_FLOOR = 1e-5
"""The price of a link with room to spare, which makes users prefer few hops. Prices take longer to
recover from a lower floor, and a higher one hides the true prices of very wide links."""
RATE_WEIGHT, PRICE_WEIGHT = 0.2, 0.3
"""The weight of a round in an agent's answer, which averages out the swing of the iterates."""
NEGLIGIBLE_RATE = 0.01
"""The average on a path that has fallen idle is dropped below this share of the demand."""
ROUNDING = 1e-12
"""A rate below this share of the demand is zero. Between equal prices, rounding would otherwise
decide whether an unused path comes into use."""

_PARTIAL = Attempt(10, 20, 70, is_partial=True)
TIMETABLE = Timetable(
    first=Attempt(60, 35, 105),
    warm=Attempt(15, 10, 25),
    cycle=(_PARTIAL, Attempt(110, 35, 55), _PARTIAL, _PARTIAL),
    restart_after=150,
)
"""Prices prove a tight bound only while all users relax, which takes about 60 rounds, and on a few
networks 100. Most of the rest goes to holds, since moves do more for a routing than squeezes."""
PATIENCE = 800
"""A run ends after this many rounds without a better routing. Where demands are few and large,
a better one can take many attempts to turn up."""
FULL_PRESSURE, HOLDING_PRESSURE = 2000.0, 4.0
"""In a squeeze, a lagging path's cost grows by a share that rises to the first of these times the
user's size. The user holds once that share reaches the second. So a user that could fill a link
chooses early, and those 500 times smaller choose last, and fill the gaps."""
GRADUAL_TOLL = 0.1
"""Outside moves, only this share of the reluctance counts. Relaxing has levelled the prices of a
user's paths, so the whole of it would send home even those who must leave."""
TAU_BOOST, TAU_BOOST_ROUNDS = 100.0, 25
"""A cold run begins with τ counted this many times, and fades that out. Otherwise a user whose
paths share one dear link would never leave the detours that the first prices sent it on."""
MAX_FULLNESS = 1e9
"""A link's load over its room counts as at most this in a move, so that no power overflows."""
LEAST_GAIN = 1e-3
"""A move must save this share of its cost, or users would swap equal paths for ever."""
KICK_PERIOD, KICK_FULLNESS, KICK_BID = 5, 0.995, 1e-9
"""Two users may gain by swapping paths where neither gains alone. So once in a period, those on a
link this full *kick*: they bid for a loss, so low that any gain beats it. The period leaves
time for a second user to bid and move, or for the first to go back."""


class Note(NamedTuple):
    """What rides on each message, in either direction. It begins with the news of the survey."""

    opened: float = 0.0
    reach: float = 0.0
    top_utilisation: float = 0.0
    top_price: float = 0.0
    load: float = 0.0
    """A link's load, or a user's part of it."""
    bid: float = 0.0
    """A user's bid for a path over this link, or the highest that the link has heard."""
    room: float = 0.0
    """From a link: the load that would fill it to the level; 0 before its first survey closes."""
    share: float = 0.0
    """From a link: its room, over the number of paths that cross it."""


def tau_boost_at(moment: Moment) -> float:
    """How many times τ counts on top of anything else."""
    if moment.attempt or moment.is_warm:
        return 0.0
    return TAU_BOOST * max(0.0, 1 - moment.age / TAU_BOOST_ROUNDS)


def pressure_at(progress: float) -> float:
    """The squeeze's pressure. It grows as a fourth power, so each size of user gets some rounds."""
    return FULL_PRESSURE * (progress * progress) * (progress * progress)


def may_kick(round_: int, moment: Moment, max_paths: Any) -> Any:
    """A kick takes two rounds: one to bid, and one to move. Also for an array of W.

    With more paths than one a user can trade rate bit by bit, and a warm leg should move few users.
    """
    return (max_paths == 1) & ((round_ - 1) % KICK_PERIOD < 2 and not moment.is_warm)


def congestion(fullness: Any) -> Any:
    """The integral of fullness⁷, a cost so steep that only the fullest links count. Also arrays.

    With a lower power, users trade the busiest link for gains on others. With a higher one, they
    never overfill a link for a moment, which is how two of them come to swap paths.
    """
    for _ in range(3):
        fullness = fullness * fullness
    return fullness / 8


class BalanceUser(UserRule):
    """Spreads its demand over its paths. `point` is its iterate, and `rates` the average."""

    path_state = ("rates", "point", "bids", "home")

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.point = [0.0] * len(user.paths)
        self.bids = [0.0] * len(user.paths)
        """Its last bid, at the path that it was for."""
        self.home = [0.0] * len(user.paths)
        """1 for the paths that it used when a warm leg began."""
        self.home_round = 0
        """The first round of that leg."""
        self.staleness = 0.0
        self._attempts = Attempts(TIMETABLE, user)
        self._stream = stream_of(user.seed, user.id)
        self._open: Sequence[int] = [
            k for k, bottleneck in enumerate(user.bottlenecks) if bottleneck
        ]
        # A link that has just failed may have left a note, which must not spread.
        self._open_links = sorted({link for k in self._open for link in user.paths[k]})
        self._rooms: Sequence[float] = ()

    def start_round(self, round_: int) -> None:
        self._round = round_
        self._attempts.start_round(round_)

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        *_, self._loads, self._top_bids, rooms, shares = zip(*notes, strict=True)
        if rooms != self._rooms:
            self._rooms = rooms
            self._path_rooms = [min(pick(rooms)) for pick in self._path_pickers]
            self._shares = [min(pick(shares)) for pick in self._path_pickers]
        heard = [notes[link] for link in self._open_links]
        self._news = news_in(heard, opened=max(heard)[0])

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user, last_bids = self.user, self.bids
        costs = [price or PRICE_FLOOR for price in self.per_path(prices)]
        if boost := tau_boost_at(self._attempts.moment):
            costs = [cost * (1 + boost * user.static_prices[k]) for k, cost in enumerate(costs)]
        self.bids, allowed = [0.0] * len(costs), self._open
        self._confine(allowed, costs)
        if user.max_paths < len(user.paths):
            allowed, costs = self._choose(costs, prices, last_bids)
        before, self.point = self.point, self._step(allowed, costs)

        ahead, sent = 1 + EXTRAPOLATION_PER_AGE * self.staleness, []
        for k, rate in enumerate(self.point):
            sent.append(rate + ahead * (rate - before[k]))
            self.rates[k] += RATE_WEIGHT * (rate - self.rates[k])
            if not rate and self.rates[k] < NEGLIGIBLE_RATE * user.demand:
                self.rates[k] = 0.0
        bids = self.per_link(self.bids) if any(self.bids) else [0.0] * len(prices)
        parts = zip(self.per_link(self.point), bids, strict=True)
        self.notes = [(*self._news, load, bid, 0.0, 0.0) for load, bid in parts]
        return self.per_link(sent)

    def _confine(self, allowed: Sequence[int], costs: Sequence[float]) -> None:
        """Put the whole demand on these paths, in the proportions that they have."""

        def scaled(rates: Sequence[float]) -> list[float]:
            if not (total := fsum([rates[k] for k in allowed])):
                return []
            confined = [0.0] * len(rates)
            for k in allowed:
                confined[k] = rates[k] / total * self.user.demand
            return confined

        if not (rates := scaled(self.rates)):
            cheapest = min(allowed, key=lambda k: costs[k] * (1 + self.user.static_prices[k]))
            rates = [self.user.demand * (k == cheapest) for k in range(len(costs))]
        self.rates, self.point = rates, scaled(self.point) or list(rates)

    def _choose(
        self, costs: list[float], prices: Sequence[float], last_bids: Sequence[float]
    ) -> tuple[Sequence[int], list[float]]:
        """Its part in the attempt. Returns the paths that it may use, and each path's cost."""
        user, attempts, moment = self.user, self._attempts, self._attempts.moment
        tolls = self._tolls()
        if not (moment.progress or moment.is_partial):  # No leader matters yet.
            return self._open, costs
        if moment.progress:  # Not before, since the prices would then prove a looser bound.
            costs = self._with_extras(costs, [GRADUAL_TOLL * toll for toll in tolls])
        leaders = leaders_of(self.rates, costs, user.bottlenecks, user.max_paths)
        narrowest = min(self._path_rooms[k] for k in self._open)
        pressure = pressure_at(moment.progress) * user.demand / max(narrowest, user.demand)
        if moment.held or not attempts.takes_part or pressure >= HOLDING_PRESSURE:
            self._confine(leaders, costs)
            if moment.held:
                self._seek_move(leaders, prices, tolls, last_bids)
            return leaders, costs
        surcharges = zip(costs, lags_of(self.rates, leaders), attempts.price_noise, strict=True)
        return self._open, [cost * (1 + pressure * lag + noise) for cost, lag, noise in surcharges]

    def _tolls(self) -> list[float]:
        """What each path costs beyond its prices in a warm leg, whose aim is to move few users."""
        user = self.user
        if not self._attempts.moment.is_warm:
            return [0.0] * len(user.paths)
        if self.home_round != user.since + 1:
            self.home_round = user.since + 1
            self.home = [float(rate > 0) for rate in self.rates]
        return [user.parameters["reluctance"] * (1 - at_home) for at_home in self.home]

    def _with_extras(self, costs: Sequence[float], tolls: Sequence[float]) -> list[float]:
        """Each path's cost for a unit of rate, with its static price and its toll."""
        paths = zip(costs, self.user.static_prices, tolls, strict=True)
        return [cost * (1 + tau) + toll for cost, tau, toll in paths]

    def _seek_move(
        self,
        leaders: list[int],
        prices: Sequence[float],
        tolls: Sequence[float],
        last_bids: Sequence[float],
    ) -> None:
        """Bid to move the last leader's rate, or do so and amend `leaders` if the last bid won."""
        user, source = self.user, leaders[-1]
        targets = [k for k in self._open if k not in leaders and self._path_rooms[k]]
        if not (targets and self.point[source] and self._path_rooms[source]):
            return
        costs = self._with_extras(self.per_path(self._move_costs(source, prices)), tolls)
        target = min(targets, key=costs.__getitem__)
        if (gain := costs[source] - costs[target]) <= LEAST_GAIN * costs[source]:
            full = (self._loads[x] > KICK_FULLNESS * self._rooms[x] for x in user.paths[source])
            if not (may_kick(self._round, self._attempts.moment, user.max_paths) and any(full)):
                return
            gain = KICK_BID * costs[source] * (costs[source] / costs[target])
        if 0 < last_bids[target] == max(self._top_bids[link] for link in user.paths[target]):
            for rates in (self.point, self.rates):
                rates[source], rates[target] = 0.0, rates[source]
            leaders[-1] = target
        else:  # Chance keeps equal users from winning together.
            self.bids[target] = gain * self.point[source] * (1 + uniform(self._stream, self._round))

    def _move_costs(self, source: int, prices: Sequence[float]) -> list[float]:
        """For each link, the congestion that path `source` adds there, or would, per unit of rate.

        It is weighted by the price, which grows on a link that stays the busiest until some user
        leaves. The root keeps a link that has been cheap from being overfilled without limit.
        """
        rate, others = self.point[source], list(self._loads)
        for link in self.user.paths[source]:
            others[link] = max(0.0, others[link] - rate)
        costs = [PRICE_FLOOR] * len(prices)
        for link, room in enumerate(self._rooms):
            if room:
                without = min(others[link] / room, MAX_FULLNESS)
                added = congestion(without + min(rate / room, MAX_FULLNESS)) - congestion(without)
                costs[link] += sqrt(prices[link]) * room * added / rate
        return costs

    def _step(self, allowed: Sequence[int], costs: Sequence[float]) -> list[float]:
        """The next point: each path gains size × (λ/cost - 1), with the λ that keeps the total.

        Paths that this would turn negative are dropped, and λ is found again for the rest.
        """
        demand = self.user.demand
        step_size = RATE_STEP_SIZE / (1 + DAMPING_PER_AGE * self.staleness)
        paths = []
        for k in allowed:
            size = step_size * (self.rates[k] + UNUSED_PATH_SIZE * min(demand, self._shares[k]))
            paths.append((k, self.point[k] - size, size / costs[k]))
        while True:
            _, starts, slopes = zip(*paths, strict=True)
            fair_cost = (demand - fsum(starts)) / fsum(slopes)
            rates = {k: start + slope * fair_cost for k, start, slope in paths}
            if min(rates.values()) > ROUNDING * demand:
                return [rates.get(k, 0.0) for k in range(len(costs))]
            paths = [path for path in paths if rates[path[0]] > ROUNDING * demand]


class BalanceLink(SurveyingLink):
    """Prices its load. `point` is what its users pay, and `price` the average above the floor."""

    def __init__(self, link: LinkView) -> None:
        super().__init__(link)
        self.point = 0.0
        self.staleness = 0.0
        self.load = self.bid = self.room = 0.0

    @property
    def note(self) -> Note:
        return Note(*self.news, self.load, self.bid, self.room, self.room / self.link.path_count)

    def prices_for_users(self) -> Sequence[float]:
        """After a warm start it has only `price`."""
        return [self.point or self.price] * len(self.link.users)

    def start_round(self, round_: int) -> None:
        self._round = round_

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        self._heard = news_in(notes, self.opened)
        *_, loads, bids, _, _ = zip(*notes, strict=True)
        self.load, self.bid = fsum(loads), max(bids)

    def update(self, rates: Sequence[float]) -> None:
        capacity, lag = self.link.capacity, 1 + DAMPING_PER_AGE * self.staleness
        if not self.point:
            self.point, self.price = self.price, 0.0
        if self.level:
            excess = PRICE_STEP_SIZE / lag * (fsum(rates) / (capacity * self.level) - 1)
            factor = 1 + min(abs(excess), MAX_PRICE_CHANGE)
            self.point = max(PRICE_FLOOR, self.point * (factor if excess > 0 else 1 / factor))
        if (opening := self.take_in(self._heard, self._round, lag)) > self.opened:
            self._rescale_price(self.load / capacity)
            self.open_survey(opening, self.load / capacity, self.point)
        self.room = capacity * self.level
        self.price += PRICE_WEIGHT * (max(0.0, self.point - PRICE_FLOOR) - self.price)

    def _rescale_price(self, utilisation: float) -> None:
        """By what the closing survey has found."""
        level = self.top_utilisation
        if level and self.top_price:
            self.point = max(PRICE_FLOOR, self.point / self.top_price)
        elif level:  # Nobody has a price yet, so the fullest links get the highest.
            self.point = max(PRICE_FLOOR, (utilisation / level) * (utilisation / level))


METHOD = Method(
    user=BalanceUser,
    link=BalanceLink,
    parameters={
        "reluctance": Parameter(
            0.1, "After a warm start, the share of the top price that a move must gain.", most=1
        ),
        "noise": Parameter(
            0.5, "In later attempts, the most by which a user overrates a path's price.", most=10
        ),
        "turnout": Parameter(0.7, "The share of users that take part in a later attempt.", most=1),
    },
    note_size=len(Note._fields),
    static_prices="hops",
    caps_static_prices=True,
    finish="project",
    patience=PATIENCE,
    array_form="sparseroute.coordinator.array_forms.balance_arrays:BalanceArrays",
    objectives=("utilisation",),
    least_rounds_per_step=40,  # In fewer, the prices do not find a new bottleneck in time.
)
