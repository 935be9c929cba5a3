"""Each agent's own part of the problem."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from hashlib import sha256
from math import inf
from pathlib import Path

from sparseroute.agents.methods.rules import LinkView, UserView, Utility
from sparseroute.agents.protocol.plan import AgentPlan, RoundConfig
from sparseroute.coordinator.planning.fault_file import (
    LOSSY,
    FaultSpec,
    faults_by_agent,
    faults_from_flags,
    parse_fault_file,
)
from sparseroute.coordinator.planning.method_source import check_utility, find_method
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Change, Phase, phases_of
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import static_prices_of, with_static_prices
from sparseroute.topologies import checks
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.documents import read_toml
from sparseroute.topologies.errors import InputError, located
from sparseroute.topologies.problem import Problem

_PAPER_LARGEST_CAPACITY = 10.0

View = UserView | LinkView | None


def views_in(phase: Phase, roster: Roster, settings: Settings, largest: float) -> list[View]:
    """By agent number; None for those who are away. `largest` is ‖c‖∞ at the run's start."""
    capacity = {link.id: link.capacity for link in phase.problem.links}
    utility = Utility(alpha_of("--utility", settings.utility))
    views: list[View] = []
    for user, peers in zip(roster.users, roster.peers, strict=False):
        position = {roster.ids[peer]: slot for slot, peer in enumerate(peers)}
        demand = inf if user.demand is None else user.demand
        view = UserView(
            id=user.id,
            links=list(position),
            paths=[[position[link] for link in path] for path in user.paths],
            bottlenecks=[min(demand, *[capacity.get(x, 0.0) for x in path]) for path in user.paths],
            static_prices=list(static_prices_of(user, settings)),
            demand=demand,
            weight=user.weight,
            max_paths=phase.problem.max_paths,
            utility=utility,
        )
        views.append(view if user.id in phase.kept_paths else None)

    crossings = Counter(link for user in roster.users for path in user.paths for link in path)
    step = settings.step * _PAPER_LARGEST_CAPACITY / largest
    for link, number in roster.link_numbers.items():
        users = [roster.ids[peer] for peer in roster.peers[number]]
        up = link in capacity
        views.append(LinkView(link, capacity[link], users, crossings[link], step) if up else None)
    return views


class RunPlan:
    """Raises InputError for anything wrong with the input, before a process or file exists."""

    def __init__(self, problem: Problem, settings: Settings, directory: Path) -> None:
        self.directory = directory
        """What the settings' relative paths start from."""
        self.method_source, self.method = find_method(settings.method, directory)
        self.problem = with_static_prices(problem, settings, self.method)
        self.roster = Roster(self.problem)
        self.utility = Utility(alpha_of("--utility", settings.utility))
        check_utility(self.utility, settings.method, self.method, self.problem)

        self.faults: list[FaultSpec] = []
        changes: list[Change] = []
        with located(settings.faults if isinstance(settings.faults, str) else "faults"):
            if isinstance(settings.faults, str):
                # Keep the content, so that the settings alone can repeat the run.
                path = checks.path("--faults", settings.faults, directory)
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

    def terms(self, epoch: int = 0) -> RoundConfig:
        settings = self.settings
        terms = RoundConfig(epoch, settings.seed, settings.rounds, settings.checkpoint_every)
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
    ) -> list[AgentPlan]:
        """For every agent to go on from a checkpoint. `began` is by (agent, fault)."""
        terms = self.terms(epoch)
        return [
            AgentPlan(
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
