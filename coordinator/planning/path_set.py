"""The users' candidate paths at some point of a run, and all that follows from them alone.

They change only when a search finds paths, so the steps of a traffic series share one set.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparseroute.agents.protocol.plan import Fault
from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.planning.ballot_tree import Forest, forest_of
from sparseroute.coordinator.planning.fault_file import faults_by_agent
from sparseroute.coordinator.planning.roster import Peers
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.routing.network import Floats, Indices
from sparseroute.coordinator.static_prices import static_prices, with_delay_prices
from sparseroute.topologies.problem import Problem

FoundPaths = Mapping[str, tuple[tuple[str, ...], ...]]
"""By user id, for the users whose paths are no longer those that the run began with."""


def with_paths(problem: Problem, found: FoundPaths) -> Problem:
    """The problem with these users' paths replaced, and their static prices dropped."""
    if not found:
        return problem
    users = (
        replace(user, paths=found[user.id], static_prices=None) if user.id in found else user
        for user in problem.users
    )
    return replace(problem, users=tuple(users))


class PathSet:
    """Each part is worked out only if an engine asks for it."""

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
