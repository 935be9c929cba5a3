"""The trees over which agents tally their ballots, one for each connected part of them.

A ballot takes about as many rounds as its tree is deep, so each tree is one of shortest paths, from
a root near the middle of its part.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from sparseroute.coordinator.planning.roster import Peers

_SWEEPS = 4
"""The middle is found from the distances to this many far agents. Measuring them from every agent
would take minutes in a large run, for a root that is seldom better."""


class Forest(NamedTuple):
    """The trees of all parts."""

    roots: Set[int]
    children: Mapping[int, Sequence[int]]
    """Of each agent that has any."""


def forest_of(peers: Peers) -> Forest:
    """It follows from the peers alone, so it is the same on every engine and after a restart."""
    roots, children, reached = set(), defaultdict(list), set[int]()
    for agent in peers:
        if agent not in reached:
            roots.add(root := _middle(peers, agent))
            reached.update(part := _distances(peers, root))
            for child in sorted(part.keys() - {root}):
                children[min(peers[child], key=part.__getitem__)].append(child)
    return Forest(roots, dict(children))


def _middle(peers: Peers, start: int) -> int:
    """The agent of `start`'s part whose distance to the farthest agents found is least."""
    farthest = dict.fromkeys(_distances(peers, start), 0)
    middle = start
    for _ in range(_SWEEPS):
        *_, far = _distances(peers, middle)
        for agent, distance in _distances(peers, far).items():
            farthest[agent] = max(farthest[agent], distance)
        middle = min(farthest, key=lambda agent: (farthest[agent], -len(peers[agent])))
    return middle


def _distances(peers: Peers, start: int) -> dict[int, int]:
    """To each agent that can be reached, the nearest first."""
    distances, queue = {start: 0}, [start]
    for agent in queue:
        for peer in peers[agent]:
            if peer not in distances:
                distances[peer] = distances[agent] + 1
                queue.append(peer)
    return distances
