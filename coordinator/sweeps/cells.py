"""A cell is one run of a sweep's grid. This is what the sweep knows of it, before and after.

A cell's key is a hash of all that decides its result, and names its run folder. So a sweep that
is stopped or edited finds the cells that it already has, and runs only the others.
"""

import hashlib
import pickle
import shutil
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.formatting import METRICS, Quantity
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.result import COUNTS, STAGES, WALL_TIMES, Result, read_result
from sparseroute.coordinator.reporting.verdict import BASELINES, is_finished_centrally
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.running.runs import plan_run, run_planned, split_options
from sparseroute.topologies import load
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem

# `rounds` and `utility` are options, and so often axes. No measure has those names.
MEASURES = {
    "rounds_played": Quantity("rounds played", "count"),
    "time_s": Quantity("time of the rounds, virtual in sim", "seconds"),
    "relaxed_gap": Quantity("gap of the agents' rates on all paths", "gap"),
    "relaxed": Quantity("agents' rates on all paths", "utility"),
    "projected": Quantity("agents' own routing", "utility"),
    "refit": Quantity("routing after refit", "utility"),
    "polished": Quantity("final routing", "utility"),
    "upper_bound": Quantity("upper bound", "utility"),
    "gap": Quantity("gap of the final routing", "gap"),
    **{name: Quantity(f"messages {name}", "count") for name in COUNTS},
    "restarts": Quantity("restarts", "count"),
    "startup_s": Quantity("time to start", "seconds"),
    "rounds_s": Quantity("time of the rounds", "seconds"),
    "finish_s": Quantity("time to finish", "seconds"),
    "projected_gap": Quantity("gap of the agents' own routing", "gap"),
    **METRICS,
    "upper_bound_all_paths": Quantity("upper bound on all paths", "utility"),
    "mean_demand_met": Quantity("demand met, mean of the steps", "share"),
    "mean_gap": Quantity("gap, mean of the steps", "gap"),
    "mean_path_changes": Quantity("path changes a step", "number"),
}
"""The numbers that cells.csv has for each cell, in its order. Any of them can be plotted."""

Measures = Mapping[str, float | None]


@dataclass(frozen=True, eq=False)
class Cell:
    labels: Mapping[str, str]
    """By axis."""
    seed: int
    source: object
    options: Mapping[str, Any]
    """As `run` takes them, with the seed."""

    def __str__(self) -> str:
        return describe({**self.labels, "seed": str(self.seed)})


@dataclass(frozen=True)
class Job:
    """A cell that is fit to run."""

    cell: Cell
    key: str
    engine: str


@dataclass(frozen=True)
class Outcome:
    """What the sweep keeps of a cell, which is little enough to hold for all of them."""

    status: str
    """A run's own, or else failed, skipped or pending."""
    cause: str | None = None
    stopped_by: str | None = None
    measures: Measures = field(default_factory=dict)
    trace: Mapping[str, Floats] = field(default_factory=dict)
    display: Display | None = None
    baselines: Mapping[str, Measures] = field(default_factory=dict)
    """With `compare`: the measures that a baseline has too."""
    finished_centrally: bool = False

    @property
    def finished(self) -> bool:
        return bool(self.measures)


PENDING = Outcome("pending")


class Watcher:
    """Hears how a sweep goes. This one, for Python, prints nothing; the command's draws a bar."""

    def stage(self, name: str, done: int = 0, total: int | None = None) -> None:
        """The sweep has come so far in checking cells, running them, or drawing plots."""

    def ended(self, cell: Cell, outcome: Outcome) -> None:
        """A cell has been run."""

    def note(self, message: str) -> None:
        """A remark, such as that cells are skipped. The results show it too."""

    def assumed(self, message: str) -> None:
        """An assumption about a source, which each cell's problem also holds."""

    def warn(self, message: str) -> None:
        """A warning, which also reaches a caller in Python."""
        warnings.warn(message, stacklevel=2)


class CellRunner:
    """Plans and runs cells as `run` would. A problem is slow to load, so it keeps the last one."""

    def __init__(self) -> None:
        self._last: dict[bytes, Problem] = {}

    def plan(self, cell: Cell) -> RunPlan:
        of_source, settings = split_options(cell.options)
        if settings.traffic is not None:  # The series decides who the users are.
            return plan_run(cell.source, cell.options)
        if (inputs := problem_inputs(cell)) not in self._last:
            self._last = {inputs: load(cell.source, **of_source)}
        of_run = {name: each for name, each in cell.options.items() if name not in of_source}
        return plan_run(self._last[inputs], {**of_run, "seed": cell.seed})

    def run(self, cell: Cell, folder: Path) -> None:
        """From round 0: resuming would draw other faults, and so let a stop show in the results."""
        plan = self.plan(cell)
        if key_of(plan) != folder.name:
            raise InputError("one of its files changed after the sweep began")
        shutil.rmtree(folder, ignore_errors=True)
        run_planned(plan, out=folder, report=False)


def problem_inputs(cell: Cell) -> bytes:
    """Equal for cells that load the same problem. It checks the cell's options on the way."""
    of_source, _ = split_options(cell.options)
    try:
        pickle.dumps(cell.options)
        return pickle.dumps((cell.source, of_source))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"it cannot be sent to another process: {error}") from None


def key_of(plan: RunPlan) -> str:
    """The release counts too, since another one may have other rules."""
    return hashlib.sha256(f"{RELEASE} {plan.digest}".encode()).hexdigest()[:16]


def describe(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{axis} = {label}" for axis, label in labels.items())


def read_outcome(folder: Path) -> Outcome:
    """PENDING unless the folder holds a whole result of a run that went to its end."""
    try:
        result = read_result(folder)
    except InputError:
        return PENDING
    if result.status == "interrupted":
        return PENDING
    return Outcome(
        result.status,
        result.reason,
        result.stopped_by,
        _measures(result),
        result.trace,
        result.display,
        {name: _baseline(result, name) for name in BASELINES if name in result.references},
        is_finished_centrally(result),
    )


def _measures(result: Result) -> Measures:
    measures = {
        "rounds_played": result.rounds_played,
        "time_s": round(result.timing.get("virtual_s", result.timing["rounds_s"]), 6),
        "relaxed_gap": result.relaxed_gap,
        "projected_gap": result.gap_of(result.stages["projected"]),
        "upper_bound": result.upper_bound,
        "upper_bound_all_paths": result.upper_bound_all_paths,
        "gap": result.gap,
        "restarts": result.restarts,
        **result.stages,
        **result.metrics,
        **{name: result.messages[name] for name in COUNTS},
        **{name: round(result.timing[name], 6) for name in WALL_TIMES},
        **result.display.reference_columns(result.references),
    }
    # The first step has no step before it to change from.
    for name, first in {"demand_met": 0, "gap": 0, "path_changes": 1}.items():
        values = result.steps.get(name, np.empty(0))[first:]
        if (values := values[np.isfinite(values)]).size:
            measures[f"mean_{name}"] = float(values.mean())
    return measures


def _baseline(result: Result, name: str) -> Measures:
    """It has no stages, so its one utility stands against the run's routing at any of them."""
    found = result.references[name]
    return {
        **dict.fromkeys(STAGES[1:], found["utility"]),
        **dict.fromkeys(("gap", "projected_gap"), result.gap_of(found["utility"])),
        **(found.get("metrics") or {}),
    }
