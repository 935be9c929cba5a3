"""Take a run_plan from a saved state to a written result."""

import contextlib
import threading
import time
from pathlib import Path

from sparseroute.coordinator.engines.engine import Engine
from sparseroute.coordinator.engines.sim import SimEngine
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.saved_state import SavedState
from sparseroute.coordinator.running.conclusion import conclude, write_outcome
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.supervisor import Ending, Supervisor


def carry_out(
    run_plan: RunPlan, saved: SavedState, folder: Path, recorder: Recorder, stop: threading.Event
) -> None:
    """On KeyboardInterrupt, write the result so far and then raise it again."""
    began = time.monotonic()
    interrupt = None
    with contextlib.closing(_engine(run_plan, recorder, stop, saved.tally.clock)) as engine:
        supervisor = Supervisor(run_plan, saved, engine, recorder)
        try:
            ending = supervisor.supervise(stop)
        except KeyboardInterrupt as error:
            interrupt, ending, stop = error, Ending("interrupted"), _stopped()
        finally:
            ended, state = time.monotonic(), supervisor.saved_state()
            recorder.save(state)
    if ending.status == "degraded":
        recorder.save(state, again=True)  # Or `resume` would replay the fault that ended the run.
    recorder.sample(supervisor.scoreboard.latest, state.tally.clock)
    recorder.event(
        ending.status,
        ending.reason or f"the rounds ended: {ending.status.replace('_', ' ')}",
        supervisor.scoreboard.latest.round,
        state.tally.clock,
    )
    first_round = supervisor.started_at or ended
    timing = {"startup_s": first_round - began, "rounds_s": ended - first_round}
    if run_plan.settings.engine == "sim":
        timing["virtual_s"] = state.tally.clock
    try:
        document = conclude(run_plan, supervisor, ending, timing, stop)
    except KeyboardInterrupt as error:
        interrupt = error
        document = conclude(run_plan, supervisor, ending, timing, _stopped())
    write_outcome(folder, supervisor.scoreboard.latest.problem, document, len(run_plan.phases) > 1)
    if interrupt:
        raise interrupt


def _stopped() -> threading.Event:
    """A new one, since the caller's may serve other runs too."""
    stop = threading.Event()
    stop.set()
    return stop


def _engine(run_plan: RunPlan, recorder: Recorder, stop: threading.Event, clock: float) -> Engine:
    if run_plan.settings.engine == "sim":
        return SimEngine(run_plan.method, clock)
    from sparseroute.coordinator.engines.cluster import ClusterEngine

    def announce(kind: str, message: str) -> None:
        recorder.event(kind, message, recorder.round, engine.now())

    engine = ClusterEngine(run_plan, announce, stop, clock)
    return engine
