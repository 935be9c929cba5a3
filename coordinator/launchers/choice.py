"""Check a run's launch options, and pick the launcher that they ask for."""

from pathlib import Path

from sparseroute.agents.process.security import new_key
from sparseroute.coordinator.launchers.dask import DaskLauncher
from sparseroute.coordinator.launchers.inputs import addresses
from sparseroute.coordinator.launchers.inputs.hosts_file import read_hosts
from sparseroute.coordinator.launchers.inputs.keys import read_key
from sparseroute.coordinator.launchers.inputs.pins import (
    check_pinned_hosts,
    resolve_pins,
    split_pin,
)
from sparseroute.coordinator.launchers.joining import JoiningLauncher
from sparseroute.coordinator.launchers.launcher import Announce, Launcher
from sparseroute.coordinator.launchers.local import LocalLauncher
from sparseroute.coordinator.launchers.ssh import SshLauncher
from sparseroute.coordinator.launchers.venue import Venue
from sparseroute.coordinator.planning import values
from sparseroute.coordinator.planning.blueprint import Blueprint
from sparseroute.coordinator.planning.settings import LAUNCH_OPTIONS, Settings
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.options import flag

_WAYS = ("hosts", "dask", "listen")


def choose_launcher(blueprint: Blueprint, announce: Announce) -> tuple[Launcher, dict[int, str]]:
    """The launcher, and the host of each pinned agent. Starts nothing; raises InputError."""
    settings, directory = blueprint.settings, blueprint.directory
    _check_combination(settings)
    if not settings.spans_machines:
        return LocalLauncher(), {}
    venue = _venue(settings, directory)
    entries = (
        read_hosts(values.path("--hosts", settings.hosts, directory)) if settings.hosts else []
    )
    in_file = [(pattern, entry.name) for entry in entries for pattern in entry.pin]
    pins = resolve_pins([*in_file, *map(split_pin, settings.pin or ())], blueprint.roster)
    if entries:
        check_pinned_hosts(pins, [entry.name for entry in entries])
        return SshLauncher(venue, entries), pins
    if settings.dask:
        return DaskLauncher(venue, settings.dask, settings.expect_hosts), pins
    assert settings.listen
    if not (settings.expect_hosts and settings.key):
        raise InputError(
            "--listen needs --expect-hosts N and --key FILE; `sparseroute keygen FILE` makes a key"
        )
    host, port = addresses.endpoint("--listen", settings.listen)
    listen = addresses.own("--listen", host), port
    return JoiningLauncher(venue, listen, settings.expect_hosts, settings.key, announce), pins


def _check_combination(settings: Settings) -> None:
    given = [name for name in LAUNCH_OPTIONS if getattr(settings, name)]
    ways = [flag(name) for name in given if name in _WAYS]
    if len(ways) > 1:
        raise InputError(f"{' and '.join(ways)} are different ways to start hosts; choose one")
    if given and not ways:
        raise InputError(f"{flag(given[0])} needs --hosts, --dask or --listen")
    if settings.hosts and settings.expect_hosts:
        raise InputError("--expect-hosts does not go with --hosts, whose file names them all")


def _venue(settings: Settings, directory: Path) -> Venue:
    host, port = None, None
    if settings.advertise:
        host, port = addresses.host_or_endpoint("--advertise", settings.advertise)
    return Venue(
        read_key(values.path("--key", settings.key, directory)) if settings.key else new_key(),
        host,
        port,
        addresses.port_range("--ports", settings.ports),
        settings.seconds("start_timeout"),
    )
