"""The files that grow by a line at a time as a run goes on.

They are the trace of checkpoints, the sampled history of prices and rates, and the events. A reader
passes over a damaged line, and `resume` cuts the logs back to the round that it goes on from.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from math import inf, isfinite, isnan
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
TRACE_COLUMNS = (
    *("round", "time_s", "relaxed", "upper_bound", "relaxed_gap"),
    *(*TRACED_COUNTS, "projected", "projected_gap"),
    *("users_over_limit", "peak_utilisation", "path_changes"),
)
LIVE_COLUMNS = ("carried", "carried_peak", "carried_moves")
"""Those that the trace has too with `--live`."""
_COUNTING_COLUMNS = ("round", "step")
"""Rows are found by these, so a row is damaged unless they hold finite numbers."""


def rewind_logs(folder: Path, round_: int, trace_columns: Sequence[str]) -> None:
    """Start the logs, or cut them back to the round that a run goes on from. Events all stay."""
    rewind_table(folder / TRACE, trace_columns, round_)
    rewind_entries(folder / HISTORY, "round", round_)
    rewind_entries(folder / EVENTS, "round", inf)


def rewind_table(path: Path, columns: Sequence[str], last: int) -> None:
    """Keep the rows whose first column is at most `last`."""
    rows = [row for row in _rows(path, columns) if row[0] <= last]
    cells = ([None if isnan(cell) else cell for cell in row] for row in rows)
    replace_file(path, csv_bytes([columns, *cells]))


def rewind_entries(path: Path, key: str, last: float) -> None:
    """Keep the entries whose number under `key` is at most `last`."""
    replace_file(path, (line for line, entry in _entries(path, key) if entry[key] <= last))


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
    """The columns of trace.csv."""
    live_columns = [name for name in header_of(folder / TRACE) if name in LIVE_COLUMNS]
    return read_table(folder / TRACE, [*TRACE_COLUMNS, *live_columns])


def read_table(path: Path, columns: Sequence[str]) -> dict[str, Floats]:
    """Each of these columns, with NaN for a cell that is empty or missing."""
    table = np.fromiter(_rows(path, columns), np.dtype((float, len(columns))))
    return dict(zip(columns, table.T, strict=True))


def header_of(path: Path) -> list[str]:
    """The names of a table's columns."""
    return next(map(_cells, whole_lines(path)), [])


def read_entries(path: Path) -> list[dict[str, Any]]:
    """The entries of history.jsonl or events.jsonl."""
    return list(each_entry(path, "round"))


def each_entry(path: Path, key: str) -> Iterator[dict[str, Any]]:
    """The entries that have a number under `key`, one at a time."""
    return (entry for _, entry in _entries(path, key))


def damaged_entries(path: Path, keys: Sequence[str]) -> list[int]:
    """The numbers of the lines that are not an entry with these keys, the first one a number."""

    def is_sound(line: bytes) -> bool:
        entry = _entry(line, keys[0])
        return entry is not None and entry.keys() >= set(keys)

    return _unsound_lines(path, is_sound)


def damaged_rows(path: Path) -> list[int]:
    """The numbers of a table's lines that are neither its header nor a row of numbers."""
    if not (header := header_of(path)):
        return [1]
    rows = _unsound_lines(path, lambda line: _row(_cells(line), header, header) is not None)
    return [number for number in rows if number > 1]


def _unsound_lines(path: Path, is_sound: Callable[[bytes], bool]) -> list[int]:
    """A last line that was cut short is among them."""
    numbers, number, length = [], 0, 0
    for number, line in enumerate(whole_lines(path), 1):
        length += len(line)
        if not is_sound(line):
            numbers.append(number)
    return [*numbers, number + 1] if length < path.stat().st_size else numbers


def _entries(path: Path, key: str) -> Iterator[tuple[bytes, dict[str, Any]]]:
    for line in whole_lines(path):
        if (entry := _entry(line, key)) is not None:
            yield line, entry


def _entry(line: bytes, key: str) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) and is_number(entry.get(key)) else None


def _rows(path: Path, columns: Sequence[str]) -> Iterator[list[float]]:
    lines = map(_cells, whole_lines(path))
    header = next(lines, columns)
    if columns[0] not in header:
        raise InputError(f"{path}: its first line has no `{columns[0]}`; mend or delete the file")
    return (row for line in lines if (row := _row(line, header, columns)) is not None)


def _row(line: Sequence[str], header: Sequence[str], columns: Sequence[str]) -> list[float] | None:
    """Cells are found by name, since another release may write more columns or fewer."""
    try:
        cells = dict(zip(header, line, strict=True))
        texts = [cells.get(name) or "nan" for name in columns]
        row = [int(float(cell)) if cell.isdecimal() else float(cell) for cell in texts]
        is_counted = all(isfinite(float(cells[x])) for x in _COUNTING_COLUMNS if x in cells)
    except (ValueError, OverflowError):
        return None
    return row if is_counted else None


def _cells(line: bytes) -> list[str]:
    return [cell.strip('" \r\n') for cell in line.decode("utf-8-sig", "replace").split(",")]
