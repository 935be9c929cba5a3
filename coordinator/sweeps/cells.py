"""A cell is one run of a sweep's grid. This is what the sweep knows of it, before and after.

A cell's key is a hash of all that decides its result, and names its run folder. So a sweep that
is stopped or edited finds the cells that it already has, and runs only the others.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sparseroute.coordinator.formatting import METRICS, Quantity
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.timeline import Change
from sparseroute.coordinator.records.result import COUNTS
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.sweeps.spans import Span

# `rounds` and `utility` are options, and so often axes. No measure has those names.
MEASURES = {
    "rounds_played": Quantity("rounds played", "count"),
    "time_s": Quantity("time of the rounds, virtual in sim", "seconds"),
    "relaxed_gap": Quantity("gap of the agents' rates on all paths", "gap"),
    "relaxed": Quantity("agents' rates on all paths", "value"),
    "projected": Quantity("agents' own routing", "value"),
    "refit": Quantity("routing after refit", "value"),
    "polished": Quantity("final routing", "value"),
    "upper_bound": Quantity("upper bound", "value"),
    "gap": Quantity("gap of the final routing", "gap"),
    **{name: Quantity(f"messages {name}", "count") for name in COUNTS},
    "restarts": Quantity("restarts", "count"),
    "startup_s": Quantity("time to start", "seconds"),
    "rounds_s": Quantity("time of the rounds", "seconds"),
    "finish_s": Quantity("time to finish", "seconds"),
    "projected_gap": Quantity("gap of the agents' own routing", "gap"),
    **METRICS,
    "upper_bound_all_paths": Quantity("upper bound on all paths", "value"),
    "mean_demand_met": Quantity("demand met, mean of the steps", "share"),
    "mean_gap": Quantity("gap, mean of the steps", "gap"),
    "mean_path_changes": Quantity("path changes a step", "number"),
    "mean_max_utilisation": Quantity("highest link utilisation, mean of the steps", "share"),
    "utilisation_bound": Quantity("lower bound on the highest link utilisation", "share"),
    "utilisation_bound_all_paths": Quantity("lower bound on all paths", "share"),
    "users_cut_off": Quantity("users cut off", "count"),
    "demand_unmet": Quantity("unmet demand", "share"),
}
"""The numbers that cells.csv has for each cell, in its order. Any of them can be plotted."""

SHARED = {
    "upper_bound": "shared_bound",
    **{gap: f"shared_{gap}" for gap in ("gap", "projected_gap", "relaxed_gap", "mean_gap")},
}
"""For a measure that rests on the cell's own bound, its twin on the best bound of any cell."""
MEASURES |= {twin: MEASURES[own] for own, twin in SHARED.items()}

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
    changes: Sequence[Change]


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
    steps: Mapping[str, Floats] = field(default_factory=dict)
    spans: Sequence[Span] = ()
    lacks_paths: bool = False
    """Whether a user is cut off although the network still connects its ends."""

    @property
    def finished(self) -> bool:
        return self.display is not None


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


def describe(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{axis} = {label}" for axis, label in labels.items())
