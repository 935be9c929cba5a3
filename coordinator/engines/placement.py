"""Which host runs which agent: few messages between hosts, and each host its share of the work.

Each host grows a region of the graph of peers. Agents then move, one at a time, to the host that
holds most of their peers, against a price on imbalance that rises from pass to pass. This is
label propagation with a quadratic penalty; a pass takes time linear in the messages of a round.
"""

import heapq
import random
from collections import Counter
from collections.abc import Mapping, Sequence

Peers = Sequence[Sequence[int]]

_NOWHERE = -1
_STIFFNESS = (0.5, 1, 1, 2, 2, 4, 4, 8, 8, 16)
"""The price of imbalance in each pass. It starts low to let agents gather with their peers, and
rises to bring the hosts back to their shares."""
_MOST_TRIES, _MESSAGES_FOR_ALL_TRIES = 8, 40_000
"""Tries are cheap on a small problem, so it gets the best of several. A large one gets one."""


def place(peers: Peers, shares: Mapping[str, float], fixed: Mapping[int, str]) -> list[str]:
    """A host's name for each agent. Those in `fixed` stay where it says.

    Hosts get agents in proportion to their shares, as far as `fixed` allows, and messages to
    handle in nearly that proportion.

    >>> place([[2], [3], [0], [1]], {"a": 1, "b": 1}, {0: "b"})
    ['b', 'a', 'b', 'a']
    """
    names = list(shares)
    if len(names) == 1:
        return names * len(peers)
    if len(fixed) == len(peers):
        return [fixed[agent] for agent in range(len(peers))]
    numbers = {name: number for number, name in enumerate(names)}
    given = [numbers[fixed[a]] if a in fixed else _NOWHERE for a in range(len(peers))]
    quotas = _quotas(list(shares.values()), given)
    tries = min(_MOST_TRIES, 1 + _MESSAGES_FOR_ALL_TRIES // (1 + sum(map(len, peers))))
    best = min((_Split(peers, quotas, given, seed) for seed in range(tries)), key=_Split.cost)
    return [names[host] for host in best.homes]


def _quotas(shares: Sequence[float], given: Sequence[int]) -> list[int]:
    """How many agents each host gets. The unfixed ones are shared by the Sainte-Laguë method."""
    taken = Counter(given)
    quotas = [taken[host] for host in range(len(shares))]
    queue = sorted(((quotas[host] + 0.5) / share, host) for host, share in enumerate(shares))
    for _ in range(taken[_NOWHERE]):
        host = queue[0][1]
        quotas[host] += 1
        heapq.heapreplace(queue, ((quotas[host] + 0.5) / shares[host], host))
    return quotas


class _Split:
    """One try at a placement. An agent's load is its number of peers, and so of its messages."""

    def __init__(self, peers: Peers, quotas: list[int], given: list[int], seed: int) -> None:
        self._peers, self._quotas = peers, quotas
        self._hosts = [host for host, quota in enumerate(quotas) if quota]
        self._mean_load = max(1.0, sum(map(len, peers)) / len(peers))
        self._free = [agent for agent, host in enumerate(given) if host == _NOWHERE]
        random.Random(seed).shuffle(self._free)
        self.homes = [_NOWHERE] * len(peers)
        self._extra_agents = [-quota for quota in quotas]
        self._extra_load = [-quota * self._mean_load for quota in quotas]
        for agent, host in enumerate(given):
            if host != _NOWHERE:
                self._move(agent, host)
        self._grow_regions(given)
        for stiffness in _STIFFNESS:
            for agent in self._free:
                self._seek_better_home(agent, stiffness)
        self._meet_quotas()

    def cost(self) -> float:
        """Messages between hosts, and those that the busiest host has beyond its share."""
        homes = self.homes
        crossing = sum(homes[a] != homes[b] for a, peers in enumerate(self._peers) for b in peers)
        return crossing + max(self._extra_load)

    def _move(self, agent: int, host: int) -> None:
        for each, sign in ((self.homes[agent], -1), (host, 1)):
            if each != _NOWHERE:
                self._extra_agents[each] += sign
                self._extra_load[each] += sign * len(self._peers[agent])
        self.homes[agent] = host

    def _grow_regions(self, given: list[int]) -> None:
        """Each host in turn takes the agent with the greatest part of its peers there already."""
        homes, peers = self.homes, self._peers
        seeds = (agent for agent in self._free if homes[agent] == _NOWHERE)
        for host in self._hosts:
            inside: Counter[int] = Counter()
            frontier: list[tuple[float, int]] = []
            newcomers = [agent for agent, home in enumerate(given) if home == host]
            while self._extra_agents[host] < 0:
                for peer in (p for a in newcomers for p in peers[a] if homes[p] == _NOWHERE):
                    inside[peer] += 1
                    heapq.heappush(frontier, (-inside[peer] / len(peers[peer]), peer))
                while frontier and homes[frontier[0][1]] != _NOWHERE:
                    heapq.heappop(frontier)
                newcomers = [heapq.heappop(frontier)[1] if frontier else next(seeds)]
                self._move(newcomers[0], host)

    def _seek_better_home(self, agent: int, stiffness: float) -> None:
        near = Counter([self.homes[peer] for peer in self._peers[agent]])
        # Also consider one host that may hold none of its peers, or an empty host could never fill.
        choices = [self.homes[agent], *near, self._hosts[agent % len(self._hosts)]]
        best = max(choices, key=lambda host: near[host] - stiffness * self._strain(agent, host))
        if best != self.homes[agent]:
            self._move(agent, best)

    def _strain(self, agent: int, host: int) -> float:
        """What the agent adds to the host's squared excess of agents and of load, in messages."""
        load, half = len(self._peers[agent]), -0.5 if self.homes[agent] == host else 0.5
        by_count = (self._extra_agents[host] + half) * self._mean_load
        by_load = (self._extra_load[host] + half * load) * load / self._mean_load
        return (by_count + by_load) / self._quotas[host]

    def _meet_quotas(self) -> None:
        """Move agents off hosts with too many, first those that add the fewest crossings."""
        short = [host for host in self._hosts if self._extra_agents[host] < 0]
        moves = []
        for agent in self._free:
            if self._extra_agents[home := self.homes[agent]] > 0:
                near = Counter([self.homes[peer] for peer in self._peers[agent]])
                moves += [(near[home] - near[host], agent, host) for host in short]
        for _, agent, host in sorted(moves):
            if self._extra_agents[self.homes[agent]] > 0 > self._extra_agents[host]:
                self._move(agent, host)
