"""Drivers join a protocol object, which does no I/O, to a process's socket.

A driver reads frames, decodes them, lets the protocol play, and sends what comes out. There is one
for each role (agent or switch) and protocol (lockstep or tagged messages); `make_driver` picks it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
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
    TAG,
    Codec,
    RowCodec,
    tag_of,
)
from sparseroute.agents.protocol.lockstep import Lockstep
from sparseroute.agents.protocol.messages import Garbled, Message, Notice, Payload, Status
from sparseroute.agents.protocol.plan import AgentPlan
from sparseroute.agents.protocol.runner import note_size
from sparseroute.agents.protocol.switch import Crossbar, Switch


class Driver(ABC):
    """One process's part in an epoch. It leaves what the coordinator must hear in `notices`."""

    def __init__(self, notices: list[Notice]) -> None:
        self.notices = notices
        self.wake_at = inf
        """When `work` is due even if nothing arrives."""

    @abstractmethod
    def work(self, now: float) -> bool:
        """Take what has arrived and answer it. Returns whether to call again at once."""

    @abstractmethod
    def allow(self, limit: int) -> None:
        """Play up to this round. Until the first call, `work` only keeps what arrives."""

    @abstractmethod
    def status(self) -> Status | None:
        """The answer to a roll call, if it gives one."""


class Forwarder(Driver):
    """The base of both switches. They play no rounds, so a status only shows that they live."""

    def __init__(self, socket: PeerSocket) -> None:
        super().__init__([])
        self._socket = socket

    def allow(self, limit: int) -> None:
        pass

    def status(self) -> Status:
        return Status(self._socket.bound.process, 0, (), {})


class LockstepDriver(Driver):
    """An agent in lockstep. It exchanges a row with each peer, or all its rows with a switch."""

    def __init__(
        self, method: Method, plan: AgentPlan, socket: PeerSocket, switch: int | None
    ) -> None:
        self._rounds = Lockstep(method, plan)
        super().__init__(self._rounds.notices)
        self._socket, self._switch, self._peers = socket, switch, plan.peers
        self._senders = plan.peers if switch is None else [switch]
        self._note_size = note_size(method, live=bool(plan.ballot))
        self._codec = RowCodec(self._note_size, len(plan.peers))
        self._is_link, self._limit = plan.kind == "link", plan.round
        self._tag = tag_of(plan.round + 1, prices=not self._is_link)  # The tag that it awaits.
        self._heard: dict[int, bytes] = {}
        self._sent: list[tuple[int, bytes]] = []
        socket.on_reconnect = self._repeat

    def work(self, now: float) -> bool:
        socket, heard, tag = self._socket, self._heard, TAG.pack(self._tag)
        if self._rounds.round >= self._limit:
            for sender, frame in socket.receive():
                if frame.startswith(tag):
                    heard[sender] = frame
                else:
                    socket.discard(sender, frame)
            return False
        if not socket.fill(heard, tag):
            return False
        if payload := self._codec.decode(b"".join(map(heard.__getitem__, self._senders))):
            heard.clear()
            self._tag += 2
            self._send(self._rounds.play(payload, now))
        else:
            self._drop_malformed()
        return True

    def allow(self, limit: int) -> None:
        self._limit = limit
        if self._is_link and not self._sent:
            self._send(self._rounds.opening())

    def status(self) -> Status:
        return self._rounds.status(peer for peer in self._peers if peer not in self._heard)

    def _send(self, payload: Payload) -> None:
        rows = self._codec.encode(self._tag - 1, payload)
        # Encode every row before sending any. A send may give the CPU to another process, and the
        # rest of the work would then run on cold caches.
        if self._switch is None:
            self._sent = [*zip(self._peers, rows)]  # noqa: B905
        else:
            self._sent = [(self._switch, b"".join(rows))]
        self._socket.send(self._sent)

    def _repeat(self, peer: int) -> None:
        """Send the last frame again after a reconnection. The peer has answered all others."""
        self._socket.send((to, frame) for to, frame in self._sent if to == peer)

    def _drop_malformed(self) -> None:
        codec = RowCodec(self._note_size) if self._switch is None else self._codec
        for sender in [sender for sender, frame in self._heard.items() if not codec.decode(frame)]:
            self._socket.malformed += 1
            del self._heard[sender]


