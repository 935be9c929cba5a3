"""Write a run's course into its folder as it happens, and tell whoever listens.

The recorder keeps the logs and saves checkpoints, and calls the `on_event` and `on_checkpoint` that
the caller gave. A full disk costs log lines and checkpoints, but it does not stop the rounds.
"""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.agents.protocol.messages import FaultBegan
from sparseroute.agents.protocol.plan import Window
from sparseroute.coordinator.engines.engine import Started
from sparseroute.coordinator.records.checkpoint_file import SavedState, save_state
from sparseroute.coordinator.records.folder import (
    AGENTS,
    EVENTS,
    HISTORY,
    TRACE,
    csv_bytes,
    json_bytes,
    replace_file,
)
from sparseroute.coordinator.records.logs import TRACED_COUNTS, append, rewind_logs
from sparseroute.coordinator.records.manifest import update_manifest
from sparseroute.coordinator.records.steps import StepLog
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
"""Of the rounds since the last change, so the history grows with the logarithm of the rounds."""
_MOST_SAMPLED = 2000
"""Of the users, and of the links."""


class Recorder:
    def __init__(
        self,
        folder: Path,
        saved: SavedState,
        on_checkpoint: OnCheckpoint | None,
        on_event: OnEvent | None,
    ) -> None:
        self._folder, self._run_plan = folder, saved.leg.plan
        self._on_checkpoint, self._on_event = on_checkpoint, on_event
        self._round = self._saved_round = self._sampled_round = round_ = saved.checkpoint.round
        self._next_save = -inf
        self._announced_faults: set[int] = set()
        self._unwritable: set[str] = set()
        # An extended run drops the checkpoint at its old limit, unless a longer run has it too.
        odd = round_ % self._run_plan.settings.checkpoint_every
        passed_by = odd and saved.leg.position.start < round_ < saved.leg.end
        rewind_logs(folder, round_ - 1 if passed_by else round_)
        has_steps = self._run_plan.demands is not None
        self._steps = StepLog(folder, saved.leg.position.step) if has_steps else None

    @property
    def round(self) -> int:
        """Of the newest checkpoint."""
        return self._round

    def event(self, kind: str, message: str, round_: int, clock: float, **details: int) -> None:
        entry = {"round": round_, "time_s": round(clock, 6), "event": kind, "message": message}
        entry |= details
        with self._writing(EVENTS, clock):
            append(self._folder / EVENTS, json_bytes(entry))
        if self._on_event:
            self._on_event(entry)

    def agents(self, started: Started, round_: int, clock: float) -> None:
        roster = self._run_plan.roster
        agents = [
            {"kind": roster.kind(n), "id": roster.ids[n], "host": host, "pid": started.pids[n]}
            for n, host in sorted(started.hosts.items())
        ]
        with self._writing(AGENTS, clock):
            replace_file(self._folder / AGENTS, json_bytes(agents))
            # `resume` may have moved the run. Its new place is now known to work.
            update_manifest(self._folder, self._run_plan)
        message = f"{f'{len(agents)} agents' if agents else 'the arrays'} are ready"
        self.event("ready", message, round_, clock, last_round=self._run_plan.most_rounds)

    def fault(self, began: FaultBegan) -> None:
        """A fault on messages begins at many agents, and is announced for the first."""
        spec = self._run_plan.faults[began.fault - 1]
        if spec.kind in ("crash", "freeze"):
            message = f"{spec.kind} of {self._run_plan.roster.name(began.agent)}"
        elif began.fault in self._announced_faults:
            return
        else:
            message = f"{spec.kind} {'throughout' if spec.window == Window() else 'begins'}"
        self._announced_faults.add(began.fault)
        self.event("fault", f"fault {began.fault}: {message}", began.round, began.time)

    def log(self, state: RunState, clock: float, counts: Counter[str]) -> None:
        progress = state.progress
        for change in self._run_plan.timeline.changes:
            if self._round < change.round <= progress.round:
                self.event("change", str(change), change.round, clock)
        self._round = progress.round
        row = (
            progress.round,
            round(clock, 6),
            progress.relaxed,
            progress.upper_bound,
            progress.relaxed_gap,
            *(counts[name] for name in TRACED_COUNTS),
            progress.projected,
            progress.projected_gap,
        )
        with self._writing(TRACE, clock):
            append(self._folder / TRACE, csv_bytes([row]))
        rounds_in_phase = progress.round - state.phase.first_round
        if progress.round - self._sampled_round >= _SAMPLE_SPACING * rounds_in_phase:
            self.sample(progress, clock)

    def checkpoint(self, progress: Progress, state: SavedState) -> None:
        if time.monotonic() >= self._next_save:
            self.save(state)
        if self._on_checkpoint:
            self._on_checkpoint(progress)

    def step(self, conclusion: Conclusion) -> None:
        """A step's record is a result, so here a full disk does stop the run."""
        if self._steps:
            conclusion.log_step(self._steps)

    def save(self, state: SavedState, *, again: bool = False) -> None:
        if again or state.checkpoint.round > self._saved_round:
            began = time.monotonic()
            with self._writing("the checkpoint", state.tally.clock):
                save_state(self._folder, state)
                self._saved_round = state.checkpoint.round
            now = time.monotonic()
            self._next_save = now + max(_SAVE_EVERY_S, _PAUSE_PER_SAVE * (now - began))

    def sample(self, progress: Progress, clock: float) -> None:
        """Each link's price and each user's total rate, to five digits, for the report."""
        if progress.round <= self._sampled_round:
            return
        self._sampled_round = progress.round
        problem = progress.problem
        starts = np.cumsum([0, *(len(user.paths) for user in problem.users)])[:-1]
        totals = np.add.reduceat(progress.relaxed_rates, starts)
        sample = {
            "round": progress.round,
            "prices": _rounded(problem.links, progress.prices),
            "rates": _rounded(problem.users, totals),
        }
        with self._writing(HISTORY, clock):
            append(self._folder / HISTORY, json_bytes(sample))

    @contextlib.contextmanager
    def _writing(self, what: str, clock: float) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if what not in self._unwritable:
                self._unwritable.add(what)
                message = f"cannot write {what}: {error.strerror}; the run goes on"
                self.event("disk", message, self._round, clock)


def _rounded(owners: Sequence[Link | User], values: Floats) -> dict[str, float]:
    stride = 1 + len(owners) // _MOST_SAMPLED
    sampled = zip(owners[::stride], values[::stride].tolist(), strict=True)
    return {owner.id: float(f"{value:.5g}") for owner, value in sampled}
