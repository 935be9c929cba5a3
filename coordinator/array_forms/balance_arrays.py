"""balance on arrays, stage for stage as in `agents/methods/balance/`, with values never old.

While users relax, a round costs three products with R or its transpose. The news of a survey costs
more, so it is passed on only while links still disagree.
"""

import numpy as np

from sparseroute.agents.methods.balance.links import (
    MAX_PRICE_CHANGE,
    PRICE_FLOOR,
    PRICE_STEP_SIZE,
    PRICE_WEIGHT,
)
from sparseroute.agents.methods.balance.moves import may_kick
from sparseroute.agents.methods.balance.shifting import (
    IDLE_PATH_CUTOFF,
    LEAST_RATE_SHARE,
    RATE_STEP_SIZE,
    RATE_WEIGHT,
    UNUSED_PATH_SIZE,
)
from sparseroute.agents.methods.balance.surveys import LONGEST_SURVEY, REACH_DECAY, SHORTEST_SURVEY
from sparseroute.agents.methods.balance.users import (
    HOLDING_PRESSURE,
    TIMETABLE,
    pressure_at,
    reluctance_per_quota,
    tau_boost_at,
)
from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.coordinator.array_forms.attempts_arrays import AttemptArrays, lags_of, leaders_of
from sparseroute.coordinator.array_forms.base import ArrayForm, ArraySettings
from sparseroute.coordinator.array_forms.blocks import BlockForm, UserBlock
from sparseroute.coordinator.array_forms.moves_arrays import LinkReports, gains_to_bid, last_leaders
from sparseroute.coordinator.routing.network import (
    Block,
    Floats,
    Indices,
    Mask,
    Network,
    first_largest,
)


