"""Drivers for rounds in which each message is tagged, checked and free to go its own way."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import cast

from sparseroute.agents.process.control import Prepare
from sparseroute.agents.process.drivers.driver import Driver, Forwarder
from sparseroute.agents.process.port import Port
from sparseroute.agents.protocol.faults import Agent
from sparseroute.agents.protocol.frames import MAX_MESSAGES, Codec
from sparseroute.agents.protocol.messages import Garbled, Message, Status
from sparseroute.agents.protocol.switch import Switch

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
