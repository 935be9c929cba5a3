"""The options that turn a source into a problem: its users, paths, capacities and W."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from sparseroute.topologies import limits
from sparseroute.topologies.checks import boolean, count_or_all, one_of, positive, whole
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.options import Options, flag, option
from sparseroute.topologies.units import parse_rate, unit_scale

GRAVITY = "gravity"

_of_users = partial(option, panel="Source: users and paths")
_of_links = partial(option, panel="Source: links and file")


def _demand_source(field: str, value: object) -> object:
    if not isinstance(value, str | PathLike) or value == "":
        raise InputError(f"{field} must be a file or 'gravity', not {quoted(value)}")
    return value


def _rate(field: str, value: object) -> object:
    with located(field):
        rate = parse_rate(value)
    positive(field, rate.number)
    return value


def _rate_unit(field: str, value: object) -> str:
    if not isinstance(value, str) or not unit_scale(value):
        raise InputError(f"{field} must be a unit such as Mbit/s, not {quoted(value)}")
    return value


def _encoding(field: str, value: Any) -> Any:
    try:
        b"a".decode(value, "ignore")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{field} {quoted(value)} is not a known encoding") from None
    return value


@dataclass(frozen=True, kw_only=True)
class SourceOptions(Options):
    """What `load` takes besides the source. None and False leave the choice to the source."""

    max_paths: int | Literal["all"] | None = option(
        None,
        count_or_all,
        "N|all",
        "The most paths a user may send on. Default: the source's, else 1.",
        short="-W",
    )
    seed: int = option(0, partial(whole, least=0), "N", "Fixes every random choice.")
    users: int | Literal["all"] | None = _of_users(
        None,
        partial(count_or_all, most=limits.USERS),
        "N|all",
        "Keep the N largest demands. Without demands, draw N pairs (default 20).",
    )
    demands: str | Path | None = _of_users(
        None, _demand_source, "FILE|gravity", "A demand file, or a seeded gravity model."
    )
    load: float | None = _of_users(
        None,
        positive,
        "X",
        "Scale demands so that first paths would fill the busiest link X times.",
    )
    no_demand_limits: bool = _of_users(
        False, boolean, "", "Let users send more than their demands."
    )
    paths: int | None = _of_users(
        None,
        partial(whole, most=limits.PATHS_PER_USER),
        "K",
        "Candidate paths for each user (default 4).",
    )
    shortest_by: str | None = _of_users(
        None, one_of("hops", "delay", "weight"), "METRIC", "hops (default), delay or weight."
    )
    disjoint: bool = _of_users(False, boolean, "", "A user's paths share no link.")
    capacity: float | str | None = _of_links(
        None, _rate, "RATE", "For links that have none, such as 10G."
    )
    uniform_capacity: bool = _of_links(False, boolean, "", "Give --capacity to every link.")
    unit: str | None = _of_links(
        None, _rate_unit, "UNIT", "Of the file's bare numbers, such as Gbit/s."
    )
    direction: str | None = _of_links(
        None, one_of("one-way", "two-way"), "WAY", "Read each link as one-way or two-way."
    )
    shared_capacity: bool = _of_links(
        False, boolean, "", "A link's two directions share one capacity."
    )
    keep_parallel: bool = _of_links(False, boolean, "", "Do not merge parallel links.")
    encoding: str | None = _of_links(None, _encoding, "NAME", "A legacy code page, such as cp1250.")
    decimal: str | None = _of_links(
        None, one_of("point", "comma"), "MARK", "A table's decimal mark: point or comma."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.uniform_capacity and self.capacity is None:
            raise InputError("--uniform-capacity needs --capacity")
        if self.no_demand_limits and (self.load or self.demands == GRAVITY):
            raise InputError("--no-demand-limits would undo --load or --demands gravity; drop one")

    def given(self) -> list[str]:
        """The names of the options that were set, apart from the seed."""
        return [
            name
            for name, declaration in self.declared().items()
            if name != "seed" and getattr(self, name) is not declaration.default
        ]

    def allow_only(self, *names: str, because: str) -> None:
        """Refuse the options that a source has no use for."""
        if unusable := [flag(name) for name in self.given() if name not in names]:
            raise InputError(f"{', '.join(unusable)} cannot apply: {because}")
