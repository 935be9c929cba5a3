"""The files that grow by a line at a time as a run goes on.

They are the trace of checkpoints, the sampled history of prices and rates, and the events. A reader
passes over a damaged line, and `resume` cuts the logs back to the round that it goes on from.
"""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.records.folder import (
    EVENTS,
    HISTORY,
    TRACE,
    csv_bytes,
    replace_file,
    whole_lines,
)
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.checks import is_number
from sparseroute.topologies.errors import InputError

TRACED_COUNTS = ("sent", "dropped", "resent", "stale")
TRACE_COLUMNS = ("round", "time_s", "relaxed", "upper_bound", "relaxed_gap", *TRACED_COUNTS)


def rewind_logs(folder: Path, round_: int) -> None:
    """Start the logs, or cut them back to the round that a run goes on from. Events all stay."""
    rows = [row for row in _trace_rows(folder) if row[0] <= round_]
    replace_file(folder / TRACE, csv_bytes([TRACE_COLUMNS, *rows]))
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
    table = np.array(_trace_rows(folder), dtype=float).reshape(-1, len(TRACE_COLUMNS))
    return dict(zip(TRACE_COLUMNS, table.T, strict=True))


def read_entries(path: Path) -> list[dict[str, Any]]:
    """The entries of history.jsonl or events.jsonl."""
    return [entry for _, entry in _entries(path)]


def _entries(path: Path) -> list[tuple[bytes, dict[str, Any]]]:
    entries = []
    for line in whole_lines(path):
        with contextlib.suppress(ValueError):  # A damaged log must not keep a run from going on.
            if isinstance(entry := json.loads(line), dict) and is_number(entry.get("round")):
                entries.append((line, entry))
    return entries


def _trace_rows(folder: Path) -> list[list[float]]:
    """The cells of TRACE_COLUMNS, found by name: another release may write more or fewer."""
    lines = [line.decode("utf-8-sig", "replace") for line in whole_lines(folder / TRACE)]
    if not lines:
        return []
    header, rows = _cells(lines[0]), []
    if "round" not in header:
        raise InputError(
            f"{folder / TRACE}: its first line has no `round`; mend or delete the file"
        )
    for line in lines[1:]:
        with contextlib.suppress(ValueError):  # As with entries, a damaged row is passed over.
            cells = dict(zip(header, _cells(line), strict=True))
            row = (cells.get(name, "nan") for name in TRACE_COLUMNS)
            rows.append([int(cell) if cell.isdecimal() else float(cell) for cell in row])
    return rows


def _cells(line: str) -> list[str]:
    return [cell.strip('" \r\n') for cell in line.split(",")]
