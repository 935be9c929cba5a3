"""A problem's agents: their numbers, names and peers."""

from fnmatch import fnmatchcase

from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.problem import Problem


class Roster:
    """Users come first, then the links that some path crosses; the others need no agent."""

    def __init__(self, problem: Problem) -> None:
        crossed = {link for user in problem.users for path in user.paths for link in path}
        self.users = problem.users
        self.links = [link for link in problem.links if link.id in crossed]
        self.ids = [user.id for user in self.users] + [link.id for link in self.links]
        self.link_numbers = {link.id: n for n, link in enumerate(self.links, len(self.users))}
        self.peers: list[list[int]] = [[] for _ in self.ids]
        for number, user in enumerate(self.users):
            for link in dict.fromkeys(link for path in user.paths for link in path):
                self.peers[number].append(self.link_numbers[link])
                self.peers[self.link_numbers[link]].append(number)

    def __len__(self) -> int:
        return len(self.ids)

    def is_user(self, agent: int) -> bool:
        return agent < len(self.users)

    def kind(self, agent: int) -> str:
        return "user" if self.is_user(agent) else "link"

    def name(self, agent: int) -> str:
        """Such as "link:a". Negative numbers are switches."""
        return f"switch:{-agent}" if agent < 0 else f"{self.kind(agent)}:{self.ids[agent]}"

    def select(self, pattern: str) -> list[int]:
        """The agents that "user:ID", "link:ID" or a bare ID names. `*` and `?` are wildcards."""
        everyone = range(len(self))
        if named := [agent for agent in everyone if self.name(agent) == pattern]:
            return named
        if bare := [agent for agent in everyone if self.ids[agent] == pattern]:
            if len(bare) > 1:
                raise InputError(f"{quoted(pattern)} is both a user and a link; write user:ID")
            return bare
        matches = [
            agent
            for agent in everyone
            if fnmatchcase(self.name(agent), pattern) or fnmatchcase(self.ids[agent], pattern)
        ]
        if not matches:
            hint = suggestion(pattern, map(self.name, everyone)) or (
                f"; agents are named like {self.name(0)} and {self.name(len(self) - 1)}"
            )
            raise InputError(f"no agent is called {quoted(pattern)}{hint}")
        return matches