class CrossbarDriver(Forwarder):
    """A switch in lockstep. It has two trunks to each other switch: to its users and its links."""

    def __init__(
        self, plan: SwitchPlan, relays: Mapping[int, int], socket: PeerSocket, note_size: int
    ) -> None:
        super().__init__(socket)
        links = set(plan.links)
        trunks = {
            peer: _trunk(relays[peer], links=agent not in links)
            for agent, peers in plan.peers.items()
            for peer in relays.keys() & peers
        }
        self._crossbar: Crossbar[bytes] = Crossbar(plan.peers, trunks)
        self._row_bytes = RowCodec(note_size).row_bytes
        self._tags: dict[int, float] = {}  # The tag of each sender's last frame.
        self._sent: dict[int, bytes] = {}  # The last frame on each trunk.
        socket.on_reconnect = self._repeat

    def work(self, now: float) -> bool:
        outgoing, size = [], self._row_bytes
        for process, frame in self._socket.receive():
            [tag] = TAG.unpack_from(frame) if len(frame) >= size else [0.0]
            sender = process if process >= 0 else _trunk(process, links=tag % 2 == 1)
            if len(frame) != size * self._crossbar.row_count(sender):
                self._socket.malformed += 1
            elif not tag > self._tags.get(sender, 0):
                self._socket.discard(process, frame)
            else:
                self._tags[sender] = tag
                rows = [frame[at : at + size] for at in range(0, len(frame), size)]
                for to, heard in self._crossbar.forward(sender, rows):
                    whole = b"".join(heard)
                    if to < 0:
                        self._sent[to] = whole
                    outgoing.append((to if to >= 0 else _switch_behind(to), whole))
        self._socket.send(outgoing)
        return False

    def _repeat(self, switch: int) -> None:
        trunks = [trunk for trunk in self._sent if _switch_behind(trunk) == switch]
        self._socket.send((switch, self._sent[trunk]) for trunk in trunks)


def _trunk(switch: int, *, links: bool) -> int:
    """The number of the trunk to a switch's links or users. Like a switch's, it is negative."""
    return 2 * switch + links


def _switch_behind(trunk: int) -> int:
    return trunk // 2


_HOLD_S = 0.001  # A switch that waited longer for a batch would add to the delays under study.
_ADDRESSEE = itemgetter(0)


class MessageSocket:
    """Tagged messages through a socket, in one frame for each next hop."""

    def __init__(self, socket: PeerSocket, setup: Prepare, note_size: int = 1) -> None:
        self._socket, self._relays = socket, setup.relays
        self._codec = Codec(setup.epoch, note_size)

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


class TaggedDriver(Driver):
    """An agent that exchanges tagged messages."""

    def __init__(self, agent: Agent, messages: MessageSocket) -> None:
        super().__init__(agent.notices)
        self._agent, self._messages = agent, messages
        self._started = False
        self._unread: list[Message] = []

    def work(self, now: float) -> bool:
        self._unread += self._messages.receive()
        if self._started:
            if outgoing := self._agent.advance(self._unread, now):
                self._messages.send(outgoing)
            self._unread.clear()
            self.wake_at = self._agent.wake_at
        return False

    def allow(self, limit: int) -> None:
        self._agent.limit, self._started = limit, True

    def status(self) -> Status | None:
        return self._agent.status()


class SwitchDriver(Forwarder):
    """A switch for tagged messages."""

    def __init__(self, plan: SwitchPlan, socket: PeerSocket, messages: MessageSocket) -> None:
        super().__init__(socket)
        self._switch = Switch({agent: len(peers) for agent, peers in plan.peers.items()}, _HOLD_S)
        self._messages = messages

    def work(self, now: float) -> bool:
        self._messages.send(self._switch.advance(self._messages.receive(), now))
        self.wake_at = self._switch.wake_at
        return False


def make_driver(method: Method, setup: Prepare, socket: PeerSocket) -> Driver:
    """The driver for the role and the protocol that `setup` names."""
    plan, size = setup.plan, note_size(method, live=setup.live)
    if setup.lockstep:
        if isinstance(plan, SwitchPlan):
            return CrossbarDriver(plan, setup.relays, socket, size)
        return LockstepDriver(method, plan, socket, next(iter(setup.relays.values()), None))
    messages = MessageSocket(socket, setup, size)
    if isinstance(plan, SwitchPlan):
        return SwitchDriver(plan, socket, messages)
    return TaggedDriver(make_agent(method, plan), messages)
