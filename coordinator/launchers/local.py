"""One host on this machine, over ipc sockets in a private folder."""

import shutil
import socket
import threading
from collections.abc import Sequence

from sparseroute.agents.host.invitation import HOST_COMMAND, Invitation
from sparseroute.agents.process.security import Socket
from sparseroute.agents.process.site import make_socket_folder
from sparseroute.coordinator.launchers.process import HostProcess, see_off


class LocalLauncher:
    key: str | None = None

    def __init__(self) -> None:
        self._name = socket.gethostname()
        self._folder: str | None = None
        self._process: HostProcess | None = None

    def start(self, control: Socket, stop: threading.Event) -> int:
        self._folder = make_socket_folder()
        address = f"ipc://{self._folder}/control"
        control.bind(address)
        invitation = Invitation(address, self._name, folder=self._folder)
        self._process = HostProcess(HOST_COMMAND, invitation)
        return 1

    def trouble(self) -> str | None:
        words = self._process and self._process.last_words()
        return f"host {self._name}: {words}" if words else None

    def invited(self) -> Sequence[str]:
        return [self._name]

    def close(self) -> None:
        if self._process:
            see_off([self._process])
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
