"""Check a run's course against its inputs: its rounds, its steps and its final problem.

The problem of any round can be built again from the folder, so each step of a series is checked on
its own problem.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.records.changes import read_changes
from sparseroute.coordinator.records.folder import (
    CHANGES,
    EVENTS,
    INITIAL_PROBLEM,
    PROBLEM,
    RESULT,
    STEP_ROUTINGS,
    STEPS,
    TRACE,
    TRAFFIC,
    whole_lines,
)
from sparseroute.coordinator.records.logs import read_entries
from sparseroute.coordinator.records.manifest import read_manifest
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import FINISHED, Result, describe_cut_off
from sparseroute.coordinator.records.steps import (
    Flows,
    LoggedStep,
    flows_of,
    path_changes,
    read_logged_steps,
)
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.verification.proofs import (
    agree,
    check_metrics,
    check_routing,
    differences,
)
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem, User

_ENDINGS = (*FINISHED, "interrupted", "degraded")
_BEFORE_THE_FIRST = LoggedStep(-1, 0, 0, {}, {}, [], True, {})


class Course:
    """The run that a folder says was played."""

    def __init__(self, result: Result, folder: Path) -> None:
        self._result, self._folder, self._settings = result, folder, result.settings
        self._is_finished = result.status in FINISHED
        self.is_series = self._settings.get("traffic") is not None
        self._phases = Phases(result, folder)
        self._steps_done = result.document["steps"] if self.is_series else int(self._is_finished)
        self.inputs = [RESULT, PROBLEM]
        """The files from which the problem of a round is built again."""
        if any(map(self._settings.get, ("traffic", "faults", "fail", "find_paths"))):
            self.inputs += [INITIAL_PROBLEM, TRAFFIC] if self.is_series else [INITIAL_PROBLEM]
        always_changes = self.is_series or self._settings.get("find_paths")
        if always_changes and not (folder / INITIAL_PROBLEM).exists():
            raise InputError(f"{folder / INITIAL_PROBLEM} is missing")

    def check_problem(self) -> Iterator[str]:
        """Whether the final problem and the users cut off follow from the changes."""
        result, problem, phase = self._result, self._result.problem, self._phases.last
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

    def check_status(self) -> Iterator[str]:
        """Whether the status and the rounds fit each other and the settings."""
        result, played = self._result, self._result.rounds_played
        has_converged = result.status == "converged"
        if result.status not in _ENDINGS or has_converged != bool(result.stopped_by):
            yield f"the status {result.status} does not go with stopped_by {result.stopped_by}"
        if not 0 <= result.rounds <= played:
            yield f"the result is from round {result.rounds}, but {played} were played"
        if not self.is_series and result.status == "round_limit":
            yield from differences("the last round", self._settings["rounds"], played)

    def check_logs(self) -> Iterator[str]:
        """Whether the events and the trace end as the result says."""
        result = self._result
        # The logs may have holes from a full disk, or belong to a `resume` that never ended.
        events = [entry.get("event") for entry in read_entries(self._folder / EVENTS)]
        endings = [kind for kind in events if kind in (*_ENDINGS, "resume")]
        if "disk" in events or endings[-1:] == ["resume"]:
            return
        if result.status != "interrupted" and endings[-1:] != [result.status]:
            ending = f"ends with {endings[-1]}" if endings else "has no ending"
            yield f"the status is {result.status}, but {EVENTS} {ending}"
        # An earlier release may have played the first rounds, and logged no change.
        if result.conventions.logs_changes and len(read_manifest(self._folder).releases) == 1:
            logged = {change.round for change in read_changes(self._folder)}
            rounds = self._phases.timeline.rounds_between(0, result.rounds_played)
            if missing := [round_ for round_ in rounds if round_ not in logged]:
                yield f"{CHANGES} lacks round {missing[0]}"
        if result.rounds > self._phases.last_step_start:
            yield from self._check_trace()

    def check_steps(self) -> Iterator[str]:
        """Each step of a series: its rounds, its routing and proof, and its row of the table."""
        assert self._phases.demands is not None
        done, total = self._steps_done, len(self._phases.demands)
        if done not in ([total] if self._is_finished else range(total)):
            yield f"the result states {done} steps, but the series has {total}"
        last = _BEFORE_THE_FIRST
        for logged, row in islice(self._logged_steps(), total):
            findings = [*self._check_timing(logged, last), *self._check_step(logged, row, last)]
            yield from (f"step {logged.step}: {finding}" for finding in findings)
            last = logged
        yield from self._check_last_step(last)

    def _logged_steps(self) -> Iterator[tuple[LoggedStep, dict[str, float]]]:
        """Each step's line and row, up to the first step that lacks one of them."""
        table = self._result.steps
        rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
        lines = read_logged_steps(self._folder)
        for step, (logged, row) in enumerate(zip(lines, rows, strict=False)):
            if not logged.step == row["step"] == step:
                return
            yield logged, row

    def _check_last_step(self, last: LoggedStep) -> Iterator[str]:
        """The logs must reach the result, and those of a finished series must end with it."""
        result, done, checked = self._result, self._steps_done, last.step + 1
        if checked < done:
            yield f"step {checked} is missing from {STEPS} or {STEP_ROUTINGS}"
        elif self._is_finished:
            if len(result.steps["step"]) > checked:
                yield f"{STEPS} has more rows than the series has steps"
            if sum(1 for _ in whole_lines(self._folder / STEP_ROUTINGS)) > checked:
                yield f"{STEP_ROUTINGS} has more lines than the series has steps"
            yield from differences("the last round", last.round, result.rounds_played)
            if last.routing != flows_of(result.problem, result.flat_rates):
                yield "the routing of the last step is not the result's"
        elif last.step == done and last.round < result.rounds_played:
            yield f"the result states {done} steps, but it is from a later one"

    def _check_trace(self) -> Iterator[str]:
        result, trace = self._result, self._result.trace
        rows = np.flatnonzero(trace["round"] == result.rounds)
        if not len(rows) or result.rounds_played not in trace["round"]:
            yield f"{TRACE} lacks round {result.rounds_played if len(rows) else result.rounds}"
            return
        if self._is_finished:
            yield from differences("the last round", trace["round"][-1], result.rounds_played)
        own = "carried" if self._settings.get("live") else "projected"
        stated = {own: result.stages["projected"]}
        if not self._settings.get("find_paths"):  # A search scores the best rates anew.
            stated |= {"relaxed": result.stages["relaxed"], "relaxed_gap": result.relaxed_gap}
        for name, figure in stated.items():
            if not (np.isnan(traced := trace[name][rows[0]]) or agree(figure, traced)):
                yield f"{name} is {figure}, but {TRACE} says {traced} in round {result.rounds}"

    def _check_timing(self, logged: LoggedStep, last: LoggedStep) -> Iterator[str]:
        yield from differences("the round before it", last.round, logged.start)
        rounds = logged.round - logged.start
        if logged.step != self._opening_step:
            yield from differences(
                "the number of its rounds", self._settings["rounds_per_step"], rounds
            )
        elif not 0 < rounds <= self._settings["rounds"]:
            yield f"it cannot have taken {rounds} rounds"

    def _check_step(
        self, logged: LoggedStep, row: Mapping[str, float], last: LoggedStep
    ) -> Iterator[str]:
        phase = self._phases.of_step(logged)
        objective = objective_for(phase.problem, self._settings)
        rates = _rates_of(logged.routing, phase.problem)
        yield from _check_flows(logged.routing, phase.problem)
        yield from check_routing(objective, rates, logged.proof)
        cut_off = phase.cut_off if logged.counts_cut_off else []
        if [user.id for user in cut_off] != logged.cut_off:
            yield f"the users cut off are not the stated {logged.cut_off}"
        yield from check_metrics(objective, rates, cut_off, row)
        yield from self._check_row(logged, row, last)

    def _check_row(
        self, logged: LoggedStep, row: Mapping[str, float], last: LoggedStep
    ) -> Iterator[str]:
        """The figures of the step's row that follow from its line, and from the line before."""
        for name in ("round", "utility", "upper_bound", "gap"):
            if not agree(logged.proof[name], row[name]):
                yield f"{name} is {logged.proof[name]}, but {STEPS} says {row[name]}"
        own, is_final = row["projected"], self._settings["finish"] == "project"
        if (is_final or own > row["utility"]) and not agree(logged.proof["utility"], own):
            yield f"the agents' own routing cannot have had a utility of {own}"
        moves = path_changes(last.routing, logged.routing)
        yield from differences("path_changes", moves, row["path_changes"])

    @cached_property
    def _opening_step(self) -> int:
        """The first step with traffic, whose rounds go on until the run would stop."""
        demands = self._phases.demands
        assert demands is not None
        return next((step for step, row in enumerate(demands) if row.any()), 0)


def _rates_of(routing: Flows, problem: Problem) -> Floats:
    """A rate for each path of each user."""
    flows = {(user, tuple(x["path"])): x["rate"] for user in routing for x in routing[user]}
    return np.array([flows.get((x.id, path), 0.0) for x in problem.users for path in x.paths])


def _check_flows(routing: Flows, problem: Problem) -> Iterator[str]:
    """Each flow must be on a path of its own, or `_rates_of` would lose it."""
    listed = {user.id: user.paths for user in problem.users}
    for user, flows in routing.items():
        paths = {tuple(flow["path"]) for flow in flows}
        if len(paths) < len(flows):
            yield f"user {user} has two flows on one path"
        if not paths.issubset(listed.get(user, ())):
            yield f"user {user} sends on a path that it does not have in this step"


def _without_taus(users: tuple[User, ...]) -> tuple[User, ...]:
    """A user that gets other paths also gets other static prices."""
    return tuple(
        replace(user, static_prices=None) if user.static_prices else user for user in users
    )
