"""How a host finds its coordinator and stays connected to it.

A launcher gives the host a `HostConfig`, with which the host opens its `Uplink`. Orders come down
that connection and news goes up. It is never reopened: once it breaks, the host exits.
"""

import contextlib
import dataclasses
import json
import math
import struct
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from socket import create_connection
from typing import Self
from urllib.parse import urlsplit

import zmq

from sparseroute.agents.process import control
from sparseroute.agents.process.sockets import Socket, encrypt, host_in, needs_ipv6
from sparseroute.agents.protocol.messages import Malformed
from sparseroute.agents.surroundings import STDIN
from sparseroute.agents.version import VERSION

HOST_MODULE = "sparseroute.agents.host"
# -P keeps a stray zmq.py or random.py in the working folder from being imported.
HOST_COMMAND = (sys.executable, "-P", "-m", HOST_MODULE)


@dataclass(frozen=True, slots=True)
class HostConfig:
    """What a host reads from standard input at its start, which keeps the key out of `ps`."""

    address: str
    """The coordinator's, as ipc://PATH or tcp://HOST:PORT."""
    name: str
    share: float = 1.0
    """Its share of the agents, relative to the other hosts."""
    key: str | None = field(default=None, repr=False)
    folder: str | None = None
    """The folder for ipc sockets. The host makes one if none is given, and always removes it."""
    bind: str | None = None
    advertise: str | None = None
    ports: Sequence[int] | None = None
    connect_timeout: float = 30.0
    """Seconds to keep trying to reach the coordinator."""
    watches_stdin: bool = True
    """Whether a launcher started the host: then the end of standard input ends it."""

    def to_line(self) -> bytes:
        return json.dumps(dataclasses.asdict(self)).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        # Ignore the fields of another version, so that the coordinator gets to name the mismatch.
        known = {each.name for each in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in json.loads(line).items() if name in known})


SILENCE_S = 10
"""How long a TCP peer may leave heartbeats unanswered before it counts as gone."""
PIECE_BYTES = 1 << 18
"""News is cut into frames of this size. That lets the coordinator refuse large frames, which
matters because a stranger can send one frame before it has to show a key."""

FAILED_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_REFUSALS = 3
"""How many hang-ups in a row mean that our key is wrong; `Uplink.connect` says why one does not."""


class HostError(Exception):
    """Why a host had to stop."""


def tune_control_socket(socket: Socket, *, over_tcp: bool) -> None:
    """Set the options that both ends of the connection between coordinator and host share."""
    socket.linger = 0
    # The queues need no limit, since agents may play only a few checkpoints ahead.
    socket.sndhwm = socket.rcvhwm = 0
    if over_tcp:
        # ZeroMQ's own thread answers these, so a busy process is not mistaken for a dead one.
        socket.heartbeat_ivl = 1000
        socket.heartbeat_timeout = socket.handshake_ivl = 1000 * SILENCE_S


def monitor(socket: Socket, events: int) -> Socket:
    """A socket that receives these events. Its queue is unlimited, as a full one blocks ZeroMQ."""
    socket.monitor("inproc://monitor", events)
    watcher: Socket = socket.context.socket(zmq.PAIR)
    watcher.rcvhwm = 0
    watcher.connect("inproc://monitor")
    return watcher


