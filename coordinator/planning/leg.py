"""A run is a sequence of legs, each with a fixed set of agents and peers.

An ordinary run is one leg. Another begins with each matrix of a traffic series, and after each
search for paths. A leg knows which phases lie in it, and it tells each agent its own part of the
problem. `running/carry_over.py` takes the agents' state from one to the next.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, inf

import numpy as np

from sparseroute.agents.methods.rules import LinkView, UserView, Utility
from sparseroute.agents.protocol.plan import AgentPlan, BallotPlan, Fault, View
from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.planning.ballot_tree import Forest, forest_of
from sparseroute.coordinator.planning.fault_file import faults_by_agent
from sparseroute.coordinator.planning.roster import Peers
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.schedule import Position
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.coordinator.static_prices import static_prices, with_delay_prices
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem

FoundPaths = Mapping[str, tuple[tuple[str, ...], ...]]
"""By user id, for the users whose paths are no longer those that the run began with."""

_INSTALLING_ROUNDS = 3
"""Once a verdict has gone down the tree, a user yields, switches and takes its full rates."""
_SLOWER_BY_DEADLINE = 4
"""In deadline rounds each stage waits for the last of many messages, of which some get lost."""


def with_paths(problem: Problem, found: FoundPaths) -> Problem:
    if not found:
        return problem
    users = (
        replace(user, paths=found[user.id], static_prices=None) if user.id in found else user
        for user in problem.users
    )
    return replace(problem, users=tuple(users))


class PathSet:
    """The users' candidate paths, and all that follows from them alone.

    The steps of a traffic series share one, and each part is worked out only if an engine asks.
    """

    def __init__(self, plan: RunPlan, found: FoundPaths) -> None:
        self._plan, self.found = plan, found
        self.problem = with_paths(plan.problem, found)
        if found and plan.settings.static_prices == "delay":
            self.problem = with_delay_prices(self.problem, plan.settings, plan.problem)
        self.offsets: Indices = np.cumsum([0, *(len(user.paths) for user in self.problem.users)])

    def of_user(self, number: int) -> slice:
        """Where a user's paths lie among all paths."""
        return slice(*self.offsets[number : number + 2])

    @cached_property
    def objective(self) -> Objective:
        return objective_for(self.problem, vars(self._plan.settings))

    @cached_property
    def static_prices(self) -> Floats:
        settings, kind = self._plan.settings, self._plan.settings.static_prices or "random"
        return static_prices(self.problem, kind, settings.seed, settings.perturbation)

    @cached_property
    def peers(self) -> Peers:
        return self._plan.roster.peers_in(self.problem)

    @cached_property
    def forest(self) -> Forest:
        return forest_of(self.peers)

    def paths_among_peers(self, user: int) -> list[list[int]]:
        """Each of a user's paths, as the places of its links among the user's peers."""
        slots = {self._plan.roster.ids[peer]: slot for slot, peer in enumerate(self.peers[user])}
        return [[slots[link] for link in path] for path in self.problem.users[user].paths]

    @cached_property
    def link_rows(self) -> dict[int, int]:
        """For each link's agent, the link's place in the problem."""
        numbers, links = self._plan.roster.link_numbers, self.problem.links
        return {numbers[link.id]: row for row, link in enumerate(links) if link.id in numbers}

    @cached_property
    def faults(self) -> dict[int, list[Fault]]:
        plan = self._plan
        specs = {n: spec for n, spec in enumerate(plan.faults, 1) if n not in plan.lifted_faults}
        return faults_by_agent(specs, self.problem, plan.roster, self.peers, plan.settings.sync)


