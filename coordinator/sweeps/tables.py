"""The sweep's two tidy tables: a row for each cell, and one for each checkpoint of each cell."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sparseroute.coordinator.records.folder import csv_bytes, replace_file
from sparseroute.coordinator.records.logs import TRACE_COLUMNS, TRACED_COUNTS
from sparseroute.coordinator.sweeps.folder import CELLS, RUNS, TRACES
from sparseroute.coordinator.sweeps.outcomes import MEASURES, Outcome
from sparseroute.coordinator.sweeps.sweep_file import Cell, Sweep

_WHOLE = ("round", *TRACED_COUNTS)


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
