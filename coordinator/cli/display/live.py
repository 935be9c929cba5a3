"""What a person sees and can do while a run goes on: progress, warnings and Ctrl-C."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rich import progress as bars

from sparseroute.coordinator.cli.display.progress import progress_bar, shown
from sparseroute.coordinator.cli.display.terminal import note, printable, warn
from sparseroute.coordinator.planning.settings import Settings
from sparseroute.coordinator.records.numbers import format_share, format_utility

if TYPE_CHECKING:
    from sparseroute.coordinator.running.judge import Progress

_WARNINGS = ("warning", "restart", "disk", "refused")
_LAST_EVENTS = ("converged", "round_limit", "degraded", "interrupted")
_PIPED_LINE_EVERY_S = 10


class LiveView:
    """A bar on a terminal; otherwise a plain line now and then. All on standard error."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._next_line = time.monotonic() + _PIPED_LINE_EVERY_S
        self.bar = progress_bar(
            bars.TimeRemainingColumn(compact=True),
            bars.TextColumn("left at most"),
            redirect_stdout=False,
        )
        self._task = self.bar.add_task("starting the agents", total=None)

    def on_checkpoint(self, progress: "Progress") -> None:
        utility = format_utility(progress.relaxed, self._settings.utility, progress.problem.unit)
        line = printable(
            f"round {progress.round:,}/{self._settings.rounds:,}  utility {utility}  "
            f"gap {format_share(progress.relaxed_gap)}"
        )
        self.bar.update(self._task, description=line, completed=progress.round)
        if self.bar.disable and time.monotonic() > self._next_line:
            self._next_line = time.monotonic() + _PIPED_LINE_EVERY_S
            note(line)

    def on_event(self, event: dict[str, Any]) -> None:
        if event["event"] in _WARNINGS:
            warn(event["message"])
        elif event["event"] in ("resume", "listening", "joined"):
            note(event["message"])
        elif event["event"] == "ready":
            self.bar.reset(self._task, total=self._settings.rounds, completed=event["round"])
            self.bar.update(self._task, description=event["message"])
        elif event["event"] in _LAST_EVENTS:
            self.bar.update(self._task, description="finishing: project, refit, polish")


@contextlib.contextmanager
def watching(settings: Settings) -> Iterator[dict[str, Any]]:
    """Yields the arguments that tie `run` or `resume` to this terminal."""
    view, stop = LiveView(settings), threading.Event()

    def interrupt(signum: int, _: object) -> None:
        stop.set()
        signal.signal(signum, signal.SIG_DFL)  # A second one ends us; the hosts then stop too.

    earlier = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        # In sim a researcher's rule runs in this process, and what it prints is not our JSON.
        with shown(view.bar), contextlib.redirect_stdout(sys.stderr):
            yield {"on_checkpoint": view.on_checkpoint, "on_event": view.on_event, "stop": stop}
    finally:
        for signum, handler in earlier.items():
            signal.signal(signum, handler)
