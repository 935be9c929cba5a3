"""settle on arrays: the surcharges of `agents/methods/settle.py`, on top of pdhg's array form."""

import numpy as np

from sparseroute.agents.methods.chance import stream_of, uniform
from sparseroute.agents.methods.settle import FREE, NEGLIGIBLE, RIVALRY, Moment, moment_of
from sparseroute.coordinator.array_forms.base import ArraySettings, first_largest
from sparseroute.coordinator.array_forms.pdhg import PdhgArrays
from sparseroute.coordinator.routing.network import Floats, Mask, Network


class SettleArrays(PdhgArrays):
    PATH_STATE = (*PdhgArrays.PATH_STATE, "home")

    home: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        super().__init__(network, static_prices, settings)
        self._streams = np.array(
            [stream_of(settings.seed, user.id) for user in network.problem.users], dtype=np.uint64
        )
        self._shortest = first_largest(-static_prices, network.offsets)[network.owner]
        self._moment = Moment()
        self._joins = np.ones(len(static_prices), dtype=bool)
        self._errors = np.zeros(len(static_prices))

    def play(self, round_: int) -> None:
        network, settings, before = self.network, self.settings, self._moment.partial
        self._moment = moment_of(round_, settings.since, settings.until, settings.warm)
        if (partial := self._moment.partial) != before:
            owner, parameters = network.owner, settings.parameters
            noise = parameters["noise"] if partial and not settings.warm else 0.0
            turnout = parameters["turnout"] if partial else 1.0
            k = (np.arange(len(owner)) - network.offsets[owner]).astype(np.uint64)
            self._joins = (uniform(self._streams, partial) < turnout)[owner]
            self._errors = noise * uniform(self._streams[owner], partial, k)
        super().play(round_)

    def _surcharges(self, worth: Floats) -> Floats:
        network, settings, rates, moment = self.network, self.settings, self.rates, self._moment
        leaders, least = self._leaders(worth)
        moving: Floats | float = 0.0
        if settings.warm:
            np.copyto(self.home, leaders & (rates > 0), where=(self.t == 1)[network.owner])
            has_home = (network.totals(self.home) > 0)[network.owner]
            moving = worth * settings.parameters["reluctance"] * has_home * (1 - self.home)
        holding = np.where(leaders, moving * (rates == 0), np.inf)
        if moment.held:
            return holding

        behind = ~leaders & (least > 0)
        own = moment.pressure * behind * (1 - RIVALRY * rates / np.where(behind, least, np.inf))
        if moment.thrift:
            is_free = (self.recent_prices < FREE * worth)[self._shortest]
            own += moment.thrift * self.static_prices * (is_free | (not moment.partial))
        surcharges = worth * own + moving + self._errors * self.recent_prices
        return np.where(self._joins, surcharges, holding)

    def _leaders(self, worth: Floats) -> tuple[Mask, Floats]:
        """Also, for each path, the rate of its user's last leader."""
        network, rates, open_ = self.network, self.rates, self._shares > 0
        cost = np.maximum(0, self.recent_prices / worth) + self.static_prices
        merit = np.where(open_, np.where(rates != 0, rates, -cost), -np.inf)
        choosing = network.max_paths < np.diff(network.offsets)
        leaders, least = ~choosing[network.owner], np.zeros(len(choosing))
        for rank in range(network.max_paths[choosing].max(initial=0)):
            (users,) = (choosing & (rank < network.max_paths)).nonzero()
            best = first_largest(merit, network.offsets)[users]
            leaders[best], least[users], merit[best] = True, rates[best], -np.inf
        return leaders & open_, least[network.owner]

    def _average(self, rates: Floats) -> None:
        self.rates += self._moment.weight * (rates - self.rates)
        self.rates *= (rates > 0) | (self.rates >= NEGLIGIBLE * self._shares)
