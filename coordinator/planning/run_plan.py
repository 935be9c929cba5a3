"""A run, fully checked and ready to launch.

The plan joins the problem with the settings: it finds the method, reads the fault file, and lays
out the changes to come. Whatever is wrong with the input is raised here as an InputError, before
any process or file exists.
"""

import json
from collections.abc import Iterator, Set
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparseroute.agents.protocol.plan import RoundConfig
from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.planning.cables import cable_failures, failing_together
from sparseroute.coordinator.planning.fault_file import (
    LOSSY,
    check_timing,
    faults_from_flags,
    parse_fault_file,
)
from sparseroute.coordinator.planning.method_source import (
    array_form_of,
    check_service,
    doubts_about_service,
    find_method,
    with_method_defaults,
)
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.schedule import Schedule
from sparseroute.coordinator.planning.start import Start
from sparseroute.coordinator.planning.step_sizes import default_step, step_sizes
from sparseroute.coordinator.planning.timeline import Timeline
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.settings import AUTO_STEP, USUAL_STEP, Settings
from sparseroute.coordinator.static_prices import with_static_prices
from sparseroute.topologies import checks
from sparseroute.topologies.documents import read_toml
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.problem_file import problem_to_json

_FIRST_RESEND_S, _LEAST_RESEND_S = 0.1, 0.002
"""The wait before a resend: patient until a round trip has been measured, and never so short that
an agent which merely waits for a core is flooded."""
_ROUNDS_FROM_NOTHING = 200
"""About what users take to choose their paths with no routing to go on from."""
_ROUNDS_TO_HEAR = 2
"""With `--live`, a link plays a change's round and its users hear of it in the next. The schedule
counts the change from the round after, so that no search for paths comes before the news."""


class WarmStart(NamedTuple):
    """What every rule can begin from: a rate for each path, a price for each link."""

    rates: Floats
    prices: Floats | None
    """A table of paths has none."""


