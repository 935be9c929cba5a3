"""Take a sweep from its file to its tables and plots.

Every cell is checked as `run` would check it before any is run, so that a mistake in the last
one does not cost a night. Then only the cells that the folder lacks are run.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from sparseroute.coordinator.launchers.choice import choose_launcher
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.running.runs import split_options
from sparseroute.coordinator.sweeps.cell_pool import run_jobs
from sparseroute.coordinator.sweeps.cells import Cell, Job, Outcome, key_of, read_outcome
from sparseroute.coordinator.sweeps.sweep_file import Sweep, read_sweep
from sparseroute.coordinator.sweeps.sweep_folder import RUNS, opened, write_tables
from sparseroute.topologies import load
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


def check_cells(sweep: Sweep) -> Iterator[Job]:
    """Raises InputError for the first cell that `run` would refuse. Jobs come in any order."""
    by_problem = defaultdict(list)
    for cell in sweep.cells:  # The quick checks come first, since a source may be slow to load.
        with located(cell):
            source_options, settings = split_options(cell.options)
        by_problem[repr((cell.source, source_options))].append((cell, source_options, settings))
    for group in by_problem.values():
        problem = None
        for cell, source_options, settings in group:
            with located(cell), contextlib.chdir(sweep.path.parent):
                problem = problem or load(cell.source, **source_options)
                run_plan = RunPlan(problem, settings, Path.cwd())
                choose_launcher(run_plan, lambda *_: None)
            yield Job(cell, key_of(run_plan), settings.engine, run_plan.problem.warnings)
