"""Hosts that someone else starts: srun, a container runtime, or a person."""

import shlex
import socket
import threading
from collections.abc import Sequence

from sparseroute.agents.process.security import Socket
from sparseroute.agents.process.site import WILDCARDS, host_and_port
from sparseroute.coordinator.launchers.launcher import Announce
from sparseroute.coordinator.launchers.venue import Venue, is_loopback
from sparseroute.topologies.errors import counted


class JoiningLauncher:
    def __init__(
        self, venue: Venue, listen: tuple[str, int], count: int, key_file: str, announce: Announce
    ) -> None:
        self.key: str | None = venue.key
        self._venue, self._listen, self._count = venue, listen, count
        self._key_file, self._announce = key_file, announce

    def start(self, control: Socket, stop: threading.Event) -> int:
        ip, port = self._listen
        port = self._venue.listen(control, ip, port)
        name = self._venue.advertised_host or (socket.gethostname() if ip in WILDCARDS else ip)
        join = ["sparseroute", "host", "--join", host_and_port(name, port), "--key", self._key_file]
        hosts = counted(self._count, "host")
        if name == ip and is_loopback(ip):
            hosts += " on this machine alone"
        self._announce(
            "listening",
            f"waiting up to {self._venue.start_timeout:g} s for {hosts}; "
            f"on each, run: {shlex.join(join)}",
        )
        return self._count

    def trouble(self) -> str | None:
        return None

    def invited(self) -> Sequence[str]:
        return []

    def close(self) -> None:
        """A dismissed host ends by itself."""