class Uplink:
    """The host's end of its connection to the coordinator."""

    def __init__(self, config: HostConfig) -> None:
        self.connection = -1
        """The descriptor of the connection itself, once it is made."""
        self._config = config
        self._coordinator = f"the coordinator at {config.address.removeprefix('tcp://')}"
        self._context: zmq.Context[Socket] = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.maxmsgsize = control.MAX_CONTROL_BYTES
        tune_control_socket(self._socket, over_tcp=bool(config.key))
        if config.key:
            encrypt(self._socket, config.key, server=False)
        self._monitor = monitor(self._socket, zmq.EVENT_ALL)

    def connect(self) -> None:
        """Raises HostError unless the coordinator answers in time and takes our key."""
        config = self._config
        give_up = time.monotonic() + config.connect_timeout
        if config.key:
            self._socket.ipv6 = self._resolve(give_up)
        self._socket.connect(config.address)
        refusals, count_from, hint = 0, 0.0, ""
        for event, detail in self._events_until(give_up):
            if event == zmq.EVENT_CONNECTED:
                self.connection = detail
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                return
            elif event == zmq.EVENT_CONNECT_RETRIED and config.watches_stdin and config.key:
                # A launcher binds before it starts hosts, so there is nothing to wait for.
                raise HostError(f"cannot reach {self._coordinator}")
            elif event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
                # A coordinator hangs up on a wrong key, but so does a port forwarder with nothing
                # behind it yet. Only a coordinator greets a plain connection, so try one. The
                # coordinator may have started just after the hang-up, so blame the key only after
                # a few such failures in a row, spaced in time.
                hint = "; something there takes connections, but does not answer"
                if not self._is_answered():
                    refusals = 0
                elif time.monotonic() > count_from:
                    refusals, count_from = refusals + 1, time.monotonic() + 0.1
                if refusals == _REFUSALS:
                    raise self._refusal()
            elif event & FAILED_HANDSHAKES:
                raise self._refusal()
        raise HostError(
            f"cannot reach {self._coordinator} within {config.connect_timeout:g} s{hint}"
        )

    def _resolve(self, give_up: float) -> bool:
        """Look up the coordinator's name, and return whether it needs IPv6.

        A host that joins keeps trying, since a container's name may not exist until it starts.
        """
        while True:
            try:
                return needs_ipv6(host_in(self._config.address))
            except OSError as error:
                if self._config.watches_stdin or time.monotonic() > give_up:
                    raise HostError(f"cannot reach {self._coordinator}: {error.strerror}") from None
            time.sleep(0.25)

    def _events_until(self, give_up: float) -> Iterator[tuple[int, int]]:
        poller = zmq.Poller()
        poller.register(self._monitor, zmq.POLLIN)
        if self._config.watches_stdin:
            poller.register(STDIN, zmq.POLLIN)
        while (left := give_up - time.monotonic()) > 0:
            if STDIN in (ready := dict(poller.poll(math.ceil(1000 * left)))):
                raise self.loss()
            if ready:
                yield next_event(self._monitor)

    def _is_answered(self) -> bool:
        """Whether a plain connection to the coordinator's address is greeted."""
        address = urlsplit(self._config.address)
        with (
            contextlib.suppress(OSError),
            create_connection((address.hostname, address.port or 0), timeout=2) as probe,
        ):
            return bool(probe.recv(1))
        return False

    def _refusal(self) -> HostError:
        return HostError(
            f"{self._coordinator} refused this host's key, or is no coordinator; "
            "give both the same key file"
        )

    def descriptors(self) -> list[int]:
        """The descriptors to wait on. They signal only changes, so first empty `orders`."""
        return [self._socket.fileno(), self._monitor.fileno()]

    def orders(self) -> list[control.Order]:
        """The orders that have arrived. Raises HostError once the coordinator is gone."""
        lost = False
        while self._monitor.poll(0):
            lost |= next_event(self._monitor)[0] == zmq.EVENT_DISCONNECTED
        orders: list[control.Order] = []
        while self._socket.poll(0):
            match self._socket.recv_multipart():
                case [b"order", packed] if isinstance(order := try_unpack(packed), control.Order):
                    orders.append(order)
                case [b"refused", reason]:
                    raise HostError(reason.decode(errors="replace"))
                case [b"ping"]:
                    pass
                case _:
                    self.send(control.Relay([control.pack((-1, Malformed(1)))]))
        if lost and control.Dismiss() not in orders:
            raise self.loss()
        return orders

    def loss(self) -> HostError:
        """The error to raise when the coordinator has gone."""
        return HostError(f"lost {self._coordinator}")

    def send(self, news: control.HostNews) -> None:
        packed = control.pack(news)
        pieces = [packed[at : at + PIECE_BYTES] for at in range(0, len(packed), PIECE_BYTES)]
        # The version travels outside the record, whose layout another version may not share.
        self._socket.send_multipart([VERSION.encode(), *pieces])

    def close(self) -> None:
        self._socket.disable_monitor()
        self._context.destroy(linger=0)


def next_event(watcher: Socket) -> tuple[int, int]:
    """A monitor's event and its value. pyzmq's own reader would import asyncio into each agent."""
    event, value = struct.unpack("=HI", watcher.recv_multipart()[0])
    return event, value


def try_unpack(packed: bytes) -> object:
    """What was packed, or None if it is malformed."""
    try:
        return control.unpack(packed)
    except ValueError:
        return None
