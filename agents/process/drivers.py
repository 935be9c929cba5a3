"""Drivers join a protocol object, which does no I/O, to a process's socket.

A driver reads frames, decodes them, lets the protocol play, and sends what comes out. There is one
for each role (agent or switch) and protocol (lockstep or tagged messages); `make_driver` picks it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from math import inf
from operator import itemgetter
from typing import cast

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process.control import Prepare, SwitchPlan
from sparseroute.agents.process.peer_socket import PeerSocket
from sparseroute.agents.protocol.faults import Agent, make_agent
from sparseroute.agents.protocol.frames import (
    MAX_MESSAGES,
    Codec,
    decode_pairs,
    decode_whole,
    encode_pairs,
    encode_whole,
)
from sparseroute.agents.protocol.lockstep import Lockstep
from sparseroute.agents.protocol.messages import Garbled, Message, Notice, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import Payload
from sparseroute.agents.protocol.switch import Crossbar, Switch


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

    def __init__(self, socket: PeerSocket) -> None:
        super().__init__([])
        self._socket = socket

    def allow(self, limit: int) -> None:
        pass

    def status(self) -> Status:
        return Status(self._socket.bound.process, 0, (), {})


class _LockstepDriver(Driver):
    def __init__(self, method: Method, plan: AgentPlan, socket: PeerSocket) -> None:
        self._rounds = Lockstep(method, plan)
        super().__init__(self._rounds.notices)
        self._socket, self._peers, self._limit = socket, plan.peers, plan.round
        self._frames: dict[int, bytes] = {}
        self._must_open = plan.kind == "link"

    def work(self, now: float) -> bool:
        rounds = self._rounds
        if self._must_open:
            self._must_open = False
            self._socket.send(self._encode(rounds.opening()))
        self.listening = rounds.round < self._limit
        if not (self.listening and self._socket.fill(self._frames)):
            return False
        if heard := self._decode():
            self._frames.clear()
            self._socket.send(self._encode(rounds.play(heard)))
        else:
            for sender in self._malformed_senders():
                self._socket.malformed += 1
                del self._frames[sender]
        return True

    def allow(self, limit: int) -> None:
        self._limit = limit

    def status(self) -> Status:
        return self._rounds.status(peer for peer in self._peers if peer not in self._frames)

    @abstractmethod
    def _encode(self, payload: Payload) -> Iterable[tuple[int, bytes]]: ...

    @abstractmethod
    def _decode(self) -> Payload | None: ...

    @abstractmethod
    def _malformed_senders(self) -> list[int]:
        """The senders whose frames made `_decode` fail."""


class DirectDriver(_LockstepDriver):
    """A frame to and from each peer."""

    def _encode(self, payload: Payload) -> Iterable[tuple[int, bytes]]:
        # All before the first write, which may hand the CPU and its caches to another process.
        return [*zip(self._peers, encode_pairs(payload))]  # noqa: B905

    def _decode(self) -> Payload | None:
        return decode_pairs([*map(self._frames.__getitem__, self._peers)])

    def _malformed_senders(self) -> list[int]:
        return [peer for peer, frame in self._frames.items() if not decode_pairs([frame])]


class SwitchedDriver(_LockstepDriver):
    """One frame to the crossbar, and one back."""

    def __init__(self, method: Method, plan: AgentPlan, socket: PeerSocket, switch: int) -> None:
        super().__init__(method, plan, socket)
        self._switch = switch

    def _encode(self, payload: Payload) -> Iterable[tuple[int, bytes]]:
        return [(self._switch, encode_whole(payload))]

    def _decode(self) -> Payload | None:
        return decode_whole(self._frames[self._switch], len(self._peers))

    def _malformed_senders(self) -> list[int]:
        return [self._switch]


class CrossbarDriver(Forwarder):
    def __init__(self, peers: Mapping[int, Sequence[int]], socket: PeerSocket) -> None:
        super().__init__(socket)
        self._crossbar, self._peers = Crossbar(peers), peers

    def work(self, now: float) -> bool:
        frames = []
        for sender, frame in self._socket.receive():
            if payload := decode_whole(frame, len(self._peers[sender])):
                for to, heard in self._crossbar.forward(sender, payload):
                    frames.append((to, encode_whole(heard)))
            else:
                self._socket.malformed += 1
        self._socket.send(frames)
        return False


_ADDRESSEE = itemgetter(0)


class MessageSocket:
    """Messages through a socket, in one frame for each next hop."""

    def __init__(self, socket: PeerSocket, setup: Prepare) -> None:
        self._socket, self._relays, self._codec = socket, setup.relays, Codec(setup.epoch)

    def receive(self) -> list[Message]:
        frames = [frame for _, frame in self._socket.receive()]
        if (messages := self._codec.decode(*frames)) is not None:
            return messages
        batches = [self._codec.decode(frame) for frame in frames]
        self._socket.malformed += batches.count(None)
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
        self._socket.send(frames)


class AgentDriver(Driver):
    def __init__(self, agent: Agent, socket: MessageSocket) -> None:
        super().__init__(agent.notices)
        self._agent, self._socket = agent, socket

    def work(self, now: float) -> bool:
        if outgoing := self._agent.advance(self._socket.receive(), now):
            self._socket.send(outgoing)
        self.wake_at = self._agent.wake_at
        return False

    def allow(self, limit: int) -> None:
        self._agent.limit = limit

    def status(self) -> Status | None:
        return self._agent.status()


class SwitchDriver(Forwarder):
    def __init__(self, switch: Switch, socket: PeerSocket, setup: Prepare) -> None:
        super().__init__(socket)
        self._switch, self._messages = switch, MessageSocket(socket, setup)

    def work(self, now: float) -> bool:
        self._messages.send(self._switch.advance(self._messages.receive(), now))
        self.wake_at = self._switch.wake_at
        return False


def make_driver(method: Method, setup: Prepare, socket: PeerSocket) -> Driver:
    plan = setup.plan
    if isinstance(plan, SwitchPlan):
        if setup.lockstep:
            return CrossbarDriver(plan.peers, socket)
        peer_counts = {agent: len(peers) for agent, peers in plan.peers.items()}
        return SwitchDriver(Switch(peer_counts, plan.hold), socket, setup)
    if not setup.lockstep:
        return AgentDriver(make_agent(method, plan), MessageSocket(socket, setup))
    if setup.relays:
        [switch] = set(setup.relays.values())
        return SwitchedDriver(method, plan, socket, switch)
    return DirectDriver(method, plan, socket)
