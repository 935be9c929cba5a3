"""Read a sweep file: fixed options, a grid, seeds, and what to plot.

Each entry of the grid is an axis: one option's values, or named cases that set any options.
The cells are all combinations of the axes, once for each seed. docs/sweeps.md has the format.
"""

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.agents.methods.rules import Method
from sparseroute.coordinator.reporting.sweep_index import FAIL, NO_FAILURE, describe_place
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.sweeps.cells import MEASURES, Cell
from sparseroute.topologies import checks
from sparseroute.topologies.checks import whole
from sparseroute.topologies.documents import read_toml, versioned
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.source_options import SourceOptions

FORMAT, VERSION = "sparseroute-sweep", 2
MOST_CELLS = 100_000
PLOT_FORMATS = ("png", "pdf", "svg")
CURVE_AXES = ("round", "time_s", "sent")
"""The columns of a trace that curves can be drawn against."""

_OPTIONS = ["source", *(Settings.declared() | SourceOptions.declared()).keys() - {"seed"}]
_PARAMETER = "set."
"""Within a sweep, each parameter of the method is an option of its own, such as set.patience."""
_RESERVED = ("seed", "status", "stopped_by", "cause", "folder")

OptionValues = Mapping[str, Any]
Axis = Mapping[str, OptionValues]
"""For each label, the options that it sets."""


@dataclass(frozen=True)
class Sweep:
    """A sweep file's content."""

    path: Path | None
    """None for a sweep that Python gave as a dict."""
    axes: Mapping[str, Axis]
    seeds: Sequence[int]
    cells: Sequence[Cell]
    plotted: Sequence[str]
    """The measures that get a figure of their own."""
    formats: Sequence[str]
    x: str
    """What the curves are drawn against."""
    each_cable: str | None
    """In a failure study, what follows a cable's name: nothing, or such as "@200"."""

    @property
    def directory(self) -> Path:
        """Where relative paths start."""
        return self.path.parent if self.path else Path()


def read_sweep(given: Path | Mapping[str, Any]) -> Sweep:
    """Checks the sweep's shape and its options' names. Planning the cells checks their values."""
    path = given if isinstance(given, Path) else None
    document = read_toml(given) if isinstance(given, Path) else {"version": VERSION, **given}
    keys = ("seeds", "options", "grid", "plots")
    body = checks.table(versioned(_plain(document), FORMAT, VERSION), keys)
    with located("[options]"):
        fixed = _options(body.get("options", {}))
    if not isinstance(grid := body.get("grid", {}), Mapping):
        raise InputError(f"[grid]: expected a table, not {quoted(grid)}")
    if (each_cable := _each_cable(grid.get(FAIL))) is not None:
        grid = {**grid, FAIL: {NO_FAILURE: {FAIL: None}}}  # `each_cable.py` adds the others.
    axes = dict(_axes(grid))
    _check_overlap(fixed, axes)
    seeds = _seeds(body.get("seeds", 1))
    check_size(len(seeds) * math.prod(map(len, axes.values())))
    cells = [
        _cell(fixed, axes, dict(zip(axes, labels, strict=True)), seed)
        for labels in itertools.product(*axes.values())
        for seed in seeds
    ]
    with located("[plots]"):
        plots = checks.table(body.get("plots", {}), ("x", "y", "formats"))
        x = checks.choice("x", plots.get("x", "round"), CURVE_AXES)
        plotted = _choices("y", plots.get("y", []), MEASURES)
        formats = _choices("formats", plots.get("formats", ["png", "pdf"]), PLOT_FORMATS)
    return Sweep(path, axes, seeds, cells, plotted, formats, x, each_cable)


def check_size(cells: int) -> None:
    """Refuse a grid of so many cells that it is surely a mistake."""
    if cells > MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells, above the limit of {MOST_CELLS:,}")


def label_of(value: object) -> str:
    """An option's value as its axis shows it."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _plain(value: object) -> Any:
    """Python's ways to write a list or a number, such as a range, become those of TOML."""
    match value:
        case dict():
            return {key: _plain(each) for key, each in value.items()}
        case list() | tuple() | range():
            return list(map(_plain, value))
        case np.generic() | np.ndarray(ndim=1):
            return value.tolist()
        case PathLike():
            return str(value)
    return value


