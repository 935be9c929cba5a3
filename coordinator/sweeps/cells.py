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
from sparseroute.coordinator.records.result import COUNTS
from sparseroute.coordinator.reporting.cable_ranking import MeasuredCell
from sparseroute.coordinator.reporting.measures import Measures
from sparseroute.coordinator.reporting.series import Series
from sparseroute.coordinator.reporting.spans import Span
from sparseroute.coordinator.reporting.sweep_index import describe_place
from sparseroute.coordinator.routing.network import Floats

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
MEASURES |= {
    "mean_own": Quantity("agents' own routing, mean of the steps", "mean"),
    "mean_final": Quantity("final routing, mean of the steps", "mean"),
    "peak_max_utilisation": Quantity("highest link utilisation, peak of the steps", "share"),
    "least_demand_met": Quantity("demand met, least of the steps", "share"),
    "worst_step": Quantity("worst step", "count"),
    "most_users_cut_off": Quantity("users cut off, most of the steps", "count"),
    "recovery_rounds": Quantity("rounds to recover", "count"),
    "recovery_s": Quantity("time to recover, virtual in sim", "seconds"),
    "lost": Quantity("traffic lost in the recovery", "volume"),
    "moved": Quantity("users moved from the start", "count"),
}
OF_THE_LAST_STEP = {
    *(name for name, (_, kind) in MEASURES.items() if kind in ("value", "gap")),
    *(*METRICS, "utilisation_bound", "utilisation_bound_all_paths"),
    *("users_cut_off", "demand_unmet", "moved"),
} - {"mean_gap", SHARED["mean_gap"]}
"""The measures that say nothing of a series' earlier steps."""


@dataclass(frozen=True, eq=False)
class Cell:
    """A place in the grid, and the options that it stands for."""

    labels: Mapping[str, str]
    """By axis."""
    seed: int
    source: object
    options: Mapping[str, Any]
    """As `run` takes them, with the seed."""

    def __str__(self) -> str:
        return describe_place({**self.labels, "seed": str(self.seed)})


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
    series: Series | None = None
    spans: Sequence[Span] = ()
    lacks_paths: bool = False
    """Whether a user is cut off although the network still connects its ends."""

    @property
    def finished(self) -> bool:
        """Whether there is a result, which may be that of a degraded run."""
        return self.display is not None


PENDING = Outcome("pending")


def measured(outcomes: Mapping[Cell, Outcome]) -> list[MeasuredCell]:
    """The cells as a ranking of cables takes them."""
    return [
        MeasuredCell(x.labels, x.seed, its.measures, its.display, its.baselines)
        for x, its in outcomes.items()
    ]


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
