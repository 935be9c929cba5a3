"""Where a host's processes put their sockets."""

import os
import shutil
import socket
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from sparseroute.agents.process.security import Socket

_LONGEST_TEMP_ROOT = 60  # An ipc path holds about 103 bytes.


@dataclass(frozen=True, slots=True)
class Site:
    folder: str
    """Private, for ipc sockets."""
    key: str | None = field(default=None, repr=False)
    """None in a run on one machine, which opens no TCP port."""
    bind: str = ""
    advertise: str = ""
    ports: Sequence[int] | None = None
    """The first and the last port allowed."""

    def listen_publicly(self, router: Socket) -> str:
        """Bind a TCP port; return the address at which other hosts reach it."""
        router.ipv6 = ":" in self.bind
        if self.ports is None:
            router.bind(tcp_address(self.bind, "*"))
            return tcp_address(self.advertise, router.last_endpoint.decode().rpartition(":")[2])  # type: ignore[union-attr]
        first, last = self.ports
        count = last - first + 1
        for offset in range(count):
            port = first + (os.getpid() + offset) % count  # Siblings start at different ports.
            try:
                router.bind(tcp_address(self.bind, port))
            except zmq.ZMQError as error:
                if error.errno != zmq.EADDRINUSE:
                    raise
            else:
                return tcp_address(self.advertise, port)
        raise OSError(f"no free port from {first} to {last}; widen the range of ports")

    def remove_folder(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def make_socket_folder() -> str:
    """A new folder that only this user can enter, with a path short enough for ipc."""
    root = tempfile.gettempdir()
    short = len(os.fsencode(root)) <= _LONGEST_TEMP_ROOT
    return str(Path(tempfile.mkdtemp(prefix="sparseroute-", dir=root if short else "/tmp")))


def tcp_address(host: str, port: int | str) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def address_towards(host: str) -> str:
    """This machine's IP address on the route to a host. Sends nothing."""
    family, kind, _, _, target = socket.getaddrinfo(host, 9, type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as probe:
        probe.connect(target)
        return str(probe.getsockname()[0])
