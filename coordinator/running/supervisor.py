"""The coordinator's loop: collect checkpoints, restart the dead, and decide when to stop.

The supervisor takes no part in a round. It only tells the agents how far they may play, which is a
few checkpoints beyond the last one that it has. It drives every engine through the same calls.
"""

import threading
import time
from functools import cached_property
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
from sparseroute.coordinator.engines.engine import Engine, Epoch, HostLost, News, Started
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.records.checkpoint_file import Checkpoint, SavedState
from sparseroute.coordinator.running.assembler import Assembler
from sparseroute.coordinator.running.conclusion import Conclusion, Ending
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.run_state import RunState
from sparseroute.coordinator.running.stalls import StallWatch
from sparseroute.topologies.errors import counted


class Supervisor:
    def __init__(
        self, saved: SavedState, engine: Engine, recorder: Recorder, stop: threading.Event
    ) -> None:
        self._saved, self._engine, self._recorder, self._stop = saved, engine, recorder, stop
        self._settings, self._roster = saved.leg.plan.settings, saved.leg.plan.roster
        self.tally = saved.tally
        self.started: Started | None = None
        self.started_at: float | None = None
        self._leg = saved.leg
        self._assembler = Assembler(saved.leg, saved.checkpoint, self.tally.counts)
        self._epoch = 0
        self._last_restart = self.tally.restarts + self._settings.max_restarts
        self._watch: StallWatch | None = None  # None during a handshake, and for arrays.

    @cached_property
    def state(self) -> RunState:
        """First made when it is needed, so that a new run's agents start before scipy loads."""
        return RunState.at(self._saved.leg, self._saved.checkpoint, self._saved.scores)

    def supervise(self) -> Ending:
        ending = None
        if self._settings.find_paths:
            self._enter(self.state.searched_if_due())
        if self._saved.checkpoint.round and self.state.ends_leg:
            ending = self._end_leg()
        else:
            self._launch()
        while ending is None:
            if self._stop.is_set():
                return Ending("interrupted")
            wake_at = self._watch.next_survey if self._watch else inf
            wait = min(wake_at, self._assembler.closing_time) - self._engine.now()
            try:
                news = self._engine.poll(min(max(wait, 1e-6), 3600))
            except RunError as error:
                if self.started is None:
                    raise
                return self._give_up(f"the agents could not be restarted: {error}")
            ending = self._take(news) or self._close_checkpoints() or self._check_for_stall()
        return ending

    def saved_state(self) -> SavedState:
        state = self.state
        return SavedState(state.leg, state.checkpoint, state.earlier_scores.memory(), self.tally)

    def _launch(self) -> None:
        self._assembler.discard_partial()
        self._watch = None
        self._epoch += 1
        began = {key: fault.time for key, fault in self.tally.faults.items()}
        self._engine.launch(Epoch(self._epoch, self._leg, self._assembler.latest, began))

    def _take(self, news: list[News]) -> Ending | None:
        now, losses = self._engine.now(), []
        for item in news:
            match item:
                case Report() if self._watch:
                    self._assembler.add(item, now)
                    self._watch.saw_round(item.agent, item.round, now)
                case Checkpoint():
                    self._assembler.latest = item
                    if ending := self._score(item):
                        return ending
                case Status() if self._watch:
                    self._watch.saw_status(item, now)
                case Started():
                    self._begin_rounds(item)
                case Malformed(count):
                    self.tally.counts["malformed"] += count
                case FaultBegan():
                    self.tally.faults[item.agent, item.fault] = item
                    self._recorder.fault(item)
                case Failed(agent, cause, in_rule=False):
                    return self._give_up(f"{self._roster.name(agent)} {cause}")
                case Failed(agent, cause):
                    if ending := self._close_checkpoints():
                        return ending
                    raise RunError(f"{self._roster.name(agent)} {cause}")
                case Died(agent, cause):
                    losses.append(f"{self._roster.name(agent)} {cause}")
                case ConnectionLost(cause):
                    losses.append(cause)
                case HostLost(name, any_left=True):
                    losses.append(f"host {name} was lost")
                case HostLost(name):
                    return self._give_up(f"host {name} was lost, and no other is left")
        return self._recover(losses) if losses else None

    def _begin_rounds(self, started: Started) -> None:
        before, self.started = self.started, started
        self.started_at = self.started_at or time.monotonic()
        round_, timeout = self._assembler.latest.round, self._settings.seconds("stall_timeout")
        timeout = max(timeout, 2 * self._settings.seconds("deadline"))  # That wait is no stall.
        if started != before:
            self._recorder.agents(started, round_, self._engine.now())
        self._engine.allow(self._assembler.limit)
        if started.hosts:
            self._watch = StallWatch(
                self._roster, timeout, self._engine.now(), round_, started.hosts
            )

    def _recover(self, losses: list[str]) -> Ending | None:
        """Roll everyone back: what the dead had heard since the checkpoint is gone with them."""
        if ending := self._close_checkpoints():
            return ending
        round_ = self._assembler.latest.round
        for loss in losses:
            if self.tally.restarts >= self._last_restart:
                used = f"with all {self._settings.max_restarts} restarts used (--max-restarts)"
                return self._give_up(f"{loss}, {used}")
            self.tally.restarts += 1
            message = f"{loss}; going on from round {round_}"
            self._recorder.event("restart", message, round_, self._engine.now())
        self._launch()
        return None

    def _give_up(self, reason: str) -> Ending:
        if self.started is None:
            raise RunError(f"the run could not start: {reason}")
        ending = self._close_checkpoints() or Ending("degraded", reason)
        self._assembler.discard_partial()
        return ending

    def _close_checkpoints(self) -> Ending | None:
        while self._watch and (checkpoint := self._assembler.next_complete(self._engine.now())):
            if ending := self._score(checkpoint):
                return ending
        return None

    def _score(self, checkpoint: Checkpoint) -> Ending | None:
        state = self.state.after(checkpoint)
        # Logged before it is adopted: `resume` can cut the logs back, but not fill a hole.
        self.tally.clock = self._engine.now()
        self._recorder.log(state, self.tally.clock, self.tally.counts)
        self.state = state
        self._recorder.checkpoint(state.progress, self.saved_state())
        if self.state.ends_leg:
            return self._end_leg()
        self._engine.allow(self._assembler.limit)
        return None

    def _end_leg(self) -> Ending | None:
        """End the run, or launch its next leg."""
        state = self.state
        if state.ends_run:
            return Ending("converged" if state.stop_reason else "round_limit")
        if state.ends_step:
            conclusion = Conclusion(state, self._stop)
            if self._stop.is_set():
                return Ending("interrupted")  # It may be cut short, so `resume` concludes again.
            self._recorder.step(conclusion)
        following, rerouted = state.next_leg()
        if rerouted:
            message = f"{counted(rerouted, 'user')} got other paths"
            self._recorder.event("paths", message, state.round, self._engine.now())
        self._enter(following)
        self._launch()
        return None

    def _enter(self, state: RunState) -> None:
        self._assembler.discard_partial()
        self.state, self._leg = state, state.leg
        self._assembler = Assembler(state.leg, state.checkpoint, self.tally.counts)

    def _check_for_stall(self) -> Ending | None:
        if self._watch is None or self._engine.now() < self._watch.next_survey:
            return None
        if self._watch.stalled:
            self.tally.counts.update(self._watch.unreported_counts())
            return self._give_up(self._watch.explain(self._assembler.limit))
        self._watch.surveyed(self._engine.now())
        self._engine.survey()
        return None
