"""A failure's victims: who crossed the link, where they went, and what they lost.

A run's folder holds its routing at a few moments only: just before each change of the network, as
each step of a series ends, and in the result. Each failure is judged by the last of these moments
before it, and the first one after it.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import groupby
from math import fsum, isclose
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.planning.cables import cables
from sparseroute.coordinator.records.changes import LoggedChange, read_changes
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import Result, stated_carried_rates
from sparseroute.coordinator.records.steps import Flows, flows_of, read_logged_steps
from sparseroute.coordinator.reporting.spans import phase_at, step_of
from sparseroute.coordinator.reporting.stages import is_finished_centrally
from sparseroute.topologies.problem import User

UserFlows = Sequence[Mapping[str, Any]]
"""The `path` and `rate` of each path that one user sends on."""


class Victim(NamedTuple):
    """A user that crossed a link until it failed, or that its failure cut off."""

    user: User
    before: UserFlows | None
    """None if the folder does not tell. Then the user merely lists a path across the link."""
    after: UserFlows
    across: float
    """The rate that it sent across the link."""
    is_cut_off: bool
    lost: float | None
    """How much less it sends. None unless both routings are the agents' own, on one matrix."""


@dataclass(frozen=True)
class Failure:
    """Of one link, or of both links of a cable in the same round."""

    round: int
    links: Sequence[str]
    returned: int | None
    """The first round in which it was up again."""
    is_on_record: bool
    """Whether the folder holds a routing from before it."""
    is_after_a_solver: bool
    """Whether a solver had a hand in the routing after it."""
    victims: Sequence[Victim]
    """Those that sent most across it first."""

    @property
    def across(self) -> float:
        """The rate that crossed it."""
        return fsum(victim.across for victim in self.victims)

    @property
    def lost(self) -> float | None:
        """By all its victims together, of whom some may have gained."""
        losses = [victim.lost for victim in self.victims if victim.lost is not None]
        return fsum(losses) if losses else None


class _Snapshot(NamedTuple):
    round: int
    routing: Flows
    is_after_a_solver: bool = False


class FailureLog:
    """What a run's folder tells of its failures."""

    def __init__(self, result: Result, phases: Phases, folder: Path) -> None:
        self._result, self._phases, self._folder = result, phases, folder
        played = result.rounds_played
        self._changes = [each for each in phases.timeline.changes if each.round <= played]
        self._failing = [each for each in self._changes if each.kind == "fail"]
        self._logged = {x.round: x for x in read_changes(folder) if x.round <= played}

    def failures(self) -> Iterator[Failure]:
        """In the order of their rounds."""
        if not self._failing:
            return
        all_cables, snapshots = cables(self._phases.initial), self._snapshots()
        before, after = None, next(snapshots)
        for round_, changes in groupby(self._failing, key=lambda change: change.round):
            while after.round < round_:
                before, after = after, next(snapshots)
            down, cut_off = {change.subject for change in changes}, self._cut_off_in(round_)
            for cable in all_cables:
                if links := [link for link in cable if link in down]:
                    yield Failure(
                        round=round_,
                        links=links,
                        returned=self._return_of(links, round_),
                        is_on_record=before is not None,
                        is_after_a_solver=after.is_after_a_solver,
                        victims=self._victims(set(links), before, after, cut_off),
                    )

    def ever_cut_off(self) -> Set[str]:
        """The ids of the users that had no path in the first round of some change."""
        rounds = {change.round for change in self._changes} if self._failing else ()
        return set[str]().union(*map(self._cut_off_in, rounds))

    def _victims(
        self, links: Set[str], before: _Snapshot | None, after: _Snapshot, cut_off: Set[str]
    ) -> list[Victim]:
        is_like_for_like = (
            before is not None
            and not (before.is_after_a_solver or after.is_after_a_solver)
            and step_of(self._result, before.round) == step_of(self._result, after.round)
        )
        victims = []
        for user in self._phases.initial.users:
            old = before.routing.get(user.id, []) if before else None
            new = after.routing.get(user.id, [])
            across = total([flow for flow in old or () if not links.isdisjoint(flow["path"])])
            lists_it = not all(map(links.isdisjoint, user.paths))
            is_cut_off = user.id in cut_off and not new
            if across or (lists_it and (is_cut_off or old is None)):
                lost = _loss(total(old or ()), total(new)) if is_like_for_like else None
                victims.append(Victim(user, old, new, across, is_cut_off, lost))
        return sorted(victims, key=lambda victim: (-victim.across, not victim.is_cut_off))

    def _cut_off_in(self, round_: int) -> Set[str]:
        """An older folder has no log of it, but without found paths it follows from the changes."""
        if round_ in self._logged:
            return set(self._logged[round_].cut_off)
        cut_off = {user.id for user in phase_at(self._result, self._phases, round_).cut_off}
        if self._result.settings.get("find_paths"):
            return cut_off & {user.id for user in self._result.cut_off}
        return cut_off

    def _return_of(self, links: Sequence[str], failed: int) -> int | None:
        returns = (x.round for x in self._changes if x.kind == "return" and x.subject in links)
        return next((round_ for round_ in returns if round_ >= failed), None)

    def _snapshots(self) -> Iterator[_Snapshot]:
        """By round, up to the last one played."""
        result, is_central = self._result, is_finished_centrally(self._result)
        steps = (
            _Snapshot(logged.round, logged.routing, is_central)
            for logged in read_logged_steps(self._folder)
            if logged.round < result.rounds_played
        )
        changes = filter(None, map(self._before, self._logged.values()))
        yield from heapq.merge(steps, changes, key=lambda snapshot: snapshot.round)
        yield _Snapshot(result.rounds_played, _own_routing(result))

    def _before(self, change: LoggedChange) -> _Snapshot | None:
        """None right after a step too, where the logged routing is fitted to the next matrix."""
        rounds = self._result.trace["round"]
        earlier = rounds[rounds < change.round]
        if not len(earlier) or earlier[-1] in self._result.steps.get("round", ()):
            return None
        return _Snapshot(int(earlier[-1]), change.routing)


def total(flows: UserFlows) -> float:
    """A user's rate on these paths together."""
    return fsum(flow["rate"] for flow in flows)


def _loss(before: float, after: float) -> float:
    """Rates that differ only by the rounding of their sums are the same."""
    return 0.0 if isclose(before, after) else before - after


def _own_routing(result: Result) -> Flows:
    """The agents' routing at the end, before any central solver."""
    if not is_finished_centrally(result) or not result.problem.users:
        return flows_of(result.problem, result.flat_rates)
    if result.settings.get("live"):
        return flows_of(result.problem, stated_carried_rates(result))
    rates = np.concatenate(list(result.relaxed_rates.values())).clip(min=0)
    return flows_of(result.problem, result.objective.project(rates))
