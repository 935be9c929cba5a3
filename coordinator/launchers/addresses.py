"""Network addresses on the coordinator's side.

The functions check host names, ports and port ranges, as flags and hosts files give them.
`Listener` then chooses the interface and the port at which the coordinator waits for its hosts.
"""

import contextlib
import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import zmq

from sparseroute.agents.process.sockets import (
    WILDCARDS,
    Socket,
    address_towards,
    bind_tcp,
    every_interface,
    own_address,
    tcp_address,
)
from sparseroute.coordinator.errors import RunError
from sparseroute.topologies.errors import InputError, quoted

LAST_PORT = 65535

_NAME = re.compile(r"\w[\w-]{0,62}(\.[\w-]{1,63})*\.?", re.ASCII)
_HOST_AND_PORT = re.compile(r"(?:tcp://)?(\[.*\]|[^:]*):([0-9]{1,5})")
_RANGE = re.compile(r"([0-9]{1,5})-([0-9]{1,5})")


def host(field: str, value: object) -> str:
    """Check a host name or an IP address. An IPv6 address is returned without brackets."""
    if isinstance(value, str):
        if _NAME.fullmatch(value):
            return value
        try:
            return str(ipaddress.IPv6Address(value.removeprefix("[").removesuffix("]")))
        except ValueError:
            pass
    raise InputError(f"{field} must be a host name or an IP address, not {quoted(value)}")


def endpoint(field: str, value: str) -> tuple[str, int]:
    """Split HOST:PORT. A host of `*`, or none, stands for every interface."""
    match = _HOST_AND_PORT.fullmatch(value)
    if not match or int(match[2]) > LAST_PORT:
        raise InputError(f"{field} must be HOST:PORT, such as node1:7000, not {quoted(value)}")
    return every_interface() if match[1] in ("", "*") else host(field, match[1]), int(match[2])


def remote_endpoint(field: str, value: str) -> tuple[str, int]:
    """Split a HOST:PORT that will be connected to, and so must name one machine and one port."""
    name, port = endpoint(field, value)
    if name in WILDCARDS or not port:
        raise InputError(f"{field} must name one machine and one port, not {quoted(value)}")
    return name, port


def host_or_endpoint(field: str, value: str) -> tuple[str, int | None]:
    """Split HOST[:PORT]."""
    if _HOST_AND_PORT.fullmatch(value):
        return remote_endpoint(field, value)
    return host(field, value), None


def own(field: str, value: str) -> str:
    """Resolve an address to listen at. It must be this machine's own, or a wildcard."""
    try:
        return own_address(host(field, value))
    except OSError as error:
        raise InputError(
            f"{field}: {value} is not an address of this machine ({error.strerror}); "
            "an outside address belongs in --advertise"
        ) from None


def port_range(field: str, value: object) -> tuple[int, int] | None:
    """Split FIRST-LAST, or return None if no range is given."""
    if value is None:
        return None
    match = _RANGE.fullmatch(value) if isinstance(value, str) else None
    if not match or not 0 < int(match[1]) <= int(match[2]) <= LAST_PORT:
        raise InputError(
            f"{field} must be FIRST-LAST, such as 7000-7200, within 1-{LAST_PORT}, "
            f"not {quoted(value)}"
        )
    return int(match[1]), int(match[2])


REACH_HINT = "check firewalls (--ports), or give --advertise an address that the host can reach"


@dataclass(frozen=True)
class Listener:
    """Where the coordinator listens for hosts on other machines, and the address they call."""

    key: str = field(repr=False)
    advertised_host: str | None
    advertised_port: int | None
    ports: tuple[int, int] | None
    start_timeout: float

    @property
    def connect_timeout(self) -> float:
        """The time for one connection. It must fail, with its cause, before the start times out."""
        return self.start_timeout / 4

    def listen(self, control: Socket, ip: str, port: int = 0) -> int:
        """Bind the socket, and return the port that hosts call. Port 0 is any allowed port."""
        ports = (port, port) if port else self.ports
        try:
            bound = bind_tcp(control, ip, ports)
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
        return tcp_address(self.advertised_host or ip, port)

    def _interface(self, machines: Sequence[str]) -> str:
        if self.advertised_host:
            with contextlib.suppress(OSError):  # Behind NAT it is not one of our own.
                ip = own_address(self.advertised_host)
                # Debian maps a machine's own name to loopback, where nobody else would find us.
                if ip == self.advertised_host or not is_loopback(ip):
                    return ip
        routes, failure = [], ""
        for machine in machines:
            try:
                routes.append(address_towards(machine))
            except OSError as error:
                failure = failure or f"cannot reach {machine}: {error.strerror}"
            except UnicodeError:
                failure = failure or f"cannot reach {machine}: that is no host name"
        if routes:
            # A host on this very machine must use the address that the others can reach too.
            return min(routes, key=is_loopback)
        if self.advertised_host:
            return every_interface()
        raise RunError(f"{failure}; check its address or, behind a jump host, give --advertise")


def is_loopback(ip: str) -> bool:
    return ipaddress.ip_address(ip).is_loopback
