"""The SOURCE argument and its options, shared by every command that takes one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from sparseroute.coordinator.cli.display.terminal import err, warn
from sparseroute.coordinator.cli.options.groups import flag, option
from sparseroute.topologies.options import SourceOptions
from sparseroute.topologies.problem import Problem

if TYPE_CHECKING:
    from sparseroute.topologies.sources import Loaded

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        show_default=False,
        help="A problem or topology file, a generator such as relay:users=4,relays=3, "
        "or topohub:GROUP/NAME. See 'sparseroute list'.",
    ),
]

_USERS = "Source: users and paths"
_LINKS = "Source: links and file"


def source_options(
    max_paths: Annotated[
        int | None,
        typer.Option(
            "--max-paths",
            "-W",
            metavar="N",
            show_default=False,
            help="The most paths a user may send on. Default: the source's, else 1.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every random choice.")] = 0,
    users: Annotated[
        str | None,
        option(
            "N|all",
            "Keep the N largest demands. Without demands, draw N pairs (default 20).",
            _USERS,
        ),
    ] = None,
    demands: Annotated[
        str | None, option("FILE|gravity", "A demand file, or a seeded gravity model.", _USERS)
    ] = None,
    load: Annotated[
        float | None,
        option(
            "X", "Scale demands so that first paths would fill the busiest link X times.", _USERS
        ),
    ] = None,
    no_demand_limits: Annotated[
        bool, flag("--no-demand-limits", "Let users send more than their demands.", _USERS)
    ] = False,
    paths: Annotated[
        int | None, option("K", "Candidate paths for each user (default 4).", _USERS)
    ] = None,
    shortest_by: Annotated[
        str | None, option("METRIC", "hops (default), delay or weight.", _USERS)
    ] = None,
    disjoint: Annotated[bool, flag("--disjoint", "A user's paths share no link.", _USERS)] = False,
    capacity: Annotated[
        str | None, option("RATE", "For links that have none, such as 10G.", _LINKS)
    ] = None,
    uniform_capacity: Annotated[
        bool, flag("--uniform-capacity", "Give --capacity to every link.", _LINKS)
    ] = False,
    unit: Annotated[
        str | None, option("UNIT", "Of the file's bare numbers, such as Gbit/s.", _LINKS)
    ] = None,
    direction: Annotated[
        str | None, option("WAY", "Read each link as one-way or two-way.", _LINKS)
    ] = None,
    shared_capacity: Annotated[
        bool, flag("--shared-capacity", "A link's two directions share one capacity.", _LINKS)
    ] = False,
    keep_parallel: Annotated[
        bool, flag("--keep-parallel", "Do not merge parallel links.", _LINKS)
    ] = False,
    encoding: Annotated[
        str | None, option("NAME", "A legacy code page, such as cp1250.", _LINKS)
    ] = None,
    decimal: Annotated[
        str | None, option("MARK", "A table's decimal mark: point or comma.", _LINKS)
    ] = None,
) -> SourceOptions:
    """The option group for `with_options`."""
    values = dict(locals())
    if users is not None and users.isdecimal():
        values["users"] = int(users)
    return SourceOptions(**values)


def load_source(source: str, options: SourceOptions) -> Problem:
    """Load a source, showing progress on a terminal and each assumption as a warning."""
    return load_source_with_records(source, options).problem


def load_source_with_records(source: str, options: SourceOptions) -> "Loaded":
    from sparseroute.topologies.sources import load_with_records

    loaded = load_with_records(source, options, _progress_bar)
    for warning in loaded.problem.warnings:
        warn(warning)
    return loaded


def _progress_bar(pairs: list[tuple[str, str]]) -> Iterable[tuple[str, str]]:
    if not err.is_terminal:
        return pairs
    from rich.progress import track

    return track(pairs, "Finding paths", console=err, transient=True)
