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
    failure_round: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network = self.network
        self._shortest = first_largest(-self.static_prices, network.offsets)[network.owner]
        self._attempts = AttemptArrays(TIMETABLE, network, self.settings, self.failure_round)

    def play(self, round_: int, links: PdhgArrays) -> Floats:
        """Returns pdhg's two rows, and the latest failure that each link hears of."""
        assert isinstance(links, SettleArrays)
        failure_rounds = self._attempts.start_round(round_, links.link_failure_round, self.rates)
        if self.settings.warm:
            self._restart_if_due()
        return np.array([*super().play(round_, links), failure_rounds])

    def _restart_if_due(self) -> None:
        attempts = self._attempts
        due = attempts.by_group(lambda: attempts.moment.begins_restart, owners=slice(None))
        if np.any(due):
            users = np.full(len(self.recent_total), due, dtype=bool)
            self.recent_total[users] = 0.0
            for name in PdhgArrays.PATH_STATE:
                getattr(self, name)[users[self.network.owner]] = 0.0

    def _surcharges(self, worth: Floats) -> Floats:
        surcharges: Floats = self._attempts.by_group(
            lambda: self._surcharges_of_group(worth), self.network.owner
        )
        return surcharges

    def _surcharges_of_group(self, worth: Floats) -> Floats:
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
        attempts = self._attempts
        weights = attempts.by_group(lambda: average_weight_at(attempts.moment), paths.owner)
        averages = before + weights * (rates - before)
        in_use = (rates > 0) | (averages >= IDLE_PATH_CUTOFF * self._quotas[own])
        self.rates[own] = averages * in_use


class SettleArrays(PdhgArrays):
    """Every `SettleLink`, and the blocks of its users."""

    PATH_STATE = (*PdhgArrays.PATH_STATE, "home")
    USER_STATE = (*PdhgArrays.USER_STATE, "failure_round")
    LINK_STATE = (*PdhgArrays.LINK_STATE, "link_failure_round")
    user_block = SettleUsers

    link_failure_round: Floats

    def _gather(self, from_blocks: list[Floats]) -> Floats:
        for rows in from_blocks:
            np.maximum(self.link_failure_round, rows[2], out=self.link_failure_round)
        return super()._gather([rows[:2] for rows in from_blocks])