class RunPlan:
    """Its `settings` have every choice that was left to the method filled in."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        directory: Path,
        demands: Floats | None = None,
        start: Start | None = None,
    ) -> None:
        self.directory = directory
        """What the settings' relative paths start from."""
        self.demands = demands
        """Of a traffic series: a row for each step, and a column for each user."""
        self.start = start
        self.warm_start: WarmStart | None = None
        objective = objective_for(problem, vars(settings))
        objective.check(demands)
        self.method_source, self.method = find_method(settings.method, directory)
        self.settings = with_method_defaults(settings, self.method)
        self.array_form = array_form_of(self.method) if settings.engine == "array" else None
        check_service(self.method, self.settings, objective)
        self.problem = with_static_prices(problem, self.settings, self.method)
        self.roster = Roster(self.problem, every_link=settings.find_paths)
        self.path_search = objective.path_search() if settings.find_paths else None
        self.lifted_faults: Set[int] = set()
        self._lay_out_faults_and_changes(problem)
        self._check_delays()
        self._check_engine()
        self.warnings = [*self.problem.warnings[len(problem.warnings) :], *self._doubts()]
        """The assumptions that were made here, and not in reading the source."""
        self.notes: list[str] = []
        """The choices that were made here, which are worth a line but give no cause for doubt."""
        if settings.step is None:
            self.settings = replace(self.settings, step=self._default_step(objective))

    @property
    def problem_changes(self) -> bool:
        return bool(self.timeline.changes or self.path_search) or self.demands is not None

    def step_sizes(self, network: Network) -> Floats:
        """Each link's `LinkView.step`, when the run has come to this network."""
        return step_sizes(self.settings.step or USUAL_STEP, self.problem, network)

    @property
    def method_digest(self) -> str | None:
        source = self.method_source
        return None if isinstance(source, str) else sha256(source.code.encode()).hexdigest()

    @property
    def digest(self) -> str:
        """A hash of all that decides the run, with the content of every file that it reads."""
        inputs = [problem_to_json(self.problem), self.settings.to_json(), self.method_digest]
        digest = sha256(json.dumps(inputs, sort_keys=True).encode())
        for array in (*(() if self.demands is None else self.demands), *(self.warm_start or ())):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    def lift_endless_faults(self, among: Set[int]) -> list[int]:
        """Take out those of these faults that stop the rounds for good; return their numbers."""
        self.lifted_faults = {number for number in among if self.faults[number - 1].never_heals}
        return sorted(self.lifted_faults)

    def round_config(self, epoch: int, last_round: int) -> RoundConfig:
        settings = self.settings
        config = RoundConfig(epoch, settings.seed, last_round, settings.checkpoint_every)
        if settings.sync == "deadline":
            return replace(config, deadline=settings.seconds("deadline"))
        if any(fault.kind in LOSSY for fault in self.faults):
            return replace(config, first_resend=_FIRST_RESEND_S, least_resend=_LEAST_RESEND_S)
        return config

    def _lay_out_faults_and_changes(self, problem: Problem) -> None:
        """From the fault file and the flags. This sets `faults`, `timeline` and `schedule`."""
        settings = self.settings
        source = settings.faults if isinstance(settings.faults, str) else "faults"
        changes = cable_failures(settings.fail or (), problem, self.roster)
        with located(source if settings.faults else "--fail"):
            if isinstance(settings.faults, str):
                content = read_toml(checks.path("--faults", settings.faults, self.directory))
                # With the content in them, the settings alone can repeat the run.
                self.settings = replace(settings, faults=content)
            self.faults, from_file = parse_fault_file(self.settings.faults, problem, self.roster)
            self.timeline = Timeline(from_file + changes, self.demands)
            self.schedule = self._schedule()
            check_timing(self.faults, self.timeline, self.schedule.most_rounds, settings.sync)
            self._check_that_someone_sends()
        self.faults += faults_from_flags(settings, self.roster)

    @cached_property
    def _has_traffic(self) -> list[bool]:
        """For each step. A run without a series has one."""
        return [True] if self.demands is None else [row.any() for row in self.demands]

    def _schedule(self) -> Schedule:
        settings, has_traffic = self.settings, self._has_traffic
        lag = _ROUNDS_TO_HEAR if settings.live else 0
        return Schedule(
            settings.rounds,
            settings.tolerance,
            settings.checkpoint_every,
            self.method.patience,
            users=len(self.problem.users),
            steps=len(has_traffic),
            opening_step=has_traffic.index(True),
            rounds_per_step=settings.rounds_per_step,
            finds_paths=settings.find_paths,
            changes=[change.round + lag for change in self.timeline.changes],
        )

    def _doubts(self) -> Iterator[str]:
        yield from doubts_about_service(self.method, self.settings)
        failed = [each.subject for each in self.timeline.changes if each.kind == "fail"]
        yield from failing_together(self.problem, failed)
        yield from self._doubts_about_empty_steps()

    def _doubts_about_empty_steps(self) -> Iterator[str]:
        """Users that are away keep nothing, so after an empty matrix all choose anew."""
        if self.demands is None or not self.method.chooses_paths:
            return
        has_traffic = np.array(self._has_traffic)
        _, *reopening = np.flatnonzero(has_traffic & ~np.append(False, has_traffic[:-1]))
        if reopening and self.settings.rounds_per_step < _ROUNDS_FROM_NOTHING:
            yield (
                f"step {reopening[0]} follows one with no traffic, so its users start afresh and "
                f"may end far from its optimum; try --rounds-per-step {_ROUNDS_FROM_NOTHING}"
            )

    def _default_step(self, objective: Objective) -> float | str:
        """It goes by the first matrix with traffic, and by the network before any change."""
        if not self.method.prefers_auto_step:
            return USUAL_STEP
        phase = self.timeline.phase(self.problem, 0, self.schedule.opening_step)
        if (step := default_step(self.problem, phase.applied_to(objective.network))) == AUTO_STEP:
            self.notes.append(
                f"using --step auto, since {USUAL_STEP} would overshoot on this problem"
            )
        return step

    def _check_that_someone_sends(self) -> None:
        """A step of a series may have no traffic, but no run may be left without any route."""
        rounds = self.timeline.rounds_between(0, inf)
        for round_ in rounds and [0, *rounds]:
            phase = self.timeline.phase(self.problem, round_)
            can_send = phase.problem.users or (self.path_search and phase.still_connected)
            if not (can_send if self.demands is None else phase.problem.links):
                raise InputError(f"from round {round_}, the changes leave no user who can send")

    def _check_engine(self) -> None:
        settings = self.settings
        if settings.engine == "array" and settings.live:
            raise UnservedError("--engine array has no agents to hold ballots; use --engine sim")
        if settings.engine == "array" and (self.faults or settings.sync == "deadline"):
            raise UnservedError(
                "--engine array sends no messages, so it has no faults, delays or deadlines; "
                "use --engine sim"
            )

    def _check_delays(self) -> None:
        needed_by = None
        if any(fault.delay is None for fault in self.faults):
            needed_by = "a delay that follows the topology"
        elif self.settings.static_prices == "delay":
            needed_by = "--static-prices delay"
        for link in self.problem.links if needed_by else ():
            if link.delay_ms is None and link.id in self.roster.link_numbers:
                raise InputError(
                    f"{needed_by} needs a delay for every link, and {quoted(link.id)} has none"
                )