def _options(entry: object) -> OptionValues:
    if isinstance(entry, Mapping) and entry.keys() & {"seed", "seeds"}:
        raise InputError("write `seeds = 5` or `seeds = [1, 2]` above the file's first table")
    parameters = {}
    if isinstance(entry, Mapping):
        parameters = {k: v for k, v in entry.items() if str(k).startswith(_PARAMETER)}
        entry = {k: v for k, v in entry.items() if k not in parameters}
    options = dict(checks.table(entry, _OPTIONS))
    if not isinstance(table := options.pop("set", {}), Mapping):
        raise InputError(f"set must be a table, such as {{ name = 2 }}, not {quoted(table)}")
    if isinstance(options.get("method"), Method):
        raise InputError(
            "cells run in other processes, which a Method object cannot reach; "
            'save the rules in a file, and give method = "FILE.py:NAME"'
        )
    if any(map(_is_each_cable, _as_list(options.get(FAIL)))):
        raise InputError(
            '"each" is a whole axis; write fail = "each" in [grid], with no other cable'
        )
    return options | parameters | {f"{_PARAMETER}{name}": each for name, each in table.items()}


def _each_cable(entry: object) -> str | None:
    """What follows "each", if that is the whole of the grid's entry for `fail`."""
    values = _as_list(entry)
    if len(values) != 1 or not _is_each_cable(values[0]):
        return None
    if not re.fullmatch(r"(@\d+)?", when := str(values[0]).removeprefix("each")):
        raise InputError(f"[grid] fail: a round must follow the @, not {quoted(when[1:])}")
    return when


def _is_each_cable(value: object) -> bool:
    return isinstance(value, str) and value.partition("@")[0] == "each"


def _as_list(entry: object) -> list[object]:
    return entry if isinstance(entry, list) else [entry]


def _axes(grid: Mapping[str, object]) -> Iterator[tuple[str, Axis]]:
    for name, entry in grid.items():
        entries = {str(name): entry}
        if name == "set" and isinstance(entry, Mapping) and not _are_cases(entry):
            entries = {f"{_PARAMETER}{parameter}": each for parameter, each in entry.items()}
        for axis, values in entries.items():
            with located(f"[grid] {axis}"):
                found = _axis(axis, values)
            yield axis, found


def _are_cases(entry: Mapping[str, object]) -> bool:
    return all(isinstance(each, Mapping) for each in entry.values())


def _axis(name: str, entry: object) -> Axis:
    """Either one option's values, or named cases that each set any options."""
    if not isinstance(entry, Mapping):
        _options({name: {}})  # A misspelt name is the likelier fault, so it is named first.
    if not isinstance(entry, list | Mapping) or not entry:
        raise InputError(f"expected a list of values or a table of cases, not {quoted(entry)}")
    if isinstance(entry, list):
        labels = [label_of(value) for value in entry]
        _refuse_repeats(labels)
        return {label: _options({name: value}) for label, value in zip(labels, entry, strict=True)}
    if name in _RESERVED or not re.fullmatch(r"[A-Za-z]\w*", name):
        raise InputError(f"an axis needs a name of one word, other than {', '.join(_RESERVED)}")
    cases = {}
    for label, options in entry.items():
        with located(label):
            cases[str(label)] = _options(options)
    return cases


def _seeds(entry: object) -> Sequence[int]:
    if not isinstance(entry, list) or not entry:
        return range(whole("seeds, unless it lists them,", entry, most=MOST_CELLS))
    with located("seeds"):
        seeds = [whole("a seed", each, least=0) for each in entry]
        _refuse_repeats(seeds)
    return seeds


def _choices(field: str, entry: object, among: Collection[str]) -> list[str]:
    return list(dict.fromkeys(checks.choice(field, each, among) for each in _as_list(entry)))


def _refuse_repeats(items: Iterable[object]) -> None:
    [(item, count)] = Counter(items).most_common(1)
    if count > 1:
        raise InputError(f"{quoted(item)} is listed more than once")


def _check_overlap(fixed: OptionValues, axes: Mapping[str, Axis]) -> None:
    """An option set in two places would give some cells a label that is not true."""
    places = dict.fromkeys(fixed, "[options]")
    for name, axis in axes.items():
        here = f"[grid] {name}"
        for option in itertools.chain(*axis.values()):
            if places.setdefault(option, here) != here:
                raise InputError(f"{option} is set both in {places[option]} and in {here}")


def _cell(
    fixed: OptionValues, axes: Mapping[str, Axis], labels: Mapping[str, str], seed: int
) -> Cell:
    options = {**fixed, "seed": seed}
    for name, label in labels.items():
        options |= axes[name][label]
    if parameters := [name for name in options if name.startswith(_PARAMETER)]:
        options["set"] = {name.removeprefix(_PARAMETER): options.pop(name) for name in parameters}
    with located(describe_place(labels) or None):
        if "source" not in options:
            raise InputError('source is missing; put one, such as source = "relay", in [options]')
        if isinstance(source := options.pop("source"), str | int | float | list | dict):
            checks.text("source", source)  # Only Python can give a Problem or a graph.
    return Cell(labels, seed, source, options)
