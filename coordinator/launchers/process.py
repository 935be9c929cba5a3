"""A host process, or the ssh client that stands for one."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Collection, Mapping, Sequence

from sparseroute.agents.host.children import describe_exit
from sparseroute.agents.host.invitation import Invitation

_GRACE_S = 1.5
_LAST_LINES = 4
_STDERR = 2


class HostProcess:
    """Its standard input carries the invitation and stays open: the end says that we are gone."""

    def __init__(
        self, command: Sequence[str], invitation: Invitation, env: Mapping[str, str] | None = None
    ) -> None:
        self.complaints = tempfile.TemporaryFile()  # noqa: SIM115 (`see_off` closes it)
        self.popen = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=_STDERR,  # What a researcher's rule prints must not land in our JSON.
            stderr=self.complaints,
            bufsize=0,
            env=env,
            start_new_session=True,  # No Ctrl-C, and no terminal to ask for a password on.
        )
        assert self.popen.stdin is not None
        self.tether = self.popen.stdin
        with contextlib.suppress(BrokenPipeError):  # `last_words` will say why it ended.
            self.tether.write(invitation.to_line())

    def last_words(self) -> str | None:
        """Why it ended; None while it runs."""
        if (code := self.popen.poll()) is None:
            return None
        self.complaints.seek(0)
        lines = self.complaints.read().decode(errors="replace").strip().splitlines()
        words = " ".join(line.strip().removeprefix("error: ") for line in lines[-_LAST_LINES:])
        return words or f"its process {describe_exit(code)}"


def see_off(processes: Collection[HostProcess]) -> None:
    """Cut their tethers and wait for them to end, then SIGTERM, then SIGKILL."""
    for process in processes:
        process.tether.close()
    for insist in (subprocess.Popen.terminate, subprocess.Popen.kill):
        give_up = time.monotonic() + _GRACE_S
        for process in processes:
            try:
                process.popen.wait(max(0, give_up - time.monotonic()))
            except subprocess.TimeoutExpired:
                insist(process.popen)
    for process in processes:
        process.popen.wait()
        process.complaints.close()
