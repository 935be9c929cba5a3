"""One host on each machine of a hosts file, through the system's OpenSSH client.

Each host's config, with the run's key, goes to it on ssh's standard input, and the host ends when
that closes. `ssh -G` first tells what the user's own config sets, so that its aliases and
timeouts still hold.
"""

import math
import os
import shlex
import shutil
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence

from sparseroute.agents.host.uplink import HOST_COMMAND, HostConfig
from sparseroute.agents.process.sockets import Socket
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.addresses import REACH_HINT, Listener
from sparseroute.coordinator.launchers.hosts_file import HostEntry
from sparseroute.coordinator.launchers.launcher import Exit, HostProcess, stop_processes
from sparseroute.topologies.errors import InputError

_SSH_FAILED, _CANNOT_RUN, _NOT_FOUND = 255, 126, 127  # Exit statuses of ssh and of the shell.


class SshLauncher:
    def __init__(self, listener: Listener, entries: Sequence[HostEntry]) -> None:
        if not shutil.which("ssh"):
            raise InputError("--hosts needs the OpenSSH client, and there is no `ssh` on the PATH")
        self.key: str | None = listener.key
        self._listener, self._entries = listener, entries
        self._processes: dict[str, HostProcess] = {}
        self._quiet: set[str] = set()  # Hosts whose ssh is configured to print no errors.

    def start(self, control: Socket, stop: threading.Event) -> int:
        listener = self._listener
        configs = [_effective_config(entry, listener.connect_timeout) for entry in self._entries]
        address = listener.listen_towards(control, [config["hostname"] for config in configs])
        environment = {**os.environ, "SSH_ASKPASS_REQUIRE": "never"}  # For jump hosts too.
        for entry, config in zip(self._entries, configs, strict=True):
            if config.get("loglevel") in ("SILENT", "QUIET"):
                self._quiet.add(entry.name)
            host_config = HostConfig(
                address,
                entry.name,
                entry.share,
                listener.key,
                bind=entry.bind,
                advertise=entry.advertise,
                ports=entry.ports,
                connect_timeout=listener.connect_timeout,
            )
            command = [
                *_ssh(entry, _timeouts(config, listener.connect_timeout)),
                remote_command(entry),
            ]
            self._processes[entry.name] = HostProcess(command, host_config, environment)
        return len(self._entries)

    def exits(self) -> Mapping[str, Exit]:
        exits = {}
        for name, process in self._processes.items():
            if end := process.exit():
                code = process.popen.returncode
                unsure = code == _SSH_FAILED and name in self._quiet
                exits[name] = Exit(_diagnosis(code, end.reason), end.killed and not unsure)
        return exits

    def host_names(self) -> Sequence[str]:
        return list(self._processes)

    def close(self) -> None:
        stop_processes(self._processes.values())


def remote_command(entry: HostEntry) -> str:
    """The shell text that starts a host. Its name and key follow on standard input instead."""
    module = shlex.join(HOST_COMMAND[1:])
    if entry.command:
        return f"{entry.command} host --invited"
    if entry.python:
        home = "~/" if entry.python.startswith("~/") else ""
        return f"exec {home}{shlex.quote(entry.python.removeprefix(home))} {module}"
    search = (
        f"for python in {shlex.quote(sys.executable)} python3; do "
        f'"$python" -P -c "import sparseroute.agents" 2>/dev/null && exec "$python" {module}; '
        'done; PATH="$PATH:$HOME/.local/bin"; exec sparseroute host --invited'
    )
    return f"exec sh -c {shlex.quote(search)}"  # The login shell may be csh or fish.


def _ssh(entry: HostEntry, more: Sequence[str]) -> list[str]:
    return [
        # ssh keeps an option's first value, so no later option can turn prompts back on.
        *("ssh", "-o", "BatchMode=yes", "-o", "RemoteCommand=none"),
        *(("-F", str(entry.ssh_config)) if entry.ssh_config else ()),
        *(("-p", str(entry.ssh_port)) if entry.ssh_port else ()),
        *entry.ssh_options,
        *more,
        *("-T", "--", entry.address),  # A terminal would echo the key.
    ]


def _effective_config(entry: HostEntry, connect_timeout: float) -> dict[str, str]:
    """What ssh makes of the entry and the user's config; an alias becomes its HostName."""
    try:
        done = subprocess.run(
            # On Debian, BatchMode sets a keep-alive of 300 s, which would look like the user's own.
            ["ssh", "-G", "-o", "BatchMode=no", *_ssh(entry, ())[1:]],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=max(connect_timeout, 5),
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"host {entry.name}: `ssh -G` did not answer; check ssh's config") from None
    config = dict(line.partition(" ")[::2] for line in done.stdout.splitlines())
    if done.returncode or "hostname" not in config:
        cause = done.stderr.strip().partition("\n")[0]
        raise InputError(f"host {entry.name}: ssh does not take its options: {cause}")
    return config


def _timeouts(config: Mapping[str, str], connect_timeout: float) -> list[str]:
    """The timeouts that the user has not set. Without them ssh waits minutes on a silent host."""
    options = []
    if config.get("connecttimeout", "none") == "none":
        options += ["-o", f"ConnectTimeout={math.ceil(connect_timeout)}"]
    if config.get("serveraliveinterval", "0") == "0":
        options += ["-o", "ServerAliveInterval=3"]
    return options


def _diagnosis(code: int, reason: str) -> str:
    if code == _SSH_FAILED:
        return f"ssh failed: {reason} (ssh must log in there without asking anything)"
    if code in (_CANNOT_RUN, _NOT_FOUND) or "No module named" in reason or "option: -P" in reason:
        return (
            f"sparseroute is not installed there ({reason}); install version {VERSION}, or set "
            "python or command in the hosts file"
        )
    return f"{reason}; {REACH_HINT}" if "cannot reach" in reason else reason
