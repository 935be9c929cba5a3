"""What a sweep keeps of each run: a row of measures, and its trace."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sparseroute.coordinator.records.logs import TRACE_COLUMNS
from sparseroute.coordinator.records.result import COUNTS, STAGES, WALL_TIMES, read_result
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import InputError

# `rounds` and `utility` are options, so they may be columns of the grid and cannot be measures.
MEASURES = (
    *("rounds_played", "time_s", "relaxed_gap", *STAGES, "upper_bound", "gap"),
    *(*COUNTS, "restarts", *WALL_TIMES),
)
_REFERENCE = "reference_"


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
