"""Take a sweep from its file to its tables and plots.

Every cell is checked before any is run. Then only the cells that the folder lacks are run.
"""

import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from sparseroute.coordinator.launchers.dask import check_address
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.reporting.cable_ranking import Ranking, rankings
from sparseroute.coordinator.reporting.sweep_index import RUNS
from sparseroute.coordinator.sweeps.cell_pool import run_jobs
from sparseroute.coordinator.sweeps.cells import Job, Outcome, Watcher, measured
from sparseroute.coordinator.sweeps.checking import check_cells
from sparseroute.coordinator.sweeps.dask_pool import run_on_dask
from sparseroute.coordinator.sweeps.outcomes import read_outcome, with_shared_bounds
from sparseroute.coordinator.sweeps.sweep_file import Sweep, read_sweep
from sparseroute.coordinator.sweeps.sweep_folder import opened, write_sweep_tables
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, counted, located
from sparseroute.topologies.workers import usable_cores


class Swept(NamedTuple):
    """What a sweep comes to."""

    cells: Table
    rankings: list[Ranking]
    """Of the cables, in a failure study."""


def sweep(
    grid: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> Table:
    """Run a sweep file, or a dict with its content, as `sparseroute sweep` does.

    It returns the columns of cells.csv, in a form that `pandas.DataFrame` takes. A cell that
    fails or is skipped has that as its `status`, with a `cause`. The runs and the plots are kept
    only if `out` names a folder. `dask` is the address of a Dask scheduler, on whose workers
    the `sim` and `array` cells then run.

    >>> options = {"source": "fig3", "method": "pdhg", "engine": "sim"}
    >>> cells = sweep({"options": options, "grid": {"max_paths": [1, 2]}}, jobs=1)
    >>> cells["max_paths"], [round(each, 6) for each in cells["polished"]]
    ([1, 2], [2.0, 3.0])
    """
    given = grid if isinstance(grid, Mapping) else checks.path("the sweep", grid)
    if out is not None:
        return run_sweep(given, checks.path("--out", out), jobs, dask, Watcher()).cells
    with tempfile.TemporaryDirectory() as folder:
        cells = run_sweep(given, Path(folder), jobs, dask, Watcher(), with_plots=False).cells
    del cells["folder"]
    return cells


def run_sweep(
    given: Path | Mapping[str, Any],
    folder: Path,
    at_once: int | None,
    dask: str | None,
    watcher: Watcher,
    with_plots: bool = True,
) -> Swept:
    """On KeyboardInterrupt, write the tables so far and then raise it again."""
    at_once = None if at_once is None else checks.whole("--jobs", at_once)
    if dask is not None:
        check_address(checks.text("--dask", dask))
    with located(given if isinstance(given, Path) else None):
        study, jobs, skipped = check_cells(read_sweep(given), watcher)
        if dask:
            _check_engines_for_dask(jobs, watcher)
    keys, runs = {job.cell: job.key for job in jobs}, folder / RUNS
    with opened(folder, study, watcher.warn):
        by_key = {job.key: read_outcome(runs / job.key) for job in jobs}
        try:
            _run_missing(study, jobs, by_key, runs, at_once, dask, watcher)
        finally:
            by_key = with_shared_bounds(by_key, runs)
            outcomes = {cell: skipped.get(cell) or by_key[keys[cell]] for cell in study.cells}
            cells = write_sweep_tables(folder, study, keys, outcomes)
        if count := sum(outcome.lacks_paths for outcome in outcomes.values()):
            watcher.note(
                f"In {counted(count, 'cell')}, users are cut off although the network still "
                "connects them; find_paths = true gives them other paths."
            )
        if with_plots and study.formats and any(outcome.finished for outcome in outcomes.values()):
            watcher.stage("drawing plots")
            from sparseroute.coordinator.sweeps.plots import write_plots  # Slow to import.

            write_plots(folder, study, outcomes)
    return Swept(cells, [] if study.each_cable is None else rankings(measured(outcomes)))


def _check_engines_for_dask(jobs: list[Job], watcher: Watcher) -> None:
    local = sum(job.engine == "cluster" for job in jobs)
    why = "--dask takes sim and array cells"
    if local == len(jobs):
        raise InputError(f'{why}, and all of these use the cluster engine; set engine = "sim"')
    if local:
        watcher.warn(f"{why}, so this machine runs the {counted(local, 'cluster cell')}")


def _run_missing(
    study: Sweep,
    jobs: list[Job],
    outcomes: dict[str, Outcome],
    runs: Path,
    at_once: int | None,
    dask: str | None,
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
    if others := sum(each.is_dir() and each.name not in outcomes for each in runs.glob("[!.]*")):
        watcher.note(f"Keeping, but leaving out, {counted(others, 'earlier cell')}.")
    if done := len(outcomes) - len(missing):
        watcher.note(f"Already finished: {done:,} of {counted(len(outcomes), 'cell')}.")
    watcher.stage("running cells", done, len(outcomes))
    in_one_process = [job for job in missing if job.engine != "cluster"]
    if dask:
        run_on_dask(in_one_process, at_once, study.directory, runs, record, dask)
    else:
        run_jobs(in_one_process, at_once or usable_cores(), study.directory, runs, record)
    # A cluster runs in real time, so it gets the machine to itself.
    run_jobs([job for job in missing if job.engine == "cluster"], 1, study.directory, runs, record)
