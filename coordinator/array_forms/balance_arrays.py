"""balance on arrays, step for step as in `agents/methods/balance.py`, with values never old.

While users relax, a round costs three products with R or its transpose. Notes need one value for
each *pair* of a user and one of its links, and are passed on only while links still disagree.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sparseroute.agents.methods.balance import (
    GRADUAL_TOLL,
    HOLDING_PRESSURE,
    KICK_BID,
    KICK_FULLNESS,
    LEAST_GAIN,
    MAX_FULLNESS,
    MAX_PRICE_CHANGE,
    NEGLIGIBLE_RATE,
    PRICE_FLOOR,
    PRICE_STEP_SIZE,
    PRICE_WEIGHT,
    RATE_STEP_SIZE,
    RATE_WEIGHT,
    ROUNDING,
    TIMETABLE,
    UNUSED_PATH_SIZE,
    congestion,
    may_kick,
    pressure_at,
    tau_boost_at,
)
from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.surveys import LONGEST_SURVEY, REACH_DECAY, SHORTEST_SURVEY
from sparseroute.coordinator.array_forms.attempts_arrays import AttemptArrays, lags_of, leaders_of
from sparseroute.coordinator.array_forms.base import ArrayForm, ArraySettings
from sparseroute.coordinator.array_forms.blocks import BlockForm, UserBlock
from sparseroute.coordinator.routing.network import (
    Block,
    Floats,
    Indices,
    Mask,
    Network,
    first_largest,
)

if TYPE_CHECKING:
    from scipy import sparse


class _Pairs:
    """Each user with each of its links, in user order."""

    def __init__(self, network: Network, open_: Mask) -> None:
        self._network = network
        crossings = network.user_rows(np.ones(len(open_))) @ network.incidence.T
        crossings.sort_indices()
        self.links: Indices = crossings.indices.astype(np.intp)
        self.users: Indices = np.arange(len(network.demand)).repeat(np.diff(crossings.indptr))
        self._firsts = crossings.indptr[:-1]
        # A user listens to the links of its open paths, and speaks to all unless it is away.
        self._listens = True if open_.all() else open_ @ self.on_paths > 0

    @cached_property
    def on_paths(self) -> "sparse.csr_array":
        """A row for each path, with a 1 at each of its pairs."""
        from scipy import sparse

        network, count = self._network, len(self._network.capacity)
        incidence = network.incidence
        keys = network.owner.repeat(network.hops) * count + incidence.indices
        pairs = (self.users * count + self.links).searchsorted(keys)
        return sparse.csr_array((incidence.data, pairs, incidence.indptr))

    def of_newest(self, opened: Floats) -> Mask | bool:
        """Whether a pair's link is in the newest survey that its user hears of."""
        newest: Mask = opened[self.links] == self._at_users(opened, True)[self.users]
        return newest

    def passed_on(self, values: Floats, among: Mask | bool = True) -> Floats:
        """For each link, the largest value that its users hear, through these pairs alone."""
        heard = np.zeros(len(values))
        np.maximum.at(heard, self.links, self._at_users(values, among)[self.users] * among)
        return heard

    def _at_users(self, values: Floats, among: Mask | bool) -> Floats:
        return np.maximum.reduceat(values[self.links] * (among & self._listens), self._firsts)


