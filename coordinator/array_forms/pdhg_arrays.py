"""pdhg on arrays, line for line as in `agents/methods/pdhg.py`, with values that are never old.

A round costs four products with R or its transpose, and a few dozen passes over the paths. Closed
paths take part in one of those products, and in two moving averages, so that they can open again.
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
from sparseroute.coordinator.array_forms.blocks import BlockForm, UserBlock
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.array_forms.proximal_arrays import proximal_point
from sparseroute.coordinator.routing.network import Block, Floats, Indices, Mask, Network


class PdhgUsers(UserBlock):
    """A block of `PdhgUser`s."""

    point: Floats
    recent_rates: Floats
    recent_prices: Floats
    t: Floats
    recent_total: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        super().__init__(form, block)
        network = self.network
        ratios = np.where(network.alpha > 0, STEP_SIZE_RATIO_CONCAVE, STEP_SIZE_RATIO_LINEAR)
        self._step_size_ratio = ratios[network.owner]
        self._link_quotas: Floats | None = None
        self._is_open, self._open = np.ones(len(network.owner), dtype=bool), self.all_paths

    def play(self, round_: int, links: "PdhgArrays") -> Floats:
        """Returns two rows: the rate and the scale that each link gets from these users."""
        self._listen(links.share)
        network, path_prices = self.network, self.all_paths.prices(links.link_point)
        self._start_new_users(path_prices)
        np.copyto(self.t, _counted(self.t, round_ - self.settings.since), where=self._active)
        around = np.where(self._active, self.recent_total, 1.0)
        worth = network.weight if network.is_linear else network.weight * around**-network.alpha

        surcharges = self._surcharges(worth[network.owner])
        self._smooth(self.recent_prices, path_prices)
        paths = self._keep_open((surcharges < np.inf) & (self._quotas > 0))
        own, path_worth = paths.index, worth[paths.owner]
        scales = self._scales(own, path_worth)
        step_sizes = scales / paths.prices(links.activity)
        costs = path_prices[own] + path_worth * self.static_prices[own] + surcharges[own]
        start = self.point[own] - step_sizes * costs
        rates = proximal_point(paths, start, step_sizes, worth, around)

        shifts = rates - self.point[own]
        self.point[own] += (1 + OVERSHOOT) * shifts
        self._average(paths, rates)
        self._remember(paths.widened(rates), around)
        return np.array([paths.loads(rates + shifts), paths.loads(scales)])

    def _listen(self, link_quotas: Floats) -> None:
        network = self.network
        if self._link_quotas is None or (link_quotas != self._link_quotas).any():
            self._link_quotas = link_quotas.copy()
            self._quotas = np.minimum(network.least_along(link_quotas), network.bottleneck)
            self._total_quotas = network.totals(self._quotas)
            self._active = self._total_quotas > 0

    def _start_new_users(self, path_prices: Floats) -> None:
        network = self.network
        if (new := self._active & (self.t == 0)).any():
            paths = new[network.owner]
            self.point[paths] = self.recent_rates[paths] = self.rates[paths]
            self.recent_prices[paths] = path_prices[paths]
        if (new := self._active & (self.recent_total == 0)).any():
            totals = network.totals(self.rates)
            guess = np.minimum(self._total_quotas, network.demand)
            self.recent_total[new] = np.where(totals > 0, totals, guess)[new]

    def _surcharges(self, worth: Floats) -> Floats:
        return np.zeros(len(worth))

    def _keep_open(self, is_open: Mask) -> Paths:
        """Close all other paths. They stay at zero for as long as the same ones are open."""
        if (is_open != self._is_open).any():
            self._is_open, self._open = is_open, self.all_paths.only(is_open)
            self.rates *= is_open
            self.point *= is_open
        return self._open

    def _scales(self, own: Indices | slice, worth: Floats) -> Floats:
        size = UNUSED_PATH_SIZE * self._quotas[own] + self.recent_rates[own]
        return self._step_size_ratio[own] * size / np.maximum(worth, self.recent_prices[own])

    def _average(self, paths: Paths, rates: Floats) -> None:
        weights = _average_weight(self.t)[paths.owner]
        self.rates[paths.index] += weights * (rates - self.rates[paths.index])

    def _remember(self, rates: Floats, around: Floats) -> None:
        network = self.network
        self._smooth(self.recent_rates, rates)
        if not network.is_linear:
            least = np.maximum(LEAST_TOTAL_RATIO * around, LEAST_TOTAL_SHARE * self._total_quotas)
            totals = np.maximum(network.totals(rates), least)
            np.copyto(self.recent_total, totals, where=self._active & (network.alpha > 0))

    def _smooth(self, recent: Floats, latest: Floats) -> None:
        """Update a moving average in place, but for users with no open path."""
        moving = True if self._active.all() else self._active[self.network.owner]
        np.copyto(recent, smoothed(recent, latest), where=moving)


class PdhgArrays(BlockForm[PdhgUsers]):
    """Every `PdhgLink`, and the blocks of its users."""

    PATH_STATE: ClassVar[tuple[str, ...]] = ("rates", "point", "recent_rates", "recent_prices")
    USER_STATE: ClassVar[tuple[str, ...]] = ("t", "recent_total")
    LINK_STATE: ClassVar[tuple[str, ...]] = (
        *("price", "link_point", "link_t"),
        *("recent_price", "activity", "share"),
    )
    user_block = PdhgUsers

    link_point: Floats
    link_t: Floats
    recent_price: Floats
    activity: Floats
    share: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        super().__init__(network, static_prices, settings)
        path_counts = network.loads(np.ones(len(static_prices)))
        self._own_quotas = network.capacity / np.where(path_counts > 0, path_counts, np.inf)

    def open(self) -> None:
        self.share = np.where(self.link_t == 0, self._own_quotas, self.share)

    def play(self, round_: int) -> None:
        if (new := self.link_t == 0).any():
            self.link_point[new] = self.recent_price[new] = self.price[new]
            self.activity[new] = np.where(self.price[new] > 0, 1.0, IDLE_ACTIVITY)
        load, scale = self._gather(self.each_block(lambda users: users.play(round_, self)))

        capacity, up = self.network.capacity, self.network.capacity > 0
        self.link_t = _counted(self.link_t, round_ - self.settings.since)
        step_size = self.activity / np.where(scale > 0, scale, np.inf)
        price = np.maximum(0, self.link_point + step_size * (load - capacity)) * (scale > 0)
        self.link_point = (self.link_point + (1 + OVERSHOOT) * (price - self.link_point)) * up
        self.price = (self.price + _average_weight(self.link_t) * (price - self.price)) * up
        self.recent_price = smoothed(self.recent_price, price)
        relative_price = self.recent_price * scale / np.where(up, capacity, np.inf)
        self.activity = np.minimum(1, IDLE_ACTIVITY + ACTIVITY_GAIN * relative_price)
        self.share = self._own_quotas.copy()

    def _gather(self, from_blocks: list[Floats]) -> Floats:
        """Each link's load and scale, from what the blocks of users have sent."""
        sums: Floats = np.sum(from_blocks, axis=0)
        return sums


def _counted(t: Floats, rounds_since: int) -> Floats:
    return np.minimum(t + 1, rounds_since)


def _average_weight(t: Floats) -> Floats:
    return np.maximum((AVERAGE_EXPONENT + 1) / (AVERAGE_EXPONENT + t), 1 / AVERAGE_WINDOW)
