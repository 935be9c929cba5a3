"""The coordinator's connections to its hosts."""

import math
import threading
import time
from dataclasses import dataclass

import zmq

from sparseroute.agents.process import control
from sparseroute.agents.process.security import Doorkeeper, Socket, encrypt
from sparseroute.agents.process.uplink import tune_control_socket
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.launcher import Launcher

_PING_EVERY_S = 0.25


@dataclass(frozen=True)
class Member:
    name: str
    share: float
    identity: bytes


class Fleet:
    """Admits hosts, carries orders and news, and notices when a host is gone."""

    def __init__(self, launcher: Launcher) -> None:
        self.members: list[Member] = []
        self.lost: list[Member] = []
        """Those that left since the engine last emptied this list."""
        self._launcher = launcher
        self._admitting = True
        self._next_ping = 0.0
        self._context: zmq.Context[Socket] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.router_mandatory = True
        tune_control_socket(self._socket, launcher.endpoint)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._doorkeeper: Doorkeeper | None = None
        if launcher.key:
            self._doorkeeper = Doorkeeper(self._context, launcher.key)
            self._poller.register(self._doorkeeper.socket, zmq.POLLIN)
            encrypt(self._socket, launcher.key, server=True)

    def gather(self, timeout: float, stop: threading.Event) -> None:
        """Start the hosts and wait until all have said Hello, or `stop` is set."""
        launcher = self._launcher
        try:
            self._socket.bind(launcher.endpoint)
        except zmq.ZMQError as error:
            raise RunError(f"cannot listen at {launcher.endpoint}: {error.strerror}") from None
        launcher.start(self._socket.getsockopt_string(zmq.LAST_ENDPOINT))
        give_up = time.monotonic() + timeout
        while len(self.members) < launcher.expected_hosts and not stop.is_set():
            self.poll(0.05)
            if trouble := launcher.trouble():
                raise RunError(trouble)
            if time.monotonic() > give_up:
                raise RunError(
                    f"{len(self.members)} of {launcher.expected_hosts} hosts joined within "
                    f"{timeout:g} s; see --start-timeout"
                )
        self._admitting = False
        self.lost.clear()
        self.members.sort(key=lambda member: member.name)

    def order(self, member: Member, order: control.Order) -> None:
        self._send(member, [b"order", control.pack(order)])

    def poll(self, timeout: float) -> list[tuple[Member, control.HostNews]]:
        ready = dict(self._poller.poll(math.ceil(1000 * min(timeout, _PING_EVERY_S))))
        if self._doorkeeper and self._doorkeeper.socket in ready:
            self._doorkeeper.answer()
        news = []
        while self._socket.poll(0):
            identity, *frames = self._socket.recv_multipart()
            if heard := self._read(identity, frames):
                news.append(heard)
        if time.monotonic() >= self._next_ping:
            # ROUTER tells of a lost peer only by refusing to send to it.
            self._next_ping = time.monotonic() + _PING_EVERY_S
            for member in list(self.members):
                self._send(member, [b"ping"])
        return news

    def close(self) -> None:
        for member in list(self.members):
            self.order(member, control.Dismiss())
        self._context.destroy(linger=1000)
        self._launcher.close()

    def _read(self, identity: bytes, frames: list[bytes]) -> tuple[Member, control.HostNews] | None:
        stranger = Member("", 0.0, identity)
        if frames[0] != VERSION.encode():
            theirs = frames[0][:40].decode(errors="replace")
            reason = f"this host runs sparseroute {theirs}, but the coordinator runs {VERSION}"
            self._send(stranger, [b"refused", reason.encode()])
            return None
        try:
            news = control.unpack(frames[-1])
        except ValueError:
            return None
        if not isinstance(news, control.Hello):
            return next(((each, news) for each in self.members if each.identity == identity), None)
        if self._admitting and len(self.members) < self._launcher.expected_hosts:
            self.members.append(Member(self._unique(news.name), news.share, identity))
        else:
            self._send(stranger, [b"refused", b"the run already has all the hosts it expects"])
        return None

    def _unique(self, name: str) -> str:
        taken = {member.name for member in self.members}
        candidates = (name if n == 1 else f"{name}-{n}" for n in range(1, len(taken) + 2))
        return next(candidate for candidate in candidates if candidate not in taken)

    def _send(self, member: Member, frames: list[bytes]) -> None:
        try:
            self._socket.send_multipart([member.identity, *frames], zmq.DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            if member in self.members:
                self.members.remove(member)
                self.lost.append(member)
