"""Write a run's course into its folder as it happens, and tell whoever listens.

The recorder keeps the logs and saves checkpoints, and calls the `on_event` and `on_checkpoint` that
the caller gave. A full disk costs log lines and checkpoints, but it does not stop the rounds.
"""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import Any

from sparseroute.agents.protocol.messages import FaultBegan
from sparseroute.agents.protocol.plan import Window
from sparseroute.coordinator.central_models import models_compared
from sparseroute.coordinator.engines.engine import Started
from sparseroute.coordinator.records.carried import Moment
from sparseroute.coordinator.records.changes import LoggedChange
from sparseroute.coordinator.records.checkpoint_file import SavedState, save_state
from sparseroute.coordinator.records.folder import (
    AGENTS,
    CARRIED,
    CHANGES,
    EVENTS,
    HISTORY,
    STEPS,
    TRACE,
    csv_bytes,
    json_bytes,
    replace_file,
)
from sparseroute.coordinator.records.logs import (
    LIVE_COLUMNS,
    TRACE_COLUMNS,
    TRACED_COUNTS,
    append,
    rewind_entries,
    rewind_logs,
    rewind_table,
)
from sparseroute.coordinator.records.manifest import update_manifest
from sparseroute.coordinator.records.steps import StepLog, flows_of
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.running.conclusion import Conclusion
from sparseroute.coordinator.running.run_state import Progress, RunState
from sparseroute.topologies.problem import Link, User

OnCheckpoint = Callable[[Progress], object]
OnEvent = Callable[[dict[str, Any]], object]

_SAVE_EVERY_S = 0.25
"""At most this often, since a small problem passes hundreds of checkpoints a second."""
_PAUSE_PER_SAVE = 20
"""A large run waits this many times as long as a save took, before the next."""
_SAMPLE_SPACING = 0.04
"""Samples lie this share of the phase's rounds apart, so the history grows only logarithmically."""
_MOST_SAMPLED = 2000
"""The history has at most this many users, and as many links; no chart could show more."""


