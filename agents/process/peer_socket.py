"""A process's one ROUTER socket, through which it reaches all its peers.

It carries frames to and from process numbers. Of two peers, one calls the other and sends an empty
frame as a greeting; after that the connection is the same both ways.

A TCP connection can break, and lose the frames that were on it. ZeroMQ then dials again, and the
called side greets the new connection. The caller greets back, so both learn of it, and each can
repeat what it sent last.
"""

import contextlib
import errno
import functools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import zmq

from sparseroute.agents.process.control import Bound, Prepare, SwitchPlan
from sparseroute.agents.process.sockets import Socket, SocketConfig, encrypt, host_in, needs_ipv6
from sparseroute.agents.protocol.frames import MAX_MESSAGES, message_bytes

# As plain integers: pyzmq's enums cost more than the calls they are passed to.
_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_send = zmq.backend.Socket.send

_GREETING = b""
_FIRST_WAIT_MS = 250
"""How long `fill` blocks at first. It doubles the wait whenever that proves too short."""
_REDIAL_AFTER_MS = 2000
"""How long TCP may retry in vain before the connection is dropped; see `_secure_tcp`."""
_FRAMES_AT_ONCE = 256  # So that a flood cannot keep a process from its timers and commands.


class SocketRemovedError(Exception):
    """Something removed the socket folder in the middle of a handshake."""


def identity_of(process: int, epoch: int) -> bytes:
    """A process's ZeroMQ identity.

    It holds the epoch, because a socket left from the last epoch may dial a port that has been
    reused, and must not pass for a peer.
    """
    return b"p%d.%d" % (process, epoch)


