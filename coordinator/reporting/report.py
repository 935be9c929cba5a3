"""Write a report: one HTML file that holds its data, its scripts and plotly.js.

The data is plain JSON, from `run_content` for each run and from `comparison` for several.
No markup is made in Python, so names from a user's files can only ever be text.
"""

import html
from collections.abc import Mapping
from importlib.resources import files
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from sparseroute.agents.version import VERSION as RELEASE
from sparseroute.coordinator.records.folder import REPORT, RESULT, replace_file, run_folder
from sparseroute.coordinator.records.manifest import read_initial_problem
from sparseroute.coordinator.records.result import Result, naming_misfits, read_result
from sparseroute.coordinator.reporting.best_bounds import with_best_bounds
from sparseroute.coordinator.reporting.comparison import compare, labels_of
from sparseroute.coordinator.reporting.quantities import page_json
from sparseroute.coordinator.reporting.run_content import describe
from sparseroute.topologies import checks
from sparseroute.topologies.documents import check_extension
from sparseroute.topologies.errors import InputError, SparserouteError

COMPARISON = "comparison.html"
FORMAT, VERSION = "sparseroute-report", 3

_DATA_BYTES = 4_500_000
"""For all the runs together. With plotly.js, that keeps a page under 10 MB."""

_STYLES = ("page.css", "figures.css")
_SCRIPTS = (
    *("dom.js", "tables.js", "charts.js", "progress.js", "series.js"),
    *("map_geometry.js", "map.js", "choice.js", "run.js", "comparison.js"),
)
"""They share one scope."""


def write_report(*folders: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write the report of one run, or a comparison of several, as one page that works offline.

    It goes to `out`; by default to the run's report.html, or to ./comparison.html.

        write_report("runs/geant")
        write_report("runs/paper", "runs/pdhg", out="methods.html")
    """
    paths = [run_folder(folder, RESULT) for folder in folders]
    paths = list({path.resolve(): path for path in paths}.values())
    if not paths:
        raise InputError("a report needs at least one run folder")
    default = paths[0] / REPORT if len(paths) == 1 else Path(COMPARISON)
    target = default if out is None else checks.path("--out", out)
    return write_page({path: read_result(path) for path in paths}, target)


def write_page(results: Mapping[Path, Result], target: Path) -> Path:
    """For results that are already read, by their folders."""
    page = _page(_content(results))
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


def _content(results: Mapping[Path, Result]) -> dict[str, Any]:
    labels, problems, runs = labels_of(list(results)), [], []
    shown = with_best_bounds(list(results.values()))
    for folder, result, label in zip(results, shown, labels, strict=True):
        problems.append(read_initial_problem(folder) or result.problem)
        with naming_misfits(folder):
            runs.append(describe(result, problems[-1], folder, label, _DATA_BYTES / len(results)))
    comparison = compare(shown, problems, labels) if len(runs) > 1 else None
    return {"format": FORMAT, "version": VERSION, "runs": runs, "comparison": comparison}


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
