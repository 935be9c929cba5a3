"""A sweep's folder: a manifest, a run folder for each cell, two tables and the plots.

The tables and plots are made afresh from the cells each time. cells.csv has a row for each cell,
and traces.csv one for each checkpoint of each cell. The manifest's version covers them all.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sparseroute.coordinator.errors import RunError, describe_os_error
from sparseroute.coordinator.records.folder import claimed, csv_bytes, json_bytes, replace_file
from sparseroute.coordinator.records.logs import TRACE_COLUMNS, TRACED_COUNTS
from sparseroute.coordinator.sweeps.cells import MEASURES, Cell, Outcome
from sparseroute.coordinator.sweeps.sweep_file import Sweep
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located

FORMAT, VERSION = "sparseroute-sweep-folder", 1

MANIFEST = "sweep.json"
RUNS = "cells"
"""Holds a run folder for each cell, named by its key."""
CELLS = "cells.csv"
TRACES = "traces.csv"
PLOTS = "plots"
_WHOLE = ("round", *TRACED_COUNTS)


@contextlib.contextmanager
def opened(folder: Path, sweep: Sweep) -> Iterator[None]:
    """Hold a new folder, or one of an earlier sweep, whose tables and plots are now out of date."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; name one with --out") from None
    with claimed(folder, fresh=False):
        try:
            _check_ownership(folder)
            _begin(folder, sweep)
            yield
        except OSError as error:
            raise RunError(
                f"{describe_os_error(error)}; mend that, and the same command goes on"
            ) from error


def _check_ownership(folder: Path) -> None:
    if (folder / MANIFEST).exists():
        with located(folder / MANIFEST):
            versioned(read_json(folder / MANIFEST), FORMAT, VERSION)
    elif any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} is neither empty nor a sweep's folder; name another with --out")


def _begin(folder: Path, sweep: Sweep) -> None:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "file": str(sweep.path.absolute()),
        "axes": {name: list(axis) for name, axis in sweep.axes.items()},
        "seeds": list(sweep.seeds),
    }
    replace_file(folder / MANIFEST, json_bytes(manifest, indent=1))
    plots = [
        path for name in ("convergence", "summary") for path in folder.glob(f"{PLOTS}/{name}*.png")
    ]
    for path in (folder / CELLS, folder / TRACES, *plots):
        path.unlink(missing_ok=True)
    for name in (RUNS, PLOTS):
        (folder / name).mkdir(exist_ok=True)


def write_tables(
    folder: Path, sweep: Sweep, keys: Mapping[Cell, str], outcomes: Mapping[Cell, Outcome]
) -> None:
    replace_file(folder / CELLS, csv_bytes(_cell_rows(sweep, keys, outcomes)))
    replace_file(folder / TRACES, csv_bytes(_trace_rows(sweep, outcomes)))


def _cell_rows(
    sweep: Sweep, keys: Mapping[Cell, str], outcomes: Mapping[Cell, Outcome]
) -> Iterator[Sequence[object]]:
    found = {name for outcome in outcomes.values() for name in outcome.measures}
    measures = [*MEASURES, *sorted(found.difference(MEASURES))]
    yield (*sweep.axes, "seed", "status", *measures, "folder", "cause")
    for cell in sweep.cells:
        outcome = outcomes[cell]
        numbers = map(outcome.measures.get, measures)
        folder = f"{RUNS}/{keys[cell]}"
        yield (*cell.labels.values(), cell.seed, outcome.status, *numbers, folder, outcome.cause)


def _trace_rows(sweep: Sweep, outcomes: Mapping[Cell, Outcome]) -> Iterator[Sequence[object]]:
    yield (*sweep.axes, "seed", *TRACE_COLUMNS)
    for cell in sweep.cells:
        columns = [
            (column.astype(int) if name in _WHOLE else column).tolist()
            for name, column in outcomes[cell].trace.items()
        ]
        for row in zip(*columns, strict=True):
            yield (*cell.labels.values(), cell.seed, *row)
