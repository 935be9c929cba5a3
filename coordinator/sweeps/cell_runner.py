"""Plan and run cells as `run` would, loading each problem as seldom as their order allows."""

import copy
import hashlib
import pickle
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sparseroute.agents.methods.loading import load_method
from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.planning.cables import cable_failures, failing_together
from sparseroute.coordinator.planning.fault_file import check_timing
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.timeline import Timeline
from sparseroute.coordinator.running.runs import plan_run, run_planned, split_options
from sparseroute.coordinator.sweeps.cells import Cell
from sparseroute.topologies import load
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem, User
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series


class BlackoutError(UnservedError):
    """A failure leaves nobody able to send, so there is no run to make."""

    def __init__(self, message: str, users: Sequence[User]) -> None:
        super().__init__(message)
        self.users = users


class CellRunner:
    """A problem is slow to load, so it keeps the last one, and the last plan without a failure."""

    def __init__(self) -> None:
        self._problem: dict[bytes, Problem] = {}
        self._intact_plan: dict[bytes, RunPlan] = {}

    def problem(self, cell: Cell) -> Problem:
        """As it is before any change."""
        if (inputs := problem_inputs(cell)) not in self._problem:
            of_source, settings = split_options(cell.options)
            if settings.traffic is None:
                problem = load(cell.source, **of_source)
            else:
                problem, _ = load_series(cell.source, settings.traffic, SourceOptions(**of_source))
            self._problem = {inputs: problem}
        return self._problem[inputs]

    def plan(self, cell: Cell) -> RunPlan:
        """Raises UnservedError if each option is sound, but they cannot be run together."""
        if "fail" not in cell.options:
            return self._plan(cell)
        intact = replace(cell, options={**cell.options, "fail": None})
        if (inputs := pickle.dumps((cell.source, intact.options))) not in self._intact_plan:
            self._intact_plan = {inputs: self._plan(intact)}
        return _with_failures(self._intact_plan[inputs], split_options(cell.options)[1].fail)

    def run(self, cell: Cell | bytes, folder: Path) -> None:
        """Run a cell, or a packed plan.

        From round 0: resuming would draw other faults, and so let a stop show in the results.
        """
        plan = _unpacked(cell) if isinstance(cell, bytes) else self.plan(cell)
        if key_of(plan) != folder.name:
            raise InputError("one of its files changed after the sweep began")
        shutil.rmtree(folder, ignore_errors=True)
        run_planned(plan, out=folder, report=False)

    def _plan(self, cell: Cell) -> RunPlan:
        of_source, settings = split_options(cell.options)
        if settings.traffic is not None:  # The plan needs the series too.
            return plan_run(cell.source, cell.options)
        of_run = {name: each for name, each in cell.options.items() if name not in of_source}
        return plan_run(self.problem(cell), {**of_run, "seed": cell.seed})


def problem_inputs(cell: Cell) -> bytes:
    """Equal for cells that load the same problem. It checks the cell's options on the way."""
    of_source, settings = split_options(cell.options)
    try:
        pickle.dumps(cell.options)
        return pickle.dumps((cell.source, of_source, settings.traffic))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"it cannot be sent to another process: {error}") from None


def key_of(plan: RunPlan) -> str:
    """A hash of all that decides a cell's result, which names its run folder.

    The release counts too, since another one may have other rules.
    """
    return hashlib.sha256(f"{RELEASE} {plan.digest}".encode()).hexdigest()[:16]


def packed(plan: RunPlan) -> bytes:
    """All that a machine without the sweep's files needs, to run the plan."""
    plan = copy.copy(plan)
    del plan.method  # A researcher's classes cannot be imported there, but their source travels.
    return pickle.dumps(plan)


def _unpacked(content: bytes) -> RunPlan:
    plan: RunPlan = pickle.loads(content)
    plan.method = load_method(plan.method_source)
    return plan


def _with_failures(intact: RunPlan, fail: Sequence[str] | None) -> RunPlan:
    if not fail:
        return intact
    failures = cable_failures(fail, intact.problem, intact.roster)
    check_timing((), Timeline(failures), intact.schedule.most_rounds, intact.settings.sync)
    try:
        Timeline([*intact.timeline.changes, *failures])
    except InputError as error:
        raise UnservedError(f"--fail clashes with the fault file: {error}") from None
    settings = replace(intact.settings, fail=fail)
    try:
        plan = RunPlan(intact.problem, settings, intact.directory, intact.demands, intact.start)
    except InputError as error:  # All else that a plan refuses has been checked by now.
        raise BlackoutError(str(error), intact.problem.users) from None
    merged = failing_together(intact.problem, (each.subject for each in failures))
    plan.warm_start, plan.warnings = intact.warm_start, [*intact.warnings, *merged]
    plan.notes = intact.notes
    return plan
