"""A sweep's folder. The version in sweep.json also covers the tables and the layout."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from sparseroute.coordinator.errors import RunError, describe_os_error
from sparseroute.coordinator.records.folder import claimed, json_bytes, replace_file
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
