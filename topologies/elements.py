"""The elements of a problem: nodes, links and users, as plain frozen records."""

from dataclasses import dataclass
from typing import Literal

PathLimit = int | Literal["all"]
"""W: the most paths that a user may send on."""


@dataclass(frozen=True, slots=True)
class Node:
    """A place on the map. Nodes only serve display; the problem is made of links."""

    id: str
    label: str | None = None
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """A capacity that paths share."""

    id: str
    capacity: float
    source: str | None = None
    target: str | None = None
    delay_ms: float | None = None
    two_way: bool = False
    """Whether paths may also cross it from target to source, within the same capacity."""


@dataclass(frozen=True, slots=True)
class User:
    """A sender and its candidate paths, each a sequence of link ids."""

    id: str
    paths: tuple[tuple[str, ...], ...]
    demand: float | None = None
    weight: float = 1.0
    static_prices: tuple[float, ...] | None = None
    source: str | None = None
    target: str | None = None
    utility: str | None = None
    """Its own, such as "log", which comes before the run's."""
    max_paths: PathLimit | None = None
    """Its own W, which comes before the problem's."""
    max_hops: int | None = None
    """No path of this user is longer, nor any that a search gives it later."""
