"""A run as of its newest checkpoint: how it scores, and what comes next.

The supervisor asks this state three things after each checkpoint: whether the run is over, whether
the leg is, and what the next leg begins from. Each answer depends on the checkpoints alone,
so a run takes the same course on every engine, and after any restart or `resume`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparseroute.coordinator.planning.leg import (
    SEARCHES,
    FoundPaths,
    Leg,
    PathSet,
    Position,
)
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.checkpoint_file import Checkpoint
from sparseroute.coordinator.routing.bounds import gap_to
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.running.carry_over import moved, onto_paths, path_origins
from sparseroute.coordinator.running.scoreboard import Scoreboard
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
    """The relaxation's gap, allowing for τ."""
    projected: float = -np.inf
    """The utility of those rates, cut to W paths a user and scaled to fit."""
    projected_gap: float = 1.0
    """Between the bound and the routing that the agents would answer with now."""


@dataclass(frozen=True, eq=False)
class RunState:
    """It is immutable, so a KeyboardInterrupt can never leave it half updated."""

    leg: Leg
    checkpoint: Checkpoint
    earlier_scores: Scoreboard
    """Of this phase's checkpoints before this one."""

    @classmethod
    def at(
        cls, leg: Leg, checkpoint: Checkpoint, memory: Mapping[str, Any] | None = None
    ) -> "RunState":
        plan, paths, phase = leg.plan, leg.paths, leg.phase_at(checkpoint.round)
        unchanged = phase.problem is paths.problem
        network = paths.network if unchanged else Network(phase.problem, plan.settings.utility)
        taus = paths.static_prices[phase.open_paths]
        scores = Scoreboard.start(network, taus, plan.method, plan.settings, memory=memory)
        return cls(leg, checkpoint, scores)

    def after(self, checkpoint: Checkpoint) -> "RunState":
        scores = self.scores if self.is_regular else self.earlier_scores
        if (phase := self.leg.phase_at(checkpoint.round)) is self.phase:
            return RunState(self.leg, checkpoint, scores)
        # Scores are void on a changed network, but any prices prove a bound on it.
        certificate = np.zeros(len(checkpoint.prices))
        certificate[self.phase.open_links] = scores.certificate
        return RunState.at(self.leg, checkpoint, {"certificate": certificate[phase.open_links]})

    @property
    def round(self) -> int:
        return self.checkpoint.round

    @property
    def phase(self) -> Phase:
        return self.leg.phase_at(self.round)

    @cached_property
    def scores(self) -> Scoreboard:
        checkpoint, phase = self.checkpoint, self.phase
        rates, prices = checkpoint.rates[phase.open_paths], checkpoint.prices[phase.open_links]
        return self.earlier_scores.after(checkpoint.round, rates, prices)

    @property
    def is_regular(self) -> bool:
        """Whether this checkpoint was played in this leg, at a multiple of `checkpoint_every`.

        Any other counts only for a run that ends there. One that goes on forgets its score, and so
        takes the course of a run that was longer from the start.
        """
        every = self.leg.plan.settings.checkpoint_every
        return self.round > self.leg.position.start and self.round % every == 0

    @cached_property
    def progress(self) -> Progress:
        scores, latest, answer = self.scores, self.scores.latest, self.scores.answer(False)
        return Progress(
            latest.round,
            self.phase.problem,
            latest.rates,
            latest.prices,
            latest.relaxed,
            scores.upper_bound,
            scores.certificate,
            latest.relaxed_gap,
            latest.projected,
            gap_to(scores.network, answer.routing, scores.upper_bound),
        )

    @property
    def stop_reason(self) -> str | None:
        """Why more rounds in this step are not worth playing, if they are not."""
        at_limit = self.round >= self.leg.step_end
        if (self.is_regular or at_limit) and self.leg.may_stop_at(self.round):
            return self.scores.stop_reason
        return None

    @property
    def ends_step(self) -> bool:
        return self.round >= self.leg.step_end or self.stop_reason is not None

    @property
    def ends_leg(self) -> bool:
        return self.round >= self.leg.end or self.ends_step

    @property
    def ends_run(self) -> bool:
        return self.leg.position.step == self.leg.plan.steps - 1 and self.ends_step

    def next_leg(self) -> tuple["RunState", int]:
        """The state that the next leg begins from, and how many users got other paths."""
        plan, paths, new_step = self.leg.plan, self.leg.paths, self.ends_step
        position = self._next_step() if new_step else self._next_search()
        found = self._search(position)
        checkpoint, memory = self.checkpoint, None if new_step else self.scores.memory()
        if found:
            old, paths = paths, PathSet(plan, {**paths.found, **found})
            checkpoint = onto_paths(checkpoint, old, paths, plan.method.user.path_state)
            position = replace(position, since=self.round)
        elif not (new_step or self._change_is_next()):
            position = replace(position, searches_left=0)
        leg = Leg(plan, paths, position)
        if found and memory:
            origins = path_origins(self.phase.problem, leg.phase_at(self.round).problem)
            memory["best_rates"] = moved(memory["best_rates"], origins)
        return RunState.at(leg, checkpoint, memory), len(found)

    def searched_if_due(self) -> "RunState":
        """A change in round 1 has its search before any round is played."""
        due = self.round == 0 and self._change_is_next() and not self.leg.paths.found
        return self.next_leg()[0] if due else self

    def _next_step(self) -> Position:
        plan, step = self.leg.plan, self.leg.position.step + 1
        opening = step == plan.opening_step
        return Position(
            start=self.round,
            step=step,
            step_start=self.round,
            since=self.round,
            warm=step > plan.opening_step,
            searches_left=SEARCHES if opening and plan.path_search else 0,
        )

    def _next_search(self) -> Position:
        position = self.leg.position
        anew = self._change_is_next() and self.leg.is_opening
        left = SEARCHES if anew else max(0, position.searches_left - 1)
        return replace(position, start=self.round, searches_left=left)

    def _change_is_next(self) -> bool:
        return bool(self.leg.plan.timeline.rounds_between(self.round, self.round + 1))

    def _search(self, position: Position) -> FoundPaths:
        """Better paths at the links' present prices, for the network of the next round."""
        plan, paths = self.leg.plan, self.leg.paths
        if plan.path_search is None:
            return {}
        phase = plan.timeline.phase(
            paths.problem, self.round + 1, position.step, position.step_start
        )
        present = tuple(user for user in phase.whole.users if user.id not in phase.away)
        # The best routing so far must outlive the search, since it may yet be the answer.
        best = np.zeros(len(self.checkpoint.rates))
        best[self.phase.open_paths] = self.scores.best.routing

        def by_user(values: Any) -> dict[str, Any]:
            parts = np.split(values, paths.offsets[1:-1])
            return {user.id: part for user, part in zip(paths.problem.users, parts, strict=True)}

        prices = np.maximum(self.checkpoint.prices, 0).tolist()
        return plan.path_search.improve(
            replace(phase.whole, users=present),
            plan.settings.utility,
            {link.id: price for link, price in zip(phase.whole.links, prices, strict=True)},
            by_user(self.checkpoint.rates),
            by_user(best > 0),
            down=phase.down,
        )
