"""Score each checkpoint, and keep the best one and the best bound.

A checkpoint's rates are scored twice, with no solver: scaled to fit (`relaxed`), and cut to W paths
a user before that (`projected`). Its prices prove a bound. A scoreboard serves one network, since a
score on one says nothing about the next. It is the `Standing` from which the schedule decides.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sparseroute.agents.methods.rules import Method
from sparseroute.coordinator.records.checkpoint_file import SavedScores
from sparseroute.coordinator.routing.bounds import relative_gap, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Floats, Network, fewest_hop_paths, project
from sparseroute.coordinator.settings import Settings

_ROUNDING = 1e-9
_TIE_BREAK = 1e-4
"""This much of τ counts against a routing: enough to prefer the shorter of two equal ones."""
_NOTABLE_GAIN = 0.1
"""A gain renews a method's patience if it is this much of the tolerance."""


@dataclass(frozen=True, eq=False)
class Score:
    """One checkpoint. Its rates and prices are the agents' own, which may be negative."""

    round: int
    rates: Floats
    prices: Floats
    relaxed: float
    projected: float
    relaxed_gap: float
    """How far `relaxed` is from the bound, for (9) or for (14), whichever is less."""
    routing: Floats
    """The feasible rates whose utility is `projected`."""
    merit: float
    """What makes one checkpoint better than another."""


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """Replaced whole, so that a KeyboardInterrupt never leaves half an update."""

    network: Network
    taus: Floats
    method: Method
    settings: Settings
    certificate: Floats
    """The prices that prove `upper_bound`, the least bound so far."""
    upper_bound: float
    latest: Score
    best: Score
    last_gain: int = 0
    """The last round in which `best` became notably better."""

    @classmethod
    def start(
        cls, network: Network, taus: Floats, method: Method, settings: Settings, saved: SavedScores
    ) -> Self:
        """The arrays of `saved` must fit this network."""
        no_rates, no_prices = np.zeros(len(taus)), np.zeros(len(network.capacity))
        certificate = no_prices if saved.certificate is None else saved.certificate
        bound = upper_bound(network, certificate)
        blank = Score(-1, no_rates, no_prices, -np.inf, -np.inf, 1.0, no_rates, -np.inf)
        board = cls(network, taus, method, settings, certificate, bound, blank, blank)
        if saved.best_round < 0:
            return board
        best = board.after(saved.best_round, saved.best_rates, saved.best_prices).best
        best = replace(best, relaxed_gap=saved.best_gap)  # Against the bound of its time.
        return replace(board, latest=best, best=best, last_gain=saved.last_gain)

    def saved(self) -> SavedScores:
        """All that a resumed run needs, to take the same course."""
        best = self.best
        return SavedScores(
            self.certificate, best.round, best.rates, best.prices, best.relaxed_gap, self.last_gain
        )

    def after(self, round_: int, rates: Floats, prices: Floats) -> Self:
        rates, prices = np.array(rates, dtype=float), np.array(prices, dtype=float)
        board, usable = self, np.maximum(prices, 0)
        if (bound := upper_bound(self.network, usable)) < self.upper_bound:
            board = replace(self, certificate=usable, upper_bound=bound)
        for array in (rates, prices, board.certificate):
            array.flags.writeable = False  # They become the result, and `on_checkpoint` gets them.
        latest = board._score(round_, rates, prices)
        if latest.merit < self.best.merit:
            return replace(board, latest=latest)
        gain = relative_gap(self.network, self.best.projected, latest.projected, latest.routing)
        notable = self.best.round < 0 or gain > _NOTABLE_GAIN * self.settings.tolerance
        last_gain = round_ if notable else self.last_gain
        return replace(board, latest=latest, best=latest, last_gain=last_gain)

    def answer(self, cut_short: bool) -> Score:
        return self.best if cut_short or self.method.chooses_paths else self.latest

    @property
    def relaxed_gap(self) -> float:
        return self.latest.relaxed_gap

    @property
    def is_split(self) -> bool:
        return _is_split(self.network, self.latest.rates)

    @cached_property
    def routing_gap(self) -> float:
        return self._gap(self.best.routing, self.best.projected, self.certificate)

    @cached_property
    def needless_detours(self) -> float:
        return _needless_detours(self.network, self.best.routing)

    def _score(self, round_: int, rates: Floats, prices: Floats) -> Score:
        network, usable = self.network, np.maximum(rates, 0)
        fitted = network.fit(usable)
        routing = project(network, usable) if _is_split(network, usable) else fitted
        merit = relaxed = total_utility(network, fitted)
        projected = total_utility(network, routing)
        if self.method.chooses_paths:
            merit = projected - _TIE_BREAK * float(np.sum(self._static_costs(routing) * routing))
        elif self.settings.finish == "project":
            merit = projected
        gap = self._gap(fitted, relaxed, np.maximum(prices, 0))
        return Score(round_, rates, prices, relaxed, projected, gap, routing, merit)

    def _gap(self, rates: Floats, value: float, prices: Floats) -> float:
        """The gap of (9), or that of (14) at these prices if it is less: the agents solve (14)."""
        network, costs = self.network, self._static_costs(rates)
        perturbed = value - float(np.sum(costs * rates)), upper_bound(network, prices, costs)
        return min(
            relative_gap(network, value, self.upper_bound, rates),
            relative_gap(network, *perturbed, rates),
        )

    def _static_costs(self, rates: Floats) -> Floats:
        """A path pays τ times U′ at its user's rate; nothing if that is infinite."""
        network = self.network
        worth = network.weight * network.utility.marginal(network.totals(rates))
        return self.taus * np.where(np.isfinite(worth), worth, 0.0)[network.owner]


def _is_split(network: Network, rates: Floats) -> bool:
    return bool((network.count(rates > 0) > network.max_paths).any())


def _needless_detours(network: Network, routing: Floats) -> float:
    """The share of the traffic that is on a detour, though its user would fit on a shortest path.

    It is 1 if all such users would fit at once: then no detour is needed, however small.
    """
    detours = routing * (network.extra_hops() > 0)
    totals = network.totals(detours)
    moves = fewest_hop_paths(network) * totals[network.owner] - detours
    room = (1 + _ROUNDING) * network.capacity - network.loads(routing)
    if (network.loads(moves) <= room).all():
        return float(totals.any())
    added = (network.user_rows(moves) @ network.incidence.T).tocoo()
    totals[added.row[added.data > room[added.col]]] = 0
    return float(totals.sum() / routing.sum())
