"""Write a run's course into its folder as it happens, and tell whoever listens."""

import contextlib
import time
from collections.abc import Callable, Iterator
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.agents.protocol.messages import FaultBegan
from sparseroute.agents.protocol.plan import Window
from sparseroute.coordinator.engines.engine import Started
from sparseroute.coordinator.planning.run_plan import RunPlan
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
from sparseroute.coordinator.records.saved_state import SavedState, save_state
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.running.scoring import Progress

OnCheckpoint = Callable[[Progress], object]
OnEvent = Callable[[dict[str, Any]], object]

_SAVE_EVERY_S = 0.25
"""At most this often, since a small problem passes hundreds of checkpoints a second."""
_SAMPLE_SPACING = 0.04
"""Of the rounds since the last change, so the history grows with the logarithm of the rounds."""


class Recorder:
    """A full disk costs log lines and checkpoints, but it does not stop the rounds."""

    def __init__(
        self,
        folder: Path,
        run_plan: RunPlan,
        round_: int,
        on_checkpoint: OnCheckpoint | None,
        on_event: OnEvent | None,
    ) -> None:
        self._folder, self._run_plan = folder, run_plan
        self._on_checkpoint, self._on_event = on_checkpoint, on_event
        self._round = self._saved_round = self._sampled_round = round_
        self._saved_at = -inf
        self._announced_faults: set[int] = set()
        self._unwritable: set[str] = set()
        rewind_logs(folder, round_)

    @property
    def round(self) -> int:
        """Of the newest checkpoint."""
        return self._round

    def event(self, kind: str, message: str, round_: int, clock: float) -> None:
        entry = {"round": round_, "time_s": round(clock, 6), "event": kind, "message": message}
        with self._writing(EVENTS, clock):
            append(self._folder / EVENTS, json_bytes(entry))
        if self._on_event:
            self._on_event(entry)

    def agents(self, started: Started, round_: int, clock: float) -> None:
        roster = self._run_plan.roster
        agents = [
            {"kind": roster.kind(n), "id": roster.ids[n], "host": host, "pid": pid}
            for n, (host, pid) in enumerate(zip(started.hosts, started.pids, strict=True))
        ]
        with self._writing(AGENTS, clock):
            replace_file(self._folder / AGENTS, json_bytes(agents))
            # `resume` may have moved the run. Its new place is now known to work.
            update_manifest(self._folder, self._run_plan)
        self.event("ready", f"{len(agents)} agents are ready", round_, clock)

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

    def checkpoint(self, progress: Progress, state: SavedState) -> None:
        clock, counts = state.tally.clock, state.tally.counts
        for phase in self._run_plan.phases:
            if self._round < phase.first_round <= progress.round:
                for change in phase.changes:
                    self.event("change", str(change), change.round, clock)
        self._round = progress.round
        row = (
            progress.round,
            round(clock, 6),
            progress.relaxed,
            progress.upper_bound,
            progress.relaxed_gap,
        )
        with self._writing(TRACE, clock):
            append(self._folder / TRACE, csv_bytes([(*row, *(counts[n] for n in TRACED_COUNTS))]))
        settled_for = progress.round - self._run_plan.phase_at(progress.round).first_round
        if progress.round - self._sampled_round >= _SAMPLE_SPACING * settled_for:
            self.sample(progress, clock)
        if time.monotonic() - self._saved_at >= _SAVE_EVERY_S:
            self.save(state)  # After the logs: `resume` can cut them back, but not fill a hole.
        if self._on_checkpoint:
            self._on_checkpoint(progress)

    def save(self, state: SavedState, *, again: bool = False) -> None:
        if again or state.checkpoint.round > self._saved_round:
            with self._writing("the checkpoint", state.tally.clock):
                save_state(self._folder, state)
                self._saved_round = state.checkpoint.round
            self._saved_at = time.monotonic()

    def sample(self, progress: Progress, clock: float) -> None:
        """Each link's price and each user's total rate, to five digits, for the report."""
        if progress.round <= self._sampled_round:
            return
        self._sampled_round = progress.round
        problem = progress.problem
        starts = np.cumsum([0, *(len(user.paths) for user in problem.users[:-1])])
        totals = np.add.reduceat(progress.relaxed_rates, starts)
        sample = {
            "round": progress.round,
            "prices": _rounded([link.id for link in problem.links], progress.prices),
            "rates": _rounded([user.id for user in problem.users], totals),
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


def _rounded(ids: list[str], values: Floats) -> dict[str, float]:
    return {name: float(f"{value:.5g}") for name, value in zip(ids, values.tolist(), strict=True)}
