"""The problem of any round of a stored run, built again from its folder.

The folder has the initial problem, the traffic, and among the settings each change of the network.
"""

from functools import cached_property
from pathlib import Path

import numpy as np

from sparseroute.coordinator.planning.cables import cable_failures
from sparseroute.coordinator.planning.fault_file import parse_fault_file
from sparseroute.coordinator.planning.path_set import with_paths
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Phase, Timeline
from sparseroute.coordinator.records.folder import INITIAL_PROBLEM, RESULT
from sparseroute.coordinator.records.manifest import read_initial_problem, read_traffic
from sparseroute.coordinator.records.result import FINISHED, Result
from sparseroute.coordinator.records.steps import LoggedStep
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import located


class Phases:
    """Those of the run that `result` is from."""

    def __init__(self, result: Result, folder: Path) -> None:
        self._result, self._folder, self._settings = result, folder, result.settings
        self.initial = read_initial_problem(folder) or result.problem

    @cached_property
    def demands(self) -> Floats | None:
        """A row for each step of a series; None for a run without one."""
        is_series = self._settings.get("traffic") is not None
        return read_traffic(self._folder, self.initial) if is_series else None

    @cached_property
    def timeline(self) -> Timeline:
        faults, fail, demands = self._settings["faults"], self._settings.get("fail"), self.demands
        if not (faults or fail):
            return Timeline([], demands)
        roster = Roster(self.initial, every_link=True)
        with located(f"the changes in {self._folder / RESULT} do not fit {INITIAL_PROBLEM}"):
            _, changes = parse_fault_file(faults, self.initial, roster)
            return Timeline(changes + cable_failures(fail or (), self.initial, roster), demands)

    def of_step(self, logged: LoggedStep) -> Phase:
        """The problem as this step ended."""
        found = logged.found_paths if self._settings["find_paths"] else {}
        problem = with_paths(self.initial, found)
        return self.timeline.phase(problem, logged.round, logged.step, logged.start)

    @cached_property
    def last(self) -> Phase:
        """The problem as the run ended."""
        problem, result = self.initial, self._result
        if self._settings.get("find_paths"):
            problem = with_paths(problem, {user.id: user.paths for user in result.problem.users})
        return self.timeline.phase(
            problem, result.rounds_played, self._last_step, self.last_step_start
        )

    @cached_property
    def last_step_start(self) -> int:
        """The round after which the step of the result began."""
        return int(self._result.steps.get("round", np.empty(0))[: self._last_step].max(initial=0))

    @cached_property
    def _last_step(self) -> int:
        if self.demands is None:
            return 0
        final = len(self.demands) - 1
        if self._result.status in FINISHED:
            return final
        return int(np.clip(self._result.document["steps"], 0, final))
