"""balance's users, who get down to W paths each in the attempts of `../attempts.py`.

Placing whole demands on links is like packing a bag: the large things must go in first. So the
squeeze presses on each user by its size. One that could fill a link soon holds its leaders, and the
small ones choose last and fill the gaps. Once all hold, they make the moves of `moves.py`.

After a warm start, a user's *home* is the paths that it began with. Any other path costs it its
*reluctance* on top of the prices, in every round, so that few users move. An operator pays as much
to move a small user as a large one. So the reluctance is spread over the user's demand, which
keeps small users at home and lets a few large ones make the room. In a traffic series, a move pays
at least the whole `reluctance` on each unit of its rate. Those large users would otherwise go back
and forth from step to step, for slight gains that the next matrix takes away.
"""

from collections.abc import Sequence
from math import fsum
from typing import Any

from sparseroute.agents.methods.attempts import (
    Attempt,
    Attempts,
    Moment,
    Timetable,
    lags_of,
    leaders_of,
)
from sparseroute.agents.methods.balance.links import PRICE_FLOOR
from sparseroute.agents.methods.balance.moves import LinkReports, gain_to_bid, may_kick
from sparseroute.agents.methods.balance.shifting import ShiftingUser
from sparseroute.agents.methods.balance.surveys import news_in
from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.pdhg import smoothed
from sparseroute.agents.methods.rules import UserView

_PARTIAL = Attempt(10, 20, 70, is_partial=True)
TIMETABLE = Timetable(
    first=Attempt(60, 35, 105),
    warm=Attempt(15, 10, 25),
    cycle=(_PARTIAL, Attempt(110, 35, 55), _PARTIAL, _PARTIAL),
    restart_after=150,
    repair=Attempt(10, 10, 80),
)
"""Prices prove a tight bound only while all users relax, which takes about 60 rounds, and on a few
networks 100. Most of the rest goes to holds, since moves do more for a routing than squeezes.
A repair hurries to its hold for that reason: on most networks 20 more rounds of relaxing bring no
better routing, only a later one."""
HOLDING_PRESSURE = 4.0
"""In a squeeze, an unused path costs 1 + the *pressure* times its price. A user holds its leaders
once its pressure reaches this, when the other paths have next to no chance left."""
FULL_PRESSURE = 2000.0
"""The pressure at the end of a squeeze, on a user that could fill a link. A smaller user feels
less in proportion, so one that is 500 times smaller just comes to hold by then."""
TAU_BOOST, TAU_BOOST_ROUNDS = 100.0, 25
"""A cold run begins with τ counted this many times, and fades that out over these rounds. A user
whose paths all cross one dear link sees next to no difference between them. Without the boost it
would never leave the detours that the first prices sent it on."""


def tau_boost_at(moment: Moment) -> float:
    """How many more times τ counts."""
    if moment.attempt or moment.is_warm or moment.is_restart:
        return 0.0
    return TAU_BOOST * max(0.0, 1 - moment.age / TAU_BOOST_ROUNDS)


def pressure_at(progress: float) -> float:
    """The pressure on the largest users. As a fourth power, it gives each size some rounds."""
    return FULL_PRESSURE * (progress * progress) * (progress * progress)


def reluctance_per_quota(parameter: float) -> float:
    """What a move must gain for a user whose demand is its quota, as a share of the largest price.

    It is about 0.05 at the default, which costs a small network up to 2% of utilisation. It bends
    up to 2, since the last users to be kept at home are large ones, whose moves gain much.
    """
    return parameter * (0.3 + 1.7 * parameter)


