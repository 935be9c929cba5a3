"""A run as of its newest checkpoint: the leg that it is in, and how it has scored.

A state is immutable, so a KeyboardInterrupt can never leave one half updated. The next state comes
from a new checkpoint, or from entering the leg that the schedule says is next.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from sparseroute.agents.ballots.terms import MARGIN
from sparseroute.coordinator.objectives.finish import as_delivered
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.path_set import FoundPaths, PathSet
from sparseroute.coordinator.planning.schedule import Next, Position
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.checkpoint_file import (
    Checkpoint,
    SavedScores,
    SavedState,
    Tally,
)
from sparseroute.coordinator.routing.network import Floats, Mask, largest_rates
from sparseroute.coordinator.running.carry_over import moved, onto_paths, path_origins
from sparseroute.coordinator.running.carrying import is_informed
from sparseroute.coordinator.running.scoreboard import Score, Scoreboard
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
    """The utility of those rates, scaled to fit. Under the utilisation objective it is 1/u."""
    upper_bound: float
    certificate: Floats
    relaxed_gap: float
    """The relaxation's gap, allowing for τ."""
    projected: float = -np.inf
    """The utility of those rates, cut to W paths a user and scaled to fit."""
    projected_gap: float = 1.0
    """Between the bound and the routing that the agents would answer with now."""
    carried: float | None = None
    """With `live`: the utility of the routing that the agents carry."""
    carried_rates: Floats | None = None
    """Its rates, in the order of `relaxed_rates`."""


