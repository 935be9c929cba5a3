"""The record of a traffic series: a row of steps.csv and a line of steps.jsonl for each matrix.

The row has the step's figures. The line has its routing and certificate, from which `verify`
rechecks those figures. Both are written as each step ends, so a run holds only one step in memory.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseroute.coordinator.records.folder import STEP_ROUTINGS, STEPS, csv_bytes, json_bytes
from sparseroute.coordinator.records.logs import (
    append,
    each_entry,
    header_of,
    read_table,
    rewind_entries,
    rewind_table,
)
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem

STEP_COLUMNS = (
    *("step", "round", "utility", "upper_bound", "path_changes"),
    *("throughput", "demand_met", "users_served", "min_rate", "geometric_mean_rate"),
    *("jain_index", "max_utilisation", "stretch", "projected", "gap"),
)
_COUNTS = ("step", "round", "path_changes", "users_served")

Flows = Mapping[str, list[dict[str, Any]]]
"""For each user that is served, the `path` and `rate` of each path in use."""


@dataclass(frozen=True)
class LoggedStep:
    """A line of steps.jsonl."""

    step: int
    start: int
    """The round before its first."""
    round: int
    routing: Flows
    found_paths: Mapping[str, tuple[tuple[str, ...], ...]]
    cut_off: list[str]
    counts_cut_off: bool
    """Before version 3, a step neither named the users cut off nor counted them in its metrics."""
    proof: Mapping[str, Any]
    """Its value, gap, bounds and certificates, under the keys of result.json."""


class StepLog:
    """Goes on at `step`, and drops whatever a stopped run had written of that and later ones."""

    def __init__(self, folder: Path, step: int, models: Iterable[str] = ()) -> None:
        self._folder = folder
        self._columns = [*STEP_COLUMNS, *(f"reference_{model}" for model in models)]
        rewind_table(folder / STEPS, self._columns, step - 1)
        rewind_entries(folder / STEP_ROUTINGS, "step", step - 1)
        self._unwritten: deque[tuple[str, bytes]] = deque()
        self._last_routing: Flows = {}
        for logged in read_logged_steps(folder):
            self._last_routing = logged.routing

    def add(self, entry: Mapping[str, Any], figures: Mapping[str, float | None]) -> None:
        """Take a step's record, which `flush` then writes."""
        moves = path_changes(self._last_routing, entry["routing"])
        row = {**entry, **figures, "path_changes": moves}
        self._unwritten.append((STEP_ROUTINGS, json_bytes(entry)))
        self._unwritten.append((STEPS, csv_bytes([map(row.get, self._columns)])))
        self._last_routing = entry["routing"]

    def flush(self) -> None:
        """Write the records that wait. On a full disk they stay in memory, for the next call."""
        while self._unwritten:
            name, line = self._unwritten[0]
            append(self._folder / name, line)
            self._unwritten.popleft()


def flows_of(problem: Problem, rates: Floats) -> Flows:
    """From a rate for each path of each user."""
    remaining = iter(rates.tolist())
    flows = {
        user.id: [{"path": list(path), "rate": x} for path in user.paths if (x := next(remaining))]
        for user in problem.users
    }
    return {user: theirs for user, theirs in flows.items() if theirs}


def path_changes(before: Flows, after: Flows) -> int:
    """The users, served in both steps, that use a path which they did not use before."""

    def paths(routing: Flows, user: str) -> set[tuple[str, ...]]:
        return {tuple(flow["path"]) for flow in routing[user]}

    return sum(not paths(after, user) <= paths(before, user) for user in after if user in before)


def read_steps(folder: Path) -> dict[str, NDArray[Any]]:
    """The columns of steps.csv; none for a run without a traffic series."""
    if not (folder / STEPS).exists():
        return {}
    references = [name for name in header_of(folder / STEPS) if name.startswith("reference_")]
    table = read_table(folder / STEPS, [*STEP_COLUMNS, *references])
    return {
        name: column.astype(int) if name in _COUNTS and _are_whole(column) else column
        for name, column in table.items()
    }


def _are_whole(column: Floats) -> bool:
    return bool(((np.floor(column) == column) & (np.abs(column) < np.iinfo(int).max)).all())


def read_logged_steps(folder: Path) -> Iterator[LoggedStep]:
    """The lines of steps.jsonl, one at a time."""
    for entry in each_entry(folder / STEP_ROUTINGS, "step"):
        try:
            found = entry["found_paths"].items()
            yield LoggedStep(
                step=entry["step"],
                start=entry["start"],
                round=entry["round"],
                routing=entry["routing"],
                found_paths={user: tuple(map(tuple, paths)) for user, paths in found},
                cut_off=entry.get("cut_off", []),
                counts_cut_off="cut_off" in entry,
                proof=entry,
            )
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{folder / STEP_ROUTINGS}: step {entry['step']} is damaged") from None
