"""A run, fully checked and ready to launch."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from hashlib import sha256
from math import inf
from pathlib import Path

from sparseroute.agents.methods.utility import Utility
from sparseroute.agents.protocol.plan import Plan, Terms
from sparseroute.coordinator.planning import values
from sparseroute.coordinator.planning.documents import read_toml
from sparseroute.coordinator.planning.method_source import find_method
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.scenario.fault_file import LOSSY, FaultSpec, parse_fault_file
from sparseroute.coordinator.planning.scenario.injection import faults_by_agent, faults_from_flags
from sparseroute.coordinator.planning.scenario.timeline import Change, Phase, phases_of
from sparseroute.coordinator.planning.settings import Settings
from sparseroute.coordinator.planning.static_prices import with_static_prices
from sparseroute.coordinator.planning.utilities import check_utility
from sparseroute.coordinator.planning.views import View, views_in
from sparseroute.topologies.errors import InputError, located
from sparseroute.topologies.problem import Problem


class Blueprint:
    """Raises InputError for anything wrong with the input, before a process or file exists."""

    def __init__(self, problem: Problem, settings: Settings, directory: Path) -> None:
        self.directory = directory
        """What the settings' relative paths start from."""
        self.problem = with_static_prices(problem, settings)
        self.roster = Roster(self.problem)
        self.utility = Utility.parse(settings.utility)
        self.method_source, self.method = find_method(settings.method, directory)
        check_utility(self.utility, settings.method, self.method, self.problem)

        self.faults: list[FaultSpec] = []
        changes: list[Change] = []
        with located(settings.faults if isinstance(settings.faults, str) else "faults"):
            if isinstance(settings.faults, str):
                # Keep the content, so that the settings alone can repeat the run.
                path = values.path("--faults", settings.faults, directory)
                settings = replace(settings, faults=read_toml(path))
            if isinstance(settings.faults, Mapping):
                self.faults, changes = parse_fault_file(settings.faults, self.problem, self.roster)
                _check_timing(self.faults, changes, settings)
            self.phases = phases_of(self.problem, changes)
        self.settings = settings
        self.faults += faults_from_flags(settings, self.roster)
        self._agent_faults = faults_by_agent(self.faults, self.problem, self.roster, settings.sync)

        largest = max(link.capacity for link in self.problem.links)
        self._views: list[dict[int, View]] = [{} for _ in self.roster.ids]
        for phase in self.phases:
            now = views_in(phase, self.roster, settings, largest)
            for schedule, view in zip(self._views, now, strict=True):
                if not schedule or view != schedule[max(schedule)]:
                    schedule[phase.first_round] = view

    @property
    def method_digest(self) -> str | None:
        source = self.method_source
        return None if isinstance(source, str) else sha256(source.code.encode()).hexdigest()

    def lift_endless_faults(self, among: Set[int]) -> list[int]:
        """Take out those of these faults that stop the rounds for good; return their numbers."""
        lifted = [number for number in sorted(among) if self.faults[number - 1].never_heals]
        self._agent_faults = [
            [fault for fault in each if fault.number not in lifted] for each in self._agent_faults
        ]
        return lifted

    def phase_at(self, round_: int) -> Phase:
        return self.phases[bisect_right(self.phases, round_, key=lambda p: p.first_round) - 1]

    def terms(self, epoch: int = 0) -> Terms:
        settings = self.settings
        terms = Terms(epoch, settings.seed, settings.rounds, settings.checkpoint_every)
        if settings.sync == "deadline":
            return replace(terms, deadline=settings.seconds("deadline"))
        if any(fault.kind in LOSSY for fault in self.faults):
            return replace(terms, first_resend=0.1, least_resend=0.002)
        if settings.spans_machines:
            # TCP loses messages only when a connection breaks, which is rare.
            return replace(terms, first_resend=2.0, least_resend=2.0)
        return terms

    def plans(
        self,
        epoch: int,
        round_: int,
        states: Sequence[bytes | None],
        began: Mapping[tuple[int, int], float],
    ) -> list[Plan]:
        """For every agent to go on from a checkpoint. `began` is by (agent, fault)."""
        terms = self.terms(epoch)
        return [
            Plan(
                agent,
                "user" if self.roster.is_user(agent) else "link",
                self.roster.peers[agent],
                self._views[agent],
                terms,
                [replace(f, began=began.get((agent, f.number))) for f in self._agent_faults[agent]],
                round_,
                state,
            )
            for agent, state in enumerate(states)
        ]


def _check_timing(
    faults: Sequence[FaultSpec], changes: Sequence[Change], settings: Settings
) -> None:
    for change in changes:
        if change.round > settings.rounds:
            raise InputError(
                f"{change} in round {change.round}, but the run has {settings.rounds}; "
                "raise --rounds"
            )
    for number, fault in enumerate(faults, 1):
        if fault.window.from_round > settings.rounds:
            raise InputError(
                f"fault {number} begins in round {fault.window.from_round}, but the run has "
                f"{settings.rounds}; raise --rounds"
            )
        ends_by_round = fault.window.until_round < inf and fault.window.duration == inf
        if fault.blocks and ends_by_round and settings.sync == "strict":
            raise InputError(
                f"fault {number}: strict rounds stand still while no message gets through, so "
                "until_round would never come; give a duration"
            )
