"""`sweep`."""

import contextlib
import os
import signal
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparseroute.coordinator.cli.display import terminal
from sparseroute.coordinator.cli.display.terminal import complain, err, printable, warn
from sparseroute.topologies.errors import counted
from sparseroute.topologies.validation import whole

if TYPE_CHECKING:
    from rich.progress import Progress

    from sparseroute.coordinator.sweeps.checking import Job
    from sparseroute.coordinator.sweeps.outcomes import Outcome
    from sparseroute.coordinator.sweeps.sweep_file import Cell


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The grid, in TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The sweep's folder.", show_default="sweeps/NAME"),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many sim cells run at once.", show_default="all cores"),
    ] = None,
) -> None:
    """Run a grid of options and seeds, and write tables and plots.

    If it is stopped, the same command goes on where it was.

    sparseroute sweep examples/sweeps/loss.toml
    """
    at_once = _usable_cores() if jobs is None else whole("--jobs", jobs)
    folder = out or Path("sweeps", file.stem)
    try:
        with _watching() as view:
            from sparseroute.coordinator.sweeps.sweeping import run_sweep

            outcomes = run_sweep(file, folder, at_once, view)
    except KeyboardInterrupt:
        _note("Interrupted. The same command goes on where the sweep was.")
        raise typer.Exit(130) from None
    statuses = Counter(outcome.status.replace("_", " ") for outcome in outcomes.values())
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    files = [*sorted(folder.glob("*.csv")), *sorted(folder.glob("*/*.png"))]
    lines = [f"{counted(len(outcomes), 'cell')}: {tally}.", *map(str, files)]
    terminal.out.print(printable("\n".join(lines)), soft_wrap=True)
    if failed := statuses["failed"]:
        complain(f"{counted(failed, 'cell')} failed; the same command tries only those again")
        raise typer.Exit(1)


class _SweepView:
    """A bar on a terminal; otherwise a plain line for each cell. All on standard error."""

    def __init__(self, bar: "Progress") -> None:
        self._bar = bar
        self._task = bar.add_task("checking cells", total=None)
        self._warned: set[str] = set()
        self._done = self._total = 0

    def checked(self, job: "Job", total: int) -> None:
        self._bar.update(self._task, total=total, advance=1)
        for warning in job.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warn(f"{job.cell.source}: {warning}")

    def beginning(self, missing: int, total: int, left_out: int) -> None:
        self._done, self._total = total - missing, total
        if left_out:
            _note(
                f"Keeping, but leaving out, {counted(left_out, 'earlier cell')} not in this grid."
            )
        if self._done:
            _note(f"Already finished: {self._done:,} of {counted(total, 'cell')}.")
        self._bar.reset(self._task, total=total, completed=self._done, description="running cells")

    def ended(self, cell: "Cell", outcome: "Outcome") -> None:
        self._done += 1
        self._bar.advance(self._task)
        if self._bar.disable:
            _note(f"[{self._done}/{self._total}] {cell}: {outcome.status.replace('_', ' ')}")
        if outcome.cause:
            warn(f"{cell}: {outcome.cause}")


@contextlib.contextmanager
def _watching() -> Iterator[_SweepView]:
    """Inside, SIGTERM acts as Ctrl-C does."""
    from rich import progress as bars

    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(bar_width=None),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(compact=True),
        console=err,
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=3600,
        disable=not err.is_terminal,
    )
    with contextlib.ExitStack() as stack:
        for signum in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, signum, signal.signal(signum, signal.default_int_handler))
        if err.is_terminal:
            stack.enter_context(bar)
        yield _SweepView(bar)


def _note(line: str) -> None:
    err.print(printable(line), soft_wrap=True)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # A batch system may grant only some. macOS lacks this.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
