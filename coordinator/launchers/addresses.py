"""Host names, ports and port ranges, as flags and hosts files give them."""

import ipaddress
import re

from sparseroute.agents.process.site import WILDCARDS, own_address
from sparseroute.topologies.errors import InputError, quoted

LAST_PORT = 65535

_NAME = re.compile(r"\w[\w-]{0,62}(\.[\w-]{1,63})*\.?", re.ASCII)
_HOST_AND_PORT = re.compile(r"(?:tcp://)?(\[.*\]|[^:]*):([0-9]{1,5})")
_RANGE = re.compile(r"([0-9]{1,5})-([0-9]{1,5})")


def host(field: str, value: object) -> str:
    """A name or an IP address, the latter without brackets."""
    if isinstance(value, str):
        if _NAME.fullmatch(value):
            return value
        try:
            return str(ipaddress.IPv6Address(value.removeprefix("[").removesuffix("]")))
        except ValueError:
            pass
    raise InputError(f"{field} must be a host name or an IP address, not {quoted(value)}")


def endpoint(field: str, value: str) -> tuple[str, int]:
    """HOST:PORT. A host of `*`, or none, stands for every interface."""
    match = _HOST_AND_PORT.fullmatch(value)
    if not match or int(match[2]) > LAST_PORT:
        raise InputError(f"{field} must be HOST:PORT, such as node1:7000, not {quoted(value)}")
    return "0.0.0.0" if match[1] in ("", "*") else host(field, match[1]), int(match[2])


def remote_endpoint(field: str, value: str) -> tuple[str, int]:
    """HOST:PORT, as something to call."""
    name, port = endpoint(field, value)
    if name in WILDCARDS or not port:
        raise InputError(f"{field} must name one machine and one port, not {quoted(value)}")
    return name, port


def host_or_endpoint(field: str, value: str) -> tuple[str, int | None]:
    if _HOST_AND_PORT.fullmatch(value):
        return remote_endpoint(field, value)
    return host(field, value), None


def own(field: str, value: str) -> str:
    """The IP address of one of this machine's interfaces, or the one for all of them."""
    try:
        return own_address(host(field, value))
    except OSError as error:
        raise InputError(
            f"{field}: {value} is not an address of this machine ({error.strerror}); "
            "an outside address belongs in --advertise"
        ) from None


def port_range(field: str, value: object) -> tuple[int, int] | None:
    if value is None:
        return None
    match = _RANGE.fullmatch(value) if isinstance(value, str) else None
    if not match or not 0 < int(match[1]) <= int(match[2]) <= LAST_PORT:
        raise InputError(
            f"{field} must be FIRST-LAST, such as 7000-7200, within 1-{LAST_PORT}, "
            f"not {quoted(value)}"
        )
    return int(match[1]), int(match[2])