@dataclass(frozen=True, eq=False)
class Leg:
    plan: RunPlan
    paths: PathSet
    position: Position
    _objectives: dict[Phase, Objective] = field(default_factory=dict, init=False)

    @classmethod
    def first(cls, plan: RunPlan) -> "Leg":
        warm = plan.settings.warm_start is not None
        lacks_prices = plan.warm_start is not None and plan.warm_start.prices is None
        position = replace(plan.schedule.first(warm=warm), lacks_prices=lacks_prices)
        return cls(plan, PathSet(plan, {}), position)

    @cached_property
    def end(self) -> int:
        return self.plan.schedule.leg_end(self.position)

    @cached_property
    def phases(self) -> list[Phase]:
        """From the one that holds at its start to the one that holds in its last round."""
        timeline, at = self.plan.timeline, self.position
        return [
            timeline.phase(self.paths.problem, round_, at.step, at.step_start)
            for round_ in [at.start, *timeline.rounds_between(at.start, self.end)]
        ]

    def phase_at(self, round_: int) -> Phase:
        return self.phases[bisect_right(self.phases, round_, key=lambda p: p.first_round) - 1]

    def objective_in(self, phase: Phase) -> Objective:
        """Only the newest is kept, since that of a large problem takes much memory."""
        if phase.problem is self.paths.problem:
            return self.paths.objective
        if phase not in self._objectives:
            self._objectives.clear()
            self._objectives[phase] = objective_for(phase.problem, vars(self.plan.settings))
        return self._objectives[phase]

    @cached_property
    def changing_rounds(self) -> set[int]:
        """Those of its rounds that begin with a change of the network, or with a new matrix."""
        at = self.position
        new_matrix = [at.start + 1] if at.step and at.start == at.step_start else []
        return {*new_matrix, *self.plan.timeline.rounds_between(at.start, self.end)}

    @property
    def rounds_to_install(self) -> int:
        """From a root's verdict until all users carry the proposal, with some to spare."""
        rounds = ceil(self.paths.forest.depth / 2) + _INSTALLING_ROUNDS
        return rounds * (_SLOWER_BY_DEADLINE if self.plan.settings.sync == "deadline" else 1)

    def ballot_plan(self, agent: int, carried: Floats) -> BallotPlan:
        """For an agent to go on from a checkpoint, at which all users carry these rates."""
        paths, is_user = self.paths, self.plan.roster.is_user(agent)
        links = paths.peers[agent] if is_user else [agent]
        return BallotPlan(
            self.plan.settings.objective,
            is_root=agent in paths.forest.roots,
            children=paths.forest.children.get(agent, ()),
            since=self.position.since,
            last_call=self.plan.schedule.foreseen_end(self.position) - self.rounds_to_install,
            capacities=[self.phases[0].capacities.item(paths.link_rows[link]) for link in links],
            paths=paths.paths_among_peers(agent) if is_user else (),
            carried=carried[paths.of_user(agent)].tolist() if is_user else (),
        )

    def agent_plans(
        self,
        epoch: int,
        round_: int,
        states: Mapping[int, bytes],
        began: Mapping[tuple[int, int], float],
    ) -> list[AgentPlan]:
        """For every agent to go on from a checkpoint. `began` is by (agent, fault)."""
        config, faults = self.plan.round_config(epoch, self.end), self.paths.faults
        return [
            AgentPlan(
                agent,
                "user" if self.plan.roster.is_user(agent) else "link",
                peers,
                self._views[agent],
                config,
                [replace(f, began=began.get((agent, f.number))) for f in faults[agent]],
                round_,
                states.get(agent),
            )
            for agent, peers in self.paths.peers.items()
        ]

    @cached_property
    def _views(self) -> dict[int, dict[int, View]]:
        """For each agent, its view by the round from which it holds. None while it is away."""
        schedules: dict[int, dict[int, View]] = {agent: {} for agent in self.paths.peers}
        for phase in self.phases:
            for agent, view in (*self._user_views(phase), *self._link_views(phase)):
                schedule = schedules[agent]
                if not schedule or view != schedule[max(schedule)]:
                    schedule[phase.first_round] = view
        return schedules

    def _user_views(self, phase: Phase) -> Iterator[tuple[int, View]]:
        settings, ids, paths = self.plan.settings, self.plan.roster.ids, self.paths
        capacity = {} if settings.live else {x.id: x.capacity for x in phase.problem.links}
        # With `--live` a user learns from its links, and not from here, that it is cut off.
        idle = phase.away | {user.id for user in (() if settings.live else phase.cut_off)}
        for agent, user in enumerate(phase.whole.users):
            if user.id in idle:
                yield agent, None
                continue
            demand = inf if user.demand is None else user.demand
            view = UserView(
                id=user.id,
                links=[ids[peer] for peer in paths.peers[agent]],
                paths=paths.paths_among_peers(agent),
                bottlenecks=[min(demand, *[capacity.get(x, 0.0) for x in p]) for p in user.paths],
                static_prices=paths.static_prices[paths.of_user(agent)].tolist(),
                demand=demand,
                weight=user.weight,
                max_paths=phase.whole.path_limit(user),
                utility=Utility(alpha_of("utility", user.utility or settings.utility)),
                parameters=settings.set or {},
                seed=settings.seed,
                since=self.position.since,
                until=self.plan.schedule.until(self.position),
                warm=self.position.warm,
                objective=settings.objective,
            )
            yield agent, view

    def _link_views(self, phase: Phase) -> Iterator[tuple[int, View]]:
        plan, peers = self.plan, self.paths.peers
        crossings = Counter(x for user in phase.whole.users for path in user.paths for x in path)
        # With `--live` no link may know of another's failure, not even through its step size.
        known = replace(phase, down=set()) if plan.settings.live else phase
        step_sizes = plan.step_sizes(known.applied_to(self.paths.objective.network)).tolist()
        for link, step_size in zip(phase.whole.links, step_sizes, strict=True):
            if link.id in crossings:
                agent = plan.roster.link_numbers[link.id]
                users = [plan.roster.ids[peer] for peer in peers[agent]]
                view = LinkView(
                    link.id,
                    link.capacity,
                    users,
                    crossings[link.id],
                    step_size,
                    plan.settings.set or {},
                    warm=self.position.has_warm_prices,
                    since=self.position.since,
                    objective=plan.settings.objective,
                )
                yield agent, None if link.id in phase.down else view
