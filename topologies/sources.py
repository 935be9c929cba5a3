"""From any source to a checked problem.

A source that is a problem already is only checked. Any other gives a `Topology`, which may get its
demands from a second file, and which `building/` makes a problem of.
"""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from sparseroute.topologies.building import Admit, ProgressBar
from sparseroute.topologies.catalog import (
    GENERATORS,
    TOPOHUB,
    generate,
    read_topohub,
    suggest_topohub,
)
from sparseroute.topologies.errors import InputError, counted, located, quoted, suggestion
from sparseroute.topologies.formats import read_file
from sparseroute.topologies.problem import Problem, with_demands, with_load
from sparseroute.topologies.readers.nodelink import read_graph
from sparseroute.topologies.source_options import GRAVITY, SourceOptions
from sparseroute.topologies.text import LEGACY_GUESS
from sparseroute.topologies.topology import Topology, check_edges, matched_demands
from sparseroute.topologies.validation import checked

if TYPE_CHECKING:
    import networkx

    Source: TypeAlias = str | os.PathLike[str] | Problem | networkx.Graph


@dataclass(frozen=True)
class Loaded:
    problem: Problem
    topology: Topology | None
    """The records that the problem was made from; None if the source was a problem."""


def load(source: "Source", **options: Any) -> Problem:
    """Make the problem (1) from a file, a generator, a TopoHub name, a graph or a Problem.

    The options are the command line's flags, listed in `SourceOptions`. Assumptions are in the
    result's `warnings`; input that cannot be used raises InputError.

    >>> problem = load("topohub:sndlib/geant", users=50, capacity="10G", max_paths=2)
    >>> len(problem.links), len(problem.users), problem.unit
    (72, 50, 'Mbit/s')
    """
    return load_with_records(source, SourceOptions.from_mapping(options)).problem


def load_with_records(
    source: "Source",
    options: SourceOptions,
    progress: ProgressBar | None = None,
    admit: Admit | None = None,
) -> Loaded:
    warnings: list[str] = []
    try:
        return _load(
            source,
            options,
            warnings,
            progress or iter,
            admit or (lambda *_: None),
        )
    except InputError as error:
        # A wrong guess at the code page shows as some other fault.
        guesses = [warning for warning in warnings if LEGACY_GUESS in warning]
        error.args = ("; ".join([str(error), *guesses]),)
        raise


def _load(
    source: "Source",
    options: SourceOptions,
    warnings: list[str],
    progress: ProgressBar,
    admit: Admit,
) -> Loaded:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    with located(name):
        found, options = _open(source, options, warnings)
        if isinstance(found, Problem):
            usable = ("max_paths", "load", "no_demand_limits", "encoding")
            options.allow_only(*usable, because="the source already has its links, users and paths")
            problem = checked(found)
            admit(len(problem.users), len(problem.links))
            return Loaded(_finish(problem, options, warnings), None)
        _check_topology(found, warnings)
    _add_demand_file(found, options, warnings)
    with located(name):
        # SciPy is slow to import, and problem files do without it.
        from sparseroute.topologies.building.build import build_problem

        problem = build_problem(found, options, warnings, progress, admit)
        return Loaded(_finish(checked(problem), options, warnings), found)


def _open(
    source: "Source", options: SourceOptions, warnings: list[str]
) -> tuple[Problem | Topology, SourceOptions]:
    """What the source holds, and the options that are still to be applied."""
    if isinstance(source, Problem):
        return source, options
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "is_multigraph"):
            raise InputError(f"{quoted(source)} is not a file, name, Problem or networkx graph")
        return read_graph(source), options
    if isinstance(source, str) and source.partition(":")[0] in GENERATORS:
        return generate(source, options)
    if isinstance(source, str) and source.lower().startswith(TOPOHUB):
        return read_topohub(source), options
    path = _existing(source, "file or generator", list(GENERATORS))
    found = read_file(path, options, warnings)
    if isinstance(found, Topology):
        found.name = _as_text(path.stem)
    return found, options


def _check_topology(topology: Topology, warnings: list[str]) -> None:
    if topology.demands and not topology.edges:
        raise InputError(
            f"there are {counted(len(topology.demands), 'demand')} but no links; "
            "name the topology as the source, and this file with --demands"
        )
    check_edges(topology)
    if topology.demands:
        topology.demands = matched_demands(topology, topology.nodes, warnings)


def _add_demand_file(topology: Topology, options: SourceOptions, warnings: list[str]) -> None:
    formats = {topology.format}
    if options.demands not in (None, GRAVITY):
        with located(options.demands):
            path = _existing(str(options.demands), "demand file", [GRAVITY])
            listing = read_file(path, options, warnings, for_demands=True)
            if isinstance(listing, Problem) or not listing.demands:
                raise InputError("there is no list of demands in this file")
            topology.demands = matched_demands(listing, topology.nodes, warnings)
        for demand in topology.demands:
            demand.place = f"{options.demands}: {demand.place}"
        formats.add(listing.format)
    if options.decimal and "table" not in formats:
        warnings.append("--decimal is not used: no table was read")


def _finish(problem: Problem, options: SourceOptions, warnings: list[str]) -> Problem:
    if options.load:
        problem = checked(with_load(problem, options.load))
    if options.no_demand_limits:
        if not any(user.demand for user in problem.users):
            warnings.append("--no-demand-limits is not used: no user has a demand")
        problem = with_demands(problem, [None] * len(problem.users))
    problem = replace(
        problem,
        max_paths=options.max_paths or problem.max_paths,
        warnings=tuple(dict.fromkeys([*problem.warnings, *map(_as_text, warnings)])),
    )
    return checked(problem)


def _existing(name: "str | os.PathLike[str]", kind: str, words: list[str]) -> Path:
    """The file's path, or an error that suggests one of `words`, a neighbour or a network."""
    path, neighbours = Path(name), []
    with suppress(OSError, RuntimeError, ValueError):
        path = path.expanduser()
        if name and path.exists():
            return path
        neighbours = get_close_matches(
            path.name, [each.name for each in path.parent.iterdir()], 1, 0.8
        )
    hint = suggestion(str(name).partition(":")[0], words)
    if neighbours:
        hint = f"; did you mean {str(path.with_name(neighbours[0]))!r}?"
    raise InputError(f"no such {kind}{hint or suggest_topohub(str(name))}")


def _as_text(name: str) -> str:
    """A file's name may hold bytes that are not text, and JSON could not store those."""
    return name.encode(errors="replace").decode()
