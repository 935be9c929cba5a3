"""A process's one ROUTER socket, through which it reaches all its peers."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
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
_send = zmq.backend.Socket.send

_ADDRESSEE = itemgetter(0)
_GREETING = b""
_PATIENCE_MS = 500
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
        self._codec = Codec(setup.epoch)
        self._identities = {caller: _identity(caller) for caller in setup.callers}
        self._known = set(self.absent_callers)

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
            self._known.add(identity)
            self.socket.connect_routing_id = identity
            self.socket.connect(address)
        self._put((peer, _GREETING) for peer in addresses)

    # Reads and writes go in tight loops, with the coding before or after. Each may hand the CPU
    # to another process, and code that runs between two of them runs on cold caches.

    def receive(self, needed: int) -> list[Message]:
        """What has arrived. If `needed` messages are sure to come, it waits a little for each.

        A blocking read is the cheapest way to wait: every poll costs several system calls.
        """
        read, wait, frames = self.socket.recv, 0 if needed else _NOW, []
        try:
            for _ in range(min(needed, len(self._known)) or _FRAMES_AT_ONCE):
                # A stranger's frames and a message's surplus parts both fail this test, which
                # costs far less than asking ZeroMQ where a message ends.
                if (sender := read(wait)) not in self._known:
                    self.malformed += 1
                elif (frame := read(_NOW)) == _GREETING:
                    self.absent_callers.discard(sender)
                else:
                    frames.append(frame)
        except zmq.Again:
            pass
        if (messages := self._codec.decode(*frames)) is not None:
            return messages
        batches = [self._codec.decode(frame) for frame in frames]
        self.malformed += batches.count(None)
        return [message for batch in batches for message in batch or ()]

    def send(self, messages: Sequence[Message | Garbled]) -> None:
        """One frame for each next hop."""
        hop_to, frames = self._relays.get, []
        sound = cast(Sequence[Message], messages)
        if Garbled in map(type, messages):
            sound = [each for each in messages if not isinstance(each, Garbled)]
            frames = [(hop_to(m.to, m.to), m.frame) for m in messages if isinstance(m, Garbled)]
        if not self._relays and not self._is_switch:
            frames += [(message[0], self._codec.encode(message)) for message in sound]
        else:
            frames += [
                (hop, self._codec.encode(*batch[first : first + MAX_MESSAGES]))
                for hop, batch in self._batches(sound)
                for first in range(0, len(batch), MAX_MESSAGES)
            ]
        self._put(frames)

    def _batches(self, messages: Sequence[Message]) -> Iterable[tuple[int, Sequence[Message]]]:
        if not self._is_switch:
            return [(switch, messages) for switch in self._identities]
        batches: defaultdict[int, list[Message]] = defaultdict(list)
        for to, run in groupby(messages, _ADDRESSEE):
            batches[self._relays.get(to, to)] += run
        return batches.items()

    def _put(self, frames: Iterable[tuple[int, bytes]]) -> None:
        socket, identities = self.socket, self._identities
        for hop, frame in frames:
            try:
                _send(socket, identities[hop], _NOW_AND_MORE)
                _send(socket, frame, _NOW)
            except KeyError:
                self.malformed += 1  # A switch was handed a message for nobody.
            except zmq.ZMQError as error:
                # A peer that is gone or not reading is for restarts, resends and deadlines.
                if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                    raise
