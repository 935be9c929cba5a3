"""Take a sweep from its file to its tables and plots, running only the cells that are missing."""

from pathlib import Path
from typing import Protocol

from sparseroute.coordinator.sweeps.checking import Job, check_cells
from sparseroute.coordinator.sweeps.folder import RUNS, opened
from sparseroute.coordinator.sweeps.outcomes import Outcome, read_outcome
from sparseroute.coordinator.sweeps.pool import run_jobs
from sparseroute.coordinator.sweeps.sweep_file import Cell, Sweep, read_sweep
from sparseroute.coordinator.sweeps.tables import write_tables
from sparseroute.topologies.errors import located


class Watcher(Protocol):
    def checked(self, job: Job, total: int) -> None: ...

    def beginning(self, missing: int, total: int, left_out: int) -> None:
        """`left_out` counts the folder's runs that the sweep file no longer asks for."""

    def ended(self, cell: Cell, outcome: Outcome) -> None: ...


def run_sweep(path: Path, folder: Path, at_once: int, watcher: Watcher) -> dict[Cell, Outcome]:
    """On KeyboardInterrupt, write the tables so far and then raise it again."""
    jobs = []
    with located(path):
        sweep = read_sweep(path)
        for job in check_cells(sweep):
            jobs.append(job)
            watcher.checked(job, len(sweep.cells))
    keys = {job.cell: job.key for job in jobs}
    with opened(folder, sweep):
        by_key = {key: read_outcome(folder / RUNS / key) for key in keys.values()}
        try:
            _run_missing(sweep, jobs, by_key, folder / RUNS, at_once, watcher)
        finally:
            outcomes = {cell: by_key[keys[cell]] for cell in sweep.cells}
            write_tables(folder, sweep, keys, outcomes)
        if any(outcome.finished for outcome in outcomes.values()):
            from sparseroute.coordinator.sweeps.plots import write_plots  # Slow to import.

            write_plots(folder, sweep, outcomes)
    return outcomes


def _run_missing(
    sweep: Sweep,
    jobs: list[Job],
    outcomes: dict[str, Outcome],
    runs: Path,
    at_once: int,
    watcher: Watcher,
) -> None:
    def record(job: Job, failure: str | None) -> None:
        outcome = read_outcome(runs / job.key)
        if not outcome.finished:
            outcome = Outcome("failed", failure or "its result cannot be read")
        outcomes[job.key] = outcome
        watcher.ended(job.cell, outcome)

    # Cells that differ only in name share one run.
    missing = {job.key: job for job in jobs if not outcomes[job.key].finished}.values()
    left_out = sum(each.is_dir() and each.name not in outcomes for each in runs.iterdir())
    watcher.beginning(len(missing), len(outcomes), left_out)
    # A cluster runs in real time, so it gets the machine to itself.
    for engine, width in (("sim", at_once), ("cluster", 1)):
        theirs = [job for job in missing if job.engine == engine]
        run_jobs(theirs, width, sweep.path.parent, runs, record)
