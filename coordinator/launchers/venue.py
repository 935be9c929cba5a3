"""Where the coordinator listens for hosts on other machines, and what it tells them to call."""

import contextlib
import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass, field

import zmq

from sparseroute.agents.process import site
from sparseroute.agents.process.security import Socket
from sparseroute.coordinator.errors import RunError

REACH_HINT = "check firewalls (--ports), or give --advertise an address that the host can reach"


@dataclass(frozen=True)
class Venue:
    key: str = field(repr=False)
    advertised_host: str | None
    advertised_port: int | None
    ports: tuple[int, int] | None
    start_timeout: float

    @property
    def patience(self) -> float:
        """For one connection, so that its failure is named well before the whole start's."""
        return self.start_timeout / 4

    def listen(self, control: Socket, ip: str, port: int = 0) -> int:
        """Returns the port that hosts call. Port 0 is any that the range allows."""
        ports = (port, port) if port else self.ports
        try:
            bound = site.bind_tcp(control, ip, ports)
        except zmq.ZMQError as error:
            raise RunError(f"cannot listen at {ip}: {error.strerror}") from None
        if bound is None:
            taken = f"port {port} is" if port else "every port of --ports is"
            raise RunError(f"cannot listen at {ip}: {taken} in use")
        return self.advertised_port or bound

    def listen_towards(self, control: Socket, machines: Sequence[str]) -> str:
        """Listen on the one interface that leads to the machines; return the address to call."""
        ip = self._interface(machines)
        port = self.listen(control, ip, self.advertised_port or 0)
        return site.tcp_address(self.advertised_host or ip, port)

    def _interface(self, machines: Sequence[str]) -> str:
        if self.advertised_host:
            with contextlib.suppress(OSError):  # Behind NAT it is not one of our own.
                ip = site.own_address(self.advertised_host)
                # Debian maps a machine's own name to loopback, where nobody else would find us.
                if ip == self.advertised_host or not is_loopback(ip):
                    return ip
        routes, failure = [], ""
        for machine in machines:
            try:
                routes.append(site.address_towards(machine))
            except OSError as error:
                failure = failure or f"cannot reach {machine}: {error.strerror}"
            except UnicodeError:
                failure = failure or f"cannot reach {machine}: that is no host name"
        if routes:
            # A host on this very machine must use the address that the others can reach too.
            return min(routes, key=is_loopback)
        if self.advertised_host:
            return "::" if ":" in self.advertised_host else "0.0.0.0"
        raise RunError(f"{failure}; check its address or, behind a jump host, give --advertise")


def is_loopback(ip: str) -> bool:
    return ipaddress.ip_address(ip).is_loopback
