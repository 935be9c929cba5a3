"""One host on this machine, over ipc sockets in a private folder."""

import contextlib
import shutil
import socket
import subprocess
from pathlib import Path

from sparseroute.agents.process.children import describe_exit
from sparseroute.agents.process.invitation import HOST_COMMAND, Invitation
from sparseroute.agents.process.site import make_socket_folder

_GRACE_S = 2.0


class LocalLauncher:
    key: str | None = None
    expected_hosts = 1

    def __init__(self) -> None:
        self._folder = make_socket_folder()
        self._process: subprocess.Popen[bytes] | None = None
        self.endpoint = f"ipc://{Path(self._folder, 'control')}"

    def start(self, bound_address: str) -> None:
        # In a session of its own, so that Ctrl-C reaches the coordinator alone.
        self._process = subprocess.Popen(
            HOST_COMMAND, stdin=subprocess.PIPE, bufsize=0, start_new_session=True
        )
        invite(self._process, Invitation(bound_address, socket.gethostname(), folder=self._folder))

    def trouble(self) -> str | None:
        if self._process and (code := self._process.poll()) is not None:
            return f"the host process {describe_exit(code)}"
        return None

    def close(self) -> None:
        if self._process:
            see_off(self._process)
        shutil.rmtree(self._folder, ignore_errors=True)


def invite(process: subprocess.Popen[bytes], invitation: Invitation) -> None:
    """Write the invitation and keep the pipe open: its end tells the host that we are gone."""
    assert process.stdin is not None
    with contextlib.suppress(BrokenPipeError):  # `trouble` will say why it ended.
        process.stdin.write(invitation.to_line())


def see_off(process: subprocess.Popen[bytes]) -> None:
    """Wait for a dismissed host to end, then SIGTERM, then SIGKILL."""
    for insist in (process.terminate, process.kill):
        try:
            process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            insist()
    process.wait()
    if process.stdin:
        process.stdin.close()