class PeerSocket:
    """Sends and receives frames by process number. Each epoch has a new one, free of old frames."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        config: SocketConfig,
        me: int,
        setup: Prepare,
        note_size: int = 1,
    ) -> None:
        self.malformed = 0
        self.absent_callers = set(setup.callers)
        self.on_reconnect: Callable[[int], None] = lambda peer: None
        self._key, self._epoch = config.key, setup.epoch
        self._longest_wait_ms = math.ceil(2000 * setup.command_interval)
        self._identities = {caller: identity_of(caller, setup.epoch) for caller in setup.callers}
        self._numbers = {identity: caller for caller, identity in self._identities.items()}
        self._called: dict[int, bool] = {}  # For each peer that we called, whether it was over TCP.
        self._may_repeat: set[int] = set()

        self.socket = context.socket(zmq.ROUTER)
        self.socket.routing_id = identity_of(me, setup.epoch)
        self.socket.router_mandatory = True  # Otherwise a full queue drops frames silently.
        self.socket.router_handover = True  # Otherwise a peer that reconnects is ignored.
        self.socket.linger = 0
        self.socket.rcvtimeo = min(_FIRST_WAIT_MS, self._longest_wait_ms)
        self.socket.backlog = max(100, len(setup.callers))
        plan = setup.plan
        if isinstance(plan, SwitchPlan):
            self.socket.sndhwm = 0  # No limit: agents wait for each other, so queues stay short.
        rows = (
            sum(map(len, plan.peers.values())) if isinstance(plan, SwitchPlan) else len(plan.peers)
        )
        # ZeroMQ disconnects a peer that sends a larger frame, and we cannot count it as malformed.
        self.socket.maxmsgsize = max(16 * MAX_MESSAGES, rows) * message_bytes(note_size)
        local = self._listen_locally(config.ipc_address(me, setup.epoch)) if setup.callers else None
        public = None
        if setup.public and config.key:
            self._secure_tcp(config.key, server=True)
            self.socket.probe_router = True  # Greets each new connection.
            public = config.listen_publicly(self.socket)
        self.bound = Bound(me, os.getpid(), local, public)

    def close(self) -> None:
        self.socket.close()
        # Break the reference cycle with the driver, since agents seldom collect garbage.
        del self.on_reconnect

    def call(self, addresses: Mapping[int, str]) -> None:
        """Connect to these peers and greet them."""
        ipv6, secured = functools.cache(needs_ipv6), False
        # A connection keeps the options it was made with: plain ipc first, then TCP under CURVE.
        for peer, address in sorted(addresses.items(), key=lambda item: item[1]):
            self._called[peer] = address.startswith("tcp")
            if self._called[peer] and self._key:
                if not secured:
                    self._secure_tcp(self._key, server=False)
                    secured = True
                with contextlib.suppress(OSError):  # The coordinator will name the address.
                    self.socket.ipv6 = ipv6(host_in(address))
            elif not Path(address.removeprefix("ipc://")).exists():
                raise SocketRemovedError
            identity = self._identities[peer] = identity_of(peer, self._epoch)
            self._numbers[identity] = peer
            self.socket.connect_routing_id = identity
            self.socket.connect(address)
        self.send((peer, _GREETING) for peer in addresses)

    def send(self, frames: Iterable[tuple[int, bytes]]) -> None:
        """Send each frame to its process without waiting. One that cannot go now is dropped."""
        socket, identities = self.socket, self._identities
        for hop, frame in frames:
            try:
                _send(socket, identities[hop], _NOW_AND_MORE)
                _send(socket, frame, _NOW)
            except KeyError:
                self.malformed += 1  # A switch was handed a message for nobody.
            except zmq.ZMQError as error:
                # Restarts, resends and deadlines deal with a peer that is gone or not reading.
                if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                    raise

    # `receive` and `fill` expect an identity and then one frame, and never ask ZeroMQ where a
    # message ends, which is slow. If a message has more parts, each is read as an unknown identity
    # and counted as malformed, just as a stranger's message is.

    def receive(self) -> list[tuple[int, bytes]]:
        """What has arrived, with its senders. It never waits."""
        read, frames = self.socket.recv, []
        try:
            for _ in range(_FRAMES_AT_ONCE):
                if (sender := self._numbers.get(read(_NOW))) is None:
                    self.malformed += 1
                elif (frame := read(_NOW)) == _GREETING:
                    self._take_greeting(sender)
                else:
                    frames.append((sender, frame))
        except zmq.Again:
            pass
        return frames

    def fill(self, frames: dict[int, bytes], tag: bytes) -> bool:
        """Wait a while until `frames` has one with this tag from each peer; say whether it has.

        A blocking read is the cheapest way to wait, since a poll costs several system calls. It
        leaves commands unread, so it waits only about as long as rounds have proved to take.
        """
        read, numbers = self.socket.recv, self._numbers
        try:
            while len(frames) < len(numbers):
                if (sender := numbers.get(read())) is None:
                    self.malformed += 1
                    return False
                if not (frame := read(_NOW)).startswith(tag):
                    self.discard(sender, frame)
                    return False
                frames[sender] = frame
        except zmq.Again:
            self.socket.rcvtimeo = min(2 * self.socket.rcvtimeo, self._longest_wait_ms)
            return False
        return True

    def discard(self, sender: int, frame: bytes) -> None:
        """Deal with a frame that is not awaited. After a reconnection, copies are normal."""
        if frame == _GREETING:
            self._take_greeting(sender)
        elif sender not in self._may_repeat:
            self.malformed += 1

    def _take_greeting(self, sender: int) -> None:
        if sender in self.absent_callers:
            self.absent_callers.remove(sender)
        elif self._called.get(sender, True):  # An ipc connection does not break.
            if sender in self._called:
                self.send([(sender, _GREETING)])
            self._may_repeat.add(sender)
            self.on_reconnect(sender)

    def _listen_locally(self, address: str) -> str:
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            if error.errno == errno.ENOENT:
                raise SocketRemovedError from error
            raise
        return address

    def _secure_tcp(self, key: str, *, server: bool) -> None:
        """Encrypt the next connections, and have them dial again soon when they fall silent.

        TCP's own retries come ever more slowly, so after a long partition it could stay silent for
        as long again. The keep-alive lets a side that has nothing to send notice the silence too.
        """
        socket = self.socket
        encrypt(socket, key, server=server)
        socket.tcp_maxrt = socket.connect_timeout = _REDIAL_AFTER_MS
        socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_cnt = 3
