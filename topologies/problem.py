"""The sparse routing problem (1): links, users, their paths, and W."""

from dataclasses import dataclass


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


@dataclass(frozen=True, slots=True)
class Problem:
    """Maximise total utility within link capacities, with at most `max_paths` paths a user."""

    links: tuple[Link, ...]
    users: tuple[User, ...]
    max_paths: int = 1
    name: str | None = None
    unit: str | None = None
    """Of capacities, demands and rates, such as "Mbit/s"; None if the source has none."""
    nodes: tuple[Node, ...] = ()
    geographic: bool = False
    """Whether the nodes' x and y are longitude and latitude."""
    warnings: tuple[str, ...] = ()
    """The assumptions made in reading the source."""
