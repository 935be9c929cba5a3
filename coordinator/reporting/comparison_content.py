"""All that the page of several runs shows, as plain values for JSON.

The runs are those that a person named, or a sweep's cells. Every run gets a row of the table, but
only so many are shown in full.
"""

import base64
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparseroute.coordinator.records.result import Result, naming_misfits, read_result
from sparseroute.coordinator.reporting import comparison
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.best_bounds import Scorer, best_bounds, with_best_bounds
from sparseroute.coordinator.reporting.cable_ranking import MeasuredCell, rankings
from sparseroute.coordinator.reporting.conditions import Conditions
from sparseroute.coordinator.reporting.entrants import Entrant, entrant_of
from sparseroute.coordinator.reporting.quantities import fitting, page_json, value_axis
from sparseroute.coordinator.reporting.run_content import describe
from sparseroute.coordinator.reporting.sweep_index import (
    FAIL,
    NO_FAILURE,
    PLOTS,
    ListedCell,
    describe_place,
)
from sparseroute.topologies.errors import counted

_MOST_IN_FULL = 60
"""Each of so many runs still has room for a map of some hundred links."""
_MOST_RANKINGS_TOLD = 4
"""Of a failure study with further axes. Its table and plots have them all."""
_ROOM_FOR_ROWS, _ROOM_FOR_PLOTS = 0.3, 0.25
"""The largest shares of the page's room. What they leave is for the runs in full."""


class Entry(NamedTuple):
    """A run to compare. Only a sweep's cell can lack a folder."""

    label: str
    folder: Path | None
    cell: ListedCell | None = None


def labels_of(folders: Sequence[Path]) -> list[str]:
    """Each folder's name, or as much more of its path as tells it from the others."""
    paths = [folder.resolve() for folder in folders]
    if len({path.name for path in paths}) == len(paths):
        return [path.name for path in paths]
    common = os.path.commonpath([path.parent for path in paths])
    return [str(path.relative_to(common)) for path in paths]


def compare(entries: Sequence[Entry], size: float, sweep: Path | None = None) -> dict[str, Any]:
    """The page's `comparison` and `runs`, in about `size` bytes. `sweep` is the cells' folder."""
    read = cache(read_result) if len(entries) <= _MOST_IN_FULL else read_result
    entrants = _entered(entries, read)
    best = best_bounds(span for each in entrants.values() for span in each.spans)
    scorers = {x: Scorer(x.spans, best, partial(read, x.folder)) for x in entrants.values()}

    entries, sentences = _judged(entries, entrants, is_sweep=bool(sweep))
    listed = [entrants[entry] for entry in entries if entry in entrants]
    in_full = _chosen(listed, is_ranked=_is_failure_study(entries))
    differing = [] if sweep else comparison.differing_settings(listed)
    rows = fitting(_rows(entries, entrants, scorers, in_full, differing), _ROOM_FOR_ROWS * size)
    plots = list(_plots(sweep, _ROOM_FOR_PLOTS * size)) if sweep else []

    room = (size - len(page_json([rows, plots]))) / len(in_full)
    results = with_best_bounds([read(x.folder) for x in in_full], [scorers[x] for x in in_full])
    count = counted(len(entries), "cell" if sweep else "run")
    return {
        "runs": [
            _described(x, result, scorers[x], room)
            for x, result in zip(in_full, results, strict=True)
        ],
        "comparison": {
            "title": f"{sweep.resolve().name}: {count}" if sweep else f"{count} compared",
            "sentence": sentences[0],
            "story": [*sentences[1:], *_absences(entries, len(rows), len(in_full))],
            "groups": list(_charted_groups(in_full, results)),
            "problems": len({each.title for each in listed}),
            "differing": differing,
            "rows": rows,
            "plots": plots,
        },
    }


def _entered(entries: Sequence[Entry], read: Callable[[Path], Result]) -> dict[Entry, Entrant]:
    """Those that have a result. They are read one at a time, as a sweep's would not all fit."""
    entrants, known = {}, dict[Conditions, Conditions]()
    for entry in entries:
        if entry.folder:
            with naming_misfits(entry.folder):
                entrants[entry] = entrant_of(Account(read(entry.folder)), entry.label, known)
    return entrants


def _described(entrant: Entrant, result: Result, scorer: Scorer, room: float) -> dict[str, Any]:
    with naming_misfits(entrant.folder):
        return describe(result, scorer, entrant.label, room)


def _is_failure_study(entries: Sequence[Entry]) -> bool:
    """Whether all are cells of one. Those of two studies would share their places in the grid."""
    cells = [entry.cell for entry in entries if entry.cell and FAIL in entry.cell.labels]
    failures = {cell.labels[FAIL] for cell in cells}
    return len({cell.name for cell in cells}) == len(entries) and failures > {NO_FAILURE}