@dataclass(frozen=True, eq=False)
class RunState:
    leg: Leg
    checkpoint: Checkpoint
    earlier_scores: Scoreboard
    """Of this phase's checkpoints before this one."""
    earlier_leaders: Mask | None = None
    """Each user's W largest paths at the checkpoint before; None at the start of a leg."""

    @classmethod
    def at(
        cls, leg: Leg, checkpoint: Checkpoint, saved: SavedScores, leaders: Mask | None = None
    ) -> "RunState":
        settings, paths, phase = leg.plan.settings, leg.paths, leg.phase_at(checkpoint.round)
        objective, taus = leg.objective_in(phase), paths.static_prices[phase.open_paths]
        scores = Scoreboard.start(objective, taus, leg.plan.method, settings, saved)
        return cls(leg, checkpoint, scores, leaders)

    def after(self, checkpoint: Checkpoint) -> "RunState":
        # A round limit forces a checkpoint in any round. If the run is extended, that one is
        # forgotten, so that the run goes on like one that was longer from the start.
        is_regular = self.leg.plan.schedule.is_regular(self.leg.position, self.round)
        scores = self.scores if is_regular else self.earlier_scores
        leaders = self.earlier_leaders
        if self.round and (is_regular or leaders is None):
            leaders = self.leaders
        if (phase := self.leg.phase_at(checkpoint.round)) is self.phase:
            return RunState(self.leg, checkpoint, scores, leaders)
        # Scores are void on a changed network, but any prices prove a bound on it.
        certificate = np.zeros(len(checkpoint.prices))
        certificate[self.phase.open_links] = scores.certificate
        saved = SavedScores(certificate[phase.open_links])
        return RunState.at(self.leg, checkpoint, saved, leaders)

    def saved(self, tally: Tally) -> SavedState:
        scores = self.earlier_scores.saved()
        return SavedState(self.leg, self.checkpoint, scores, tally, self.earlier_leaders)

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

    @cached_property
    def carried_rates(self) -> Floats | None:
        """With `--live`: on the paths that are up."""
        if self.checkpoint.carried is None:
            return None
        rates = self.checkpoint.carried.rates[self.phase.open_paths]
        rates.flags.writeable = False  # `on_checkpoint` gets them.
        return rates

    @property
    def is_informed(self) -> bool:
        """False while some user's carried rates still rest on the problem as it was."""
        carried = self.checkpoint.carried
        return carried is None or is_informed(self.scores.objective, self.phase, carried.rates)

    def doubts_about_carried(self) -> Iterator[str]:
        """Warnings for a run that ends here, if its agents are between two routings."""
        if not self.is_informed:
            yield (
                "the rounds ended before every user had heard of the last change, so the result is "
                "what they carry, made to fit the changed problem"
            )
        elif self.checkpoint.carried and self.checkpoint.carried.is_installing:
            yield (
                "the rounds ended amid an install, so what the agents carry may be worse than both "
                "the old routing and the new"
            )

    def answer(self, *, cut_short: bool = False) -> Score:
        """The agents' answer: what they carry now, or else the checkpoint that the scores pick."""
        if self.carried_rates is None:
            return self.scores.answer(cut_short)
        routing = as_delivered(self.scores.objective, self.carried_rates)
        return replace(
            self.scores.latest, routing=routing, projected=self.scores.objective.value(routing)
        )

    @cached_property
    def progress(self) -> Progress:
        scores, latest, answer = self.scores, self.scores.latest, self.answer()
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
            scores.objective.gap(answer.projected, scores.upper_bound, answer.routing),
            None if self.carried_rates is None else answer.projected,
            self.carried_rates,
        )

    @cached_property
    def leaders(self) -> Mask:
        """Each user's W paths of largest rate, among all of the leg's paths."""
        return largest_rates(self.leg.paths.objective.network, self.checkpoint.rates) > 0

    def unscaled_figures(self) -> dict[str, float]:
        """What the agents' own rates would do to a real network, for the trace."""
        network, rates = self.scores.objective.network, self.scores.latest.rates.clip(min=0)
        before = self.leaders if self.earlier_leaders is None else self.earlier_leaders
        changed = np.logical_or.reduceat(self.leaders != before, self.leg.paths.offsets[:-1])
        figures = {
            "users_over_limit": int(network.split_users(rates).sum()),
            "peak_utilisation": network.utilisation(rates),
            "path_changes": int(changed.sum()),
        }
        if (carried := self.checkpoint.carried) and self.carried_rates is not None:
            figures["carried_peak"] = network.utilisation(self.carried_rates)
            figures["carried_moves"] = carried.moves
        return figures

    @property
    def next(self) -> Next:
        schedule, at = self.leg.plan.schedule, self.leg.position
        return schedule.next(at, self.round, self.scores, self._carried_gap)

    @property
    def stop_reason(self) -> str | None:
        schedule, at = self.leg.plan.schedule, self.leg.position
        return schedule.stop_reason(at, self.round, self.scores, self._carried_gap)

    @cached_property
    def _carried_gap(self) -> float | None:
        """As `Schedule.stop_reason` takes it."""
        if (carried := self.checkpoint.carried) is None:
            return 0.0
        scores, answer = self.scores, self.answer()
        if carried.is_installing or not self.is_informed:
            return None
        if scores.method.chooses_paths:
            return scores.gap_of(answer.routing, answer.projected, scores.certificate)
        # The search ends with the relaxation. A ballot may reject its last few gains as too small.
        behind = scores.objective.gap(answer.projected, scores.latest.projected, answer.routing)
        return behind - MARGIN

    def in_next_step(self, found: FoundPaths) -> "RunState":
        """At the start of the next matrix, on which nothing has been scored yet."""
        position = self.leg.plan.schedule.next_step(self.leg.position, self.round)
        return RunState.at(*self._carried_over(position, found), SavedScores())

    def after_search(self, found: FoundPaths) -> "RunState":
        """At the start of the next leg of this step, whose best routing so far still counts."""
        schedule, saved = self.leg.plan.schedule, self.scores.saved()
        position = schedule.after_search(self.leg.position, self.round, found=bool(found))
        leg, checkpoint = self._carried_over(position, found)
        origins = path_origins(self.phase.problem, leg.phase_at(self.round).problem)
        saved = replace(saved, best_rates=moved(saved.best_rates, origins))
        return RunState.at(leg, checkpoint, saved)

    def better_paths(self) -> FoundPaths:
        """What a search finds at the links' present prices, for the network of the next round."""
        plan, paths, at = self.leg.plan, self.leg.paths, self.leg.position
        if plan.path_search is None:
            return {}
        if self.next is Next.MATRIX:
            at = plan.schedule.next_step(at, self.round)
        # With `--live`, not even the search knows of a change before it has come.
        known_round = self.round if plan.settings.live else self.round + 1
        phase = plan.timeline.phase(paths.problem, known_round, at.step, at.step_start)
        present = np.array([user.id not in phase.away for user in phase.whole.users])
        theirs = present.repeat(np.diff(paths.offsets))
        # The best routing so far must outlive the search, since it may yet be the answer.
        in_best = np.zeros(len(theirs), dtype=bool)
        in_best[self.phase.open_paths] = self.scores.best.routing > 0
        if self.checkpoint.carried:
            in_best |= self.checkpoint.carried.rates > 0
        if plan.start and plan.settings.max_moves is not None:
            in_best |= plan.start.flat_paths(paths.problem)
        return plan.path_search.improve(
            replace(phase.whole, users=tuple(compress(phase.whole.users, present))),
            self.checkpoint.prices,
            self.checkpoint.rates[theirs],
            in_best[theirs],
            phase.open_links,
        )

    def _carried_over(self, position: Position, found: FoundPaths) -> tuple[Leg, Checkpoint]:
        plan, paths, checkpoint = self.leg.plan, self.leg.paths, self.checkpoint
        if found:
            old, paths = paths, PathSet(plan, {**paths.found, **found})
            checkpoint = onto_paths(checkpoint, old, paths, plan.method.user.path_state)
        return Leg(plan, paths, position), checkpoint
