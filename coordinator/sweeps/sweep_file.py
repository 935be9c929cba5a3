"""Read a sweep file: fixed options, a grid and seeds.

Each entry of the grid is an axis: one option's values, or named cases that set any options.
The cells are all combinations of the axes, once for each seed. docs/sweeps.md has the format.
"""

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.sweeps.cells import Cell, describe, is_reserved
from sparseroute.topologies import checks
from sparseroute.topologies.checks import whole
from sparseroute.topologies.documents import read_toml, versioned
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.source_options import SourceOptions

FORMAT, VERSION = "sparseroute-sweep", 1
MOST_CELLS = 100_000

_OPTIONS = ["source", *(each.name for kind in (Settings, SourceOptions) for each in fields(kind))]

Options = Mapping[str, Any]
Axis = Mapping[str, Options]
"""For each label, the options that it sets."""


@dataclass(frozen=True)
class Sweep:
    path: Path
    axes: Mapping[str, Axis]
    seeds: Sequence[int]
    cells: Sequence[Cell]


def read_sweep(path: Path) -> Sweep:
    """Checks the file's shape and its options' names; `check_cells` does their values."""
    body = checks.table(versioned(read_toml(path), FORMAT, VERSION), ("seeds", "options", "grid"))
    with located("[options]"):
        fixed = _options(body.get("options", {}))
    if not isinstance(grid := body.get("grid", {}), Mapping):
        raise InputError(f"[grid]: expected a table, not {quoted(grid)}")
    axes = {}
    for name, entry in grid.items():
        with located(f"[grid] {name}"):
            axes[name] = _axis(name, entry)
    _check_overlap(fixed, axes)
    seeds = _seeds(body.get("seeds", 1))
    if (count := len(seeds) * math.prod(map(len, axes.values()))) > MOST_CELLS:
        raise InputError(f"the grid has {count:,} cells, above the limit of {MOST_CELLS:,}")
    cells = [
        _cell(fixed, axes, dict(zip(axes, labels, strict=True)), seed)
        for labels in itertools.product(*axes.values())
        for seed in seeds
    ]
    return Sweep(path, axes, seeds, cells)


def _options(entry: object) -> Options:
    if isinstance(entry, Mapping) and entry.keys() & {"seed", "seeds"}:
        raise InputError("write `seeds = 5` or `seeds = [1, 2]` above the file's first table")
    return checks.table(entry, [name for name in _OPTIONS if name != "seed"])


def _axis(name: str, entry: object) -> Axis:
    """Either one option's values, or named cases that each set any options."""
    if not isinstance(entry, Mapping):
        _options({name: entry})
    if not isinstance(entry, list | Mapping) or not entry:
        raise InputError(f"expected a list of values or a table of cases, not {quoted(entry)}")
    if isinstance(entry, list):
        labels = [_label(value) for value in entry]
        _refuse_repeats(labels)
        return {label: {name: value} for label, value in zip(labels, entry, strict=True)}
    if is_reserved(name) or not re.fullmatch(r"[A-Za-z]\w*", name):
        raise InputError("an axis needs a name of one word that no column of results has")
    cases = {}
    for label, options in entry.items():
        with located(label):
            cases[label] = _options(options)
    return cases


def _label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _seeds(entry: object) -> Sequence[int]:
    if not isinstance(entry, list) or not entry:
        return range(whole("seeds, unless it lists them,", entry, most=MOST_CELLS))
    with located("seeds"):
        seeds = [whole("a seed", each, least=0) for each in entry]
        _refuse_repeats(seeds)
    return seeds


def _refuse_repeats(items: Iterable[object]) -> None:
    [(item, count)] = Counter(items).most_common(1)
    if count > 1:
        raise InputError(f"{quoted(item)} is listed more than once")


def _check_overlap(fixed: Options, axes: Mapping[str, Axis]) -> None:
    """An option set in two places would give some cells a label that is not true."""
    places = dict.fromkeys(fixed, "[options]")
    for name, axis in axes.items():
        here = f"[grid] {name}"
        for option in itertools.chain(*axis.values()):
            if places.setdefault(option, here) != here:
                raise InputError(f"{option} is set both in {places[option]} and in {here}")


def _cell(fixed: Options, axes: Mapping[str, Axis], labels: Mapping[str, str], seed: int) -> Cell:
    options = {**fixed, "seed": seed}
    for name, label in labels.items():
        options |= axes[name][label]
    with located(describe(labels) or None):
        if "source" not in options:
            raise InputError('source is missing; put one, such as source = "relay", in [options]')
        source = checks.text("source", options.pop("source"))
    return Cell(labels, seed, source, options)