class BalanceUsers(UserBlock):
    """A block of balance's users."""

    point: Floats
    bids: Floats
    home: Floats
    home_round: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network, seed = self.network, self.settings.seed
        self._attempts = AttemptArrays(TIMETABLE, network, self.settings)
        streams = [stream_of(seed, user.id) for user in network.problem.users]
        self._streams = np.array(streams, dtype=np.uint64)
        self._open = network.bottleneck > 0
        self._demands = network.demand[network.owner]
        self._choosing = (network.max_paths < np.diff(network.offsets))[network.owner]
        self._rooms: Floats | None = None
        self.pairs = _Pairs(network, self._open)

    def play(self, round_: int, links: "BalanceArrays") -> Floats:
        """Returns three rows: these users' load on each link, what they send, and the top bid."""
        self._round = round_
        self._attempts.start_round(round_)
        self._listen(links)
        sent, network = self._update(links), self.network
        top_bids = np.zeros(len(links.bid))
        if len(bidding := self.bids.nonzero()[0]):
            crossed = network.incidence[:, bidding].indices
            np.maximum.at(top_bids, crossed, self.bids[bidding].repeat(network.hops[bidding]))
        return np.array([self.all_paths.loads(self.point), self.all_paths.loads(sent), top_bids])

    def _listen(self, links: "BalanceArrays") -> None:
        network = self.network
        if self._rooms is None or (links.room != self._rooms).any():
            self._rooms = links.room
            shares = network.least_along(links.room / np.maximum(links.path_counts, 1))
            self._unused_sizes = UNUSED_PATH_SIZE * np.minimum(self._demands, shares)
            if self._choosing.any():
                self._path_rooms = network.least_along(links.room)

    def _update(self, links: "BalanceArrays") -> Floats:
        """Returns what each path sends to its links."""
        costs = self.all_paths.prices(links.prices_for_users())
        costs[costs == 0] = PRICE_FLOOR
        if boost := tau_boost_at(self._attempts.moment):
            costs *= 1 + boost * self.static_prices
        last_bids, allowed = self.bids.copy(), self._open
        self.bids.fill(0.0)
        self._confine(allowed, costs)
        if self._choosing.any():
            allowed, costs = self._choose(costs, links, last_bids)
        before, self.point[:] = self.point.copy(), self._step(allowed, costs)
        self.rates += RATE_WEIGHT * (self.point - self.rates)
        self.rates *= (self.point > 0) | (self.rates >= NEGLIGIBLE_RATE * self._demands)
        return 2 * self.point - before

    def _confine(self, allowed: Mask, costs: Floats) -> None:
        network = self.network

        def scaled(rates: Floats) -> tuple[Floats, Mask]:
            """Also, the users that had no rate to scale."""
            rates = rates * allowed
            totals = network.totals(rates)
            rates /= np.where(totals > 0, totals, 1)[network.owner]
            return rates * self._demands, (totals == 0) & (network.demand > 0)

        self.rates[:], lacking = scaled(self.rates)
        if lacking.any():
            merits = np.where(allowed, -costs * (1 + self.static_prices), -np.inf)
            self.rates[first_largest(merits, network.offsets)[lacking]] = network.demand[lacking]
        self.point[:], lacking = scaled(self.point)
        if lacking.any():
            np.copyto(self.point, self.rates, where=lacking[network.owner])

    def _choose(
        self, path_prices: Floats, links: "BalanceArrays", last_bids: Floats
    ) -> tuple[Mask, Floats]:
        network, attempts, moment = self.network, self._attempts, self._attempts.moment
        tolls = self._tolls()
        costs = path_prices
        if moment.progress:
            costs = self._with_extras(costs, GRADUAL_TOLL * tolls)
        leaders, least = leaders_of(network, self.rates, costs, self._open)
        if moment.held:
            allowed = leaders
            self._confine(leaders, costs)
            self._seek_moves(leaders, links, tolls, last_bids)
        else:
            narrowest = network.least_of_user(np.where(self._open, self._path_rooms, np.inf))
            sizes = network.demand / np.maximum(narrowest, network.demand)
            pressure = pressure_at(moment.progress) * sizes[network.owner]
            moving = attempts.takes_part & (pressure < HOLDING_PRESSURE)
            allowed = np.where(moving, self._open, leaders)
            surcharges = pressure * lags_of(self.rates, leaders, least) + attempts.price_noise
            self._confine(allowed, costs)
            costs = costs * (1 + surcharges * moving)
        return allowed, np.where(self._choosing, costs, path_prices)

    def _tolls(self) -> Floats:
        settings, owner = self.settings, self.network.owner
        if not self._attempts.moment.is_warm:
            return np.zeros(len(owner))
        new = self._choosing & (self.home_round != settings.since + 1)[owner]
        self.home_round[owner[new]] = settings.since + 1
        self.home[new] = self.rates[new] > 0
        return settings.parameters["reluctance"] * (1 - self.home)

    def _with_extras(self, costs: Floats, tolls: Floats) -> Floats:
        return costs * (1 + self.static_prices) + tolls

    def _seek_moves(
        self, leaders: Mask, links: "BalanceArrays", tolls: Floats, last_bids: Floats
    ) -> None:
        network, known = self.network, self._path_rooms > 0
        # Of leaders with equal rates, the last in the list is the last leader.
        merits = np.where(leaders, -self.rates, -np.inf)[::-1]
        from_end = first_largest(merits, len(merits) - network.offsets[::-1])
        sources = len(merits) - 1 - from_end[::-1]
        rates = self.point[sources]
        costs = self._with_extras(self.pairs.on_paths @ self._move_costs(sources, links), tolls)
        merits = np.where(self._open & known & ~leaders, -costs, -np.inf)
        targets = first_largest(merits, network.offsets)
        gains = costs[sources] + merits[targets]
        bidding = gains > LEAST_GAIN * costs[sources]
        if (kicking := may_kick(self._round, self._attempts.moment, network.max_paths)).any():
            gains = np.where(bidding, gains, KICK_BID * costs[sources] ** 2 / costs[targets])
            full = links.load > KICK_FULLNESS * links.room
            bidding |= kicking & (self.all_paths.prices(full.astype(float))[sources] > 0)
        bidding &= (rates > 0) & known[sources] & (merits[targets] > -np.inf)

        top_bids = -network.least_along(-links.bid)[targets]
        won = bidding & (last_bids[targets] > 0) & (last_bids[targets] == top_bids)
        for state in (self.point, self.rates, leaders):
            state[targets[won]], state[sources[won]] = state[sources[won]], 0
        bids = np.where(bidding & ~won, gains, 0) * rates
        self.bids[targets] = bids * (1 + uniform(self._streams, self._round))

    def _move_costs(self, sources: Indices, links: "BalanceArrays") -> Floats:
        """One for each pair."""
        pairs, moved = self.pairs, np.zeros(len(self.point))
        moved[sources] = self.point[sources]
        rates = self.point[sources][pairs.users]
        others = np.maximum(0, links.load[pairs.links] - moved @ pairs.on_paths)
        rooms = np.where(links.room > 0, links.room, np.inf)[pairs.links]
        without = np.minimum(others / rooms, MAX_FULLNESS)
        added = congestion(without + np.minimum(rates / rooms, MAX_FULLNESS)) - congestion(without)
        weights = (np.sqrt(links.prices_for_users()) * links.room)[pairs.links]
        costs: Floats = PRICE_FLOOR + weights * added / np.where(rates > 0, rates, 1)
        return costs

    def _step(self, allowed: Mask, costs: Floats) -> Floats:
        """Paths leave the search as they turn negative, and users as they find their λ."""
        demand, point = self.network.demand, np.zeros(len(costs))
        (paths,) = allowed.nonzero()
        sizes = RATE_STEP_SIZE * (self.rates + self._unused_sizes)
        starts, slopes = (self.point - sizes)[paths], (sizes / costs)[paths]
        owner = self.network.owner[paths]
        while len(paths):
            missing = demand - np.bincount(owner, starts, len(demand))
            total_slopes = np.bincount(owner, slopes, len(demand))
            fair_costs = missing / np.where(total_slopes > 0, total_slopes, 1)
            rates = starts + slopes * fair_costs[owner]
            used = rates > ROUNDING * demand[owner]
            point[paths] = np.where(used, rates, 0)
            dropping = np.zeros(len(demand), dtype=bool)
            dropping[owner[~used]] = True
            (kept,) = (dropping[owner] & used).nonzero()
            paths, starts, slopes, owner = paths[kept], starts[kept], slopes[kept], owner[kept]
        return point


