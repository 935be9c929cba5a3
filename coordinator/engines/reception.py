"""The coordinator's control socket: who gets in, and which frames are worth reading."""

import math
import re
from collections import Counter

import zmq

from sparseroute.agents.host.uplink import (
    FAILED_HANDSHAKES,
    PIECE_BYTES,
    monitor,
    next_event,
    readable,
    tune_control_socket,
)
from sparseroute.agents.process import control
from sparseroute.agents.process.security import Doorkeeper, Socket, encrypt
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.launchers.launcher import Announce

_AT_ONCE = 1000  # So that a flood cannot keep the coordinator from its run.
_A_VERSION = re.compile(rb"[0-9][\w.+!-]{0,39}")


class Reception:
    def __init__(self, key: str | None, announce: Announce) -> None:
        self.malformed = 0
        self.last_refusal: str | None = None
        self._announce = announce
        self._refusals: Counter[str] = Counter()
        self._context: zmq.Context[Socket] = zmq.Context()
        self.socket = self._context.socket(zmq.ROUTER)
        self.socket.router_mandatory = True
        self.socket.maxmsgsize = 8 * PIECE_BYTES  # Beyond this, ZeroMQ hangs up unasked.
        tune_control_socket(self.socket, over_tcp=bool(key))
        self._monitor = monitor(self.socket, FAILED_HANDSHAKES)
        self._poller = zmq.Poller()
        self._poller.register(self.socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._doorkeeper = Doorkeeper(self._context, key) if key else None
        if key and self._doorkeeper:
            self._poller.register(self._doorkeeper.socket, zmq.POLLIN)
            encrypt(self.socket, key, server=True)

    def receive(self, timeout: float) -> list[tuple[bytes, control.HostNews]]:
        """News from holders of the key that run our version, each with its sender's identity."""
        ready = dict(self._poller.poll(math.ceil(1000 * timeout)))
        if self._doorkeeper and self._doorkeeper.socket in ready:
            self._doorkeeper.answer()
        if self._monitor in ready:
            self._note_strangers()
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

    def turn_away(self, identity: bytes, kind: str, reason: str) -> None:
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
            if fits and isinstance(news := readable(b"".join(pieces)), control.HostNews):
                return news
        elif _A_VERSION.fullmatch(version):
            self.turn_away(
                identity,
                "version",
                f"it runs sparseroute {version.decode()}, but the coordinator runs {VERSION}; "
                "install the same version on both",
            )
            return None
        self.malformed += 1
        return None

    def _note_strangers(self) -> None:
        for _ in range(_AT_ONCE):
            if not self._monitor.poll(0):
                break
            event, detail = next_event(self._monitor)
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH or (
                detail == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC
            ):
                self._note("key", "refused a host: it has another key")
            else:
                self._note("noise", "refused a connection that did not come from a host")

    def _note(self, kind: str, message: str) -> None:
        """Announce the first refusal of each kind, the 10th, the 100th and so on."""
        self._refusals[kind] += 1
        self.last_refusal = message
        if str(count := self._refusals[kind]).rstrip("0") == "1":
            self._announce("refused", message if count == 1 else f"{message} ({count:,} so far)")
