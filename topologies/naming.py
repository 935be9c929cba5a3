"""Readable names for a problem's nodes, links, users and paths.

Ids such as "u17" and "4-12" mean little to people. The terminal, the report and the tables all take
their names from here, so that one thing is called the same everywhere.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Protocol

from sparseroute.topologies.elements import Link, Node, User


class _Elements(Protocol):
    """What is named of a `Problem`."""

    @property
    def nodes(self) -> Sequence[Node]: ...
    @property
    def links(self) -> Sequence[Link]: ...
    @property
    def users(self) -> Sequence[User]: ...


class Names:
    """Built once for a problem; each look-up is then cheap. Falls back on ids.

    >>> from sparseroute.topologies import load
    >>> problem = load("relay")
    >>> user = problem.users[0]
    >>> Names(problem).path(user, user.paths[0])
    's1 → r1 → d'
    """

    def __init__(self, problem: _Elements) -> None:
        uses = Counter(node.label or node.id for node in problem.nodes)
        self._labels = {
            node.id: node.label if uses[node.label] == 1 else f"{node.label} ({node.id})"
            for node in problem.nodes
            if node.label
        }
        self._link_ends = {
            link.id: (link.source, link.target)
            for link in problem.links
            if link.source is not None and link.target is not None
        }
        between = Counter(self._link_ends.values())
        self._parallel = {link for link, ends in self._link_ends.items() if between[ends] > 1}
        self._users = problem.users

    @cached_property
    def _users_between(self) -> Counter[tuple[str | None, str | None]]:
        return Counter(map(attrgetter("source", "target"), self._users))

    def node(self, node_id: str) -> str:
        """The node's label; one of several with that label also shows its id."""
        return self._labels.get(node_id, node_id)

    def link(self, link_id: str) -> str:
        """Such as "Paris → Lyon"; one of several parallel links also shows its id."""
        ends = self._link_ends.get(link_id)
        if ends is None:
            return link_id
        return self._chain(ends, [link_id] if link_id in self._parallel else [])

    def user(self, user: User) -> str:
        """Such as "Paris → Nice"; one of several users between two nodes also shows its id."""
        if user.source is None or user.target is None:
            return user.id
        ends = (user.source, user.target)
        return self._chain(ends, [user.id] if self._users_between[ends] > 1 else [])

    def path(self, user: User, path: Sequence[str]) -> str:
        """Such as "Paris → Lyon → Nice", or the link ids if they do not form a walk."""
        return self.path_along(self.walk(user, path), path)

    def path_along(self, nodes: Sequence[str] | None, path: Sequence[str]) -> str:
        """The same, for a caller that has the path's `walk` already."""
        if nodes is None:
            return ", ".join(path)
        return self._chain(nodes, list(filter(self._parallel.__contains__, path)))

    def ends(self, user: User) -> tuple[str | None, str | None]:
        """The ids of a user's source and target. If it names none, its paths may still tell."""
        if None in (user.source, user.target) and user.paths:
            nodes = self.walk(user, user.paths[0])
            return (nodes[0], nodes[-1]) if nodes else (user.source, user.target)
        return user.source, user.target

    def walk(self, user: User, path: Sequence[str]) -> list[str] | None:
        """The ids of the nodes along a path. A shared link may be crossed backwards."""
        try:
            hops = [self._link_ends[link] for link in path]
        except KeyError:
            return None
        nodes = [node := hops[0][0] if user.source is None else user.source]
        for source, target in hops:
            if node != source and node != target:
                return None
            nodes.append(node := target if node == source else source)
        return nodes

    def _chain(self, nodes: Sequence[str], ids: Sequence[str]) -> str:
        chain = " → ".join(map(self._labels.get, nodes, nodes))
        return f"{chain} [{', '.join(ids)}]" if ids else chain
