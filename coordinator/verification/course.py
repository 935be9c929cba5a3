"""Check a run's course against its inputs: its rounds, its steps and its final problem.

The initial problem, the changes of the network and the traffic are all in the folder, so the
problem of any round can be built again. Each step of a series is then checked on its own problem.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.planning.cables import cable_failures
from sparseroute.coordinator.planning.fault_file import parse_fault_file
from sparseroute.coordinator.planning.leg import with_paths
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Phase, Timeline
from sparseroute.coordinator.records.folder import (
    EVENTS,
    INITIAL_PROBLEM,
    PROBLEM,
    STEP_ROUTINGS,
    STEPS,
    TRACE,
)
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.manifest import read_initial_problem, read_traffic
from sparseroute.coordinator.records.result import FINISHED, Result, describe_cut_off
from sparseroute.coordinator.records.steps import flows_of, path_changes, read_step_routings
from sparseroute.coordinator.verification.proofs import (
    agree,
    check_metrics,
    check_routing,
    differences,
)
from sparseroute.topologies.problem import User

_ENDINGS = (*FINISHED, "interrupted", "degraded")


class Course:
    def __init__(self, result: Result, folder: Path) -> None:
        self._result, self._folder, self._settings = result, folder, result.settings
        self._is_finished = result.status in FINISHED
        is_series = self._settings.get("traffic") is not None
        self._initial = initial = read_initial_problem(folder) or result.problem
        self._demands = read_traffic(folder, initial) if is_series else None
        self._steps_done = result.document["steps"] if is_series else int(self._is_finished)

    def check_problem(self) -> Iterator[str]:
        """Whether the final problem and the users cut off follow from the changes."""
        result, problem, phase = self._result, self._result.problem, self._last_phase
        for kind, theirs, ours in (
            ("links", problem.links, phase.problem.links),
            ("users", _without_taus(problem.users), _without_taus(phase.problem.users)),
        ):
            if theirs != ours:
                yield f"the {kind} of {PROBLEM} do not follow from {INITIAL_PROBLEM}"
        if (cut_off := [user.id for user in phase.cut_off]) != result.document["cut_off"]:
            yield f"the users cut off are {cut_off}, not the stated {result.document['cut_off']}"
        elif result.document.get("cut_off_users") not in (None, describe_cut_off(phase)):
            yield f"cut_off_users does not describe those users as {INITIAL_PROBLEM} does"

    def check_rounds(self) -> Iterator[str]:
        """Whether the status and the rounds fit the settings, the events and the trace."""
        result, played = self._result, self._result.rounds_played
        if result.status not in _ENDINGS or (result.status == "converged") != bool(
            result.stopped_by
        ):
            yield f"the status {result.status} does not go with stopped_by {result.stopped_by}"
        if not 0 <= result.rounds <= played:
            yield f"the result is from round {result.rounds}, but {played} were played"
        if self._demands is None and result.status == "round_limit":
            yield from differences("the last round", self._settings["rounds"], played)
        # The logs may have holes from a full disk, or belong to a `resume` that never ended.
        events = [entry.get("event") for entry in read_entries(self._folder / EVENTS)]
        endings = [kind for kind in events if kind in (*_ENDINGS, "resume")]
        if "disk" in events or endings[-1:] == ["resume"]:
            return
        if endings and endings[-1] != result.status and result.status != "interrupted":
            yield f"the status is {result.status}, but {EVENTS} ends with {endings[-1]}"
        if result.rounds > self._step_start:
            yield from self._check_trace()

    def check_steps(self) -> Iterator[str]:
        """Each step of a series: its rounds, its routing and proof, and its row of the table."""
        assert self._demands is not None
        table, done, total = self._result.steps, self._steps_done, len(self._demands)
        if done not in ([total] if self._is_finished else range(total)):
            yield f"the result states {done} steps, but the series has {total}"
        last: dict[str, Any] = {"step": -1, "round": 0, "routing": {}}
        for step, entry in enumerate(read_step_routings(self._folder)):
            if entry["step"] != step or step >= total or list(table["step"][step:][:1]) != [step]:
                break
            row = {name: column[step] for name, column in table.items()}
            findings = [*self._check_timing(entry, last), *self._check_step(entry, row, last)]
            yield from (f"step {step}: {finding}" for finding in findings)
            last = entry
        if (checked := last["step"] + 1) < done:
            yield f"step {checked} is missing from {STEPS} or {STEP_ROUTINGS}"
        elif self._is_finished:
            if len(table["step"]) > checked:
                yield f"{STEPS} has more rows than the series has steps"
            yield from differences("the last round", last["round"], self._result.rounds_played)
            if last["routing"] != flows_of(self._result.problem, self._result.flat_rates):
                yield "the routing of the last step is not the result's"
        elif checked > done and last["step"] == done and last["round"] < self._result.rounds_played:
            yield f"the result states {done} steps, but it is from a later one"

    def _check_trace(self) -> Iterator[str]:
        result, trace = self._result, self._result.trace
        rows = np.flatnonzero(trace["round"] == result.rounds)
        if not len(rows) or result.rounds_played not in trace["round"]:
            yield f"{TRACE} lacks round {result.rounds_played if len(rows) else result.rounds}"
            return
        if self._is_finished:
            yield from differences("the last round", trace["round"][-1], result.rounds_played)
        stated = {"projected": result.stages["projected"]}
        if not self._settings.get("find_paths"):  # A search scores the best rates anew.
            stated |= {"relaxed": result.stages["relaxed"], "relaxed_gap": result.relaxed_gap}
        for name, figure in stated.items():
            if not (np.isnan(traced := trace[name][rows[0]]) or agree(figure, traced)):
                yield f"{name} is {figure}, but {TRACE} says {traced} in round {result.rounds}"

    def _check_timing(self, entry: Mapping[str, Any], last: Mapping[str, Any]) -> Iterator[str]:
        yield from differences("the round before it", last["round"], entry["start"])
        rounds = entry["round"] - entry["start"]
        if entry["step"] != self._opening_step:
            yield from differences(
                "the number of its rounds", self._settings["rounds_per_step"], rounds
            )
        elif not 0 < rounds <= self._settings["rounds"]:
            yield f"it cannot have taken {rounds} rounds"

    def _check_step(
        self, entry: Mapping[str, Any], row: Mapping[str, float], last: Mapping[str, Any]
    ) -> Iterator[str]:
        found = {user: tuple(map(tuple, paths)) for user, paths in entry["found_paths"].items()}
        problem = with_paths(self._initial, found if self._settings["find_paths"] else {})
        phase = self._timeline.phase(problem, entry["round"], entry["step"], entry["start"])
        objective = objective_for(phase.problem, self._settings)
        flows: dict[tuple[str, tuple[str, ...]], float] = {}
        for user, theirs in entry["routing"].items():
            flows |= {(user, tuple(flow["path"])): flow["rate"] for flow in theirs}
            if len({tuple(flow["path"]) for flow in theirs}) < len(theirs):
                yield f"user {user} has two flows on one path"
        users = phase.problem.users
        rates = np.array([flows.pop((user.id, path), 0.0) for user in users for path in user.paths])
        for user, _ in flows:
            yield f"user {user} sends on a path that it does not have in this step"
        yield from check_routing(objective, rates, entry)
        # Before version 3, a step did not name the users cut off, nor count them in its metrics.
        cut_off = phase.cut_off if "cut_off" in entry else []
        if [user.id for user in cut_off] != entry.get("cut_off", []):
            yield f"the users cut off are not the stated {entry['cut_off']}"
        yield from check_metrics(objective, rates, cut_off, row)
        for name in ("round", "utility", "upper_bound", "gap"):
            if not agree(entry[name], row[name]):
                yield f"{name} is {entry[name]}, but {STEPS} says {row[name]}"
        own, is_final = row["projected"], self._settings["finish"] == "project"
        if (is_final or own > row["utility"]) and not agree(entry["utility"], own):
            yield f"the agents' own routing cannot have had a utility of {own}"
        moves = path_changes(last["routing"], entry["routing"])
        yield from differences("path_changes", moves, row["path_changes"])

    @cached_property
    def _timeline(self) -> Timeline:
        faults, fail = self._settings["faults"], self._settings.get("fail")
        if not (faults or fail):
            return Timeline([], self._demands)
        roster = Roster(self._initial, every_link=True)
        _, changes = parse_fault_file(faults, self._initial, roster)
        return Timeline(changes + cable_failures(fail or (), self._initial, roster), self._demands)

    @cached_property
    def _opening_step(self) -> int:
        assert self._demands is not None
        return next(step for step, row in enumerate(self._demands) if row.any())

    @cached_property
    def _step(self) -> int:
        """The step that the result is from."""
        last = 0 if self._demands is None else len(self._demands) - 1
        return last if self._is_finished else int(np.clip(self._steps_done, 0, last))

    @cached_property
    def _step_start(self) -> int:
        return int(self._result.steps.get("round", np.empty(0))[: self._step].max(initial=0))

    @cached_property
    def _last_phase(self) -> Phase:
        problem, final = self._initial, self._result.problem
        if self._settings.get("find_paths"):
            problem = with_paths(problem, {user.id: user.paths for user in final.users})
        return self._timeline.phase(
            problem, self._result.rounds_played, self._step, self._step_start
        )


def _without_taus(users: tuple[User, ...]) -> tuple[User, ...]:
    """A user that gets other paths also gets other static prices."""
    return tuple(
        replace(user, static_prices=None) if user.static_prices else user for user in users
    )
