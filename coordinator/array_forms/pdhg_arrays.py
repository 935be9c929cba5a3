"""pdhg on arrays, line for line as in `agents/methods/pdhg.py`, with values that are never old.

A round costs four products with R or its transpose, and a few dozen passes over the paths.
"""

from typing import ClassVar

import numpy as np

from sparseroute.agents.methods.pdhg import (
    ACTIVITY_GAIN,
    AVERAGE_EXPONENT,
    AVERAGE_WINDOW,
    IDLE_ACTIVITY,
    LEAST_TOTAL_RATIO,
    LEAST_TOTAL_SHARE,
    OVERSHOOT,
    STEP_SIZE_RATIO_CONCAVE,
    STEP_SIZE_RATIO_LINEAR,
    UNUSED_PATH_SIZE,
    smoothed,
)
from sparseroute.coordinator.array_forms.base import ArrayForm, ArraySettings
from sparseroute.coordinator.array_forms.proximal_arrays import proximal_step
from sparseroute.coordinator.routing.network import Floats, Network


class PdhgArrays(ArrayForm):
    """Every `PdhgUser` and `PdhgLink`."""

    PATH_STATE: ClassVar[tuple[str, ...]] = ("rates", "point", "recent_rates", "recent_prices")
    USER_STATE = ("t", "recent_total")
    LINK_STATE = ("price", "link_point", "link_t", "recent_price", "activity", "share")

    point: Floats
    recent_rates: Floats
    recent_prices: Floats
    t: Floats
    recent_total: Floats
    link_point: Floats
    link_t: Floats
    recent_price: Floats
    activity: Floats
    share: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        super().__init__(network, static_prices, settings)
        path_counts = network.loads(np.ones(len(static_prices)))
        self._own_share = network.capacity / np.where(path_counts > 0, path_counts, np.inf)
        ratios = np.where(network.alpha > 0, STEP_SIZE_RATIO_CONCAVE, STEP_SIZE_RATIO_LINEAR)
        self._step_size_ratio = ratios[network.owner]
        self._link_shares: Floats | None = None
        self._round = 0

    def open(self) -> None:
        self.share = np.where(self.link_t == 0, self._own_share, self.share)

    def play(self, round_: int) -> None:
        self._round = round_
        self._listen()
        self._update_links(*self._update_users())

    def _listen(self) -> None:
        network, new = self.network, self.link_t == 0
        if new.any():
            self.link_point[new] = self.recent_price[new] = self.price[new]
            self.activity[new] = np.where(self.price[new] > 0, 1.0, IDLE_ACTIVITY)
        if self._link_shares is None or (self.share != self._link_shares).any():
            self._link_shares = self.share.copy()
            self._shares = np.minimum(network.least_along(self.share), network.bottleneck)
            self._total_shares = network.totals(self._shares)
            self._active = self._total_shares > 0

    def _update_users(self) -> tuple[Floats, Floats]:
        """Returns what each path sends to its links: a rate and a scale."""
        network, owner, active = self.network, self.network.owner, self._active
        path_prices = network.path_prices(self.link_point)
        if (new := active & (self.t == 0)).any():
            paths = new[owner]
            self.point[paths] = self.recent_rates[paths] = self.rates[paths]
            self.recent_prices[paths] = path_prices[paths]
        self.t = np.where(active, self._counted(self.t), self.t)
        if (new := active & (self.recent_total == 0)).any():
            totals = network.totals(self.rates)
            guess = np.minimum(self._total_shares, network.demand)
            self.recent_total[new] = np.where(totals > 0, totals, guess)[new]
        around = np.where(active, self.recent_total, 1.0)
        worth = network.weight if network.is_linear else network.weight * around**-network.alpha
        path_worth = worth[owner]

        surcharges = self._surcharges(path_worth)
        self._smooth(self.recent_prices, path_prices)
        open_ = (surcharges < np.inf) & (self._shares > 0)
        self.rates *= open_
        self.point *= open_
        scales = self._scales(path_worth) * open_
        step_sizes = scales / network.path_prices(self.activity)
        costs = path_prices + path_worth * self.static_prices + np.where(open_, surcharges, 0)
        rates = proximal_step(network, self.point - step_sizes * costs, step_sizes, worth, around)

        moves = rates - self.point
        self.point += (1 + OVERSHOOT) * moves
        self._smooth(self.recent_rates, rates)
        if not network.is_linear:
            least = np.maximum(LEAST_TOTAL_RATIO * around, LEAST_TOTAL_SHARE * self._total_shares)
            totals = np.maximum(network.totals(rates), least)
            np.copyto(self.recent_total, totals, where=active & (network.alpha > 0))
        self._average(rates)
        return rates + moves, scales

    def _scales(self, worth: Floats) -> Floats:
        size = UNUSED_PATH_SIZE * self._shares + self.recent_rates
        return self._step_size_ratio * size / np.maximum(worth, self.recent_prices)

    def _surcharges(self, worth: Floats) -> Floats:
        return np.zeros(len(worth))

    def _average(self, rates: Floats) -> None:
        self.rates += _average_weight(self.t)[self.network.owner] * (rates - self.rates)

    def _update_links(self, sent: Floats, scales: Floats) -> None:
        network, up = self.network, self.network.capacity > 0
        self.link_t = self._counted(self.link_t)
        scale = network.loads(scales)
        step_size = self.activity / np.where(scale > 0, scale, np.inf)
        overload = network.loads(sent) - network.capacity
        price = np.maximum(0, self.link_point + step_size * overload) * (scale > 0)
        self.link_point = (self.link_point + (1 + OVERSHOOT) * (price - self.link_point)) * up
        self.price = (self.price + _average_weight(self.link_t) * (price - self.price)) * up
        self.recent_price = smoothed(self.recent_price, price)
        relative_price = self.recent_price * scale / np.where(up, network.capacity, np.inf)
        self.activity = np.minimum(1, IDLE_ACTIVITY + ACTIVITY_GAIN * relative_price)
        self.share = self._own_share.copy()

    def _counted(self, t: Floats) -> Floats:
        return np.minimum(t + 1, self._round - self.settings.since)

    def _smooth(self, recent: Floats, latest: Floats) -> None:
        """Update a moving average in place, but for users with no open path."""
        moving = True if self._active.all() else self._active[self.network.owner]
        np.copyto(recent, smoothed(recent, latest), where=moving)


def _average_weight(t: Floats) -> Floats:
    return np.maximum((AVERAGE_EXPONENT + 1) / (AVERAGE_EXPONENT + t), 1 / AVERAGE_WINDOW)