class BalanceUsers(UserBlock):
    """A block of balance's users."""

    point: Floats
    bids: Floats
    home: Floats
    home_round: Floats
    failure_round: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network, seed = self.network, self.settings.seed
        self._attempts = AttemptArrays(TIMETABLE, network, self.settings, self.failure_round)
        streams = [stream_of(seed, user.id) for user in network.problem.users]
        self._streams = np.array(streams, dtype=np.uint64)
        self._open = network.bottleneck > 0
        self._demands = network.demand[network.owner]
        self._choosing = (network.max_paths < np.diff(network.offsets))[network.owner]
        self._rooms: Floats | None = None
        self.pairs = self._attempts.pairs

    def play(self, round_: int, links: LinkReports) -> Floats:
        """Returns a row each for these users' load, sent rate, top bid and latest known failure."""
        self._round = round_
        self._listen(links)
        self._note_home()
        failure_rounds = self._attempts.start_round(round_, links.failure_rounds, self.rates)
        sent, network = self._update_each_group(links), self.network
        top_bids = np.zeros(len(links.top_bids))
        if len(bidding := self.bids.nonzero()[0]):
            crossed = network.incidence[:, bidding].indices
            np.maximum.at(top_bids, crossed, self.bids[bidding].repeat(network.hops[bidding]))
        loads = self.all_paths.loads
        return np.array([loads(self.point), loads(sent), top_bids, failure_rounds])

    def _listen(self, links: LinkReports) -> None:
        network = self.network
        if self._rooms is None or (links.rooms != self._rooms).any():
            self._rooms = links.rooms
            self._quotas = network.least_along(links.quotas)
            self._unused_sizes = UNUSED_PATH_SIZE * np.minimum(self._demands, self._quotas)
            if self._choosing.any():
                self._path_rooms = network.least_along(links.rooms)

    def _update_each_group(self, links: LinkReports) -> Floats:
        """Returns what each path sends. The whole block plays once for each group in it."""
        if self._attempts.is_one_group:
            return self._update(links)
        state = [self.rates, self.point, self.bids]
        before = np.array(state)

        def outcome() -> list[Floats]:
            self.rates[:], self.point[:], self.bids[:] = before
            return [self._update(links), *state]

        outcomes: Floats = self._attempts.by_group(outcome, self.network.owner)
        self.rates[:], self.point[:], self.bids[:] = outcomes[1:]
        sent: Floats = outcomes[0]
        return sent

    def _update(self, links: LinkReports) -> Floats:
        costs = self.all_paths.prices(links.prices)
        costs[costs == 0] = PRICE_FLOOR
        if boost := tau_boost_at(self._attempts.moment):
            costs *= 1 + boost * self.static_prices
        last_bids, allowed = self.bids.copy(), self._open
        self.bids.fill(0.0)
        self._confine(allowed, costs)
        if self._choosing.any():
            allowed, costs = self._choose(costs, links, last_bids)
        before, self.point[:] = self.point.copy(), self._next_point(allowed, costs)
        self.rates += RATE_WEIGHT * (self.point - self.rates)
        self.rates *= (self.point > 0) | (self.rates >= IDLE_PATH_CUTOFF * self._demands)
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
        self, path_prices: Floats, links: LinkReports, last_bids: Floats
    ) -> tuple[Mask, Floats]:
        network, attempts, moment = self.network, self._attempts, self._attempts.moment
        costs = self._with_reluctance(path_prices)
        if moment.progress:
            costs = costs * (1 + self.static_prices)
        leaders, least = leaders_of(network, self.rates, costs, self._open)
        if moment.held:
            allowed = leaders
            self._confine(leaders, costs)
            self._seek_moves(leaders, links, last_bids)
        else:
            narrowest = network.least_of_user(np.where(self._open, self._path_rooms, np.inf))
            sizes = network.demand / np.maximum(narrowest, network.demand)
            pressure = pressure_at(moment.progress) * sizes[network.owner]
            shifting = attempts.takes_part & (pressure < HOLDING_PRESSURE)
            allowed = np.where(shifting, self._open, leaders)
            surcharges = pressure * lags_of(self.rates, leaders, least) + attempts.price_noise
            self._confine(allowed, costs)
            costs = costs * (1 + surcharges * shifting)
        return allowed, np.where(self._choosing, costs, path_prices)

    def _note_home(self) -> None:
        settings = self.settings
        is_new_step = (self.home_round != settings.since + 1) & (settings.until is not None)
        if settings.warm and (new := is_new_step | (self.home_round == 0)).any():
            self.home_round[new] = settings.since + 1
            np.copyto(self.home, self.rates > 0, where=new[self.network.owner])

    def _with_reluctance(self, costs: Floats, *, is_move: bool = False) -> Floats:
        network, settings = self.network, self.settings
        if not settings.warm:
            return costs
        quotas = network.totals(self._quotas * self.home * self._open)
        demands = np.where(network.demand > 0, network.demand, np.inf)
        parameter = settings.parameters["reluctance"]
        reluctances = reluctance_per_quota(parameter) * quotas / demands
        if is_move and settings.until is not None:
            reluctances = np.maximum(reluctances, parameter * (quotas > 0))
        return costs + reluctances[network.owner] * (1 - self.home)

    def _seek_moves(self, leaders: Mask, links: LinkReports, last_bids: Floats) -> None:
        """Each user bids to move its last leader's rate, or does so if its last bid won."""
        network, known = self.network, self._path_rooms > 0
        sources = last_leaders(network, self.rates, leaders)
        rates = self.point[sources]
        costs = links.congestion_costs(self.pairs, sources, self.point)
        costs = self._with_reluctance(costs, is_move=True) * (1 + self.static_prices)
        may_be_target = self._open & known & ~leaders
        targets = first_largest(np.where(may_be_target, -costs, -np.inf), network.offsets)
        gains = gains_to_bid(costs[sources], costs[targets], kicks=self._kicks(sources, links))
        gains *= (rates > 0) & known[sources] & may_be_target[targets]

        won = (gains > 0) & links.have_won(last_bids, network)[targets]
        for state in (self.point, self.rates, leaders):
            state[targets[won]], state[sources[won]] = state[sources[won]], 0
        self.bids[targets] = gains * ~won * rates * (1 + uniform(self._streams, self._round))

    def _kicks(self, sources: Indices, links: LinkReports) -> Mask:
        due: Mask = may_kick(self._round, self._attempts.moment, self.network.max_paths)
        return due & links.have_full_link(self.all_paths)[sources] if due.any() else due

    def _next_point(self, allowed: Mask, costs: Floats) -> Floats:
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
            used = rates > LEAST_RATE_SHARE * demand[owner]
            point[paths] = np.where(used, rates, 0)
            dropping = np.zeros(len(demand), dtype=bool)
            dropping[owner[~used]] = True
            (kept,) = (dropping[owner] & used).nonzero()
            paths, starts, slopes, owner = paths[kept], starts[kept], slopes[kept], owner[kept]
        return point


