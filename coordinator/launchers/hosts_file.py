"""The file of `--hosts`: which machines to reach over ssh, and what to run there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from sparseroute.coordinator.launchers import addresses
from sparseroute.topologies import checks
from sparseroute.topologies.checks import listed, positive, whole
from sparseroute.topologies.documents import read_toml, versioned
from sparseroute.topologies.errors import InputError, located, quoted

FORMAT, VERSION = "sparseroute-hosts", 1

# ssh hands the destination to a shell in ProxyCommand and Match exec, so it must be plain.
_DESTINATION = re.compile(r"\w[\w.@:+-]*|::[\w.:]+")


@dataclass(frozen=True, kw_only=True)
class HostEntry:
    """One [[host]] table, with the defaults filled in. docs/hosts.md explains the keys."""

    address: str
    """As ssh takes it: [USER@]HOST, or an alias."""
    name: str
    share: float = 1.0
    python: str | None = None
    command: str | None = None
    """Shell text that runs `sparseroute` there."""
    ssh_port: int | None = None
    ssh_config: Path | None = None
    ssh_options: Sequence[str] = ()
    bind: str | None = None
    advertise: str | None = None
    ports: tuple[int, int] | None = None
    pin: Sequence[str] = ()


_KEYS = [field.name for field in fields(HostEntry)]
_SHARED_KEYS = [key for key in _KEYS if key not in ("address", "name", "advertise", "pin")]
_PROGRAMS = {"python", "command"}


def read_hosts(path: Path) -> list[HostEntry]:
    with located(path):
        body = checks.table(versioned(read_toml(path), FORMAT, VERSION), ("defaults", "host"))
        with located("defaults"):
            defaults = _table(body.get("defaults", {}), _SHARED_KEYS, (), path.parent)
        if not isinstance(body.get("host"), list) or not body["host"]:
            raise InputError("it names no host; add a [[host]] table with an address for each")
        entries: dict[str, HostEntry] = {}
        for number, written in enumerate(body["host"], 1):
            with located(f"host {number}"):
                own = _table(written, _KEYS, ["address"], path.parent)
                replaced = _PROGRAMS if own.keys() & _PROGRAMS else set()
                inherited = {key: defaults[key] for key in defaults.keys() - replaced}
                entry = HostEntry(**{"name": own["address"], **inherited, **own})
                if entry.name in entries:
                    raise InputError(f"{quoted(entry.name)} is there twice; give each a name")
                entries[entry.name] = entry
        return list(entries.values())


def _table(
    written: object, keys: Sequence[str], required: Sequence[str], folder: Path
) -> dict[str, Any]:
    table = checks.table(written, keys, required)
    if table.keys() >= _PROGRAMS:
        raise InputError("give python or command, not both")
    return {key: _checked(key, value, folder) for key, value in table.items()}


def _checked(key: str, value: Any, folder: Path) -> Any:
    match key:
        case "address" if not _DESTINATION.fullmatch(_text(key, value)):
            raise InputError(f"address must be [USER@]HOST or an ssh alias, not {quoted(value)}")
        case "address" if value.count(":") == 1:
            raise InputError(f"address {quoted(value)} cannot hold a port; set ssh_port")
        case "share":
            return positive(key, value)
        case "ssh_port":
            return whole(key, value, most=addresses.LAST_PORT)
        case "ssh_config":
            if not (config := checks.path(key, value, folder)).is_file():
                raise InputError(f"ssh_config: there is no file {config}")
            return config
        case "ssh_options" | "pin":
            return [_text(key, each) for each in listed(key, value)]
        case "bind" | "advertise":
            return addresses.host(key, value)
        case "ports":
            return addresses.port_range(key, value)
    return _text(key, value)


def _text(key: str, value: object) -> str:
    if "\0" in (text := checks.text(key, value)):
        raise InputError(f"{key} holds a null character")
    return text
