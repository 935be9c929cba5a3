"""The sparse routing problem (1): links, users, their candidate paths, and W.

A `Problem` is a plain frozen record, and the only thing that the project knows of its input.
"""

import gc
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from html import escape

from sparseroute.topologies.elements import Link, Node, PathLimit, User
from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.units import format_rate

__all__ = [
    "Link",
    "Node",
    "PathLimit",
    "Problem",
    "User",
    "collector_paused",
    "first_path_load",
    "html_table",
    "with_demands",
    "with_load",
]  # fmt: skip

_ROWS_SHOWN = 10
"""Of the users and of the links, so that a notebook shows a problem on one screen."""


@dataclass(frozen=True, slots=True, repr=False)
class Problem:
    """Maximise total utility within link capacities, with at most `max_paths` paths a user."""

    links: tuple[Link, ...]
    users: tuple[User, ...]
    max_paths: PathLimit = 1
    name: str | None = None
    unit: str | None = None
    """Of capacities, demands and rates, such as "Mbit/s"; None if the source has none."""
    nodes: tuple[Node, ...] = ()
    geographic: bool = False
    """Whether the nodes' x and y are longitude and latitude."""
    warnings: tuple[str, ...] = ()
    """The assumptions made in reading the source."""

    def path_limit(self, user: User) -> int:
        """The user's W as a number."""
        limit = user.max_paths or self.max_paths
        return len(user.paths) if limit == "all" else limit

    def __repr__(self) -> str:
        paths = sum(len(user.paths) for user in self.users)
        sizes = {"link": len(self.links), "user": len(self.users), "path": paths}
        facts = ", ".join(counted(count, noun) for noun, count in sizes.items())
        return f"<Problem{f' {self.name!r}' if self.name else ''}: {facts}, W = {self.max_paths}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: the sizes, the first users and links, and the warnings."""
        names = Names(self)
        users = [
            (
                user.id,
                names.user(user),
                format_rate(user.demand, self.unit) if user.demand else "unlimited",
                len(user.paths),
                user.max_paths or self.max_paths,
            )
            for user in self.users[:_ROWS_SHOWN]
        ]
        links = [
            (link.id, names.link(link.id), format_rate(link.capacity, self.unit))
            for link in self.links[:_ROWS_SHOWN]
        ]
        return (
            _tagged("p", [repr(self)[1:-1]])
            + html_table(("User", "Ends", "Demand", "Paths", "W"), users, len(self.users))
            + html_table(("Link", "Ends", "Capacity"), links, len(self.links))
            + f"<ul>{_tagged('li', self.warnings)}</ul>"
        )


def first_path_load(problem: Problem, demands: Iterable[float | None]) -> float:
    """How many times these demands, one for each user, would fill the busiest first path's link."""
    offered: dict[str, float] = defaultdict(float)
    for user, demand in zip(problem.users, demands, strict=True):
        if demand:
            for link_id in user.paths[0]:
                offered[link_id] += demand
    return max(offered[link.id] / link.capacity for link in problem.links)


def with_load(problem: Problem, load: float) -> Problem:
    """Scale all demands so that, on first paths, the busiest link is at `load` times capacity."""
    present = first_path_load(problem, (user.demand for user in problem.users))
    if not present:
        raise InputError("--load cannot apply: no user has a demand (see --demands)")
    return with_demands(problem, (u.demand and u.demand * load / present for u in problem.users))


def with_demands(problem: Problem, demands: Iterable[float | None]) -> Problem:
    """The problem with these demands, one for each user."""
    pairs = zip(problem.users, demands, strict=True)
    return replace(problem, users=tuple(replace(user, demand=demand) for user, demand in pairs))


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large problem is a million tuples and no cycle, which the collector would scan in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def html_table(header: Sequence[str], rows: Sequence[Sequence[object]], total: int) -> str:
    """A notebook's table of the first of `total` rows. All text is escaped."""
    body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in rows)
    if total > len(rows):
        body += f'<tr><td colspan="{len(header)}">and {total - len(rows):,} more</td></tr>'
    return f"<table><thead><tr>{_tagged('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def _tagged(tag: str, texts: Iterable[object]) -> str:
    # Jupyter would set the text between two dollar signs as mathematics.
    safe = (escape(str(text)).replace("$", "<span>$</span>") for text in texts)
    return "".join(f"<{tag}>{text}</{tag}>" for text in safe)
