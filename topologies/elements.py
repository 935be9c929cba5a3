"""The elements of a problem: nodes, links and users, as plain frozen records."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import fsum
from typing import Literal

from sparseroute.topologies.errors import InputError, quoted

PathLimit = int | Literal["all"]
"""W: the most paths that a user may send on."""

DELAY_TOLERANCE = 1e-9
"""The share by which a sum may pass a delay limit, so that 0.1 ms + 0.2 ms is within 0.3 ms."""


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
    weight: float | None = None
    """Its IGP metric, if the source has one."""
    merged_from: tuple["Link", ...] = ()
    """The parallel links that it stands for, as the source gave them; empty if it is just one."""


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
    max_delay_ms: float | None = None
    """No path of this user is slower, nor any that a search gives it later."""


def path_delay_ms(path: Iterable[str], delays_ms: Mapping[str, float | None]) -> float:
    """The sum of the delays of a path's links, each of which must have one."""
    known = []
    for link in path:
        if (delay := delays_ms[link]) is None:
            raise InputError(f"the link {quoted(link)} has no delay")
        known.append(delay)
    return fsum(known)


def is_within_delay(delay_ms: float, max_delay_ms: float | None) -> bool:
    """Whether a path of this delay keeps a user's limit, if it has one."""
    return max_delay_ms is None or delay_ms <= max_delay_ms * (1 + DELAY_TOLERANCE)