class BalanceArrays(BlockForm[BalanceUsers]):
    """All of balance's links, and the blocks of its users."""

    PATH_STATE = ("rates", "point", "bids", "home")
    USER_STATE = ("home_round",)
    LINK_STATE = (
        *("price", "link_point", "level"),
        *("opened", "reach", "top_utilisation", "top_price", "load", "bid", "room"),
    )
    user_block = BalanceUsers

    link_point: Floats
    level: Floats
    opened: Floats
    reach: Floats
    top_utilisation: Floats
    top_price: Floats
    load: Floats
    bid: Floats
    room: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        super().__init__(network, static_prices, settings)
        self.path_counts = network.loads(np.ones(len(static_prices)))
        self._up = (network.capacity > 0) & (self.path_counts > 0)

    def prices_for_users(self) -> Floats:
        return np.where(self.link_point > 0, self.link_point, self.price)

    def play(self, round_: int) -> None:
        self._round, network = round_, self.network
        loads, sent, bids = np.stack(self.each_block(lambda users: users.play(round_, self)), 1)
        self.load, self.bid = loads.sum(axis=0), bids.max(axis=0)
        new = self.link_point == 0
        self.link_point[new], self.price[new] = self.price[new], 0
        known = self.level > 0
        fullness = sent.sum(axis=0)[known] / (network.capacity * self.level)[known]
        excess = PRICE_STEP_SIZE * (fullness - 1)
        factor = 1 + np.minimum(np.abs(excess), MAX_PRICE_CHANGE)
        moved = self.link_point[known] * np.where(excess > 0, factor, 1 / factor)
        self.link_point[known] = np.maximum(PRICE_FLOOR, moved)
        self._take_part_in_survey(self.load / np.where(self._up, network.capacity, np.inf))
        self.room = network.capacity * self.level
        self.price += PRICE_WEIGHT * (np.maximum(0, self.link_point - PRICE_FLOOR) - self.price)

    def _take_part_in_survey(self, utilisation: Floats) -> None:
        up = self._up
        top_utilisation, top_price = self._heard(self.top_utilisation, self.top_price, newest=True)
        [reach] = self._heard(self.reach)
        self.reach = np.maximum(reach, 2 * up)
        needed = np.clip(self.reach, SHORTEST_SURVEY, LONGEST_SURVEY)
        lengths = 2 ** np.ceil(np.log2(needed))
        news = (top_utilisation > self.top_utilisation) | (top_price > self.top_price)
        took = (self._round - self.opened + 1) * (news & (self.level > 0))
        self.reach = np.maximum(self.reach, took)
        self.top_utilisation, self.top_price = top_utilisation, top_price

        opened = self._round - (self._round - 1) % lengths
        if not (due := up & (opened > self.opened)).any():
            return
        self.level[due] = top_utilisation[due]
        busy = due & (self.level > 0)
        priced, first = busy & (top_price > 0), busy & (top_price == 0)
        self.link_point[priced] /= top_price[priced]
        self.link_point[first] = np.square(utilisation[first] / self.level[first])
        np.maximum(PRICE_FLOOR, self.link_point, out=self.link_point, where=busy)
        self.opened[due] = opened[due]
        self.reach[due] = REACH_DECAY * np.minimum(self.reach[due], LONGEST_SURVEY)
        self.top_utilisation[due], self.top_price[due] = utilisation[due], self.link_point[due]

    def _heard(self, *notes: Floats, newest: bool = False) -> Floats:
        """Each note, raised to the largest that a link's users pass on.

        With `newest`, a user passes on only the notes of the newest survey that it hears of.
        """
        heard = np.array(notes)
        rows = [row for row, note in enumerate(notes) if self._differ(note)]
        newest = newest and self._differ(self.opened)

        def passed_on(users: BalanceUsers) -> list[Floats]:
            among = users.pairs.of_newest(self.opened) if newest else True
            return [users.pairs.passed_on(notes[row], among) for row in rows]

        if rows:
            passed = np.max(self.each_block(passed_on), axis=0)
            heard[rows] = np.maximum(heard[rows], passed * self._up)
        return heard

    def _differ(self, note: Floats) -> bool:
        return bool((note[self._up] != note.max()).any())