class Recorder:
    """Stamps all that it writes with the newest checkpoint's round and the tally's clock."""

    def __init__(
        self,
        folder: Path,
        saved: SavedState,
        on_checkpoint: OnCheckpoint | None,
        on_event: OnEvent | None,
    ) -> None:
        self.folder, self._plan, self._tally = folder, saved.leg.plan, saved.tally
        self._on_checkpoint, self._on_event = on_checkpoint, on_event
        self._round = self._saved_round = self._sampled_round = round_ = saved.checkpoint.round
        self._kept, self._next_save, self._met_round_limit = saved, -inf, False
        self._announced_faults: set[int] = set()
        self._unwritable: set[str] = set()
        self._unsaved: set[str] = set()
        # An extended run drops the checkpoint at its old limit, unless a longer run has it too.
        at = saved.leg.position
        passed_by = at.start < round_ < saved.leg.end
        forced = passed_by and not self._plan.schedule.is_regular(at, round_)
        settings = self._plan.settings
        self._trace_columns = [*TRACE_COLUMNS, *(LIVE_COLUMNS if settings.live else ())]
        rewind_logs(folder, round_ - 1 if forced else round_, self._trace_columns)
        if settings.live:  # Its row for round 0 comes with the first checkpoint.
            rewind_table(folder / CARRIED, Moment._fields, round_ or -1)
        if self._plan.timeline.changes:
            rewind_entries(folder / CHANGES, "round", round_)
        models = models_compared(settings.objective, self._plan.problem) if settings.compare else ()
        self._steps = None if self._plan.demands is None else StepLog(folder, at.step, models)

    def event(self, kind: str, message: str, **details: float) -> None:
        """`details` may also give another `round` or `time_s`."""
        entry = {"round": self._round, "time_s": self._clock, "event": kind, "message": message}
        entry |= details
        with self._writing(EVENTS):
            append(self.folder / EVENTS, json_bytes(entry))
        if self._on_event:
            self._on_event(entry)

    def agents(self, started: Started) -> None:
        roster = self._plan.roster
        agents = [
            {"kind": roster.kind(n), "id": roster.ids[n], "host": host, "pid": started.pids[n]}
            for n, host in sorted(started.hosts.items())
        ]
        with self._writing(AGENTS):
            replace_file(self.folder / AGENTS, json_bytes(agents))
            # `resume` may have moved the run. Its new place is now known to work.
            update_manifest(self.folder, self._plan)
        message = f"{f'{len(agents)} agents' if agents else 'the arrays'} are ready"
        self.event("ready", message, last_round=self._plan.schedule.most_rounds)

    def fault(self, began: FaultBegan) -> None:
        """A fault on messages begins at many agents, and is announced for the first."""
        spec = self._plan.faults[began.fault - 1]
        if spec.kind in ("crash", "freeze"):
            message = f"{spec.kind} of {self._plan.roster.name(began.agent)}"
        elif began.fault in self._announced_faults:
            return
        else:
            message = f"{spec.kind} {'throughout' if spec.window == Window() else 'begins'}"
        self._announced_faults.add(began.fault)
        message = f"fault {began.fault}: {message}"
        self.event("fault", message, round=began.round, time_s=round(began.time, 6))

    def unsaved(self, attribute: str) -> None:
        """Warn, once for all agents, of an attribute that a researcher's rule would lose."""
        if attribute not in self._unsaved:
            self._unsaved.add(attribute)
            self.event(
                "warning",
                f"{attribute} changes between rounds, but is lost at a crash, a change of the "
                "network or `resume`; drop its leading underscore to have it saved",
            )

    def log(self, before: RunState, state: RunState) -> None:
        """Add a new checkpoint to the trace, after all that happened since the one before."""
        progress = state.progress
        for round_ in self._plan.timeline.rounds_between(self._round, progress.round):
            self._log_changes(round_, before)
        if state.checkpoint.carried:
            with self._writing(CARRIED):
                append(self.folder / CARRIED, csv_bytes(state.checkpoint.carried.moments))
        self._round = progress.round
        row = {**vars(progress), **state.unscaled_figures(), "time_s": self._clock}
        row |= {name: self._tally.counts[name] for name in TRACED_COUNTS}
        with self._writing(TRACE):
            append(self.folder / TRACE, csv_bytes([[row[name] for name in self._trace_columns]]))
        rounds_in_phase = progress.round - state.phase.first_round
        if progress.round - self._sampled_round >= _SAMPLE_SPACING * rounds_in_phase:
            self.sample(state)

    def checkpoint(self, state: RunState) -> None:
        """Save the state if a save is due, and pass it on to the caller's hook."""
        self._keep(state)
        if time.monotonic() >= self._next_save:
            self.save(state)
        if self._on_checkpoint:
            self._on_checkpoint(state.progress)

    def step(self, conclusion: Conclusion) -> None:
        if self._steps:
            self._steps.add(*conclusion.step_record())
            with self._writing(STEPS):
                self._steps.flush()

    def flush_steps(self) -> None:
        """A checkpoint or a result must not reach the disk before the steps that it follows."""
        if self._steps:
            self._steps.flush()

    def save(self, state: RunState, *, again: bool = False) -> None:
        self._keep(state)
        if again or self._kept.checkpoint.round > self._saved_round:
            began = time.monotonic()
            with self._writing("the checkpoint"):
                self.flush_steps()
                save_state(self.folder, self._kept)
                self._saved_round = self._kept.checkpoint.round
            now = time.monotonic()
            self._next_save = now + max(_SAVE_EVERY_S, _PAUSE_PER_SAVE * (now - began))

    def sample(self, state: RunState) -> None:
        """Each link's price and each user's total rate, to five digits, for the report."""
        if state.round > self._sampled_round:
            self._sampled_round = state.round
            network, latest = state.scores.objective.network, state.scores.latest
            sample = {
                "round": state.round,
                "prices": _rounded(network.problem.links, latest.prices),
                "rates": _rounded(network.problem.users, network.totals(latest.rates)),
            }
            with self._writing(HISTORY):
                append(self.folder / HISTORY, json_bytes(sample))

    def _keep(self, state: RunState) -> None:
        """Make this the state to save, unless the round limit has had a hand in it.

        With `--live`, a proposal may be rejected because the run is about to end. A run that is
        extended must play from before that again, to go on like one that was longer from the start.
        """
        plan, carried = self._plan, state.checkpoint.carried
        if carried and carried.ran_out_of_rounds and plan.demands is None:
            self._met_round_limit |= (
                plan.schedule.foreseen_end(state.leg.position) == plan.settings.rounds
            )
        if not self._met_round_limit:
            self._kept = state.saved(self._tally)

    def _log_changes(self, round_: int, before: RunState) -> None:
        for change in self._plan.timeline.changes:
            if change.round == round_:
                self.event("change", str(change), round=round_)
        routing = flows_of(before.phase.problem, before.answer().routing) if before.round else {}
        cut_off = [user.id for user in before.leg.phase_at(round_).cut_off]
        with self._writing(CHANGES):
            append(
                self.folder / CHANGES, json_bytes(LoggedChange(round_, routing, cut_off)._asdict())
            )

    @property
    def _clock(self) -> float:
        return round(self._tally.clock, 6)

    @contextlib.contextmanager
    def _writing(self, what: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if what not in self._unwritable:
                self._unwritable.add(what)
                self.event("disk", f"cannot write {what}: {error.strerror}; the run goes on")


def _rounded(owners: Sequence[Link | User], values: Floats) -> dict[str, float]:
    stride = 1 + len(owners) // _MOST_SAMPLED
    sampled = zip(owners[::stride], values[::stride].tolist(), strict=True)
    return {owner.id: float(f"{value:.5g}") for owner, value in sampled}
