"""Check cells without running them, and key each by all that decides its result."""

import contextlib
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.launchers.choice import choose_launcher
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.running.runs import split_options
from sparseroute.coordinator.sweeps.sweep_file import Cell, Sweep
from sparseroute.topologies import load
from sparseroute.topologies.errors import located
from sparseroute.topologies.problem_file import problem_to_json


@dataclass(frozen=True)
class Job:
    """A cell that is fit to run."""

    cell: Cell
    key: str
    engine: str
    warnings: tuple[str, ...]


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


def key_of(run_plan: RunPlan) -> str:
    """Covers the content of the source, fault and method files, so an edit makes a new cell."""
    method = run_plan.method_source
    inputs = [
        RELEASE,
        problem_to_json(run_plan.problem),
        asdict(run_plan.settings),
        method if isinstance(method, str) else method.code,
    ]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