class BalanceArrays(BlockForm[BalanceUsers]):
    """All of balance's links, and the blocks of its users."""

    PATH_STATE = ("rates", "point", "bids", "home")
    USER_STATE = ("home_round", "failure_round")
    LINK_STATE = (
        *("price", "link_point", "link_failure_round", "level"),
        *("opened", "reach", "top_utilisation", "top_price", "load", "bid", "room"),
    )
    user_block = BalanceUsers

    link_point: Floats
    link_failure_round: Floats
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
        self._path_counts = network.loads(np.ones(len(static_prices)))
        self._up = (network.capacity > 0) & (self._path_counts > 0)

    def play(self, round_: int) -> None:
        self._round, capacity, reports = round_, self.network.capacity, self._reports()
        heard = self.each_block(lambda users: users.play(round_, reports))
        loads, sent, bids, failure_rounds = np.stack(heard, 1)
        self.load, self.bid = loads.sum(axis=0), bids.max(axis=0)
        self.link_failure_round = np.maximum(self.link_failure_round, failure_rounds.max(axis=0))
        new = self.link_point == 0
        self.link_point[new], self.price[new] = self.price[new], 0
        self._follow_load(sent.sum(axis=0))
        opening = self._take_in_news()
        if (due := self._up & (opening > self.opened)).any():
            utilisation = self.load / np.where(self._up, capacity, np.inf)
            self._rescale_prices(due, utilisation)
            self._open_surveys(due, opening, utilisation)
        self.room = capacity * self.level
        self.price += PRICE_WEIGHT * (np.maximum(0, self.link_point - PRICE_FLOOR) - self.price)

    def _reports(self) -> LinkReports:
        prices = np.where(self.link_point > 0, self.link_point, self.price)
        quotas = self.room / np.maximum(self._path_counts, 1)
        return LinkReports(prices, self.load, self.bid, self.room, quotas, self.link_failure_round)

    def _follow_load(self, load: Floats) -> None:
        known = self.level > 0
        excess = PRICE_STEP_SIZE * (load[known] / (self.network.capacity * self.level)[known] - 1)
        factor = 1 + np.minimum(np.abs(excess), MAX_PRICE_CHANGE)
        point = self.link_point[known] * np.where(excess > 0, factor, 1 / factor)
        self.link_point[known] = np.maximum(PRICE_FLOOR, point)

    def _take_in_news(self) -> Floats:
        """Returns, for each link, the first round of the survey that should be open now."""
        top_utilisation, top_price = self._heard(self.top_utilisation, self.top_price, newest=True)
        [reach] = self._heard(self.reach)
        self.reach = np.maximum(reach, 2 * self._up)
        needed = np.clip(self.reach, SHORTEST_SURVEY, LONGEST_SURVEY)
        lengths: Floats = 2 ** np.ceil(np.log2(needed))
        news = (top_utilisation > self.top_utilisation) | (top_price > self.top_price)
        took = (self._round - self.opened + 1) * (news & (self.level > 0))
        self.reach = np.maximum(self.reach, took)
        self.top_utilisation, self.top_price = top_utilisation, top_price
        return self._round - (self._round - 1) % lengths

    def _rescale_prices(self, due: Mask, utilisation: Floats) -> None:
        level, top_price = self.top_utilisation, self.top_price
        busy = due & (level > 0)
        priced, first = busy & (top_price > 0), busy & (top_price == 0)
        self.link_point[priced] /= top_price[priced]
        self.link_point[first] = np.square(utilisation[first] / level[first])
        np.maximum(PRICE_FLOOR, self.link_point, out=self.link_point, where=busy)

    def _open_surveys(self, due: Mask, opening: Floats, utilisation: Floats) -> None:
        self.level[due], self.opened[due] = self.top_utilisation[due], opening[due]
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
