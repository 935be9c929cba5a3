"""What the coordinator asks of an engine. An engine knows nothing of the mathematics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from sparseroute.agents.protocol.messages import Notice
from sparseroute.agents.protocol.plan import AgentPlan


@dataclass(frozen=True)
class Started:
    """Every agent is connected, and waits to be allowed its first round."""

    hosts: Sequence[str]
    """By agent number, as are the pids."""
    pids: Sequence[int]


@dataclass(frozen=True)
class HostLost:
    """A host and its agents are gone."""

    name: str
    any_left: bool


News = Notice | Started | HostLost


class Engine(Protocol):
    def launch(self, plans: Sequence[AgentPlan]) -> None:
        """Begin an epoch: set every agent to its plan, starting those that are missing."""

    def allow(self, limit: int) -> None:
        """Let the agents play up to this round."""

    def survey(self) -> None:
        """Ask every agent for its Status."""

    def poll(self, timeout: float) -> list[News]:
        """What has happened, after at most this long on the engine's clock."""

    def now(self) -> float:
        """Seconds of rounds so far, real or virtual."""

    def close(self) -> None:
        """Leave no process and no socket behind."""
