"""The sparse routing problem (1): links, users, their candidate paths, and W.

These are plain frozen records, and the only thing that the rest of the project knows of its input.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

from sparseroute.topologies.errors import InputError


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


def with_load(problem: Problem, load: float) -> Problem:
    """Scale all demands so that, on first paths, the busiest link is at `load` times capacity."""
    offered: dict[str, float] = defaultdict(float)
    for user in problem.users:
        for link_id in user.paths[0]:
            offered[link_id] += user.demand or 0.0
    busiest = max(offered[link.id] / link.capacity for link in problem.links)
    if not busiest:
        raise InputError("--load cannot apply: no user has a demand (see --demands)")
    users = (
        replace(user, demand=user.demand and user.demand * load / busiest) for user in problem.users
    )
    return replace(problem, users=tuple(users))


def without_demands(problem: Problem) -> Problem:
    return replace(problem, users=tuple(replace(user, demand=None) for user in problem.users))
