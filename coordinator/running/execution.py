"""Take a run from a saved state to a written result, however its rounds end.

`carry_out` makes the engine, lets a supervisor play the rounds on it, and closes it. Then it
concludes from the last checkpoint, also after Ctrl-C or a loss that the run could not recover from.
"""

import contextlib
import threading
import time
from pathlib import Path

from sparseroute.coordinator.engines.engine import Engine
from sparseroute.coordinator.planning.method_source import array_form_of
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.checkpoint_file import SavedState
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.running.conclusion import Conclusion, Ending
from sparseroute.coordinator.running.recorder import Recorder
from sparseroute.coordinator.running.supervisor import Supervisor


def carry_out(saved: SavedState, folder: Path, recorder: Recorder, stop: threading.Event) -> Result:
    """On KeyboardInterrupt, write the result so far and then raise it again."""
    plan, began, interrupt = saved.leg.plan, time.monotonic(), None
    recorder.event("starting", "starting the agents", recorder.round, saved.tally.clock)
    with contextlib.closing(_engine(plan, recorder, stop, saved.tally.clock)) as engine:
        supervisor = Supervisor(saved, engine, recorder, stop)
        try:
            ending = supervisor.supervise()
        except KeyboardInterrupt as error:
            interrupt, ending, stop = error, Ending("interrupted"), _stopped()
        except BaseException:
            recorder.save(supervisor.saved_state())
            raise
        finally:
            ended, supervisor.tally.clock = time.monotonic(), engine.now()
    first_round = supervisor.started_at or ended
    timing = {"startup_s": first_round - began, "rounds_s": ended - first_round}
    if plan.settings.engine == "sim":
        timing["virtual_s"] = supervisor.tally.clock
    try:
        result = _conclude(supervisor, recorder, ending, timing, stop, folder)
    except KeyboardInterrupt as error:
        interrupt = error
        result = _conclude(supervisor, recorder, ending, timing, _stopped(), folder)
    if interrupt:
        raise interrupt
    return result


def _conclude(
    supervisor: Supervisor,
    recorder: Recorder,
    ending: Ending,
    timing: dict[str, float],
    stop: threading.Event,
    folder: Path,
) -> Result:
    """It may be interrupted at any point, and called again."""
    state, saved = supervisor.state, supervisor.saved_state()
    settings, moment = state.leg.plan.settings, (state.round, saved.tally.clock)
    # A degraded run is saved again, or `resume` would replay the fault that ended it.
    recorder.save(saved, again=ending.status == "degraded")
    recorder.sample(state.progress, saved.tally.clock)
    message = ending.reason or f"the rounds ended: {ending.status.replace('_', ' ')}"
    recorder.event(ending.status, message, *moment)

    began = time.monotonic()
    recorder.event("finishing", f"finishing: {settings.finish}", *moment)
    conclusion = Conclusion(state, stop, cut_short=ending.cut_short)
    if stop.is_set() and not ending.cut_short:
        ending = Ending("interrupted")  # Polish may have been cut short; `resume` does it again.
    document = conclusion.document(ending, supervisor.tally, supervisor.started)
    document["timing"] = {**timing, "finish_s": time.monotonic() - began}
    if settings.compare and state.phase.problem.users and not stop.is_set():
        from sparseroute.coordinator.central.models import references

        recorder.event("finishing", "solving the central models", *moment)
        document["references"] = references(state.phase.problem, settings, stop.is_set)
    recorder.event("finishing", "writing the result", *moment)
    if not ending.cut_short:
        recorder.step(conclusion)
    return conclusion.write(folder, document)


def _stopped() -> threading.Event:
    """A new one, since the caller's may serve other runs too."""
    stop = threading.Event()
    stop.set()
    return stop


def _engine(plan: RunPlan, recorder: Recorder, stop: threading.Event, clock: float) -> Engine:
    """Each engine is imported only for the runs that use it."""
    if plan.settings.engine == "sim":
        from sparseroute.coordinator.engines.sim import SimEngine

        return SimEngine(plan.method, clock)
    if plan.settings.engine == "array":
        from sparseroute.coordinator.engines.array import ArrayEngine

        return ArrayEngine(array_form_of(plan.method), clock)
    from sparseroute.coordinator.engines.cluster import ClusterEngine

    def announce(kind: str, message: str) -> None:
        recorder.event(kind, message, recorder.round, engine.now())

    engine = ClusterEngine(plan, announce, stop, clock)
    return engine
