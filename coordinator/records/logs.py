"""The three files that grow with a run: trace.csv, history.jsonl and events.jsonl."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.records.files import csv_bytes, replace_file, whole_lines
from sparseroute.coordinator.records.folder import EVENTS, HISTORY, TRACE
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.errors import InputError

TRACED_COUNTS = ("sent", "dropped", "resent", "stale")
TRACE_COLUMNS = ("round", "time_s", "relaxed", "upper_bound", "relaxed_gap", *TRACED_COUNTS)


def rewind_logs(folder: Path, round_: int) -> None:
    """Start the logs, or cut them back to the round that a run goes on from. Events all stay."""
    rows = [line for line in whole_lines(folder / TRACE)[1:] if _round_of_row(line) <= round_]
    replace_file(folder / TRACE, csv_bytes([TRACE_COLUMNS]) + b"".join(rows))
    samples = [line for line, entry in _entries(folder / HISTORY) if entry["round"] <= round_]
    replace_file(folder / HISTORY, b"".join(samples))
    replace_file(folder / EVENTS, b"".join(line for line, _ in _entries(folder / EVENTS)))


def append(path: Path, line: bytes) -> None:
    """Add a line, or on a full disk nothing at all."""
    with path.open("ab", buffering=0) as log:
        end = log.tell()
        try:
            while line:
                line = line[log.write(line) :]
        except OSError:
            log.truncate(end)
            raise


def read_trace(folder: Path) -> dict[str, Floats]:
    """Each column of trace.csv."""
    rows = whole_lines(folder / TRACE)[1:]
    try:
        cells = np.array([row.split(b",") for row in rows], dtype=float)
        columns = cells.reshape(len(rows), len(TRACE_COLUMNS)).T
    except ValueError:
        raise InputError(f"{folder / TRACE}: a row is not {len(TRACE_COLUMNS)} numbers") from None
    return dict(zip(TRACE_COLUMNS, columns, strict=True))


def read_entries(path: Path) -> list[dict[str, Any]]:
    """The entries of history.jsonl or events.jsonl."""
    return [entry for _, entry in _entries(path)]


def _entries(path: Path) -> list[tuple[bytes, dict[str, Any]]]:
    entries = []
    for line in whole_lines(path):
        with contextlib.suppress(ValueError):  # A damaged log must not keep a run from going on.
            if isinstance(entry := json.loads(line), dict) and "round" in entry:
                entries.append((line, entry))
    return entries


def _round_of_row(row: bytes) -> float:
    first = row.partition(b",")[0]
    return int(first) if first.isdigit() else np.inf
