"""Score each checkpoint, keep the best, and decide when more rounds are not worth playing.

A checkpoint's rates are scored twice, with no solver: scaled to fit (`relaxed`), and cut to W paths
a user before that (`projected`). Its prices prove a bound. A scoreboard serves one network, since a
score on one says nothing about the next.

A method that solves the relaxation stops when `relaxed` is near the bound. One whose users choose
their own paths stops when its best `projected` is, or when that has long ceased to improve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from sparseroute.agents.methods.rules import Method
from sparseroute.coordinator.routing.bounds import relative_gap, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Floats, Network, fewest_hop_paths, project
from sparseroute.coordinator.settings import Settings

_ROUNDING = 1e-9
_TIE_BREAK = 1e-4
"""This much of τ counts against a routing: enough to prefer the shorter of two equal ones."""
_DETOUR_ALLOWANCE = 10
"""A run may stop with this many times the tolerance of its traffic on needless detours. Among
thousands of users, some small ones always fit into a gap on a shorter path."""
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
        cls,
        network: Network,
        taus: Floats,
        method: Method,
        settings: Settings,
        memory: Mapping[str, Any] | None = None,
    ) -> Self:
        """`memory` is any part of an earlier `memory()`. Its arrays must fit this network."""
        memory = memory or {}
        no_rates, no_prices = np.zeros(len(taus)), np.zeros(len(network.capacity))
        certificate = np.array(memory.get("certificate", no_prices))
        bound = upper_bound(network, certificate)
        blank = Score(-1, no_rates, no_prices, -np.inf, -np.inf, 1.0, no_rates, -np.inf)
        board = cls(network, taus, method, settings, certificate, bound, blank, blank)
        if (round_ := memory.get("best_round", -1)) < 0:
            return board
        best = board.after(round_, memory["best_rates"], memory["best_prices"]).best
        best = replace(best, relaxed_gap=memory["best_gap"])  # Against the bound of its time.
        return replace(board, latest=best, best=best, last_gain=memory["last_gain"])

    def memory(self) -> dict[str, Any]:
        """All that a resumed run needs, to take the same course."""
        return {
            "certificate": self.certificate,
            "best_round": self.best.round,
            "best_rates": self.best.rates,
            "best_prices": self.best.prices,
            "best_gap": self.best.relaxed_gap,
            "last_gain": self.last_gain,
        }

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

    @cached_property
    def stop_reason(self) -> Literal["tolerance", "patience"] | None:
        tolerance, patience = self.settings.tolerance, self.method.patience
        if not tolerance or self.latest.round <= 0:
            return None
        if patience is None:
            return "tolerance" if self.latest.relaxed_gap <= tolerance else None
        if self._meets_tolerance():
            return "tolerance"
        return "patience" if self.latest.round - self.last_gain >= patience else None

    def _meets_tolerance(self) -> bool:
        """Whether the users are down to W paths, near the bound, and off needless detours.

        A detour through idle links costs no utility, so the gap would not show it.
        """
        network, best, tolerance = self.network, self.best, self.settings.tolerance
        return (
            not _is_split(network, self.latest.rates)
            and self._gap(best.routing, best.projected, self.certificate) <= tolerance
            and _needless_detours(network, best.routing) <= _DETOUR_ALLOWANCE * tolerance
        )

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
