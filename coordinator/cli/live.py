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
from rich.text import Text

from sparseroute.coordinator.cli.terminal import err, note, printable, warn
from sparseroute.coordinator.formatting import format_cell_status, format_share
from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.sweeps.cells import Cell, Outcome, Watcher
from sparseroute.topologies.progress import Meter, reporting_to

if TYPE_CHECKING:
    from sparseroute.coordinator.running.run_state import Progress

_WARNINGS = ("warning", "restart", "disk", "refused")
_NOTES = ("note", "resume", "listening", "joined")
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


class StageView:
    """A bar for the present stage, and below it one for each long loop within that stage."""

    def __init__(self, stage: str, *last_columns: bars.ProgressColumn) -> None:
        self.bar = progress_bar(*last_columns, redirect_stdout=False)
        self._task = self.bar.add_task(stage, total=None, left="")
        self._loops: dict[Meter, bars.TaskID] = {}
        self._next_line = time.monotonic() + _PIPED_LINE_EVERY_S

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        with shown(self.bar), reporting_to(self._on_loop):
            yield

    def _on_loop(self, meter: Meter) -> None:
        if meter.is_over:
            self.bar.remove_task(self._loops.pop(meter))
            return
        if meter not in self._loops:
            self._loops[meter] = self.bar.add_task(meter.label, total=meter.total, left="")
        self.bar.update(self._loops[meter], completed=meter.done)
        share = f"{meter.done / meter.total:.0%}" if meter.total else f"{meter.done:,} so far"
        self._log(f"{meter.label}: {share}")

    def _log(self, line: str) -> None:
        if self.bar.disable and time.monotonic() > self._next_line:
            self._next_line = time.monotonic() + _PIPED_LINE_EVERY_S
            note(line)


def working(stage: str) -> contextlib.AbstractContextManager[None]:
    """Show that a long stage is under way."""
    return StageView(stage, bars.TimeElapsedColumn()).showing()


class RunView(StageView):
    """Follows a run through its stages, and through its rounds by what the agents have reached."""

    def __init__(self, settings: Settings) -> None:
        self.heeds_stop = False
        """Whether the run has begun to watch its `stop` event."""
        self.notice = Text(style="yellow")
        """A signal handler may set this, since that takes no lock."""
        columns = bars.TextColumn("{task.fields[left]}"), bars.RenderableColumn(self.notice)
        super().__init__("planning the run", *columns)
        self._settings, self._last_round = settings, settings.rounds
        self._display: Display | None = None

    def on_checkpoint(self, progress: "Progress") -> None:
        if not self._display:
            self._display = objective_for(progress.problem, vars(self._settings)).display().legible
        value = progress.projected if progress.carried is None else progress.carried
        line = printable(
            f"round {progress.round:,}/{self._last_round:,}  "
            f"agents' {self._display.short_name} {self._display.format(value)}  "
            f"gap so far {format_share(progress.projected_gap)}"
        )
        seconds = self.bar.tasks[0].time_remaining
        left = "" if seconds is None else f"≤ {seconds // 60:.0f}:{seconds % 60:02.0f}"
        self.bar.update(self._task, description=line, completed=progress.round, left=left)
        self._log(line)

    def on_event(self, event: dict[str, Any]) -> None:
        kind, message = event["event"], event["message"]
        if kind in _WARNINGS:
            warn(message)
        elif kind in _NOTES:
            note(message)
        elif kind == "ready":
            self._last_round = event["last_round"]
            self._begin(message, self._last_round, event["round"])
        elif kind in ("starting", "finishing"):
            self.heeds_stop = True
            self._begin(message)
            self._log(message)

    def _begin(self, stage: str, total: int | None = None, completed: int = 0) -> None:
        self.bar.remove_task(self._task)  # A task that once had a total cannot lose it.
        self._task = self.bar.add_task(stage, total=total, completed=completed, left="")


@contextlib.contextmanager
def watching(settings: Settings) -> Iterator[dict[str, Any]]:
    """Yields the arguments that tie `run` or `resume` to this terminal.

    A signal asks the run to stop and keep its best result. While the run is still being planned
    there is nothing to keep, so then it ends the command at once.
    """
    view, stop = RunView(settings), threading.Event()

    def interrupt(signum: int, _: object) -> None:
        if not view.heeds_stop:
            raise KeyboardInterrupt
        stop.set()
        view.notice.plain = "stopping; Ctrl-C quits"
        signal.signal(signum, signal.SIG_DFL)  # A second one ends us; the hosts then stop too.

    earlier = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        # In sim a researcher's rule runs in this process, and what it prints is not our JSON.
        with view.showing(), contextlib.redirect_stdout(sys.stderr):
            yield {"on_checkpoint": view.on_checkpoint, "on_event": view.on_event, "stop": stop}
    finally:
        for signum, handler in earlier.items():
            signal.signal(signum, handler)


class SweepView(Watcher):
    """Without a terminal, it prints a line for each cell."""

    def __init__(self, bar: bars.Progress) -> None:
        self._bar, self._task = bar, bar.add_task("reading the sweep", total=None)
        self._assumptions: set[str] = set()

    def stage(self, name: str, done: int = 0, total: int | None = None) -> None:
        if name != self._bar.tasks[0].description:
            self._bar.remove_task(self._task)
            self._task = self._bar.add_task(name, total=total, completed=done)
        self._bar.update(self._task, completed=done)

    def ended(self, cell: Cell, outcome: Outcome) -> None:
        self._bar.advance(self._task)
        if self._bar.disable:
            task, status = (
                self._bar.tasks[0],
                format_cell_status(outcome.status, outcome.stopped_by),
            )
            note(f"[{task.completed}/{task.total}] {cell}: {status}")
        if outcome.cause:
            warn(f"{cell}: {outcome.cause}")

    def assumed(self, message: str) -> None:
        if message not in self._assumptions:
            self._assumptions.add(message)
            warn(message)

    def note(self, message: str) -> None:
        note(message)

    def warn(self, message: str) -> None:
        warn(message)


@contextlib.contextmanager
def watching_sweep() -> Iterator[SweepView]:
    columns = bars.MofNCompleteColumn(), bars.TimeRemainingColumn(compact=True)
    bar = progress_bar(*columns, speed_estimate_period=3600)
    with shown(bar):
        yield SweepView(bar)
