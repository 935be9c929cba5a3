"""Keep an engine playing: collect its checkpoints, restart the dead, and notice a stall.

The supervisor takes no part in a round. It only tells the agents how far they may play, which is a
few checkpoints beyond the last one that it has. It drives every engine through the same calls.
"""

import threading
import time
from collections.abc import Iterator
from math import inf

from sparseroute.agents.protocol.messages import (
    ConnectionLost,
    Died,
    Failed,
    FaultBegan,
    Malformed,
    Report,
    Status,
)
from sparseroute.coordinator.engines.array import ArrayEngine
from sparseroute.coordinator.engines.engine import Engine, Epoch, HostLost, News, Started
from sparseroute.coordinator.engines.sim import SimEngine
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.checkpoint_file import Checkpoint, SavedState
from sparseroute.coordinator.running.assembler import Assembler
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.stalls import StallWatch


class LostForGoodError(Exception):
    """The rounds cannot go on, but the checkpoints so far still make a result."""


class Supervisor:
    def __init__(self, saved: SavedState, recorder: Recorder, stop: threading.Event) -> None:
        plan, self._tally = saved.leg.plan, saved.tally
        self._settings, self._roster = plan.settings, plan.roster
        self._recorder, self._stop = recorder, stop
        self.engine = _engine(plan, recorder, stop, self._tally.clock)
        self.started: Started | None = None
        self.started_at: float | None = None
        self._assembler = Assembler(
            saved.leg, saved.checkpoint, self._tally.counts, self._tally.clock
        )
        self._epoch = 0
        self._last_restart = self._tally.restarts + self._settings.max_restarts
        self._watch: StallWatch | None = None  # None during a handshake, and for arrays.
        # Trouble waits here until the checkpoints before it are out, since one may end the run.
        self._losses: list[str] = []
        self._failure: Exception | None = None

    def play(self, leg: Leg, start: Checkpoint) -> Iterator[Checkpoint]:
        """The leg's checkpoints after `start`, until the caller has enough or `stop` is set."""
        self._launch(leg, start)
        while not self._stop.is_set():
            for news in self._poll():
                self._take(news)
            while checkpoint := self._assembler.next_complete(self._tally.clock):
                yield checkpoint
                self.engine.allow(self._assembler.limit)
            if self._losses or self._failure:
                # Everyone rolls back: what the dead had heard since the checkpoint is gone.
                self._launch(leg, self._assembler.latest)
            self._check_for_stall()

    def _launch(self, leg: Leg, start: Checkpoint) -> None:
        self._assembler.discard_partial()
        if self._failure:
            raise self._failure
        while self._losses:
            self._count_restart(self._losses.pop(0), start.round)
        self._assembler = Assembler(leg, start, self._tally.counts, self._tally.clock)
        self._watch = None
        self._epoch += 1
        began = {key: fault.time for key, fault in self._tally.faults.items()}
        self.engine.launch(Epoch(self._epoch, leg, start, began))

    def _poll(self) -> list[News]:
        wake_at = min(
            self._watch.next_roll_call if self._watch else inf, self._assembler.closing_time
        )
        try:
            return self.engine.poll(min(max(wake_at - self.engine.now(), 1e-6), 3600))
        except RunError as error:
            if self.started is None:
                raise
            raise self._lost(f"the agents could not be restarted: {error}") from None
        finally:
            self._tally.clock = self.engine.now()

    def _take(self, news: News) -> None:
        match news:
            case Report() if self._watch:
                self._assembler.add(news, self._tally.clock)
                self._watch.saw_round(news.agent, news.round, self._tally.clock)
                for attribute in news.unsaved:
                    self._recorder.unsaved(attribute)
            case Checkpoint():
                self._assembler.add_whole(news)
            case Status() if self._watch:
                self._watch.saw_status(news, self._tally.clock)
            case Started():
                self._begin_rounds(news)
            case Malformed(count):
                self._tally.counts["malformed"] += count
            case FaultBegan():
                self._tally.faults[news.agent, news.fault] = news
                self._recorder.fault(news)
            case Failed(agent, cause, in_rule) if not self._failure:
                reason = f"{self._roster.name(agent)} {cause}"
                self._failure = RunError(reason) if in_rule else self._lost(reason)
            case Died(agent, cause):
                self._losses.append(f"{self._roster.name(agent)} {cause}")
            case ConnectionLost(cause):
                self._losses.append(cause)
            case HostLost(name, any_left=True):
                self._losses.append(f"host {name} was lost")
            case HostLost(name) if not self._failure:
                self._failure = self._lost(f"host {name} was lost, and no other is left")

    def _begin_rounds(self, started: Started) -> None:
        before, self.started = self.started, started
        self.started_at = self.started_at or time.monotonic()
        if started != before:
            self._recorder.agents(started)
        self.engine.allow(self._assembler.limit)
        if started.hosts:
            # Waiting out a deadline is no stall.
            seconds, round_ = self._settings.seconds, self._assembler.latest.round
            timeout = max(seconds("stall_timeout"), 2 * seconds("deadline"))
            self._watch = StallWatch(
                self._roster, timeout, self.engine.now(), round_, started.hosts
            )

    def _count_restart(self, loss: str, round_: int) -> None:
        if self._tally.restarts >= self._last_restart:
            most = self._settings.max_restarts
            raise self._lost(f"{loss}, with all {most} restarts used (--max-restarts)")
        self._tally.restarts += 1
        self._recorder.event("restart", f"{loss}; going on from round {round_}")

    def _check_for_stall(self) -> None:
        if self._watch is None or self.engine.now() < self._watch.next_roll_call:
            return
        if self._watch.stalled:
            self._assembler.discard_partial()
            self._tally.counts.update(self._watch.unreported_counts())
            raise self._lost(self._watch.explain(self._assembler.limit))
        self._watch.roll_called(self.engine.now())
        self.engine.call_roll()

    def _lost(self, reason: str) -> Exception:
        if self.started is None:
            return RunError(f"the run could not start: {reason}")
        return LostForGoodError(reason)


def _engine(plan: RunPlan, recorder: Recorder, stop: threading.Event, clock: float) -> Engine:
    if plan.array_form:
        return ArrayEngine(plan.array_form, clock)
    if plan.settings.engine == "sim":
        return SimEngine(plan.method, clock)
    from sparseroute.coordinator.engines.cluster import ClusterEngine  # It loads ZeroMQ.

    return ClusterEngine(plan, recorder.event, stop, clock)
