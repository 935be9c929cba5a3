"""A host's connection to its coordinator."""

import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from sparseroute.agents.process import control
from sparseroute.agents.process.invitation import Invitation
from sparseroute.agents.process.security import Socket, encrypt
from sparseroute.agents.version import VERSION

SILENCE_S = 10
"""How long a TCP peer may leave heartbeats unanswered before it counts as gone."""

_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL,
)


class HostError(Exception):
    """Why a host had to stop."""


def tune_control_socket(socket: Socket, address: str) -> None:
    socket.linger = 0
    socket.sndhwm = socket.rcvhwm = 0  # The checkpoint window bounds what can queue up.
    socket.maxmsgsize = control.MAX_CONTROL_BYTES
    socket.ipv6 = "[" in address
    if address.startswith("tcp"):
        # ZeroMQ's own thread answers these, so a busy process is not mistaken for a dead one.
        socket.heartbeat_ivl = 1000
        socket.heartbeat_timeout = 1000 * SILENCE_S


class Uplink:
    def __init__(self, invitation: Invitation) -> None:
        self._address = invitation.address
        self._context: zmq.Context[Socket] = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        tune_control_socket(self._socket, invitation.address)
        if invitation.key:
            encrypt(self._socket, invitation.key, server=False)
        self._monitor = self._socket.get_monitor_socket()
        self._socket.connect(invitation.address)
        self.send(control.Hello(invitation.name, invitation.share))

    def await_handshake(self, patience: float) -> None:
        give_up = time.monotonic() + patience
        while self._monitor.poll(max(0, int(1000 * (give_up - time.monotonic())))):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                return
            if event in _REFUSALS:
                raise HostError(
                    f"the coordinator at {self._address} refused this host's key; "
                    "give both the same key file"
                )
            if event == zmq.EVENT_CONNECT_RETRIED and self._address.startswith("ipc"):
                break  # A local coordinator binds before it invites, so it is gone.
        raise HostError(f"no coordinator answered at {self._address} within {patience:g} s")

    def descriptors(self) -> list[int]:
        """They signal only changes, so call `orders` until it is empty before waiting on them."""
        return [self._socket.fileno(), self._monitor.fileno()]

    def orders(self) -> list[control.Order]:
        """Those that have arrived. Raises HostError once the coordinator is gone."""
        lost = False
        while self._monitor.poll(0):
            lost |= recv_monitor_message(self._monitor)["event"] == zmq.EVENT_DISCONNECTED
        orders: list[control.Order] = []
        while self._socket.poll(0):
            match self._socket.recv_multipart():
                case [b"order", order]:
                    orders.append(control.unpack(order))
                case [b"refused", reason]:
                    raise HostError(reason.decode(errors="replace"))
        if lost and control.Dismiss() not in orders:
            raise HostError(f"lost the coordinator at {self._address}")
        return orders

    def send(self, news: control.HostNews) -> None:
        # The version travels outside the record, whose layout another version may not share.
        self._socket.send_multipart([VERSION.encode(), control.pack(news)])

    def close(self) -> None:
        self._context.destroy(linger=0)
