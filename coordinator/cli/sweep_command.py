"""The `sweep` command."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from sparseroute.coordinator.cli.flags import valued
from sparseroute.coordinator.cli.terminal import complain, note, say
from sparseroute.coordinator.formatting import format_cell_status
from sparseroute.topologies import checks
from sparseroute.topologies.errors import counted


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The grid, in TOML.")],
    out: Annotated[Path | None, valued("DIR", "The sweep's folder.", default="sweeps/NAME")] = None,
    jobs: Annotated[
        int | None, valued("N", "How many sim or array cells run at once.", default="all cores")
    ] = None,
    dask: Annotated[
        str | None, valued("ADDRESS", "Run the sim and array cells on this Dask cluster.")
    ] = None,
) -> None:
    """Run a grid of options and seeds, and write tables and plots.

    If it is stopped, the same command goes on where it was.

    sparseroute sweep examples/sweeps/loss.toml
    """
    from sparseroute.coordinator.cli.live import watching_sweep
    from sparseroute.coordinator.sweeps.sweep_folder import plots_in
    from sparseroute.coordinator.sweeps.sweeping import run_sweep

    folder = checks.path("--out", out or Path("sweeps", file.stem))
    try:
        with watching_sweep() as view:
            cells, rankings = run_sweep(checks.path("FILE", file), folder, jobs, dask, view)
    except KeyboardInterrupt:
        note("Interrupted. The same command goes on where the sweep was.")
        raise typer.Exit(130) from None
    statuses = Counter(map(format_cell_status, cells["status"], cells["stopped_by"]))
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    files = [*sorted(folder.glob("*.csv")), *plots_in(folder)]
    say(f"{counted(statuses.total(), 'cell')}: {tally}.")
    for ranking in rankings:
        say(" ".join(ranking.sentences()))
    for path in files:
        say(str(path))
    say(f"For a page of all cells: sparseroute report {shlex.quote(str(folder))}")
    if failed := statuses["failed"]:
        complain(f"{counted(failed, 'cell')} failed; the same command tries only those again")
        raise typer.Exit(1)
