"""Score each checkpoint: its utility, the best bound so far, and the stopping rule."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.saved_state import Checkpoint, SavedState
from sparseroute.coordinator.routing.bounds import relative_gap, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.static_prices import static_prices_of
from sparseroute.topologies.problem import Problem


@dataclass(frozen=True, eq=False)
class Progress:
    """A run at one checkpoint, as `on_checkpoint` receives it."""

    round: int
    problem: Problem
    """The network as it is in this round."""
    relaxed_rates: Floats
    """The method's own, unscaled: one for each path of each user, in the problem's order."""
    prices: Floats
    """One for each link."""
    relaxed: float
    """The utility of those rates, scaled to fit."""
    upper_bound: float
    certificate: Floats
    relaxed_gap: float
    """What the stopping rule compares with the tolerance: the relaxation's gap, allowing for τ."""


class Scorer:
    """Serves one phase, since a bound for one network says nothing about the next."""

    def __init__(self, run_plan: RunPlan, phase: Phase, certificate: Floats | None) -> None:
        self.phase = phase
        self.network = Network(phase.problem, run_plan.settings.utility)
        self._roster = run_plan.roster
        self._user_paths = [
            (number, phase.kept_paths[user.id])
            for number, user in enumerate(self._roster.users)
            if user.id in phase.kept_paths
        ]
        taus = [static_prices_of(user, run_plan.settings) for user in self._roster.users]
        self._taus = np.array([taus[n][k] for n, kept in self._user_paths for k in kept])
        self._certificate = np.zeros(len(phase.problem.links))
        self._bound = inf
        self._consider(self._certificate if certificate is None else certificate)

    def score(self, checkpoint: Checkpoint) -> Progress:
        network = self.network
        rates, prices = self._read(checkpoint)
        fitted, usable = network.fit(np.maximum(rates, 0)), np.maximum(prices, 0)
        value = total_utility(network, fitted)
        self._consider(usable)
        gap = min(
            relative_gap(network, value, self._bound),
            self._perturbed_gap(fitted, usable, value),
        )
        for array in (rates, prices, self._certificate):
            array.flags.writeable = False  # They become the result, and `on_checkpoint` gets them.
        return Progress(
            checkpoint.round,
            self.phase.problem,
            rates,
            prices,
            value,
            self._bound,
            self._certificate,
            gap,
        )

    def falls_short(self, new: Progress, old: Progress, by: float) -> bool:
        if new.relaxed >= old.relaxed:
            return False
        return relative_gap(self.network, new.relaxed, old.relaxed) > by

    def _consider(self, prices: Floats) -> None:
        if (bound := upper_bound(self.network, prices)) < self._bound:
            self._bound, self._certificate = bound, prices

    def _perturbed_gap(self, rates: Floats, prices: Floats, value: float) -> float:
        """The gap of (14), which is what the agents solve. A path pays τ times U′ at its user."""
        network = self.network
        with np.errstate(divide="ignore", over="ignore"):
            marginal = network.weight * network.totals(rates) ** -network.utility.alpha
        if not np.isfinite(marginal).all():
            return 1.0
        costs = self._taus * marginal[network.owner]
        bound = upper_bound(network, prices, costs)
        return relative_gap(network, value - float(np.sum(costs * rates)), bound)

    def _read(self, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        """An agent that has not reported yet counts as zeros."""
        values, numbers = checkpoint.values, self._roster.link_numbers
        rates = [values[n][k] if values[n] else 0.0 for n, kept in self._user_paths for k in kept]
        prices = [
            sum(values[numbers[link.id]]) if link.id in numbers else 0.0
            for link in self.phase.problem.links
        ]
        return np.array(rates, dtype=float), np.array(prices, dtype=float)


_WORSE_BY = 0.01


@dataclass(frozen=True)
class Scoreboard:
    """Replaced whole, so that a KeyboardInterrupt never leaves parts of two networks."""

    checkpoint: Checkpoint
    scorer: Scorer
    latest: Progress
    best: Progress
    """The latest, unless that is clearly worse than an earlier one on the same network."""

    @classmethod
    def of(cls, run_plan: RunPlan, saved: SavedState) -> Self:
        scorer = Scorer(run_plan, run_plan.phase_at(saved.checkpoint.round), saved.certificate)
        score = scorer.score(saved.checkpoint)
        return cls(saved.checkpoint, scorer, score, score)

    def after(self, run_plan: RunPlan, checkpoint: Checkpoint) -> "Scoreboard":
        phase = run_plan.phase_at(checkpoint.round)
        changed = phase is not self.scorer.phase
        scorer = Scorer(run_plan, phase, None) if changed else self.scorer
        latest = scorer.score(checkpoint)
        worse = not changed and scorer.falls_short(latest, self.best, by=_WORSE_BY)
        return Scoreboard(checkpoint, scorer, latest, self.best if worse else latest)
