"""A process's one ROUTER socket, through which it reaches all its peers.

It carries frames to and from process numbers, and does not look inside them. Of two peers, one
calls the other and sends an empty greeting; after that the connection is the same both ways.
"""

import math
import os
from collections.abc import Iterable, Mapping

import zmq

from sparseroute.agents.process.control import Bound, Prepare
from sparseroute.agents.process.sockets import Socket, SocketConfig, encrypt
from sparseroute.agents.protocol.frames import MAX_FRAME_BYTES, payload_bytes

# As plain integers: pyzmq's enums cost more than the calls they are passed to.
_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_send = zmq.backend.Socket.send

_GREETING = b""
_FIRST_WAIT_MS = 250
_FRAMES_AT_ONCE = 256  # So that a flood cannot keep a process from its timers and commands.


def _identity(process: int) -> bytes:
    return b"p" + process.to_bytes(4, signed=True)


class PeerSocket:
    """Frames, by process number. Lives for one epoch, so that nothing survives a restart."""

    def __init__(
        self, context: zmq.Context[Socket], sockets: SocketConfig, me: int, setup: Prepare
    ) -> None:
        self.malformed = 0
        self.absent_callers = set(setup.callers)
        self._key = sockets.key
        self._longest_wait_ms = math.ceil(2000 * setup.command_interval)
        self._identities = {caller: _identity(caller) for caller in setup.callers}
        self._numbers = {identity: caller for caller, identity in self._identities.items()}

        self.socket = context.socket(zmq.ROUTER)
        self.socket.routing_id = _identity(me)
        self.socket.router_mandatory = True  # Or a full queue would drop in silence.
        self.socket.router_handover = True  # Or a peer that reconnects would be ignored.
        self.socket.linger = 0
        self.socket.rcvtimeo = min(_FIRST_WAIT_MS, self._longest_wait_ms)
        self.socket.backlog = max(100, len(setup.callers))
        # Beyond this, ZeroMQ hangs up unasked.
        most_peers = max(len(setup.callers), len(setup.relays))
        self.socket.maxmsgsize = max(16 * MAX_FRAME_BYTES, payload_bytes(most_peers))
        if me < 0:
            self.socket.sndhwm = 0  # A switch's queues are bounded by the rounds' barrier.
        local = public = None
        if setup.callers:
            local = f"ipc://{sockets.folder}/{me}.{setup.epoch}"
            self.socket.bind(local)
        if setup.public and sockets.key:
            encrypt(self.socket, sockets.key, server=True)
            public = sockets.listen_publicly(self.socket)
        self.bound = Bound(me, os.getpid(), local, public)

    def call(self, addresses: Mapping[int, str]) -> None:
        # A connection keeps the options it was made with: plain ipc first, then TCP under CURVE.
        for peer, address in sorted(addresses.items(), key=lambda item: item[1]):
            if address.startswith("tcp") and self._key:
                encrypt(self.socket, self._key, server=False)
                self.socket.ipv6 = "[" in address
            identity = self._identities[peer] = _identity(peer)
            self._numbers[identity] = peer
            self.socket.connect_routing_id = identity
            self.socket.connect(address)
        self.send((peer, _GREETING) for peer in addresses)

    # A stranger's frames and a message's surplus parts both fail the test for a known identity,
    # which costs far less than asking ZeroMQ where a message ends.

    def receive(self) -> list[tuple[int, bytes]]:
        """What has arrived, with its senders."""
        read, frames = self.socket.recv, []
        try:
            for _ in range(_FRAMES_AT_ONCE):
                if (sender := self._numbers.get(read(_NOW))) is None:
                    self.malformed += 1
                elif (frame := read(_NOW)) == _GREETING:
                    self.absent_callers.discard(sender)
                else:
                    frames.append((sender, frame))
        except zmq.Again:
            pass
        return frames

    def fill(self, frames: dict[int, bytes]) -> bool:
        """Wait until `frames` has one from each process, or for a while; return whether it has.

        A blocking read is the cheapest way to wait, since a poll costs several system calls. It
        leaves commands unread, so it waits only about as long as rounds have proved to take.
        """
        read, numbers = self.socket.recv, self._numbers
        try:
            while len(frames) < len(numbers):
                if (sender := numbers.get(read())) is None:
                    self.malformed += 1
                    return False
                frames[sender] = read(_NOW)
        except zmq.Again:
            self.socket.rcvtimeo = min(2 * self.socket.rcvtimeo, self._longest_wait_ms)
            return False
        return True

    def send(self, frames: Iterable[tuple[int, bytes]]) -> None:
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
