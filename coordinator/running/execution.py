"""The run loop: carry out the schedule, from a saved state to a written result.

The loop asks the schedule what comes next, and does it. However the rounds end, the newest
checkpoint is made into a result, also after Ctrl-C or a loss that the run could not recover from.
"""

import threading
import time

from sparseroute.coordinator.planning.path_set import FoundPaths
from sparseroute.coordinator.planning.schedule import Next
from sparseroute.coordinator.records.checkpoint_file import SavedState
from sparseroute.coordinator.records.folder import MOVES
from sparseroute.coordinator.records.result import Result, write_result
from sparseroute.coordinator.running.conclusion import Conclusion, Ending
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.run_state import RunState
from sparseroute.coordinator.running.supervisor import LostForGoodError, Supervisor
from sparseroute.topologies.errors import counted
from sparseroute.topologies.problem import collector_paused


def carry_out(saved: SavedState, recorder: Recorder, stop: threading.Event) -> Result:
    """On KeyboardInterrupt, write the result so far and then raise it again."""
    execution = _Execution(saved, recorder, stop)
    try:
        return execution.conclude(execution.follow_schedule())
    except KeyboardInterrupt:
        execution.conclude(execution.interrupt())
        raise
    except BaseException:
        execution.stop_agents()
        raise


class _Execution:
    def __init__(self, saved: SavedState, recorder: Recorder, stop: threading.Event) -> None:
        self._began, self._rounds_ended = time.monotonic(), 0.0
        self._recorder, self._tally, self._is_stopped = recorder, saved.tally, stop.is_set
        recorder.event("starting", "starting the agents")
        self._state = RunState.at(saved.leg, saved.checkpoint, saved.scores, saved.leaders)
        self._supervisor = Supervisor(saved, recorder, stop)
        self._ending: Ending | None = None
        self._last_conclusion: Conclusion | None = None

    def follow_schedule(self) -> Ending:
        """Go on until the schedule ends the run, or something cuts it short."""
        while not self._is_stopped():
            match self._state.next:
                case Next.ROUNDS:
                    try:
                        self._play_leg()
                    except LostForGoodError as loss:
                        return self._end(Ending("degraded", str(loss)))
                case Next.SEARCH:
                    self._state = self._state.after_search(self._search())
                case Next.MATRIX:
                    if self._conclude_step():
                        self._state = self._state.in_next_step(self._search())
                case Next.END:
                    status = "converged" if self._state.stop_reason else "round_limit"
                    ending = self._end(Ending(status))
                    if self._conclude_step():
                        return ending
        return self.interrupt()

    def interrupt(self) -> Ending:
        self._is_stopped = lambda: True  # Not the caller's event, which may serve other runs too.
        if self._ending and self._ending.cut_short:
            return self._ending
        return self._end(Ending("interrupted"))

    def stop_agents(self) -> None:
        if not self._rounds_ended:
            self._rounds_ended = time.monotonic()
            self._supervisor.engine.close()
        self._recorder.save(self._state)

    @collector_paused()
    def conclude(self, ending: Ending) -> Result:
        """Write the result. After an interrupt at any point, this may be called again."""
        conclusion = self._last_conclusion
        if not conclusion or conclusion.state is not self._state:
            conclusion = Conclusion(self._state, self._is_stopped, cut_short=True)
        document = conclusion.document(ending, self._tally, self._supervisor.started)
        if self._state.checkpoint.carried:
            document["recoveries"] = conclusion.recoveries(self._recorder.folder)
        for warning in self._state.doubts_about_carried():
            self._recorder.event("warning", warning)
        first_round = self._supervisor.started_at or self._rounds_ended
        document["timing"] = {
            "startup_s": first_round - self._began,
            "rounds_s": self._rounds_ended - first_round,
            **({"virtual_s": self._tally.clock} if document["settings"]["engine"] == "sim" else {}),
            "finish_s": conclusion.seconds,
        }
        self._recorder.event("finishing", "writing the result")
        self._recorder.flush_steps()
        if (moves := conclusion.moves()) is not None:
            moves.write(self._recorder.folder / MOVES)
        return write_result(self._recorder.folder, document, self._state.phase.problem)

    def _play_leg(self) -> None:
        for checkpoint in self._supervisor.play(self._state.leg, self._state.checkpoint):
            state = self._state.after(checkpoint)
            # Logged before it is adopted: `resume` can cut the logs back, but not fill a hole.
            self._recorder.log(self._state, state)
            self._state = state
            self._recorder.checkpoint(state)
            if state.next is not Next.ROUNDS:
                return

    def _search(self) -> FoundPaths:
        if found := self._state.better_paths():
            self._recorder.event("paths", f"{counted(len(found), 'user')} got other paths")
        return found

    def _conclude_step(self) -> bool:
        """False if a stop came meanwhile. The step is then not logged, and `resume` redoes it."""
        conclusion = self._last_conclusion = Conclusion(self._state, self._is_stopped)
        if self._state.leg.plan.settings.compare and not self._is_stopped():
            if self._ending:
                self._recorder.event("finishing", "solving the central models")
            conclusion.compare()
        if self._is_stopped():
            return False
        self._recorder.step(conclusion)
        return True

    def _end(self, ending: Ending) -> Ending:
        self._ending, recorder = ending, self._recorder
        self.stop_agents()
        if ending.status == "degraded":  # Or `resume` would replay the fault that ended the run.
            recorder.save(self._state, again=True)
        recorder.sample(self._state)
        message = ending.reason or f"the rounds ended: {ending.status.replace('_', ' ')}"
        recorder.event(ending.status, message)
        recorder.event("finishing", f"finishing: {self._state.leg.plan.settings.finish}")
        return ending
