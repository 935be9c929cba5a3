"""All that one agent is told at the start of an epoch.

The coordinator makes an `AgentPlan` for each agent: its peers, its own part of the problem, the
faults to inject, and the state to go on from. An agent learns nothing else about the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

from sparseroute.agents.methods.rules import LinkView, UserView

FaultKind = Literal["loss", "partition", "delay", "duplicate", "corrupt", "slow", "freeze", "crash"]
View = UserView | LinkView | None
"""An agent's own part of the problem. It is None for a user who is away, or a link that is down."""


@dataclass(frozen=True, slots=True)
class RoundConfig:
    """What all agents of an epoch agree on."""

    epoch: int
    """Counts launches: one for each leg and each restart. It seeds the frames' checksum."""
    seed: int
    last_round: int
    """The last round of the leg, which need not be the run's last."""
    checkpoint_every: int
    deadline: float = inf
    """How long to wait before going on with old values; infinite in strict rounds."""
    first_resend: float = inf
    """The wait before a resend until a round trip is measured; infinite if nothing gets lost."""
    least_resend: float = inf
    """The shortest wait before a resend, however quick the round trips are."""

    def checkpoint_after(self, round_: int) -> int:
        """The round of the next checkpoint. The leg's last round always is one."""
        return min((round_ // self.checkpoint_every + 1) * self.checkpoint_every, self.last_round)


@dataclass(frozen=True, slots=True)
class Window:
    """When a fault acts: from its round and time, until its last round or for its duration."""

    from_round: int = 0
    until_round: float = inf
    start: float = 0.0
    duration: float = inf


@dataclass(frozen=True, slots=True)
class Fault:
    """One fault, as one agent must inject it."""

    number: int
    kind: FaultKind
    window: Window
    targets: Mapping[int, float]
    """The peers whose messages it hits, each with the delay to add."""
    probability: float = 1.0
    jitter: float = 0.0
    pause: float = 0.0
    """What a slow agent spends on each round."""
    began: float | None = None
    """When it began, if that was in an earlier epoch. This keeps a crash from happening again."""


@dataclass(frozen=True, slots=True)
class BallotPlan:
    """What an agent needs for its part in the ballots of a leg."""

    objective_name: str
    is_root: bool
    children: Sequence[int]
    """The peers whose tallies it waits for."""
    since: int
    """The last round before the present paths and traffic matrix."""
    last_round: int
    """By which an install should be over: the leg's last, unless a change ends the leg sooner."""
    capacities: Sequence[float]
    """As the leg begins: those of a user's links, or a link's own. Saved ones take their place."""
    paths: Sequence[Sequence[int]] = ()
    """A user's, as in its view, which it lacks while it is away."""
    carried: Sequence[float] = ()
    """What a user carries on them at the checkpoint that it goes on from."""


@dataclass(frozen=True, slots=True)
class AgentPlan:
    """One agent's peers, views and faults, and the round and state that it goes on from."""

    agent: int
    kind: Literal["user", "link"]
    peers: Sequence[int]
    """In the order of the view's links or users."""
    views: Mapping[int, View]
    """Its part of the network, by the round from which it holds."""
    config: RoundConfig
    faults: Sequence[Fault] = ()
    round: int = 0
    state: bytes | None = None
    """The state that it reported at `round`, or None to start afresh."""
    ballot: BallotPlan | None = None
    """With `--live`. A user's views then say nothing of capacities: only its links can."""
