"""What the terminal shows while a run or a sweep is under way.

On a terminal that is a progress bar; in a pipe or a log, a plain line now and then. All of it
goes to standard error, so that standard output holds the answer alone.
"""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rich import progress as bars

from sparseroute.coordinator.cli.terminal import err, note, printable, warn
from sparseroute.coordinator.formatting import format_share, format_utility
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.sweeps.cells import Cell, Job, Outcome
from sparseroute.topologies.errors import counted

if TYPE_CHECKING:
    from sparseroute.coordinator.running.scoring import Progress

_WARNINGS = ("warning", "restart", "disk", "refused")
_LAST_EVENTS = ("converged", "round_limit", "degraded", "interrupted")
_PIPED_LINE_EVERY_S = 10


def progress_bar(*last_columns: bars.ProgressColumn, **options: Any) -> bars.Progress:
    """On standard error, and disabled unless that is a terminal."""
    return bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=None),
        *last_columns,
        console=err,
        transient=True,
        refresh_per_second=4,
        disable=not err.is_terminal,
        **options,
    )


def shown(bar: bars.Progress) -> contextlib.AbstractContextManager[object]:
    return contextlib.nullcontext() if bar.disable else bar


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


class SweepView:
    """A bar on a terminal; otherwise a plain line for each cell. All on standard error."""

    def __init__(self, bar: bars.Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("checking cells", total=None)
        self._warned: set[str] = set()
        self._done = self._total = 0

    def checked(self, job: Job, total: int) -> None:
        self._bar.update(self._task, total=total, advance=1)
        for warning in job.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warn(f"{job.cell.source}: {warning}")

    def beginning(self, missing: int, total: int, left_out: int) -> None:
        self._done, self._total = total - missing, total
        if left_out:
            note(f"Keeping, but leaving out, {counted(left_out, 'earlier cell')} not in this grid.")
        if self._done:
            note(f"Already finished: {self._done:,} of {counted(total, 'cell')}.")
        self._bar.reset(self._task, total=total, completed=self._done, description="running cells")

    def ended(self, cell: Cell, outcome: Outcome) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if self._bar.disable:
            note(f"[{self._done}/{self._total}] {cell}: {outcome.status.replace('_', ' ')}")
        if outcome.cause:
            warn(f"{cell}: {outcome.cause}")


@contextlib.contextmanager
def watching_sweep() -> Iterator[SweepView]:
    columns = bars.MofNCompleteColumn(), bars.TimeRemainingColumn(compact=True)
    bar = progress_bar(*columns, speed_estimate_period=3600)
    with shown(bar):
        yield SweepView(bar)
