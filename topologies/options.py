"""The options that turn a source into a problem. Each is also a command-line flag."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.units import parse_rate, unit_scale
from sparseroute.topologies.validation import positive, whole

GRAVITY = "gravity"

_CHOICES = {
    "shortest_by": ("hops", "delay", "weight"),
    "direction": ("one-way", "two-way"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """What `load` takes besides the source. None and False leave the choice to the source."""

    max_paths: int | None = None
    """W, the most paths that a user may send on."""
    seed: int = 0
    users: int | Literal["all"] | None = None
    """Keep this many of the largest demands; without demands, draw this many pairs."""
    demands: str | Path | None = None
    """A demand file, or "gravity"."""
    load: float | None = None
    """Scale demands until, on first paths, the busiest link is at this share of its capacity."""
    no_demand_limits: bool = False
    paths: int | None = None
    """K, the number of candidate paths to find for each user."""
    shortest_by: str | None = None
    disjoint: bool = False
    capacity: float | str | None = None
    """For links that have none."""
    uniform_capacity: bool = False
    """Give `capacity` to every link, whatever the source says."""
    unit: str | None = None
    """Of the source's bare numbers."""
    direction: str | None = None
    shared_capacity: bool = False
    keep_parallel: bool = False
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Like the constructor, but an unknown name is an InputError with a suggestion."""
        names = [field.name for field in fields(cls)]
        for name in values:
            if name not in names:
                raise InputError(f"unknown option {quoted(name)}{suggestion(name, names)}")
        return cls(**values)

    def __post_init__(self) -> None:
        self._set("seed", whole("--seed", self.seed, least=0))
        for name in self.given():
            self._set(name, _checked(name, getattr(self, name)))
        if self.uniform_capacity and self.capacity is None:
            raise InputError("--uniform-capacity needs --capacity")
        if self.no_demand_limits and (self.load or self.demands == GRAVITY):
            raise InputError("--no-demand-limits would undo --load or --demands gravity; drop one")

    def given(self) -> list[str]:
        """The names of the options that were set, apart from the seed."""
        return [
            field.name
            for field in fields(self)
            if field.name != "seed" and getattr(self, field.name) is not field.default
        ]

    def allow_only(self, *names: str, because: str) -> None:
        """Refuse the options that a source has no use for."""
        if unusable := [flag(name) for name in self.given() if name not in names]:
            raise InputError(f"{', '.join(unusable)} cannot apply: {because}")

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(name: str, value: Any) -> Any:
    match name:
        case "max_paths":
            return whole("-W (max_paths)", value)
        case "users" if value != "all":
            return whole("--users, unless it is 'all',", value, most=limits.USERS)
        case "paths":
            return whole("--paths", value, most=limits.PATHS_PER_USER)
        case "load":
            return positive("--load", value)
        case "capacity":
            with located("--capacity"):
                rate = parse_rate(value)
            positive("--capacity", rate.number)
        case "demands" if not isinstance(value, str | PathLike) or value == "":
            raise InputError(f"--demands must be a file or 'gravity', not {quoted(value)}")
        case "unit" if not isinstance(value, str) or not unit_scale(value):
            raise InputError(f"--unit must be a unit such as Mbit/s, not {quoted(value)}")
        case "encoding":
            try:
                b"a".decode(value, "ignore")
            except (LookupError, TypeError, ValueError):
                raise InputError(f"--encoding {quoted(value)} is not a known encoding") from None
        case "shortest_by" | "direction" | "decimal" if value not in _CHOICES[name]:
            choices = " or ".join(_CHOICES[name])
            raise InputError(f"{flag(name)} must be {choices}, not {quoted(value)}")
        case _ if getattr(SourceOptions, name) is False and value is not True:
            raise InputError(f"{flag(name)} must be true or false, not {quoted(value)}")
    return value
