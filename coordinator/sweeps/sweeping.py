"""Take a sweep from its file to its tables and plots.

Every cell is checked as `run` would check it before any is run, so that a mistake in the last
one does not cost a night. Then only the cells that the folder lacks are run.
"""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.launchers.choice import choose_launcher
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.sweeps.cell_pool import run_jobs
from sparseroute.coordinator.sweeps.cells import (
    Cell,
    CellRunner,
    Job,
    Outcome,
    Watcher,
    key_of,
    problem_inputs,
    read_outcome,
)
from sparseroute.coordinator.sweeps.sweep_file import Sweep, read_sweep
from sparseroute.coordinator.sweeps.sweep_folder import RUNS, opened, write_sweep_tables
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, counted, located, unasked
from sparseroute.topologies.workers import usable_cores


def sweep(
    grid: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
) -> Table:
    """Run a sweep file, or a dict with its content, as `sparseroute sweep` does.

    It returns the columns of cells.csv, in a form that `pandas.DataFrame` takes. A cell that
    fails or is skipped has that as its `status`, with a `cause`. The runs and the plots are kept
    only if `out` names a folder.

    >>> options = {"source": "fig3", "method": "pdhg", "engine": "sim"}
    >>> cells = sweep({"options": options, "grid": {"max_paths": [1, 2]}}, jobs=1)
    >>> cells["max_paths"], [round(each, 6) for each in cells["polished"]]
    ([1, 2], [2.0, 3.0])
    """
    given = grid if isinstance(grid, Mapping) else checks.path("the sweep", grid)
    if out is not None:
        return run_sweep(given, checks.path("--out", out), jobs, Watcher())
    with tempfile.TemporaryDirectory() as folder:
        cells = run_sweep(given, Path(folder), jobs, Watcher(), with_plots=False)
    del cells["folder"]
    return cells


def run_sweep(
    given: Path | Mapping[str, Any],
    folder: Path,
    at_once: int | None,
    watcher: Watcher,
    with_plots: bool = True,
) -> Table:
    """On KeyboardInterrupt, write the tables so far and then raise it again."""
    at_once = usable_cores() if at_once is None else checks.whole("--jobs", at_once)
    with located(given if isinstance(given, Path) else None):
        study = read_sweep(given)
        jobs, skipped = check_cells(study, watcher)
    keys = {job.cell: job.key for job in jobs}
    with opened(folder, study, watcher.warn):
        by_key = {key: read_outcome(folder / RUNS / key) for key in keys.values()}
        try:
            _run_missing(study, jobs, by_key, folder / RUNS, at_once, watcher)
        finally:
            outcomes = {cell: skipped.get(cell) or by_key[keys[cell]] for cell in study.cells}
            cells = write_sweep_tables(folder, study, keys, outcomes)
        if with_plots and study.formats and any(outcome.finished for outcome in outcomes.values()):
            watcher.stage("drawing plots")
            from sparseroute.coordinator.sweeps.plots import write_plots  # Slow to import.

            write_plots(folder, study, outcomes)
    return cells


def check_cells(study: Sweep, watcher: Watcher) -> tuple[list[Job], dict[Cell, Outcome]]:
    """The cells to run, and those that their method or engine cannot serve.

    Raises InputError for the first cell that `run` would refuse for any other reason.
    """
    by_problem: dict[bytes, list[Cell]] = {}
    for cell in study.cells:  # The quick checks come first, since a source may be slow to load.
        with located(cell):
            by_problem.setdefault(problem_inputs(cell), []).append(cell)
    runner, jobs, skipped = CellRunner(), [], {}
    for done, cell in enumerate(cell for cells in by_problem.values() for cell in cells):
        watcher.stage("checking cells", done, len(study.cells))
        with located(cell), contextlib.chdir(study.directory):
            try:
                plan = runner.plan(cell)
            except UnservedError as error:
                skipped[cell] = Outcome("skipped", str(error))
                continue
            choose_launcher(plan, lambda *_: None)
        jobs.append(Job(cell, key_of(plan), plan.settings.engine))
        for warning in unasked(dict.fromkeys([*plan.problem.warnings, *plan.warnings])):
            watcher.assumed(f"{cell.source}: {warning}")
    if not jobs:
        raise InputError(f"no cell can run: {skipped[study.cells[0]].cause}")
    for cause, count in Counter(outcome.cause for outcome in skipped.values()).items():
        watcher.note(f"Skipping {counted(count, 'cell')}: {cause}")
    return jobs, skipped


def _run_missing(
    study: Sweep,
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
    if others := sum(each.is_dir() and each.name not in outcomes for each in runs.iterdir()):
        watcher.note(f"Keeping, but leaving out, {counted(others, 'earlier cell')}.")
    if done := len(outcomes) - len(missing):
        watcher.note(f"Already finished: {done:,} of {counted(len(outcomes), 'cell')}.")
    watcher.stage("running cells", done, len(outcomes))
    # A cluster runs in real time, so it gets the machine to itself.
    for on_cluster, width in ((False, at_once), (True, 1)):
        theirs = [job for job in missing if (job.engine == "cluster") == on_cluster]
        run_jobs(theirs, width, study.directory, runs, record)
