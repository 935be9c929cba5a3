"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from sparseroute import coordinator
from sparseroute.coordinator.cli.terminal import say


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR", help="A run's folder, several to compare, or a sweep's."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The HTML file to write.",
            show_default="DIR/report.html, or comparison.html for several",
        ),
    ] = None,
) -> None:
    """Write the report of a run, of several or of a sweep, as one HTML file that works offline.

    sparseroute report runs/geant

    sparseroute report runs/paper runs/pdhg -o methods.html

    sparseroute report sweeps/failures
    """
    from sparseroute.coordinator.cli.live import working

    with working("writing the report"):
        written = coordinator.write_report(*folders, out=out)
    say(f"Wrote {written}")
