"""Launchers start one host process on each machine of a run.

Here are the interface, the handle on a started host, and the two simplest launchers: for this
machine alone, and for hosts that join by themselves. ssh.py and dask.py hold the others.
"""

import contextlib
import os
import shlex
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from sparseroute.agents.host.children import describe_exit
from sparseroute.agents.host.uplink import HOST_COMMAND, HostConfig
from sparseroute.agents.process.sockets import (
    WILDCARDS,
    Socket,
    SocketConfig,
    host_and_port,
    name_socket_folder,
    temporary_root,
)
from sparseroute.agents.surroundings import STDERR
from sparseroute.coordinator.launchers.addresses import Listener, is_loopback
from sparseroute.topologies.errors import counted

Announce = Callable[[str, str], None]
"""Takes an event's kind and its message."""


class Exit(NamedTuple):
    """How a host's process ended."""

    reason: str
    killed: bool
    """Whether it was killed from outside, which a run survives, rather than failing by itself."""


class Launcher(Protocol):
    """Only starts host processes. From their first Hello on, all hosts are alike."""

    key: str | None
    """The run's secret; None if nothing leaves this machine."""

    def start(self, control: Socket, stop: threading.Event) -> int:
        """Bind the control socket and start the hosts. Returns how many will come."""

    def exits(self) -> Mapping[str, Exit]:
        """How each host that it started has ended, by name. Running hosts are left out."""

    def host_names(self) -> Sequence[str]:
        """The hosts' names, if they are known before they come."""

    def close(self) -> None:
        """See that whatever was started has ended."""


_GRACE_S = 1.5
"""How long hosts get to end before SIGTERM, and again before SIGKILL."""
_LAST_LINES = 4
"""How much of a host's standard error is shown. The cause of its failure comes last."""


class HostProcess:
    """A host process, or the ssh client that stands for one.

    Its standard input carries its config and then stays open. The host exits when that closes,
    which also happens if we are killed.
    """

    def __init__(
        self, command: Sequence[str], config: HostConfig, env: Mapping[str, str] | None = None
    ) -> None:
        self.errors = tempfile.TemporaryFile(dir=temporary_root())  # noqa: SIM115
        self.popen = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=_our_stderr(),  # What a researcher's rule prints must not land in our JSON.
            stderr=self.errors,
            bufsize=0,
            env=env,
            start_new_session=True,  # No Ctrl-C, and no terminal to ask for a password on.
        )
        assert self.popen.stdin is not None
        self.stdin = self.popen.stdin
        with contextlib.suppress(BrokenPipeError):  # `exit` will say why it ended.
            self.stdin.write(config.to_line())

    def exit(self) -> Exit | None:
        """How the process ended, or None while it runs."""
        if (code := self.popen.poll()) is None:
            return None
        self.errors.seek(0)
        lines = self.errors.read().decode(errors="replace").strip().splitlines()
        reason = " ".join(line.strip().removeprefix("error: ") for line in lines[-_LAST_LINES:])
        # A shell reports a signal as 128 plus its number, and ssh as 255 with no message.
        killed = code < 0 or 128 < code < 255 or (code == 255 and not reason)
        return Exit(reason or f"its process {describe_exit(code)}", killed)


def _our_stderr() -> int:
    """Our standard error, or the null device if that was closed.

    A file that we opened since may have taken its descriptor. Such files are not inheritable,
    which tells them from the real stream.
    """
    with contextlib.suppress(OSError):
        if os.get_inheritable(STDERR):
            return STDERR
    return subprocess.DEVNULL


def stop_processes(processes: Collection[HostProcess]) -> None:
    """Close their standard input and wait for them to end; then SIGTERM, then SIGKILL."""
    for process in processes:
        process.stdin.close()
    for insist in (subprocess.Popen.terminate, subprocess.Popen.kill):
        give_up = time.monotonic() + _GRACE_S
        for process in processes:
            try:
                process.popen.wait(max(0, give_up - time.monotonic()))
            except subprocess.TimeoutExpired:
                insist(process.popen)
    for process in processes:
        process.popen.wait()
        process.errors.close()


class LocalLauncher:
    """One host on this machine, over ipc sockets in a private folder. It can start another."""

    key: str | None = None

    def __init__(self) -> None:
        self._name = socket.gethostname()
        self._sockets: SocketConfig | None = None
        self._process: HostProcess | None = None

    def start(self, control: Socket, stop: threading.Event) -> int:
        self.close()
        self._sockets = sockets = SocketConfig(name_socket_folder())
        config = HostConfig(f"ipc://{sockets.folder}/control", self._name, folder=sockets.folder)
        # Start the host before making the folder, so that it can remove that if we are killed.
        self._process = HostProcess(HOST_COMMAND, config)
        sockets.renew_folder()
        control.bind(config.address)
        return 1

    def exits(self) -> Mapping[str, Exit]:
        return {self._name: end} if self._process and (end := self._process.exit()) else {}

    def host_names(self) -> Sequence[str]:
        return [self._name]

    def close(self) -> None:
        if self._process:
            stop_processes([self._process])
        if self._sockets:
            self._sockets.remove_folder()


class JoiningLauncher:
    """Waits for hosts that someone else starts: srun, a container runtime, or a person."""

    def __init__(
        self,
        listener: Listener,
        listen: tuple[str, int],
        count: int,
        key_file: str,
        announce: Announce,
    ) -> None:
        self.key: str | None = listener.key
        self._listener, self._listen, self._count = listener, listen, count
        self._key_file, self._announce = key_file, announce

    def start(self, control: Socket, stop: threading.Event) -> int:
        ip, port = self._listen
        port = self._listener.listen(control, ip, port)
        name = self._listener.advertised_host or (socket.gethostname() if ip in WILDCARDS else ip)
        join = ["sparseroute", "host", "--join", host_and_port(name, port), "--key", self._key_file]
        hosts = counted(self._count, "host")
        if name == ip and is_loopback(ip):
            hosts += " on this machine alone"
        self._announce(
            "listening",
            f"waiting up to {self._listener.start_timeout:g} s for {hosts}; "
            f"on each, run: {shlex.join(join)}",
        )
        return self._count

    def exits(self) -> Mapping[str, Exit]:
        return {}

    def host_names(self) -> Sequence[str]:
        return []

    def close(self) -> None:
        """A dismissed host ends by itself."""
