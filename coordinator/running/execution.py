"""Take a blueprint from a saved state to a written result."""

import contextlib
import threading
import time
from pathlib import Path

from sparseroute.coordinator.engines.engine import Engine
from sparseroute.coordinator.engines.sim.engine import SimEngine
from sparseroute.coordinator.planning.blueprint import Blueprint
from sparseroute.coordinator.records.saved_state import SavedState
from sparseroute.coordinator.running.journal import Journal
from sparseroute.coordinator.running.outcome import conclude, write_outcome
from sparseroute.coordinator.running.supervisor import Ending, Supervisor


def carry_out(
    blueprint: Blueprint, saved: SavedState, folder: Path, journal: Journal, stop: threading.Event
) -> None:
    """On KeyboardInterrupt, write the result so far and then raise it again."""
    began = time.monotonic()
    interrupt = None
    with contextlib.closing(_engine(blueprint, journal, stop, saved.ledger.clock)) as engine:
        supervisor = Supervisor(blueprint, saved, engine, journal)
        try:
            ending = supervisor.supervise(stop)
        except KeyboardInterrupt as error:
            interrupt, ending, stop = error, Ending("interrupted"), _stopped()
        finally:
            ended, state = time.monotonic(), supervisor.saved_state()
            journal.save(state)
    if ending.status == "degraded":
        journal.save(state, again=True)  # Or `resume` would replay the fault that ended the run.
    journal.sample(supervisor.standing.latest, state.ledger.clock)
    journal.event(
        ending.status,
        ending.reason or f"the rounds ended: {ending.status.replace('_', ' ')}",
        supervisor.standing.latest.round,
        state.ledger.clock,
    )
    first_round = supervisor.started_at or ended
    timing = {"startup_s": first_round - began, "rounds_s": ended - first_round}
    if blueprint.settings.engine == "sim":
        timing["virtual_s"] = state.ledger.clock
    try:
        document = conclude(blueprint, supervisor, ending, timing, stop)
    except KeyboardInterrupt as error:
        interrupt = error
        document = conclude(blueprint, supervisor, ending, timing, _stopped())
    write_outcome(folder, supervisor.standing.latest.problem, document, len(blueprint.phases) > 1)
    if interrupt:
        raise interrupt


def _stopped() -> threading.Event:
    """A new one, since the caller's may serve other runs too."""
    stop = threading.Event()
    stop.set()
    return stop


def _engine(blueprint: Blueprint, journal: Journal, stop: threading.Event, clock: float) -> Engine:
    if blueprint.settings.engine == "sim":
        return SimEngine(blueprint.method, clock)
    from sparseroute.coordinator.engines.cluster import ClusterEngine

    def announce(kind: str, message: str) -> None:
        journal.event(kind, message, journal.round, engine.now())

    engine = ClusterEngine(blueprint, announce, stop, clock)
    return engine
