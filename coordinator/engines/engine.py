"""What the supervisor asks of an engine.

An engine plays the rounds: `cluster` as processes in real time, `sim` as objects in virtual time,
and `array` as numpy arrays. It neither scores what the agents find nor decides when they stop.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from sparseroute.agents.protocol.messages import Notice
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.coordinator.engines.states import agent_states
from sparseroute.coordinator.planning.briefing import agent_plans
from sparseroute.coordinator.planning.leg import Leg
from sparseroute.coordinator.planning.roster import Peers
from sparseroute.coordinator.records.checkpoint_file import Checkpoint

ROLL_CALLS_PER_TIMEOUT = 10
"""How often in a stall timeout the agents are asked for their rounds, while no checkpoint comes."""


@dataclass(frozen=True)
class Epoch:
    """The rounds from one launch to the next. Every leg and every restart begins one."""

    number: int
    leg: Leg
    checkpoint: Checkpoint
    """What the agents go on from."""
    began: Mapping[tuple[int, int], float]
    """When each fault began that already has, by (agent, fault)."""

    def plans(self) -> list[AgentPlan]:
        """What each agent is told."""
        start, states = self.checkpoint, agent_states(self.checkpoint, self.leg.paths)
        carried = start.carried.rates if start.carried else None
        return agent_plans(self.leg, self.number, start.round, states, self.began, carried)


@dataclass(frozen=True)
class Started:
    """Every agent is connected, and waits to be allowed its first round."""

    hosts: Mapping[int, str]
    """By agent number, as are the pids. Both are empty where agents are only parts of arrays."""
    pids: Mapping[int, int]

    def placement(self, peers: Peers) -> dict[str, Any]:
        """How many agents each host has, and the share of their messages that cross hosts."""
        hosts = self.hosts
        crossing = [hosts.get(agent) != hosts.get(peer) for agent in peers for peer in peers[agent]]
        return {
            "agents": dict(sorted(Counter(hosts.values()).items())),
            "cross_host_share": sum(crossing) / len(crossing),
        }


@dataclass(frozen=True)
class HostLost:
    """A host and its agents are gone."""

    name: str
    any_left: bool


News = Notice | Started | HostLost | Checkpoint


class Engine(Protocol):
    def launch(self, epoch: Epoch) -> None:
        """Set every agent to the epoch's checkpoint: start those missing, and end the others."""

    def allow(self, limit: int) -> None:
        """Let the agents play up to this round."""

    def call_roll(self) -> None:
        """Ask every agent for its Status."""

    def poll(self, timeout: float) -> list[News]:
        """What has happened, after at most this long on the engine's clock."""

    def now(self) -> float:
        """Seconds of rounds so far, real or virtual."""

    def close(self) -> None:
        """Leave no process and no socket behind."""