class BalanceUser(ShiftingUser):
    """A shifting user that follows the timetable, and passes on the news of the surveys."""

    path_state = ("rates", "point", "bids", "home")

    def __init__(self, user: UserView) -> None:
        super().__init__(user)
        self.bids = [0.0] * len(user.paths)
        """Its last bid, at the path that it was for."""
        self.home = [0.0] * len(user.paths)
        """1 for the paths that it used when a warm run or a traffic step began."""
        self.home_round = 0
        """The first round of that run or step."""
        self.failure_round = 0.0
        """The latest round in which, as far as it knows, a failure took a path that was in use."""
        self._attempts = Attempts(TIMETABLE, user)
        self._stream = stream_of(user.seed, user.id)
        self._open: Sequence[int] = [
            k for k, bottleneck in enumerate(user.bottlenecks) if bottleneck
        ]
        self._reports = LinkReports()

    def start_round(self, round_: int) -> None:
        self._round = round_

    def listen(self, notes: Sequence[Any], staleness: float) -> None:
        self.staleness = smoothed(self.staleness, staleness)
        *_, loads, top_bids, rooms, quotas, failures = zip(*notes, strict=True)
        if rooms != self._reports.rooms:
            self._path_rooms = [min(pick(rooms)) for pick in self._path_pickers]
            self._quotas = [min(pick(quotas)) for pick in self._path_pickers]
        self._reports = LinkReports(loads, top_bids, rooms)
        attempts, round_, known = self._attempts, self._round, self.failure_round
        heard = [notes[link] for link in attempts.open_links]
        self._news = news_in(heard, opened=max(heard)[0])
        self.failure_round = attempts.latest_failure(round_, known, failures, self.rates)
        attempts.start_round(round_, self.failure_round)

    def update(self, prices: Sequence[float]) -> Sequence[float]:
        user, last_bids = self.user, self.bids
        costs = [price or PRICE_FLOOR for price in self.per_path(prices)]
        if boost := tau_boost_at(self._attempts.moment):
            costs = [cost * (1 + boost * user.static_prices[k]) for k, cost in enumerate(costs)]
        self.bids, allowed = [0.0] * len(costs), self._open
        self._note_home()
        self._confine(allowed, costs)
        if user.max_paths < len(user.paths):
            allowed, costs = self._choose(costs, prices, last_bids)
        reported = self._shift(allowed, costs)
        self._write_notes()
        return self.per_link(reported)

    def _write_notes(self) -> None:
        """A `Note` for each link, as a plain tuple, which is quicker to make."""
        bids = self.per_link(self.bids) if any(self.bids) else [0.0] * len(self.user.links)
        parts = zip(self.per_link(self.point), bids, strict=True)
        self.notes = [(*self._news, load, bid, 0.0, 0.0, self.failure_round) for load, bid in parts]

    def _choose(
        self, costs: list[float], prices: Sequence[float], last_bids: Sequence[float]
    ) -> tuple[Sequence[int], list[float]]:
        """Its part in the attempt. Returns the paths that it may use, and each path's cost."""
        user, attempts, moment = self.user, self._attempts, self._attempts.moment
        costs = self._with_reluctance(costs)
        if not (moment.progress or moment.is_partial):  # No leader matters yet.
            return self._open, costs
        if moment.progress:  # Not while users relax, or the prices would prove a looser bound.
            costs = self._with_static_prices(costs)
        leaders = leaders_of(self.rates, costs, user.bottlenecks, user.max_paths)
        narrowest = min(self._path_rooms[k] for k in self._open)
        pressure = pressure_at(moment.progress) * user.demand / max(narrowest, user.demand)
        if moment.held or not attempts.takes_part or pressure >= HOLDING_PRESSURE:
            self._confine(leaders, costs)
            if moment.held:
                self._seek_move(leaders, prices, last_bids)
            return leaders, costs
        surcharges = zip(costs, lags_of(self.rates, leaders), attempts.price_noise, strict=True)
        return self._open, [cost * (1 + pressure * lag + noise) for cost, lag, noise in surcharges]

    def _note_home(self) -> None:
        """Each traffic step has its own home. A user that had no traffic before has none."""
        user = self.user
        is_new_step = user.until is not None and self.home_round != user.since + 1
        if user.warm and (is_new_step or not self.home_round):
            self.home_round = user.since + 1
            self.home = [float(rate > 0) for rate in self.rates]

    def _with_reluctance(self, costs: list[float], *, is_move: bool = False) -> list[float]:
        """It goes by the quota of the open paths at home. A user with none must move anyway."""
        user = self.user
        if not user.warm:
            return costs
        quota = fsum([self._quotas[k] for k in self._open if self.home[k]])
        parameter = user.parameters["reluctance"]
        reluctance = reluctance_per_quota(parameter) * quota / user.demand
        if is_move and quota and user.until is not None:
            reluctance = max(reluctance, parameter)
        return [cost + reluctance * (1 - self.home[k]) for k, cost in enumerate(costs)]

    def _with_static_prices(self, costs: Sequence[float]) -> list[float]:
        return [cost * (1 + tau) for cost, tau in zip(costs, self.user.static_prices, strict=True)]

    def _seek_move(
        self, leaders: list[int], prices: Sequence[float], last_bids: Sequence[float]
    ) -> None:
        """Bid to move the last leader's rate, or do so and amend `leaders` if the last bid won."""
        paths, reports, source = self.user.paths, self._reports, leaders[-1]
        targets = [k for k in self._open if k not in leaders and self._path_rooms[k]]
        if not (targets and (rate := self.point[source]) and self._path_rooms[source]):
            return
        link_costs = reports.congestion_costs(paths[source], rate, prices)
        costs = self._with_reluctance(self.per_path(link_costs), is_move=True)
        costs = self._with_static_prices(costs)
        target = min(targets, key=costs.__getitem__)
        if not (gain := gain_to_bid(costs[source], costs[target], kicks=self._kicks(source))):
            return
        if reports.has_won(last_bids[target], paths[target]):
            for rates in (self.point, self.rates):
                rates[source], rates[target] = 0.0, rates[source]
            leaders[-1] = target
        else:  # A random factor keeps equal users from winning together.
            self.bids[target] = gain * rate * (1 + uniform(self._stream, self._round))

    def _kicks(self, source: int) -> bool:
        is_due = may_kick(self._round, self._attempts.moment, self.user.max_paths)
        return bool(is_due) and self._reports.has_full_link(self.user.paths[source])
