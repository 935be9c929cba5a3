"""Check a run's launch options, and pick the launcher that they ask for."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from sparseroute.agents.process.sockets import new_key
from sparseroute.coordinator.launchers import addresses
from sparseroute.coordinator.launchers.addresses import Listener
from sparseroute.coordinator.launchers.dask import DaskLauncher
from sparseroute.coordinator.launchers.hosts_file import read_hosts
from sparseroute.coordinator.launchers.keys import read_key
from sparseroute.coordinator.launchers.launcher import (
    Announce,
    JoiningLauncher,
    Launcher,
    LocalLauncher,
)
from sparseroute.coordinator.launchers.ssh import SshLauncher
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.settings import LAUNCH_OPTIONS, Settings
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.options import flag

_WAYS = ("hosts", "dask", "listen")


def choose_launcher(run_plan: RunPlan, announce: Announce) -> tuple[Launcher, dict[int, str]]:
    """The launcher, and the host of each pinned agent. Starts nothing; raises InputError."""
    settings, directory = run_plan.settings, run_plan.directory
    _check_combination(settings)
    if not settings.spans_machines:
        return LocalLauncher(), {}
    listener = _listener(settings, directory)
    entries = (
        read_hosts(checks.path("--hosts", settings.hosts, directory)) if settings.hosts else []
    )
    in_file = [(pattern, entry.name) for entry in entries for pattern in entry.pin]
    pins = resolve_pins([*in_file, *map(split_pin, settings.pin or ())], run_plan.roster)
    if entries:
        check_pinned_hosts(pins, [entry.name for entry in entries])
        return SshLauncher(listener, entries), pins
    if settings.dask:
        return DaskLauncher(listener, settings.dask, settings.expect_hosts), pins
    assert settings.listen
    if not (settings.expect_hosts and settings.key):
        raise InputError(
            "--listen needs --expect-hosts N and --key FILE; `sparseroute keygen FILE` makes a key"
        )
    host, port = addresses.endpoint("--listen", settings.listen)
    listen = addresses.own("--listen", host), port
    return JoiningLauncher(listener, listen, settings.expect_hosts, settings.key, announce), pins


def _check_combination(settings: Settings) -> None:
    given = [name for name in LAUNCH_OPTIONS if getattr(settings, name)]
    ways = [flag(name) for name in given if name in _WAYS]
    if len(ways) > 1:
        raise InputError(f"{' and '.join(ways)} are different ways to start hosts; choose one")
    if given and not ways:
        raise InputError(f"{flag(given[0])} needs --hosts, --dask or --listen")
    if settings.hosts and settings.expect_hosts:
        raise InputError("--expect-hosts does not go with --hosts, whose file names them all")


def _listener(settings: Settings, directory: Path) -> Listener:
    host, port = None, None
    if settings.advertise:
        host, port = addresses.host_or_endpoint("--advertise", settings.advertise)
    return Listener(
        read_key(checks.path("--key", settings.key, directory)) if settings.key else new_key(),
        host,
        port,
        addresses.port_range("--ports", settings.ports),
        settings.seconds("start_timeout"),
    )


def split_pin(text: str) -> tuple[str, str]:
    """Split AGENT=HOST into the pattern and the host."""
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
    """Raise InputError if an agent is pinned to a host that the run does not have."""
    if unknown := sorted(set(pins.values()) - set(hosts)):
        raise InputError(
            f"--pin names the host {quoted(unknown[0])}, but the hosts are {', '.join(hosts)}"
        )
