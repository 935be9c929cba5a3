"""A process's one ROUTER socket, through which it reaches all its peers."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import cast

import zmq

from sparseroute.agents.process.control import Bound, Prepare
from sparseroute.agents.process.security import Socket, encrypt
from sparseroute.agents.process.site import Site
from sparseroute.agents.protocol.frames import MAX_FRAME_BYTES, MAX_MESSAGES, Codec
from sparseroute.agents.protocol.messages import Garbled, Message

# As plain integers: pyzmq's enums cost more than the calls they are passed to.
_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_EVENTS, _MORE, _READABLE = int(zmq.EVENTS), int(zmq.RCVMORE), int(zmq.POLLIN)
_send = zmq.backend.Socket.send
_get = cast(Callable[[Socket, int], int], zmq.backend.Socket.get)

_ADDRESSEE = itemgetter(0)
_GREETING = b""
_PATIENCE_MS = 100
_FRAMES_AT_ONCE = 256  # So that a flood cannot keep a process from its timers and commands.


def _identity(process: int) -> bytes:
    return b"p" + process.to_bytes(4, signed=True)


class Port:
    """Lives for one epoch, so that nothing queued before a restart survives it."""

    def __init__(self, context: zmq.Context[Socket], site: Site, me: int, setup: Prepare) -> None:
        self.malformed = 0
        self.absent_callers = {_identity(caller) for caller in setup.callers}
        self._key = site.key
        self._is_switch = me < 0
        self._relays = setup.relays
        self._only_hop: int | None = None
        self._codec = Codec(setup.epoch)
        self._identities = {caller: _identity(caller) for caller in setup.callers}

        self.socket = context.socket(zmq.ROUTER)
        self.socket.routing_id = _identity(me)
        self.socket.router_mandatory = True  # Or a full queue would drop in silence.
        self.socket.router_handover = True  # Or a peer that reconnects would be ignored.
        self.socket.linger = 0
        self.socket.rcvtimeo = _PATIENCE_MS
        self.socket.backlog = max(100, len(setup.callers))
        self.socket.maxmsgsize = 16 * MAX_FRAME_BYTES  # Beyond this, ZeroMQ hangs up unasked.
        if self._is_switch:
            self.socket.sndhwm = 0  # A switch's queues are bounded by the rounds' barrier.
        local = public = None
        if setup.callers:
            local = f"ipc://{site.folder}/{me}.{setup.epoch}"
            self.socket.bind(local)
        if setup.public and site.key:
            encrypt(self.socket, site.key, server=True)
            public = site.listen_publicly(self.socket)
        self.bound = Bound(me, os.getpid(), local, public)

    def call(self, addresses: Mapping[int, str]) -> None:
        # A connection keeps the options it was made with: plain ipc first, then TCP under CURVE.
        for peer, address in sorted(addresses.items(), key=lambda item: item[1]):
            if address.startswith("tcp") and self._key:
                encrypt(self.socket, self._key, server=False)
                self.socket.ipv6 = "[" in address
            identity = self._identities[peer] = _identity(peer)
            self.socket.connect_routing_id = identity
            self.socket.connect(address)
            self._put(peer, _GREETING)
        if len(self._identities) == 1 and not self._is_switch:
            [self._only_hop] = self._identities

    def receive(self, needed: int) -> list[Message]:
        """What has arrived. If `needed` messages are sure to come, it waits a little for each.

        A blocking read is the cheapest way to wait: every poll costs several system calls.
        """
        messages: list[Message] = []
        socket = self.socket
        for _ in range(max(needed, _FRAMES_AT_ONCE)):
            if len(messages) >= needed > 0 or not (needed or _get(socket, _EVENTS) & _READABLE):
                break
            try:
                sender, frame = socket.recv(), socket.recv()
            except zmq.Again:
                break
            if _get(socket, _MORE):
                socket.recv_multipart()
                self.malformed += 1
            elif frame == _GREETING:
                self.absent_callers.discard(sender)
            elif (batch := self._codec.decode(frame)) is None:
                self.malformed += 1
            else:
                messages += batch
        return messages

    def send(self, messages: Sequence[Message | Garbled]) -> None:
        """One frame for each next hop."""
        sound = cast(Sequence[Message], messages)
        if Garbled in map(type, messages):
            sound = [each for each in messages if not isinstance(each, Garbled)]
            for to, frame in [each for each in messages if isinstance(each, Garbled)]:
                self._put(self._relays.get(to, to), frame)
        if self._only_hop is not None:
            self._put_all(self._only_hop, sound)
            return
        batches: defaultdict[int, list[Message]] = defaultdict(list)
        for to, run in groupby(sound, _ADDRESSEE):
            batches[self._relays.get(to, to)] += run
        for hop, batch in batches.items():
            self._put_all(hop, batch)

    def _put_all(self, hop: int, messages: Sequence[Message]) -> None:
        for first in range(0, len(messages), MAX_MESSAGES):
            self._put(hop, self._codec.encode(messages[first : first + MAX_MESSAGES]))

    def _put(self, hop: int, frame: bytes) -> None:
        try:
            _send(self.socket, self._identities[hop], _NOW_AND_MORE)
            _send(self.socket, frame, _NOW)
        except KeyError:
            self.malformed += 1  # A switch was handed a message for nobody.
        except zmq.ZMQError as error:
            # A peer that is gone or not reading: restarts, resends and deadlines deal with that.
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
