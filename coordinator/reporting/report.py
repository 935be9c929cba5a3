"""Write a report: one HTML file that holds its data, its scripts and plotly.js.

The data is plain JSON, from `run_content` for each run and from `comparison_content` for several.
No markup is made in Python, so names from a user's files can only ever be text.
"""

import html
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.records.folder import REPORT, RESULT, replace_file, run_folder
from sparseroute.coordinator.records.result import Result, naming_misfits, read_result
from sparseroute.coordinator.reporting.best_bounds import Scorer
from sparseroute.coordinator.reporting.comparison_content import Entry, compare, labels_of
from sparseroute.coordinator.reporting.quantities import page_json
from sparseroute.coordinator.reporting.run_content import describe
from sparseroute.coordinator.reporting.sweep_index import (
    ListedCell,
    cells_beside,
    is_sweep,
    read_cells,
)
from sparseroute.topologies import checks
from sparseroute.topologies.documents import check_extension
from sparseroute.topologies.errors import InputError, SparserouteError

COMPARISON = "comparison.html"
FORMAT, VERSION = "sparseroute-report", 4

_DATA_BYTES = 4_500_000
"""For all the runs together. With plotly.js, that keeps a page under 10 MB."""

_STYLES = ("page.css", "figures.css")
_SCRIPTS = (
    *("dom.js", "tables.js", "charts.js", "progress.js", "series.js", "changes.js"),
    *("map_geometry.js", "map.js", "choice.js", "run.js", "comparison.js"),
)
"""They share one scope."""


def write_report(*folders: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write the report of one run, or a comparison of several, as one page that works offline.

    The folder of a sweep gives a page of all its cells. The page goes to `out`; by default to
    report.html in the one folder, or to ./comparison.html for several.

        write_report("runs/geant")
        write_report("runs/paper", "runs/pdhg", out="methods.html")
        write_report("sweeps/failures")
    """
    given = [checks.path("a run's folder", folder) for folder in folders]
    paths = list({path.resolve(): path for path in given}.values())
    if not paths:
        raise InputError("a report needs at least one run folder")
    default = paths[0] / REPORT if len(paths) == 1 else Path(COMPARISON)
    target = default if out is None else checks.path("--out", out)
    entries = _entries(paths)
    if paths[1:] or is_sweep(paths[0]):
        return _write(compare(entries, _DATA_BYTES, None if paths[1:] else paths[0]), target)
    return _write(_of_one(read_result(paths[0]), entries[0].label), target)


def write_page(result: Result, folder: Path) -> Path:
    """The report in a run's own folder, from a result that is already read."""
    return _write(_of_one(result, folder.resolve().name), folder / REPORT)


def _entries(paths: Sequence[Path]) -> list[Entry]:
    """A sweep stands for its cells. A cell is named by its axes, another run by its folder."""
    entries, listed = [], dict[Path, ListedCell]()
    for path, label in zip(paths, labels_of(paths), strict=True):
        if is_sweep(path):
            cells, prefix = read_cells(path), f"{label}: " if paths[1:] else ""
            if not any(cell.folder for cell in cells):
                raise InputError(f"no cell of {path} has a result yet")
            entries += [Entry(prefix + cell.name, cell.folder, cell) for cell in cells]
            continue
        if run_folder(path, RESULT).resolve() not in listed:
            listed |= cells_beside(path)
        cell = listed.get(path.resolve())
        entries.append(Entry(cell.name if cell else label, path, cell))
    uses = Counter(entry.label for entry in entries)  # Two sweeps may have the same axes.
    return [
        x._replace(label=f"{x.label} ({x.folder})") if uses[x.label] > 1 else x for x in entries
    ]


def _of_one(result: Result, label: str) -> dict[str, Any]:
    assert result.folder
    with naming_misfits(result.folder):
        run = describe(result, Scorer.alone(result), label, _DATA_BYTES)
    return {"runs": [run], "comparison": None}


def _write(content: Mapping[str, Any], target: Path) -> Path:
    page = _page({"format": FORMAT, "version": VERSION, **content})
    try:
        _check_target(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        replace_file(target, page)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return target


def _check_target(target: Path) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder; name a file, such as {target / REPORT}")
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target} exists, and a report replaces only .html files")
    check_extension(target, "HTML")


def _page(content: dict[str, Any]) -> bytes:
    def asset(name: str) -> str:
        return files(__package__).joinpath("page", name).read_text(encoding="utf-8")

    heading = content["comparison"] or content["runs"][0]
    parts = {
        "title": html.escape(heading["title"]),
        "sentence": html.escape(heading["sentence"]),
        "release": RELEASE,
        "style": "".join(map(asset, _STYLES)),
        "data": page_json(content),
        "script": "".join(map(asset, _SCRIPTS)),
    }
    before, after = (
        Template(half).substitute(parts).encode(errors="backslashreplace")
        for half in asset("page.html").split("$plotly")
    )
    return before + _plotly_js() + after


def _plotly_js() -> bytes:
    """Only this file of the package is used, so the package is found but never imported."""
    spec = find_spec("plotly")
    if spec and spec.origin:
        bundle = Path(spec.origin).parent / "package_data" / "plotly.min.js"
        if bundle.is_file():
            return bundle.read_bytes()
    raise SparserouteError("a report needs plotly: pip install plotly")
