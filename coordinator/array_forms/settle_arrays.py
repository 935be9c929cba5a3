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
from sparseroute.coordinator.routing.network import Block, Floats, Mask, first_largest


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
        attempts, moment = self._attempts, self._attempts.moment
        if not (moment.progress or moment.is_partial or self.settings.warm):  # No leader matters.
            return worth * (tau_boost_at(moment) * self.static_prices)
        leaders, least = self._leaders(worth)
        reluctances = self._reluctances(leaders, worth)
        holding = np.where(leaders, reluctances * (self.rates == 0), np.inf)
        if moment.held:
            return holding
        choosing = self._choosing_surcharges(
            lags_of(self.rates, leaders, least), reluctances, worth
        )
        return np.where(attempts.takes_part, choosing, holding)

    def _leaders(self, worth: Floats) -> tuple[Mask, Floats]:
        costs = np.maximum(0, self.recent_prices / worth) + self.static_prices
        return leaders_of(self.network, self.rates, costs, self._quotas > 0)

    def _reluctances(self, leaders: Mask, worth: Floats) -> Floats | float:
        network, settings = self.network, self.settings
        if not settings.warm:
            return 0.0
        if (new := self.t == 1).any():
            new &= (network.totals(self.home) == 0) | (settings.until is not None)
            np.copyto(self.home, leaders & (self.rates > 0), where=new[network.owner])
        has_home = (network.totals(self.home) > 0)[network.owner]
        reluctance = reluctance_at(self._attempts.moment, settings.parameters["reluctance"])
        return worth * reluctance * has_home * (1 - self.home)

    def _choosing_surcharges(
        self, lags: Floats, reluctances: Floats | float, worth: Floats
    ) -> Floats:
        attempts, moment = self._attempts, self._attempts.moment
        shares = squeeze_surcharge_at(moment) * lags
        if boost := tau_boost_at(moment):
            uncongested = (self.recent_prices < UNCONGESTED_PRICE * worth)[self._shortest]
            shares += boost * self.static_prices * (uncongested | (not moment.is_partial))
        return worth * shares + reluctances + attempts.price_noise * self.recent_prices

    def _average(self, paths: Paths, rates: Floats) -> None:
        own, before = paths.index, self.rates[paths.index]
        averages = before + average_weight_at(self._attempts.moment) * (rates - before)
        in_use = (rates > 0) | (averages >= IDLE_PATH_CUTOFF * self._quotas[own])
        self.rates[own] = averages * in_use


class SettleArrays(PdhgArrays):
    """pdhg's links, with settle's users."""

    PATH_STATE = (*PdhgArrays.PATH_STATE, "home")
    user_block = SettleUsers
