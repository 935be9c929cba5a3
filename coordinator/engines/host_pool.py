"""The coordinator's connections to its hosts.

`ControlSocket` decides whose frames are read at all. `HostPool` keeps the hosts that have joined,
by name, sends them orders, and notices when one is gone.
"""

import math
import re
import threading
import time
from collections import Counter
from dataclasses import dataclass

import zmq

from sparseroute.agents.host.uplink import (
    FAILED_HANDSHAKES,
    PIECE_BYTES,
    monitor,
    next_event,
    try_unpack,
    tune_control_socket,
)
from sparseroute.agents.process import control
from sparseroute.agents.process.control import Hello, ProvisionFailed, Relay
from sparseroute.agents.process.sockets import Authenticator, Socket, encrypt
from sparseroute.agents.protocol.messages import Malformed
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.launcher import Announce, Launcher
from sparseroute.topologies.checks import is_number

_AT_ONCE = 1000  # So that a flood cannot keep the coordinator from its run.
_A_VERSION = re.compile(rb"[0-9][\w.+!-]{0,39}")


class ControlSocket:
    """The socket that hosts call. It passes on only sound frames from hosts with our key."""

    def __init__(self, key: str | None, announce: Announce) -> None:
        self.malformed = 0
        self.last_refusal: str | None = None
        self._announce = announce
        self._probed_until = 0.0
        self._refusals: Counter[str] = Counter()
        self._context: zmq.Context[Socket] = zmq.Context()
        self.socket = self._context.socket(zmq.ROUTER)
        self.socket.router_mandatory = True
        self.socket.maxmsgsize = 8 * PIECE_BYTES  # ZeroMQ hangs up on a larger frame.
        tune_control_socket(self.socket, over_tcp=bool(key))
        self._monitor = monitor(self.socket, FAILED_HANDSHAKES)
        self._poller = zmq.Poller()
        self._poller.register(self.socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._authenticator = Authenticator(self._context, key) if key else None
        if key and self._authenticator:
            self._poller.register(self._authenticator.socket, zmq.POLLIN)
            encrypt(self.socket, key, server=True)

    def receive(self, timeout: float) -> list[tuple[bytes, control.HostNews]]:
        """News from holders of the key that run our version, each with its sender's identity."""
        ready = dict(self._poller.poll(math.ceil(1000 * timeout)))
        if self._authenticator and self._authenticator.socket in ready:
            self._authenticator.answer()
        if self._monitor in ready:
            self._note_failed_handshakes()
        heard = []
        for _ in range(_AT_ONCE):
            if not self.socket.poll(0):
                break
            identity, version, *pieces = self.socket.recv_multipart()
            if news := self._read(identity, version, pieces):
                heard.append((identity, news))
        return heard

    def send(self, identity: bytes, *frames: bytes) -> bool:
        """Returns whether that peer is still connected."""
        try:
            self.socket.send_multipart([identity, *frames], zmq.DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True

    def refuse(self, identity: bytes, kind: str, reason: str) -> None:
        """Tell a host why it is refused. Refusals are counted by `kind`, to keep the log short."""
        self.send(identity, b"refused", f"refused: {reason}".encode())
        self._note(kind, f"refused a host: {reason}")

    def close(self) -> None:
        self.socket.disable_monitor()
        self._context.destroy(linger=0)

    def _read(
        self, identity: bytes, version: bytes, pieces: list[bytes]
    ) -> control.HostNews | None:
        if version == VERSION.encode():
            sizes = [len(piece) for piece in pieces]
            fits = max(sizes, default=0) <= PIECE_BYTES and sum(sizes) <= control.MAX_CONTROL_BYTES
            if fits and isinstance(news := try_unpack(b"".join(pieces)), control.HostNews):
                return news
        elif _A_VERSION.fullmatch(version):
            self.refuse(
                identity,
                "version",
                f"it runs sparseroute {version.decode()}, but the coordinator runs {VERSION}; "
                "install the same version on both",
            )
            return None
        self.malformed += 1
        return None

    def _note_failed_handshakes(self) -> None:
        for _ in range(_AT_ONCE):
            if not self._monitor.poll(0):
                break
            event, detail = next_event(self._monitor)
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH or (
                detail == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC
            ):
                self._note("key", "refused a host: it has another key")
                # That host now makes plain connections to see whether a coordinator is here.
                # They are not worth a warning of their own.
                self._probed_until = time.monotonic() + 2
            elif time.monotonic() > self._probed_until:
                self._note("noise", "refused a connection that did not come from a host")

    def _note(self, kind: str, message: str) -> None:
        """Announce the first refusal of each kind, the 10th, the 100th and so on."""
        self._refusals[kind] += 1
        self.last_refusal = message
        if str(count := self._refusals[kind]).rstrip("0") == "1":
            self._announce("refused", message if count == 1 else f"{message} ({count:,} so far)")


_PING_EVERY_S = 0.25
"""A lost host shows only when a send to it fails, so this bounds the time to notice one."""
_DISMISSAL_S = 2.0
"""How long to wait for dismissed hosts to clean up and hang up."""
_REPLACEMENT_S = 2.0
"""How long to wait for another host to join in place of one that died during the start."""

Heard = tuple[int, control.Answer]
"""An answer, and the epoch in which it was given."""


@dataclass(frozen=True)
class Member:
    name: str
    share: float


class HostPool:
    """Admits hosts, carries orders and answers, and notices when a host is gone."""

    def __init__(self, launcher: Launcher, announce: Announce) -> None:
        self.lost: list[str] = []
        """Hosts that left since the engine last emptied this list."""
        self._launcher, self._announce = launcher, announce
        self._control = ControlSocket(launcher.key, announce)
        self._members: dict[bytes, Member] = {}
        self._expected = 0
        self._next_ping = 0.0

    @property
    def shares(self) -> dict[str, float]:
        """Each present host's share, sorted by name so that the order of joining has no effect."""
        return dict(sorted((each.name, each.share) for each in self._members.values()))

    @property
    def can_restart(self) -> bool:
        """Whether `gather` may replace a lost host, as it may only in a run on one machine."""
        return self._launcher.key is None

    def gather(self, timeout: float, stop: threading.Event) -> None:
        """Start the hosts, and wait until each has said Hello or has died, or `stop` is set."""
        self._expected = self._launcher.start(self._control.socket, stop)
        give_up, go_on_at = time.monotonic() + timeout, math.inf
        while len(self._members) < self._expected and not stop.is_set():
            self._hear(0.05)
            self._note_exits()
            now = time.monotonic()
            if len({*self.shares, *self.lost}) >= self._expected:
                if self._launcher.host_names() or (self._members and now > go_on_at):
                    break
                # Whoever started a host that joins may be starting it again.
                go_on_at = min(go_on_at, now + _REPLACEMENT_S)
            if now > give_up:
                raise RunError(self._who_is_missing(timeout))
        complete = len(self._members) == self._expected
        self.lost = [] if complete else sorted({*self.lost} - {*self.shares})
        self._expected = 0

    def order(self, host: str, order: control.Order) -> None:
        for identity in [each for each, member in self._members.items() if member.name == host]:
            self._send(identity, b"order", control.pack(order))

    def order_all(self, order: control.Order) -> None:
        self._send_all(b"order", control.pack(order))

    def poll(self, timeout: float) -> list[Heard]:
        """The answers that have come, after at most this wait. Hosts that left go into `lost`."""
        heard = self._hear(min(timeout, _PING_EVERY_S))
        if self._control.malformed:
            heard.append((-1, Malformed(self._control.malformed)))
            self._control.malformed = 0
        return heard

    def close(self) -> None:
        """Dismiss the hosts, and wait briefly until they hang up, as they do after cleaning up."""
        try:
            self.order_all(control.Dismiss())
            give_up = time.monotonic() + _DISMISSAL_S
            while self._members and time.monotonic() < give_up:
                self._control.receive(0.005)
                self._send_all(b"ping")
        finally:
            self._control.close()
            self._launcher.close()

    def _note_exits(self) -> None:
        """Notice hosts that ended before saying Hello. The control socket notices the others."""
        for name, end in self._launcher.exits().items():
            if name not in self.shares and name not in self.lost:
                if not end.killed:
                    raise RunError(f"host {name}: {end.reason}")
                self.lost.append(name)

    def _hear(self, timeout: float) -> list[Heard]:
        heard: list[Heard] = []
        for identity, news in self._control.receive(timeout):
            match self._members.get(identity), news:
                case Member(), Relay(list() as answers):
                    heard += filter(None, map(self._unpack_answer, answers))
                case Member(name), ProvisionFailed(reason):
                    raise RunError(f"host {name}: {reason}")
                case None, Hello(str() as name, share) if name and is_number(share) and share > 0:
                    self._admit(identity, name, share)
                case _:
                    self._control.malformed += 1
        if time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + _PING_EVERY_S
            self._send_all(b"ping")  # ROUTER tells of a lost peer only by refusing to send to it.
        return heard

    def _unpack_answer(self, packed: bytes) -> Heard | None:
        match try_unpack(packed):
            case [int() as epoch, answer] if isinstance(answer, control.Answer):
                return epoch, answer
        self._control.malformed += 1
        return None

    def _admit(self, identity: bytes, name: str, share: float) -> None:
        if len(self._members) >= self._expected:
            self._control.refuse(identity, "full", "the run has all the hosts it expects")
            return
        taken = self.shares
        candidates = (name if n == 1 else f"{name}-{n}" for n in range(1, len(taken) + 2))
        name = next(candidate for candidate in candidates if candidate not in taken)
        self._members[identity] = Member(name, share)
        if self._launcher.key:
            self._announce("joined", f"host {name} joined ({len(taken) + 1} of {self._expected})")

    def _who_is_missing(self, timeout: float) -> str:
        parts = [f"{len(self._members)} of {self._expected} hosts joined within {timeout:g} s"]
        if missing := [name for name in self._launcher.host_names() if name not in self.shares]:
            parts.append(f"nothing was heard from {', '.join(missing)}")
        return "; ".join([*parts, self._control.last_refusal or "see --start-timeout"])

    def _send_all(self, *frames: bytes) -> None:
        for identity in list(self._members):
            self._send(identity, *frames)

    def _send(self, identity: bytes, *frames: bytes) -> None:
        if not self._control.send(identity, *frames):
            self.lost.append(self._members.pop(identity).name)
