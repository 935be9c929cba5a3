"""`host` and `keygen`."""

import os
import socket
from pathlib import Path
from typing import Annotated

import typer

from sparseroute.coordinator.cli.flags import valued
from sparseroute.coordinator.cli.terminal import note, say
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import checks
from sparseroute.topologies.checks import positive
from sparseroute.topologies.errors import InputError

_LONGEST_NAME = 255


def host(
    join: Annotated[str | None, valued("ADDRESS", "The coordinator's HOST:PORT.")] = None,
    key: Annotated[Path | None, valued("FILE", "A copy of the coordinator's key file.")] = None,
    name: Annotated[
        str | None, valued("TEXT", "For --pin and logs.", default="the host name")
    ] = None,
    share: Annotated[
        float, valued("X", "Of the agents, relative to other hosts.", default=1)
    ] = 1.0,
    bind: Annotated[
        str | None, valued("ADDRESS", "Where agents listen.", default="facing the coordinator")
    ] = None,
    advertise: Annotated[
        str | None, valued("ADDRESS", "This machine's address as the other hosts see it.")
    ] = None,
    ports: Annotated[
        str | None, valued("FIRST-LAST", "The TCP ports that a firewall leaves open.")
    ] = None,
    start_timeout: Annotated[
        str, valued("T", "How long to wait for the coordinator.", default=Settings.start_timeout)
    ] = Settings.start_timeout,
    invited: Annotated[bool, typer.Option("--invited", hidden=True)] = False,
) -> None:
    """Lend this machine to a run that was started with --listen.

    sparseroute host --join node1:7000 --key run.key
    """
    from sparseroute.agents.host.uplink import HOST_COMMAND, HostConfig

    if not invited:  # Otherwise the config comes over ssh, on standard input.
        from sparseroute.agents.process.sockets import tcp_address
        from sparseroute.coordinator.launchers import addresses
        from sparseroute.coordinator.launchers.keys import read_key

        if join is None or key is None:
            raise InputError("give --join HOST:PORT and --key FILE, as the coordinator prints them")
        if name is not None and not (name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
            raise InputError(f"--name must be 1 to {_LONGEST_NAME} printable characters")
        config = HostConfig(
            tcp_address(*addresses.remote_endpoint("--join", join)),
            name or socket.gethostname(),
            positive("--share", share),
            read_key(checks.path("--key", key)),
            bind=bind and addresses.own("--bind", bind),
            advertise=advertise and addresses.host("--advertise", advertise),
            ports=addresses.port_range("--ports", ports),
            connect_timeout=Settings(start_timeout=start_timeout).seconds("start_timeout"),
            watches_stdin=False,
        )
        note(f"joining the run at {join} as {config.name}")
        _put_on_standard_input(config.to_line())
    # Agents are forks of the host, so it must not hold this command line's libraries.
    os.execv(HOST_COMMAND[0], HOST_COMMAND)


def keygen(file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")]) -> None:
    """Make the key that a coordinator and its hosts share.

    sparseroute keygen run.key
    """
    from sparseroute.coordinator.launchers.keys import write_key

    write_key(checks.path("FILE", file))
    say(f"Wrote {file}. Copy it to each machine, and keep it private (mode 0600).")


def _put_on_standard_input(line: bytes) -> None:
    reading, writing = os.pipe()
    os.write(writing, line)
    os.close(writing)
    os.dup2(reading, 0)
    os.set_inheritable(0, True)  # In case it was closed, and the pipe took its number.
