"""A run's agents: their numbers, their names and their peers.

Users come first, then links. A number stands for one agent throughout a run, even when paths come
and go, so faults, pins and processes can all be kept by number.
"""

from collections import defaultdict
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import chain

from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem

Peers = dict[int, list[int]]
"""For each agent that takes part, the agents that it exchanges messages with."""


class Roster:
    """A link that no path crosses needs no agent, unless paths may be found (`every_link`)."""

    def __init__(self, problem: Problem, *, every_link: bool = False) -> None:
        self._problem, self.every_link = problem, every_link
        crossed = set(chain.from_iterable(path for user in problem.users for path in user.paths))
        links = [link.id for link in problem.links if link.id in crossed]
        links += [link.id for link in problem.links if every_link and link.id not in crossed]
        self.ids = [user.id for user in problem.users] + links
        self.link_numbers = {link: n for n, link in enumerate(links, len(problem.users))}

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def peers(self) -> list[list[int]]:
        """Of every agent, on the paths that the run begins with."""
        peers = self.peers_in(self._problem)
        return [peers.get(agent, []) for agent in range(len(self))]

    def peers_in(self, problem: Problem) -> Peers:
        """On the paths of a problem that has the same users and links."""
        peers: Peers = defaultdict(list)
        for number, user in enumerate(problem.users):
            for link in dict.fromkeys(chain.from_iterable(user.paths)):
                peers[number].append(self.link_numbers[link])
                peers[self.link_numbers[link]].append(number)
        return dict(sorted(peers.items()))

    def is_user(self, agent: int) -> bool:
        return agent < len(self._problem.users)

    def kind(self, agent: int) -> str:
        return "user" if self.is_user(agent) else "link"

    def name(self, agent: int) -> str:
        """Such as "link:a". Negative numbers are switches."""
        return f"switch:{-agent}" if agent < 0 else f"{self.kind(agent)}:{self.ids[agent]}"

    def select(self, pattern: str) -> list[int]:
        """The agents that an id or a shown name stands for, with or without "user:" or "link:".

        `*` and `?` are wildcards, which are matched against ids, or else against shown names.
        """
        numbers = {(self.kind(agent), self.ids[agent]): agent for agent in range(len(self))}
        if named := self._named(pattern):
            agents = [numbers[each] for each in named if each in numbers]
            if len(agents) > 1:
                raise InputError(
                    f"{quoted(pattern)} is both a user and a link; put user: or link: before it"
                )
            if not agents:
                raise InputError(f"{quoted(pattern)} has no agent, since no path crosses it")
            return agents
        for spellings in self._spellings:
            if matches := {
                numbers[each]
                for spelling, named in spellings.items()
                if fnmatchcase(spelling, pattern) or fnmatchcase(spelling, _with_arrows(pattern))
                for each in named
                if each in numbers
            }:
                return sorted(matches)
        hint = self._nearest(pattern) or (
            f"; agents are named like {self.name(0)} and {self.name(len(self) - 1)}"
        )
        raise InputError(f"no agent is called {quoted(pattern)}{hint}")

    def id_of(self, kind: str, name: str) -> str:
        """The id of the user or link with this id or shown name, whether or not it has an agent."""
        for its_kind, its_id in self._named(f"{kind}:{name}") or self._named(name):
            if its_kind == kind:
                return its_id
        raise InputError(f"there is no {kind} {quoted(name)}{self._nearest(name, kind)}")

    @cached_property
    def _spellings(self) -> list[dict[str, list[tuple[str, str]]]]:
        """The kinds and ids that each spelling stands for: first ids, then names as shown."""
        names = Names(self._problem)
        shown = {("user", user.id): names.user(user) for user in self._problem.users}
        shown |= {("link", link.id): names.link(link.id) for link in self._problem.links}
        tables: list[dict[str, list[tuple[str, str]]]] = [{}, {}]
        for (kind, its_id), name in shown.items():
            for table, spelling in zip(tables, (its_id, name), strict=True):
                table.setdefault(spelling, []).append((kind, its_id))
                table.setdefault(f"{kind}:{spelling}", []).append((kind, its_id))
        return tables

    def _named(self, name: str) -> list[tuple[str, str]]:
        by_id, by_name = self._spellings
        return by_id.get(name) or by_name.get(name) or by_name.get(_with_arrows(name), [])

    def _nearest(self, name: str, kind: str | None = None) -> str:
        known = (
            spelling
            for spellings in self._spellings
            for spelling, named in spellings.items()
            if any(kind in (None, its_kind) for its_kind, _ in named)
        )
        return suggestion(_with_arrows(name), known)


def _with_arrows(name: str) -> str:
    """Names are shown as "Paris → Lyon", and typed as "Paris->Lyon" too."""
    return " → ".join(part.strip() for part in name.replace("->", "→").split("→"))
