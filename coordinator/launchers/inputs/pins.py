"""Agents that must run on a given host."""

from collections.abc import Collection, Iterable, Mapping

from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies.errors import InputError, located, quoted


def split_pin(text: str) -> tuple[str, str]:
    pattern, _, host = text.rpartition("=")
    if not pattern or not host:
        raise InputError(f"--pin must be AGENT=HOST, such as user:u1=node1, not {quoted(text)}")
    return pattern, host


def resolve_pins(pins: Iterable[tuple[str, str]], roster: Roster) -> dict[int, str]:
    """From (pattern, host) pairs to a host for each agent that they name."""
    homes: dict[int, str] = {}
    for pattern, host in pins:
        with located(f"pin {pattern}={host}"):
            for agent in roster.select(pattern):
                if homes.setdefault(agent, host) != host:
                    raise InputError(f"{roster.name(agent)} is already pinned to {homes[agent]}")
    return homes


def check_pinned_hosts(pins: Mapping[int, str], hosts: Collection[str]) -> None:
    if unknown := sorted(set(pins.values()) - set(hosts)):
        raise InputError(
            f"--pin names the host {quoted(unknown[0])}, but the hosts are {', '.join(hosts)}"
        )
