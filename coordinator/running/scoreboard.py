"""Score each checkpoint, keep the best, and decide when more rounds are not worth playing.

A checkpoint's rates are scored twice, with no solver: scaled to fit (`relaxed`), and cut to W paths
a user before that (`projected`). Its prices prove a bound. A scoreboard serves one network, since a
score on one says nothing about the next.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from sparseroute.agents.methods.rules import Method
from sparseroute.coordinator.routing.bounds import gap_to, relative_gap, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Floats, Network, project
from sparseroute.coordinator.settings import Settings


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


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """Replaced whole, so that a KeyboardInterrupt never leaves half an update."""

    network: Network
    taus: Floats
    method: Method
    tolerance: float
    certificate: Floats
    """The prices that prove `upper_bound`, the least bound so far."""
    upper_bound: float
    latest: Score
    best: Score

    @classmethod
    def start(
        cls,
        network: Network,
        taus: Floats,
        method: Method,
        settings: Settings,
        warm: bool = False,
        memory: Mapping[str, Any] | None = None,
    ) -> Self:
        """`memory` is any part of an earlier `memory()`. Its arrays must fit this network."""
        memory = memory or {}
        no_rates, no_prices = np.zeros(len(taus)), np.zeros(len(network.capacity))
        certificate = np.asarray(memory.get("certificate", no_prices))
        bound = upper_bound(network, certificate)
        blank = Score(-1, no_rates, no_prices, -np.inf, -np.inf, 1.0)
        board = cls(network, taus, method, settings.tolerance, certificate, bound, blank, blank)
        if "best_rates" not in memory:
            return board
        prices = memory.get("best_prices", no_prices)
        return board.after(memory.get("best_round", 0), memory["best_rates"], prices)

    def memory(self) -> dict[str, Any]:
        return {
            "certificate": self.certificate,
            "best_round": self.best.round,
            "best_rates": self.best.rates,
            "best_prices": self.best.prices,
        }

    def after(self, round_: int, rates: Floats, prices: Floats) -> Self:
        network = self.network
        rates, prices = np.array(rates, dtype=float), np.array(prices, dtype=float)
        usable_rates, usable_prices = np.maximum(rates, 0), np.maximum(prices, 0)
        certificate, bound = self.certificate, self.upper_bound
        if (proven := upper_bound(network, usable_prices)) < bound:
            certificate, bound = usable_prices, proven
        fitted = network.fit(usable_rates)
        gap = min(gap_to(network, fitted, bound), self._perturbed_gap(fitted, usable_prices))
        projected = total_utility(network, project(network, usable_rates))
        for array in (rates, prices, certificate):
            array.flags.writeable = False  # They become the result, and `on_checkpoint` gets them.
        latest = Score(round_, rates, prices, total_utility(network, fitted), projected, gap)
        if self.method.chooses_paths:
            improved = latest.projected > self.best.projected
        else:
            improved = latest.relaxed >= self.best.relaxed
        best = latest if improved or self.best.round <= 0 else self.best
        return replace(self, certificate=certificate, upper_bound=bound, latest=latest, best=best)

    @property
    def stop_reason(self) -> Literal["tolerance", "patience"] | None:
        if not self.tolerance or self.latest.round <= 0:
            return None
        if self.method.patience is None:
            return "tolerance" if self.latest.relaxed_gap <= self.tolerance else None
        if relative_gap(self.network, self.best.projected, self.upper_bound) <= self.tolerance:
            return "tolerance"
        return "patience" if self.latest.round - self.best.round >= self.method.patience else None

    def answer(self, cut_short: bool) -> Score:
        return self.best if cut_short or self.method.chooses_paths else self.latest

    def _perturbed_gap(self, rates: Floats, prices: Floats) -> float:
        """The gap of (14), which is what the agents solve. A path pays τ times U′ at its user."""
        network = self.network
        with np.errstate(divide="ignore", over="ignore"):
            marginal = network.weight * network.totals(rates) ** -network.alpha
        if not np.isfinite(marginal).all():
            return 1.0
        costs = self.taus * marginal[network.owner]
        value = total_utility(network, rates) - float(np.sum(costs * rates))
        return relative_gap(network, value, upper_bound(network, prices, costs))
