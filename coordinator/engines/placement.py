"""Which host runs which agent."""

from collections.abc import Mapping, Sequence


def place(
    peers: Sequence[Sequence[int]], shares: Mapping[str, float], fixed: Mapping[int, str]
) -> list[str]:
    """A host's name for each agent. Those in `fixed` stay where it says."""
    hosts = list(shares)
    return [fixed.get(agent, hosts[agent % len(hosts)]) for agent in range(len(peers))]
