"""Check every cell as `run` would, so that a mistake in the last one does not cost a night."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.launchers.choice import choose_launcher
from sparseroute.coordinator.planning.cables import failing_together
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.reporting.sweep_index import FAIL, NO_FAILURE
from sparseroute.coordinator.sweeps.cell_runner import (
    BlackoutError,
    CellRunner,
    key_of,
    problem_inputs,
)
from sparseroute.coordinator.sweeps.cells import Cell, Job, Outcome, Watcher
from sparseroute.coordinator.sweeps.each_cable import failure_cells, with_cells
from sparseroute.coordinator.sweeps.sweep_file import Sweep, check_size
from sparseroute.topologies.errors import InputError, counted, located, unasked


class Checked(NamedTuple):
    """A sweep whose every cell is either fit to run or skipped."""

    study: Sweep
    """With a cell for each cable, if it asked for that."""
    jobs: list[Job]
    skipped: dict[Cell, Outcome]
    """The cells whose options are sound, but cannot be run together."""


def check_cells(study: Sweep, watcher: Watcher) -> Checked:
    """Raises InputError for the first cell that `run` would refuse for any other reason."""
    runner, cells, jobs, skipped = CellRunner(), [], [], {}
    with contextlib.chdir(study.directory):
        for cell in _cells_by_problem(study, runner, watcher):
            cells.append(cell)
            with located(cell):
                try:
                    plan = runner.plan(cell)
                except UnservedError as error:
                    skipped[cell] = _skipped(cell, error)
                    continue
                choose_launcher(plan, lambda *_: None)
            jobs.append(Job(cell, key_of(plan), plan.settings.engine))
            if study.each_cable is None or cell.labels[FAIL] == NO_FAILURE:
                for warning in _warnings(plan, study):
                    watcher.assumed(f"{cell.source}: {warning}")
    if not jobs:
        raise InputError(f"no cell can run: {skipped[study.cells[0]].cause}")
    if study.x == "sent":
        _check_messages(jobs, watcher)
    for cause, count in Counter(outcome.cause for outcome in skipped.values()).items():
        watcher.note(f"Skipping {counted(count, 'cell')}: {cause}")
    return Checked(study if study.each_cable is None else with_cells(study, cells), jobs, skipped)


def _cells_by_problem(study: Sweep, runner: CellRunner, watcher: Watcher) -> Iterator[Cell]:
    """Those with one problem follow each other, so that it is loaded once."""
    by_problem: dict[bytes, list[Cell]] = {}
    for cell in study.cells:  # The quick checks come first, since a source may be slow to load.
        with located(cell):
            _check_dask_option(cell)
            by_problem.setdefault(problem_inputs(cell), []).append(cell)
    done, total = 0, len(study.cells)
    for cell in (cell for cells in by_problem.values() for cell in cells):
        failures = []
        if study.each_cable is not None:
            with located(cell):
                failures = list(failure_cells(cell, runner.problem(cell), study.each_cable))
            check_size(total := total + len(failures))
        for each in (cell, *failures):
            watcher.stage("checking cells", done, total)
            done += 1
            yield each


def _warnings(plan: RunPlan, study: Sweep) -> list[str]:
    """In a failure study, the case of no failure warns once for all the cables."""
    failing = [] if study.each_cable is None else [link.id for link in plan.problem.links]
    merged = failing_together(plan.problem, failing)
    return list(unasked(dict.fromkeys([*plan.problem.warnings, *plan.warnings, *merged])))


def _skipped(cell: Cell, error: UnservedError) -> Outcome:
    """What a blackout does to the users is known without a run."""
    if not isinstance(error, BlackoutError):
        return Outcome("skipped", str(error))
    measures = {"throughput": 0, "users_served": 0, "users_cut_off": len(error.users)}
    if any(user.demand for user in error.users):
        measures |= {"demand_met": 0, "demand_unmet": 1}
    if cell.options.get("traffic") is not None:
        measures |= {"most_users_cut_off": len(error.users), "least_demand_met": 0}
    return Outcome("skipped", str(error), measures=measures)


def _check_dask_option(cell: Cell) -> None:
    if cell.options.get("dask") and cell.options.get("engine") in ("sim", "array"):
        raise InputError(
            "as an option, dask spreads the agents of one run on the cluster engine; to spread "
            "the cells, take it out, and give --dask ADDRESS to the sweep itself"
        )


def _check_messages(jobs: list[Job], watcher: Watcher) -> None:
    silent = sum(job.engine == "array" for job in jobs)
    why = '[plots] x = "sent" counts messages, and the array engine sends none'
    if silent == len(jobs):
        raise InputError(f'{why}; use engine = "sim", or another x')
    if silent:
        watcher.warn(f"{why}, so the curves leave out {counted(silent, 'cell')}")
