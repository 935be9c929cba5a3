"""The coordinator's loop: collect checkpoints, restart the dead, and decide when to stop.

The supervisor takes no part in a round. It only tells the agents how far they may play, which is a
few checkpoints beyond the last one that it has. It drives every engine through the same calls.
"""

import threading
import time
from dataclasses import dataclass
from functools import cached_property
from math import inf

from sparseroute.agents.protocol.messages import Died, Failed, FaultBegan, Malformed, Report, Status
from sparseroute.coordinator.engines.engine import Engine, HostLost, News, Started
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.saved_state import SavedState
from sparseroute.coordinator.running.checkpoints import Assembler
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.scoring import Scoreboard
from sparseroute.coordinator.running.stalls import StallWatch


@dataclass(frozen=True)
class Ending:
    status: str
    reason: str | None = None


class Supervisor:
    def __init__(
        self, run_plan: RunPlan, saved: SavedState, engine: Engine, recorder: Recorder
    ) -> None:
        self._run_plan, self._engine, self._recorder = run_plan, engine, recorder
        self._settings, self._roster = run_plan.settings, run_plan.roster
        self._saved, self.tally = saved, saved.tally
        self._assembler = Assembler(run_plan.terms(), saved.checkpoint, self.tally.counts)
        self.started: Started | None = None
        self.started_at: float | None = None
        self._epoch = 0
        self._last_restart = self.tally.restarts + self._settings.max_restarts
        self._watch: StallWatch | None = None  # None during a handshake.

    @cached_property
    def scoreboard(self) -> Scoreboard:
        return Scoreboard.of(self._run_plan, self._saved)

    def supervise(self, stop: threading.Event) -> Ending:
        if self._saved.checkpoint.round and (ending := self._verdict()):
            return ending
        self._launch()
        ending = self._verdict()  # A new run is first scored here, while its agents start.
        while ending is None:
            if stop.is_set():
                return Ending("interrupted")
            wake_at = self._watch.next_survey if self._watch else inf
            wait = min(wake_at, self._assembler.closing_time) - self._engine.now()
            try:
                news = self._engine.poll(min(max(wait, 1e-6), 3600))
            except RunError as error:
                if self.started is None:
                    raise
                return self._give_up(f"the agents could not be restarted: {error}")
            ending = self._take(news)
            ending = ending or self._close_checkpoints() or self._check_for_stall()
        return ending

    def saved_state(self) -> SavedState:
        self.tally.clock = self._engine.now()
        return SavedState(
            self.scoreboard.checkpoint, self.scoreboard.latest.certificate, self.tally
        )

    def _launch(self) -> None:
        self._assembler.discard_partial()
        self._watch = None
        self._epoch += 1
        checkpoint = self._assembler.latest
        began = {key: fault.time for key, fault in self.tally.faults.items()}
        self._engine.launch(
            self._run_plan.plans(self._epoch, checkpoint.round, checkpoint.states, began)
        )

    def _take(self, news: list[News]) -> Ending | None:
        now, losses = self._engine.now(), []
        for item in news:
            match item:
                case Report() if self._watch:
                    self._assembler.add(item, now)
                    self._watch.saw_round(item.agent, item.round, now)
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
                case HostLost(name, any_left=True):
                    losses.append(f"host {name} was lost")
                case HostLost(name):
                    return self._give_up(f"host {name} was lost, and no other is left")
        return self._recover(losses) if losses else None

    def _begin_rounds(self, started: Started) -> None:
        self.started, self.started_at = started, self.started_at or time.monotonic()
        round_, timeout = self._assembler.latest.round, self._settings.seconds("stall_timeout")
        timeout = max(timeout, 2 * self._settings.seconds("deadline"))  # That wait is no stall.
        self._recorder.agents(started, round_, self._engine.now())
        self._engine.allow(self._assembler.limit)
        self._watch = StallWatch(self._roster, timeout, self._engine.now(), round_)

    def _recover(self, losses: list[str]) -> Ending | None:
        """Roll everyone back: what the dead had heard since the checkpoint is gone with them."""
        if ending := self._close_checkpoints():
            return ending
        round_ = self._assembler.latest.round
        for loss in losses:
            if self.started is None or self.tally.restarts >= self._last_restart:
                used = f", with all {self._settings.max_restarts} restarts used (--max-restarts)"
                return self._give_up(loss + (used if self.started else ""))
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
            self.scoreboard = self.scoreboard.after(self._run_plan, checkpoint)
            self._recorder.checkpoint(self.scoreboard.latest, self.saved_state())
            if ending := self._verdict():
                return ending
            self._engine.allow(self._assembler.limit)
        return None

    def _verdict(self) -> Ending | None:
        latest, tolerance = self.scoreboard.latest, self._settings.tolerance
        settled = latest.round >= max(1, self._run_plan.phases[-1].first_round)
        if settled and tolerance and latest.relaxed_gap <= tolerance:
            return Ending("converged")
        return Ending("round_limit") if latest.round >= self._settings.rounds else None

    def _check_for_stall(self) -> Ending | None:
        if self._watch is None or self._engine.now() < self._watch.next_survey:
            return None
        if self._watch.stalled:
            self.tally.counts.update(self._watch.unreported_counts())
            return self._give_up(self._watch.explain(self._assembler.limit))
        self._watch.surveyed(self._engine.now())
        self._engine.survey()
        return None
