"""settle on arrays: the surcharges of `agents/methods/settle.py`, on top of pdhg's array form."""

import numpy as np

from sparseroute.agents.methods.settle import (
    IDLE_PATH_CUTOFF,
    TIMETABLE,
    UNCONGESTED_PRICE,
    average_weight_at,
    reluctance_at,
    squeeze_surcharge_at,
    tau_boost_at,
)
from sparseroute.coordinator.array_forms.attempts_arrays import AttemptArrays, lags_of, leaders_of
from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.array_forms.pdhg_arrays import PdhgArrays, PdhgUsers
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.routing.network import Block, Floats, first_largest


class SettleUsers(PdhgUsers):
    """A block of `SettleUser`s."""

    home: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network = self.network
        self._shortest = first_largest(-self.static_prices, network.offsets)[network.owner]
        self._attempts = AttemptArrays(TIMETABLE, network, self.settings)

    def play(self, round_: int, links: PdhgArrays) -> Floats:
        self._attempts.start_round(round_)
        if (moment := self._attempts.moment).is_restart and not moment.age:
            for name in (*PdhgArrays.PATH_STATE, "recent_total"):
                getattr(self, name).fill(0.0)
        return super().play(round_, links)

    def _surcharges(self, worth: Floats) -> Floats:
        network, settings, rates, attempts = self.network, self.settings, self.rates, self._attempts
        moment = attempts.moment
        if not (moment.progress or moment.is_partial or settings.warm):  # No leader matters yet.
            return worth * (tau_boost_at(moment) * self.static_prices)
        costs = np.maximum(0, self.recent_prices / worth) + self.static_prices
        leaders, least = leaders_of(network, rates, costs, self._shares > 0)
        move_costs: Floats | float = 0.0
        if settings.warm:
            np.copyto(self.home, leaders & (rates > 0), where=(self.t == 1)[network.owner])
            has_home = (network.totals(self.home) > 0)[network.owner]
            reluctance = reluctance_at(moment, settings.parameters["reluctance"])
            move_costs = worth * reluctance * has_home * (1 - self.home)
        holding = np.where(leaders, move_costs * (rates == 0), np.inf)
        if moment.held:
            return holding

        own = squeeze_surcharge_at(moment) * lags_of(rates, leaders, least)
        if boost := tau_boost_at(moment):
            uncongested = (self.recent_prices < UNCONGESTED_PRICE * worth)[self._shortest]
            own += boost * self.static_prices * (uncongested | (not moment.is_partial))
        surcharges = worth * own + move_costs + attempts.price_noise * self.recent_prices
        return np.where(attempts.takes_part, surcharges, holding)

    def _average(self, paths: Paths, rates: Floats) -> None:
        own, before = paths.index, self.rates[paths.index]
        averages = before + average_weight_at(self._attempts.moment) * (rates - before)
        in_use = (rates > 0) | (averages >= IDLE_PATH_CUTOFF * self._shares[own])
        self.rates[own] = averages * in_use


class SettleArrays(PdhgArrays):
    """pdhg's links, with settle's users."""

    PATH_STATE = (*PdhgArrays.PATH_STATE, "home")
    user_block = SettleUsers
