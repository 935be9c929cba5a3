"""The options that turn a source into a problem: its users, paths, capacities and W."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from sparseroute.topologies import limits
from sparseroute.topologies.checks import (
    boolean,
    count_or_all,
    listed,
    one_of,
    optional_text,
    path,
    positive,
    seconds,
    whole,
)
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.options import Options, flag, option
from sparseroute.topologies.readers.attributes import field_named, node_id
from sparseroute.topologies.units import MILLISECONDS_IN, parse_delay_limit, parse_rate, unit_scale

GRAVITY = "gravity"

_COLUMN_NAMES = (
    "source", "target", "capacity", "delay", "distance", "weight", "directed", "demand",
    "utility", "max_paths", "max_hops", "max_delay", "time",
)  # fmt: skip

_of_users = partial(option, panel="Source: users and paths")
_of_links = partial(option, panel="Source: links and file")


def _demand_source(field: str, value: object) -> object:
    """Whether Python's tables, arrays and lists hold demands shows when they are read."""
    if not isinstance(value, PathLike | Collection) or (isinstance(value, str) and not value):
        raise InputError(f"{field} must be a file, a folder or 'gravity', not {quoted(value)}")
    return value


def _node_order(field: str, value: object) -> object:
    if isinstance(value, str | PathLike):
        path(field, value)
        return value
    if not isinstance(value, Collection):
        raise InputError(f"{field} must be a file or a list of nodes, not {quoted(value)}")
    return tuple(node_id(field, name) for name in value)


def _column_names(field: str, value: object) -> tuple[str, ...]:
    given = value.split(",") if isinstance(value, str) else listed(field, value)
    names = tuple((optional_text(field, name) or "").strip() for name in given)
    roles = [meaning.role for meaning in map(field_named, names) if meaning]
    for name in names:
        absent = (known for known in _COLUMN_NAMES if known not in roles)
        if not field_named(name) and (hint := suggestion(name, absent, likeness=0.75)):
            raise InputError(f"{field} has the unknown name {quoted(name)}{hint}")
    if repeated := [role for role in roles if roles.count(role) > 1 and role != "time"]:
        raise InputError(f"{field} names two columns as the {repeated[0]}")
    if "source" not in roles or "target" not in roles:
        raise InputError(f"{field} must name a source and a target, as in source,target,capacity")
    return names


def _delay_unit(field: str, value: object) -> str:
    if not isinstance(value, str) or value.lower() not in MILLISECONDS_IN:
        raise InputError(f"{field} must be s, ms, us or ns, not {quoted(value)}")
    return value.lower()


def _interval(field: str, value: object) -> object:
    positive(field, seconds(field, value))
    return value


def _delay_limit(field: str, value: object) -> object:
    if (limit := parse_delay_limit(field, value)).unit is None:
        raise InputError(f"{field} needs a unit: {limit}ms for a time, or a factor as in 1.5x")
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
    demands: str | Path | Collection[Any] | None = _of_users(
        None,
        _demand_source,
        "FILE|gravity",
        "A list or matrix of demands, or a seeded gravity model.",
    )
    demand_nodes: str | Path | Sequence[str] | None = _of_users(
        None, _node_order, "FILE", "The nodes of a matrix without names, in its order."
    )
    demand_step: int | None = _of_users(
        None, partial(whole, least=0), "N", "Which matrix of a series to take, from 0."
    )
    demand_names: str | None = _of_users(
        None, one_of("id", "label"), "WAY", "Whether demands name nodes by id or by label."
    )
    demand_interval: str | None = _of_users(
        None, _interval, "TIME", "Over which demands in bytes were counted, such as 5min."
    )
    steps_by: str | None = _of_users(
        None,
        one_of("time", "file"),
        "ORDER",
        "A list's matrices: one for each time, or as they come in the file.",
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
    max_delay: str | None = _of_users(
        None,
        _delay_limit,
        "LIMIT",
        "No path is slower than this: 30ms, or 1.5x the user's quickest path.",
    )
    capacity: float | str | None = _of_links(
        None, _rate, "RATE", "For links that have none, such as 10G."
    )
    uniform_capacity: bool = _of_links(False, boolean, "", "Give --capacity to every link.")
    unit: str | None = _of_links(
        None, _rate_unit, "UNIT", "Of the file's bare numbers, such as Gbit/s."
    )
    delay_unit: str | None = _of_links(
        None, _delay_unit, "UNIT", "Of the file's bare delays: s, ms, us or ns."
    )
    direction: str | None = _of_links(
        None, one_of("one-way", "two-way"), "WAY", "Read each link as one-way or two-way."
    )
    shared_capacity: bool = _of_links(
        False, boolean, "", "A link's two directions share one capacity."
    )
    keep_parallel: bool = _of_links(False, boolean, "", "Do not merge parallel links.")
    columns: str | Sequence[str] | None = _of_links(
        None, _column_names, "NAME,...", "A table's columns, such as source,target,-,delay."
    )
    encoding: str | None = _of_links(None, _encoding, "NAME", "A legacy code page, such as cp1250.")
    decimal: str | None = _of_links(
        None, one_of("point", "comma"), "MARK", "A table's decimal mark: point or comma."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.uniform_capacity and self.capacity is None:
            raise InputError("--uniform-capacity needs --capacity")
        if self.no_demand_limits and (self.load or self.gravity):
            raise InputError("--no-demand-limits would undo --load or --demands gravity; drop one")

    @property
    def gravity(self) -> bool:
        """Whether the demands come from the gravity model."""
        return isinstance(self.demands, str) and self.demands == GRAVITY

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
