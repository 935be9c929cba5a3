"""What a person sees while a sweep goes on."""

import contextlib
from collections.abc import Iterator

from rich import progress as bars

from sparseroute.coordinator.cli.display.progress import progress_bar, shown
from sparseroute.coordinator.cli.display.terminal import note, warn
from sparseroute.coordinator.sweeps.checking import Job
from sparseroute.coordinator.sweeps.outcomes import Outcome
from sparseroute.coordinator.sweeps.sweep_file import Cell
from sparseroute.topologies.errors import counted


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
