"""A sweep's folder: a manifest, a run folder for each cell, two tables and the plots.

The tables and plots are made afresh from the cells each time. cells.csv has a row for each cell,
and traces.csv one for each checkpoint of each cell. The manifest's version covers them all.
"""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.errors import RunError, describe_os_error
from sparseroute.coordinator.records.folder import (
    REPORT,
    claimed,
    csv_bytes,
    json_bytes,
    make_named_folder,
    replace_file,
)
from sparseroute.coordinator.records.logs import LIVE_COLUMNS, TRACE_COLUMNS, TRACED_COUNTS
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.reporting.sweep_index import (
    CELLS,
    FORMAT,
    MANIFEST,
    PLOTS,
    RUNS,
    TRACES,
    VERSION,
)
from sparseroute.coordinator.sweeps.cells import MEASURES, SHARED, Cell, Outcome
from sparseroute.coordinator.sweeps.outcomes import SHARED_IN_TRACE
from sparseroute.coordinator.sweeps.sweep_file import PLOT_FORMATS, Sweep, label_of
from sparseroute.topologies.checks import is_number
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located

_RELEASE_OF_VERSION_1 = "0.1.0"
_OUR_PLOT = re.compile(
    rf"((convergence|summary|recovery|failures)(-\d+)?|{'|'.join(MEASURES)})\.({'|'.join(PLOT_FORMATS)})"
)
_TRACE_COLUMNS = (*TRACE_COLUMNS, *(SHARED[name] for name in SHARED_IN_TRACE))
_WHOLE = ("round", *TRACED_COUNTS, "users_over_limit", "path_changes", "carried_moves")


@contextlib.contextmanager
def opened(folder: Path, sweep: Sweep, warn: Callable[[str], None]) -> Iterator[None]:
    """Hold a new folder, or one of an earlier sweep, whose tables and plots are now out of date."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}; name one with --out") from None
    with claimed(folder, fresh=False):
        try:
            if (release := _release_of(folder)) != RELEASE:
                warn(
                    f"the cells in {folder} are from sparseroute {release}, whose rules may differ "
                    f"from those of {RELEASE}, so they are run again. The old cells stay, and "
                    f"their tables and plots are now in {_set_aside(folder, release)}"
                )
            _begin(folder, sweep)
            yield
        except OSError as error:
            raise RunError(
                f"{describe_os_error(error)}; mend that, and the same command goes on"
            ) from error


def plots_in(folder: Path) -> list[Path]:
    """Those that a sweep draws. A person's own files may lie among them."""
    return sorted(path for path in folder.glob(f"{PLOTS}/*") if _OUR_PLOT.fullmatch(path.name))


def write_sweep_tables(
    folder: Path, sweep: Sweep, keys: Mapping[Cell, str], outcomes: Mapping[Cell, Outcome]
) -> Table:
    """Returns the table of cells."""
    found = {name for outcome in outcomes.values() for name in outcome.measures}
    measures = [*MEASURES, *sorted(found.difference(MEASURES))]
    cells = Table.from_rows(
        _header(sweep, ("status", *measures, "stopped_by", "folder", "cause")),
        (
            (
                *_coordinates(sweep, cell),
                outcome.status,
                *map(outcome.measures.get, measures),
                outcome.stopped_by,
                f"{RUNS}/{keys[cell]}" if cell in keys else None,
                outcome.cause,
            )
            for cell, outcome in outcomes.items()
        ),
    )
    cells.write(folder / CELLS)
    live = [name for name in LIVE_COLUMNS if any(name in x.trace for x in outcomes.values())]
    traced = [*_TRACE_COLUMNS, *live]
    rows = itertools.chain([_header(sweep, traced)], _trace_rows(sweep, outcomes, traced))
    replace_file(folder / TRACES, csv_bytes(rows))
    return cells


def _outputs(folder: Path) -> list[Path]:
    """The files that show the cells together, of which some may not exist."""
    return [folder / CELLS, folder / TRACES, folder / REPORT, *plots_in(folder)]


def _release_of(folder: Path) -> str:
    if (folder / MANIFEST).exists():
        with located(folder / MANIFEST):
            manifest = versioned(read_json(folder / MANIFEST), FORMAT, VERSION)
        return str(manifest.get("release", _RELEASE_OF_VERSION_1))
    if any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} is neither empty nor a sweep's folder; name another with --out")
    return RELEASE


def _set_aside(folder: Path, release: str) -> Path:
    """Only the old cells.csv tells which run folder holds which cell, so it must not be lost."""
    archive = make_named_folder(folder, f"release {release}")
    for path in _outputs(folder):
        with contextlib.suppress(FileNotFoundError):
            path.rename(archive / path.name)
    return archive


def _begin(folder: Path, sweep: Sweep) -> None:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "release": RELEASE,
        "file": sweep.path and str(sweep.path.absolute()),
        "axes": {name: list(axis) for name, axis in sweep.axes.items()},
        "seeds": list(sweep.seeds),
    }
    replace_file(folder / MANIFEST, json_bytes(manifest, indent=1))
    for path in _outputs(folder):
        path.unlink(missing_ok=True)
    for name in (RUNS, PLOTS):
        (folder / name).mkdir(exist_ok=True)


def _header(sweep: Sweep, columns: Iterable[str]) -> list[str]:
    """An axis keeps its name, even one that a measure has too."""
    return [*sweep.axes, "seed", *(f"{n}.measured" if n in sweep.axes else n for n in columns)]


def _coordinates(sweep: Sweep, cell: Cell) -> list[object]:
    """Its labels, as numbers where they stand for numbers, and its seed."""
    values = {name: sweep.axes[name][label].get(name) for name, label in cell.labels.items()}
    return [
        *(
            values[name] if is_number(values[name]) and label_of(values[name]) == label else label
            for name, label in cell.labels.items()
        ),
        cell.seed,
    ]


def _trace_rows(
    sweep: Sweep, outcomes: Mapping[Cell, Outcome], names: Sequence[str]
) -> Iterator[Sequence[object]]:
    """A cell that lacks a column leaves it empty."""
    for cell, outcome in outcomes.items():
        coordinates, trace = _coordinates(sweep, cell), outcome.trace
        columns: list[list[float]] = [
            (trace[name].astype(int) if name in _WHOLE else trace[name]).tolist()
            if name in trace
            else []
            for name in names
        ]
        for row in itertools.zip_longest(*columns):
            yield (*coordinates, *row)
