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
from sparseroute.coordinator.objectives import Objective
from sparseroute.coordinator.planning.schedule import DETOUR_ALLOWANCE
from sparseroute.coordinator.records.checkpoint_file import SavedScores
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.settings import Settings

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
    """How far `relaxed` is from the bound."""
    routing: Floats
    """The feasible rates whose value is `projected`."""
    merit: float
    """What makes one checkpoint better than another."""


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """Replaced whole, so that a KeyboardInterrupt never leaves half an update."""

    objective: Objective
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
        objective: Objective,
        taus: Floats,
        method: Method,
        settings: Settings,
        saved: SavedScores,
    ) -> Self:
        """The arrays of `saved` must fit this objective's problem."""
        no_rates, no_prices = np.zeros(len(taus)), np.zeros(len(objective.problem.links))
        certificate = no_prices if saved.certificate is None else saved.certificate
        bound = objective.bound(certificate)
        blank = Score(-1, no_rates, no_prices, -np.inf, -np.inf, 1.0, no_rates, -np.inf)
        board = cls(objective, taus, method, settings, certificate, bound, blank, blank)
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
        if (bound := self.objective.bound(usable)) < self.upper_bound:
            board = replace(self, certificate=usable, upper_bound=bound)
        for array in (rates, prices, board.certificate):
            array.flags.writeable = False  # They become the result, and `on_checkpoint` gets them.
        latest = board._score(round_, rates, prices)
        if latest.merit < self.best.merit and not board._mends_detours(latest):
            return replace(board, latest=latest)
        gain = self.objective.gap(self.best.projected, latest.projected, latest.routing)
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
        return bool(self.objective.network.split_users(self.latest.rates).any())

    @cached_property
    def routing_gap(self) -> float:
        return self.gap_of(self.best.routing, self.best.projected, self.certificate)

    @cached_property
    def needless_detours(self) -> float:
        return self.objective.needless_detours(self.best.routing)

    def _mends_detours(self, score: Score) -> bool:
        """Whether the run could stop with this routing, while the best has too many detours."""
        objective, tolerance = self.objective, self.settings.tolerance
        allowed = DETOUR_ALLOWANCE * tolerance
        return (
            objective.ignores_length
            and self.method.chooses_paths
            and self.gap_of(score.routing, score.projected, self.certificate) <= tolerance
            and objective.needless_detours(score.routing) <= allowed < self.needless_detours
        )

    def _score(self, round_: int, rates: Floats, prices: Floats) -> Score:
        objective, usable = self.objective, np.maximum(rates, 0)
        fitted = objective.fit(usable)
        is_split = objective.network.split_users(usable).any()
        routing = objective.project(usable) if is_split else fitted
        merit = relaxed = objective.value(fitted)
        projected = objective.value(routing)
        if self.method.chooses_paths:
            static_cost = float(np.sum(objective.static_costs(routing, self.taus) * routing))
            merit = projected - _TIE_BREAK * static_cost
        elif self.settings.finish == "project":
            merit = projected
        gap = self.gap_of(fitted, relaxed, np.maximum(prices, 0))
        return Score(round_, rates, prices, relaxed, projected, gap, routing, merit)

    def gap_of(self, rates: Floats, value: float, prices: Floats) -> float:
        """Agents that pay static prices cannot close the plain gap, so the smaller one counts."""
        plain = self.objective.gap(value, self.upper_bound, rates)
        return min(plain, self.objective.perturbed_gap(rates, prices, self.taus))