def _judged(
    entries: Sequence[Entry], entrants: Mapping[Entry, Entrant], *, is_sweep: bool
) -> tuple[Sequence[Entry], list[str]]:
    """The entries in the order of the table, and the verdict."""
    if _is_failure_study(entries) and (judged := _by_harm(entries, entrants)):
        return judged
    medians, seeds = _medians(entrants) if is_sweep else ([], 0)
    sentences = comparison.verdict_on(comparison.groups_of(medians or list(entrants.values())))
    if medians:
        sentences.append(f"These are medians of {seeds:,} seeds; the table has each by itself.")
    return entries, sentences


def _medians(entrants: Mapping[Entry, Entrant]) -> tuple[list[Entrant], int]:
    """An entrant for each place in the grid, if several seeds have a result in all of them."""
    places = defaultdict[str, dict[int, Entrant]](dict)
    for entry, entrant in entrants.items():
        assert entry.cell
        places[describe_place(entry.cell.labels)][entry.cell.seed] = entrant
    seeds = sorted(set.intersection(*map(set, places.values())))
    if len(seeds) < 2 or len(places) < 2:
        return [], 0
    medians = [comparison.median_of([own[n] for n in seeds], name) for name, own in places.items()]
    return medians, len(seeds)


def _by_harm(
    entries: Sequence[Entry], entrants: Mapping[Entry, Entrant]
) -> tuple[Sequence[Entry], list[str]] | None:
    """For a failure study; None if no cable's harm is known."""
    cells = {}
    for entry in entries:
        assert entry.cell
        run = entrants.get(entry)
        figures = (run.measures, run.display) if run else (entry.cell.measures, None)
        cells[entry] = MeasuredCell(entry.cell.labels, entry.cell.seed, *figures)
    if not (ranked := rankings(cells.values())):
        return None
    places = {
        cell: place
        for ranking in ranked
        for place, cable in enumerate([NO_FAILURE, *ranking.cables])
        for cell in ranking.seeds.get(cable, ())
    }
    sentences = [each for ranking in ranked[:_MOST_RANKINGS_TOLD] for each in ranking.sentences()]
    sentences.append("The table has the case of no failure first, and then the cables by harm.")
    return sorted(entries, key=lambda x: places.get(cells[x], len(entries))), sentences


def _chosen(entrants: Sequence[Entrant], *, is_ranked: bool) -> Sequence[Entrant]:
    """Those to show in full: the first of a ranking, or else some from all over the grid."""
    if is_ranked or len(entrants) <= _MOST_IN_FULL:
        return entrants[:_MOST_IN_FULL]
    return [entrants[round(n)] for n in np.linspace(0, len(entrants) - 1, _MOST_IN_FULL)]


def _rows(
    entries: Sequence[Entry],
    entrants: Mapping[Entry, Entrant],
    scorers: Mapping[Entrant, Scorer],
    in_full: Sequence[Entrant],
    differing: Sequence[str],
) -> Iterator[dict[str, Any]]:
    """`run` is a row's place among the runs in full."""
    places = {entrant: place for place, entrant in enumerate(in_full)}
    for entry in entries:
        if run := entrants.get(entry):
            yield {
                "label": entry.label,
                "title": run.title,
                "status": run.status,
                "run": places.get(run),
                "folder": str(run.folder),
                "figures": comparison.row_of(run, scorers[run]),
                "settings": [run.settings.get(name, "–") for name in differing],
            }
        elif entry.cell:
            status, cause = entry.cell.status, entry.cell.cause
            yield {"label": entry.label, "status": status, "cause": cause, "figures": {}}


def _absences(entries: Sequence[Entry], rows: int, in_full: int) -> Iterator[str]:
    statuses = Counter(entry.cell.status for entry in entries if entry.cell and not entry.folder)
    for status, count in statuses.items():
        yield f"There is no result for {counted(count, f'{status} cell')}."
    if rows < len(entries):
        yield f"The table has room for the first {rows:,} of {len(entries):,}."
    if in_full < len(entries) - statuses.total():
        yield f"Only {in_full:,} runs are shown in full; `sparseroute report DIR` shows any other."


def _charted_groups(in_full: Sequence[Entrant], results: Sequence[Result]) -> Iterator[object]:
    """The runs that share a chart of their values, each with the factors into the first's units."""
    places = {entrant: place for place, entrant in enumerate(in_full)}
    for group in comparison.groups_of(in_full):
        first, runs = group[0], [places[each] for each in group]
        axes = [value_axis(results[run]) for run in runs]
        step_axes = [each.series.axis for each in group if each.series]
        yield {
            "title": f"{first.title}: {first.display.name}",
            "runs": runs,
            "factors": [axes[0].factor / axis.factor for axis in axes],
            "stepFactors": [step_axes[0].factor / axis.factor for axis in step_axes],
        }


def _plots(sweep: Path, room: float) -> Iterator[tuple[str, str]]:
    """The name and the content of each PNG that fits. A ranking of cables comes first."""
    paths = sorted(sweep.glob(f"{PLOTS}/*.png"), key=lambda x: ("failures" not in x.stem, x.stem))
    for path in filter(Path.is_file, paths):
        if len(content := base64.b64encode(path.read_bytes())) <= room:
            room -= len(content)
            yield path.stem, content.decode()
