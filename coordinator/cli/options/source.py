"""The SOURCE argument and its options, shared by every command that takes one."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparseroute.coordinator.cli.display.terminal import err, warn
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


def _option(panel: str, name: str, metavar: str | None, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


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
        _option(
            _USERS,
            "--users",
            "N|all",
            "Keep the N largest demands. Without demands, draw N pairs (default 20).",
        ),
    ] = None,
    demands: Annotated[
        str | None,
        _option(_USERS, "--demands", "FILE|gravity", "A demand file, or a seeded gravity model."),
    ] = None,
    load: Annotated[
        float | None,
        _option(
            _USERS,
            "--load",
            "X",
            "Scale demands so that first paths would fill the busiest link X times.",
        ),
    ] = None,
    no_demand_limits: Annotated[
        bool, _option(_USERS, "--no-demand-limits", None, "Let users send more than their demands.")
    ] = False,
    paths: Annotated[
        int | None, _option(_USERS, "--paths", "K", "Candidate paths for each user (default 4).")
    ] = None,
    shortest_by: Annotated[
        str | None, _option(_USERS, "--shortest-by", "METRIC", "hops (default), delay or weight.")
    ] = None,
    disjoint: Annotated[
        bool, _option(_USERS, "--disjoint", None, "A user's paths share no link.")
    ] = False,
    capacity: Annotated[
        str | None, _option(_LINKS, "--capacity", "RATE", "For links that have none, such as 10G.")
    ] = None,
    uniform_capacity: Annotated[
        bool, _option(_LINKS, "--uniform-capacity", None, "Give --capacity to every link.")
    ] = False,
    unit: Annotated[
        str | None, _option(_LINKS, "--unit", "UNIT", "Of the file's bare numbers, such as Gbit/s.")
    ] = None,
    direction: Annotated[
        str | None, _option(_LINKS, "--direction", "WAY", "Read each link as one-way or two-way.")
    ] = None,
    shared_capacity: Annotated[
        bool,
        _option(_LINKS, "--shared-capacity", None, "A link's two directions share one capacity."),
    ] = False,
    keep_parallel: Annotated[
        bool, _option(_LINKS, "--keep-parallel", None, "Do not merge parallel links.")
    ] = False,
    encoding: Annotated[
        str | None, _option(_LINKS, "--encoding", "NAME", "A legacy code page, such as cp1250.")
    ] = None,
    decimal: Annotated[
        str | None, _option(_LINKS, "--decimal", "MARK", "A table's decimal mark: point or comma.")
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
