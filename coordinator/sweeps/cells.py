"""A cell is one run of a sweep's grid. This is what the sweep knows of it, before and after.

A cell's key is a hash of all that decides its result, and names its run folder. So a sweep that
is stopped or edited finds the cells that it already has, and runs only the others.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.records.logs import TRACE_COLUMNS
from sparseroute.coordinator.records.result import COUNTS, STAGES, WALL_TIMES, read_result
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem_file import problem_to_json

# `rounds` and `utility` are options, so they may be columns of the grid and cannot be measures.
MEASURES = (
    *("rounds_played", "time_s", "relaxed_gap", *STAGES, "upper_bound", "gap"),
    *(*COUNTS, "restarts", *WALL_TIMES),
)
_REFERENCE = "reference_"


@dataclass(frozen=True, eq=False)
class Cell:
    """One run of the grid."""

    labels: Mapping[str, str]
    """By axis."""
    seed: int
    source: str
    options: Mapping[str, Any]
    """As `run` takes them, with the seed."""

    def __str__(self) -> str:
        return describe({**self.labels, "seed": str(self.seed)})


def describe(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{axis} = {label}" for axis, label in labels.items())


@dataclass(frozen=True)
class Job:
    """A cell that is fit to run."""

    cell: Cell
    key: str
    engine: str
    warnings: tuple[str, ...]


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


@dataclass(frozen=True)
class Outcome:
    status: str
    """A run's own, or else failed or pending."""
    cause: str | None = None
    measures: Mapping[str, float | None] = field(default_factory=dict)
    trace: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return bool(self.measures)


PENDING = Outcome("pending")


def is_reserved(column: str) -> bool:
    taken = ("seed", "status", "cause", "folder", *MEASURES, *TRACE_COLUMNS)
    return column in taken or column.startswith(_REFERENCE)


def read_outcome(folder: Path) -> Outcome:
    """PENDING unless the folder holds a whole result of a run that went to its end."""
    try:
        result = read_result(folder)
    except InputError:
        return PENDING
    if result.status == "interrupted":
        return PENDING
    measures = {
        "rounds_played": result.rounds,
        "time_s": round(result.timing.get("virtual_s", result.timing["rounds_s"]), 6),
        "relaxed_gap": result.relaxed_gap,
        "upper_bound": result.upper_bound,
        "gap": result.gap,
        "restarts": result.restarts,
        **result.stages,
        **{name: result.messages[name] for name in COUNTS},
        **{name: round(result.timing[name], 6) for name in WALL_TIMES},
    }
    for model, reference in result.references.items():
        measures[_REFERENCE + model] = reference["utility"]
    return Outcome(result.status, result.reason, measures, result.trace)
