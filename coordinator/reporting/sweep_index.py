"""Read a sweep's folder: which cell each of its run folders holds, and which plots it has.

A cell's folder is named by a hash. Only sweep.json and cells.csv tell what it stands for, and
`sweeps/sweep_folder.py` writes them.
"""

import contextlib
import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sparseroute.coordinator.records.folder import as_cell
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located

FORMAT, VERSION = "sparseroute-sweep-folder", 2

MANIFEST = "sweep.json"
RUNS = "cells"
"""Holds a run folder for each cell, named by its key."""
CELLS = "cells.csv"
TRACES = "traces.csv"
PLOTS = "plots"

FAIL, NO_FAILURE = "fail", "none"
"""The axis of a failure study, and the label of the case that the others are held against."""

_NOT_RUN = ("failed", "skipped", "pending")
_OF_A_BLACKOUT = ("users_cut_off", "demand_met", "most_users_cut_off", "least_demand_met")
"""The measures that rank a failure which leaves nobody able to send, and so has no run."""


@dataclass(frozen=True, eq=False)
class ListedCell:
    """A row of cells.csv."""

    labels: Mapping[str, str]
    """By axis."""
    seed: int
    name: str
    """Its labels, and its seed if the sweep has several."""
    status: str
    cause: str
    folder: Path | None
    """None unless it has a result."""
    measures: Mapping[str, float]
    """Those that are known without a run."""


def is_sweep(folder: Path) -> bool:
    """Whether a sweep was begun in this folder."""
    with contextlib.suppress(OSError):
        return (folder / MANIFEST).is_file()
    return False


def read_cells(folder: Path) -> list[ListedCell]:
    """All cells of a sweep, in the grid's order."""
    with located(folder / MANIFEST):
        manifest = versioned(read_json(folder / MANIFEST), FORMAT, VERSION)
    try:
        with (folder / CELLS).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = list(csv.DictReader(file))
        # A label that a spreadsheet would take for a formula was written with an apostrophe.
        spellings = {
            axis: {as_cell(label): label for label in labels}
            for axis, labels in manifest["axes"].items()
        }
        return [_listed(row, folder, spellings, len(manifest["seeds"]) > 1) for row in rows]
    except FileNotFoundError:
        raise InputError(f"{folder} has no {CELLS} yet; `sparseroute sweep` finishes it") from None
    except OSError as error:
        raise InputError(f"cannot read {folder / CELLS}: {error.strerror}") from None
    except (csv.Error, KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{folder}: {CELLS} does not fit {MANIFEST}; `sparseroute sweep` writes them again"
        ) from None


def cells_beside(run: Path) -> dict[Path, ListedCell]:
    """If this run folder lies in a sweep's, that sweep's cells by their resolved folders."""
    if (parent := run.resolve().parent).name == RUNS and is_sweep(parent.parent):
        with contextlib.suppress(InputError):  # A cell can be shown without its name.
            return {cell.folder: cell for cell in read_cells(parent.parent) if cell.folder}
    return {}


def describe_place(labels: Mapping[str, str]) -> str:
    """A place in the grid, such as "loss = 0.1, method = pdhg"."""
    return ", ".join(f"{axis} = {label}" for axis, label in labels.items())


def _listed(
    row: Mapping[str, str], sweep: Path, spellings: Mapping[str, Mapping[str, str]], has_seeds: bool
) -> ListedCell:
    labels = {axis: spelt.get(row[axis], row[axis]) for axis, spelt in spellings.items()}
    seed = {"seed": row["seed"]} if has_seeds or not labels else {}
    was_run = row["status"] not in _NOT_RUN
    return ListedCell(
        labels=labels,
        seed=int(row["seed"]),
        name=describe_place(labels | seed),
        status=row["status"],
        cause=row["cause"],
        folder=sweep / RUNS / Path(row["folder"]).name if was_run else None,
        measures={name: float(row[name]) for name in _OF_A_BLACKOUT if row.get(name)},
    )
