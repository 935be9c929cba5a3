"""What a process asks of its driver."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from math import inf
from operator import itemgetter
from typing import cast

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process.control import Prepare, SwitchPlan
from sparseroute.agents.process.port import Port
from sparseroute.agents.protocol.faults import Agent, make_agent
from sparseroute.agents.protocol.frames import (
    MAX_MESSAGES,
    Codec,
    decode_pairs,
    decode_whole,
    encode_pairs,
    encode_whole,
)
from sparseroute.agents.protocol.lockstep import Crossbar, Lockstep
from sparseroute.agents.protocol.messages import Garbled, Message, Notice, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import Payload
from sparseroute.agents.protocol.switch import Switch


class Driver(ABC):
    def __init__(self, notices: list[Notice]) -> None:
        self.notices = notices
        self.wake_at = inf
        """When `work` is due even if nothing arrives."""
        self.listening = True
        """Whether `work` is due when a frame arrives."""

    @abstractmethod
    def work(self, now: float) -> bool:
        """Take what has arrived and answer it. Returns whether to go on without polling."""

    @abstractmethod
    def allow(self, limit: int) -> None:
        """Play up to this round."""

    @abstractmethod
    def status(self) -> Status | None:
        """The answer to a survey, if it gives one."""


class Forwarder(Driver):
    """A switch has no rounds of its own, so its status only shows that it is there."""

    def __init__(self, port: Port) -> None:
        super().__init__([])
        self._port = port

    def allow(self, limit: int) -> None:
        pass

    def status(self) -> Status:
        return Status(self._port.bound.process, 0, (), {})


class _LockstepDriver(Driver):
    def __init__(self, method: Method, plan: AgentPlan, port: Port) -> None:
        self._rounds = Lockstep(method, plan)
        super().__init__(self._rounds.notices)
        self._port, self._peers, self._limit = port, plan.peers, plan.round
        self._frames: dict[int, bytes] = {}
        self._owes_opening = plan.kind == "link"

    def work(self, now: float) -> bool:
        rounds = self._rounds
        if self._owes_opening:
            self._owes_opening = False
            self._port.send(self._encode(rounds.opening()))
        self.listening = rounds.round < self._limit
        if not (self.listening and self._port.fill(self._frames)):
            return False
        if heard := self._decode():
            self._frames.clear()
            self._port.send(self._encode(rounds.play(heard)))
        else:
            for sender in self._unsound():
                self._port.malformed += 1
                del self._frames[sender]
        return True

    def allow(self, limit: int) -> None:
        self._limit = limit

    def status(self) -> Status:
        return self._rounds.status(peer for peer in self._peers if peer not in self._frames)

    @abstractmethod
    def _encode(self, offer: Payload) -> Iterable[tuple[int, bytes]]: ...

    @abstractmethod
    def _decode(self) -> Payload | None: ...

    @abstractmethod
    def _unsound(self) -> list[int]:
        """The senders whose frames made `_decode` fail."""


class DirectDriver(_LockstepDriver):
    """A frame to and from each peer."""

    def _encode(self, offer: Payload) -> Iterable[tuple[int, bytes]]:
        # All before the first write, which may hand the CPU and its caches to another process.
        return [*zip(self._peers, encode_pairs(offer))]  # noqa: B905

    def _decode(self) -> Payload | None:
        return decode_pairs([*map(self._frames.__getitem__, self._peers)])

    def _unsound(self) -> list[int]:
        return [peer for peer, frame in self._frames.items() if not decode_pairs([frame])]


class SwitchedDriver(_LockstepDriver):
    """One frame to the crossbar, and one back."""

    def __init__(self, method: Method, plan: AgentPlan, port: Port, switch: int) -> None:
        super().__init__(method, plan, port)
        self._switch = switch

    def _encode(self, offer: Payload) -> Iterable[tuple[int, bytes]]:
        return [(self._switch, encode_whole(offer))]

    def _decode(self) -> Payload | None:
        return decode_whole(self._frames[self._switch], len(self._peers))

    def _unsound(self) -> list[int]:
        return [self._switch]


class CrossbarDriver(Forwarder):
    def __init__(self, peers: Mapping[int, Sequence[int]], port: Port) -> None:
        super().__init__(port)
        self._crossbar, self._peers = Crossbar(peers), peers

    def work(self, now: float) -> bool:
        frames = []
        for sender, frame in self._port.receive():
            if offer := decode_whole(frame, len(self._peers[sender])):
                for to, heard in self._crossbar.forward(sender, offer):
                    frames.append((to, encode_whole(heard)))
            else:
                self._port.malformed += 1
        self._port.send(frames)
        return False


_ADDRESSEE = itemgetter(0)


class Post:
    """Messages through a port, in one frame for each next hop."""

    def __init__(self, port: Port, setup: Prepare) -> None:
        self._port, self._relays, self._codec = port, setup.relays, Codec(setup.epoch)

    def receive(self) -> list[Message]:
        frames = [frame for _, frame in self._port.receive()]
        if (messages := self._codec.decode(*frames)) is not None:
            return messages
        batches = [self._codec.decode(frame) for frame in frames]
        self._port.malformed += batches.count(None)
        return [message for batch in batches for message in batch or ()]

    def send(self, messages: Sequence[Message | Garbled]) -> None:
        hop_to, frames = self._relays.get, []
        sound = cast(Sequence[Message], messages)
        if Garbled in map(type, messages):
            sound = [each for each in messages if not isinstance(each, Garbled)]
            frames = [(hop_to(m.to, m.to), m.frame) for m in messages if isinstance(m, Garbled)]
        batches: defaultdict[int, list[Message]] = defaultdict(list)
        for to, run in groupby(sound, _ADDRESSEE):
            batches[hop_to(to, to)] += run
        frames += [
            (hop, self._codec.encode(*batch[first : first + MAX_MESSAGES]))
            for hop, batch in batches.items()
            for first in range(0, len(batch), MAX_MESSAGES)
        ]
        self._port.send(frames)


class AgentDriver(Driver):
    def __init__(self, agent: Agent, post: Post) -> None:
        super().__init__(agent.notices)
        self._agent, self._post = agent, post

    def work(self, now: float) -> bool:
        if outgoing := self._agent.advance(self._post.receive(), now):
            self._post.send(outgoing)
        self.wake_at = self._agent.wake_at
        return False

    def allow(self, limit: int) -> None:
        self._agent.limit = limit

    def status(self) -> Status | None:
        return self._agent.status()


class SwitchDriver(Forwarder):
    def __init__(self, switch: Switch, port: Port, setup: Prepare) -> None:
        super().__init__(port)
        self._switch, self._post = switch, Post(port, setup)

    def work(self, now: float) -> bool:
        self._post.send(self._switch.advance(self._post.receive(), now))
        self.wake_at = self._switch.wake_at
        return False


def make_driver(method: Method, setup: Prepare, port: Port) -> Driver:
    plan = setup.plan
    if isinstance(plan, SwitchPlan):
        if setup.lockstep:
            return CrossbarDriver(plan.peers, port)
        peer_counts = {agent: len(peers) for agent, peers in plan.peers.items()}
        return SwitchDriver(Switch(peer_counts, plan.hold), port, setup)
    if not setup.lockstep:
        return AgentDriver(make_agent(method, plan), Post(port, setup))
    if setup.relays:
        [switch] = set(setup.relays.values())
        return SwitchedDriver(method, plan, port, switch)
    return DirectDriver(method, plan, port)
