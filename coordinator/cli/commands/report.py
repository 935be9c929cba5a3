"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from sparseroute import coordinator
from sparseroute.coordinator.cli.display.terminal import say


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="A run's folder, or several to compare.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The file to write.",
            show_default="DIR/report.html, or comparison.html for several",
        ),
    ] = None,
) -> None:
    """Write a run's report, or a comparison of runs, as one HTML file that works offline.

    sparseroute report runs/geant

    sparseroute report runs/paper runs/pdhg -o methods.html
    """
    say(f"Wrote {coordinator.write_report(*folders, out=out)}")
