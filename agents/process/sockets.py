"""Where sockets are bound, and who may connect to them.

Processes on one machine meet over ipc in a private folder. Between machines they use TCP, always
under CURVE encryption, and only holders of the run's key are admitted.
"""

import contextlib
import errno
import os
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import zmq
from zmq.utils import z85

Socket = zmq.Socket[bytes]


def new_key() -> str:
    """A run's key: one CURVE secret, in Z85, that both ends of every connection hold."""
    return zmq.curve_keypair()[1].decode()


def encrypt(socket: Socket, key: str, *, server: bool) -> None:
    """Put the socket's later binds (as a server) or connects (as a client) under CURVE."""
    public = zmq.curve_public(key.encode())
    socket.curve_secretkey = key.encode()
    socket.curve_publickey = public
    if server:
        socket.curve_server = True
    else:
        socket.curve_serverkey = public  # This also turns a server socket into a client.


class Authenticator:
    """Answers ZeroMQ's admission requests (ZAP, RFC 27). CURVE alone would admit any client.

    Make one before the first bind, poll its `socket`, and call `answer` when that is readable.
    """

    def __init__(self, context: zmq.Context[Socket], key: str) -> None:
        self._admitted = z85.decode(zmq.curve_public(key.encode()))
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")

    def answer_in_background(self) -> None:
        """Answer from a thread, for a process that blocks on other sockets and so cannot poll."""

        def serve() -> None:
            with contextlib.suppress(zmq.ZMQError):
                while True:
                    self.answer()

        threading.Thread(target=serve, daemon=True).start()

    def answer(self) -> None:
        """Take one request, and admit its client only if that holds the run's key."""
        version, request, _domain, _address, _identity, mechanism, *credentials = (
            self.socket.recv_multipart()
        )
        admit = mechanism == b"CURVE" and credentials == [self._admitted]
        status = [b"200", b"OK"] if admit else [b"400", b"not this run's key"]
        self.socket.send_multipart([version, request, *status, b"", b""])


WILDCARDS = ("0.0.0.0", "::")

_LONGEST_TEMP_ROOT = 60
"""An ipc path holds about 103 bytes, and the names of our folder and a socket need the rest."""
_PORT_RELEASE_S = 2.0
"""How long to wait for the last epoch's sockets to free a port."""


@dataclass(frozen=True, slots=True)
class SocketConfig:
    """Where a host's processes put their sockets."""

    folder: str
    """A private folder for ipc sockets."""
    key: str | None = field(default=None, repr=False)
    """None in a run on one machine, which opens no TCP port."""
    bind: str = ""
    advertise: str = ""
    ports: Sequence[int] | None = None
    """The first and the last port allowed."""

    def listen_publicly(self, router: Socket) -> str:
        """Bind a TCP port; return the address at which other hosts reach it."""
        give_up = time.monotonic() + _PORT_RELEASE_S
        while (port := bind_tcp(router, self.bind, self.ports)) is None:
            if time.monotonic() > give_up:
                raise OSError(f"no port is free at {self.bind}; widen the range of --ports")
            time.sleep(0.05)  # In a restart, the last epoch's sockets are still closing.
        return tcp_address(self.advertise, port)

    def ipc_address(self, process: int, epoch: int) -> str:
        return f"ipc://{self.folder}/{process}.{epoch}"

    def renew_folder(self) -> None:
        """Remove the last epoch's sockets. Make the folder if it is new or a cleaner took it."""
        folder = Path(self.folder)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        found = folder.lstat()
        if found.st_uid != os.geteuid() or found.st_mode & 0o077:
            raise PermissionError(errno.EACCES, "the socket folder is no longer private", folder)
        for path in folder.glob("*.*"):
            path.unlink(missing_ok=True)

    def remove_folder(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def temporary_root() -> str:
    """$TMPDIR if sockets can be there: ZeroMQ needs a short path, in UTF-8. Otherwise /tmp."""
    root = tempfile.gettempdir()
    path = os.fsencode(root)
    usable = len(path) <= _LONGEST_TEMP_ROOT and path == root.encode(errors="replace")
    return root if usable and os.access(root, os.W_OK) else "/tmp"


def name_socket_folder() -> str:
    """A new path for a socket folder. It is made only once a process stands ready to remove it."""
    return f"{temporary_root()}/sparseroute-{os.urandom(6).hex()}"


def bind_tcp(router: Socket, ip: str, ports: Sequence[int] | None) -> int | None:
    """Bind a port of the range, or any if there is none. Returns None if all are taken."""
    router.ipv6 = ":" in ip
    first, last = ports or (0, 0)
    count = last - first + 1
    for offset in range(count):
        port = first + (os.getpid() + offset) % count  # Siblings start at different ports.
        try:
            router.bind(tcp_address(ip, port))
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE:
                raise
        else:
            return int(router.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
    return None


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def tcp_address(host: str, port: int) -> str:
    return f"tcp://{host_and_port(host, port)}"


def every_interface() -> str:
    """The address that stands for every interface, with IPv6 too where the machine has it."""
    return "::" if socket.has_dualstack_ipv6() else "0.0.0.0"


def host_in(address: str) -> str:
    """The HOST of tcp://HOST:PORT."""
    return urlsplit(address).hostname or ""


def needs_ipv6(host: str) -> bool:
    """Whether ZeroMQ must be set to IPv6 to reach the host. Raises OSError if it is unknown."""
    return _resolve(host)[0] == socket.AF_INET6


def address_towards(host: str) -> str:
    """This machine's IP address on the route to a host. Sends nothing to that host."""
    family, ip = _resolve(host)
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((ip, 9))
        return str(probe.getsockname()[0])


def own_address(host: str) -> str:
    """The IP address that `host` stands for. Raises OSError unless it is this machine's."""
    family, ip = _resolve(host)
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.bind((ip, 0))
    return ip


def _resolve(host: str) -> tuple[socket.AddressFamily, str]:
    """The host's address family and IP address. Like ZeroMQ, it prefers IPv4."""
    found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, str(address[0])
