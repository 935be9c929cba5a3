"""The progress bar of runs and sweeps."""

import contextlib
from typing import Any

from rich import progress as bars

from sparseroute.coordinator.cli.display.terminal import err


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
