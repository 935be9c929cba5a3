"""Clear up after a host, even one that was killed while an agent is stuck in its rule."""

import contextlib
import os
import shutil
import signal
from collections.abc import Iterator


@contextlib.contextmanager
def janitor(folder: str) -> Iterator[int]:
    """Yields a process group. Once we leave or die, it is killed and the folder is removed."""
    watched, held = os.pipe()
    pid = os.fork()
    if pid == 0:
        try:
            ignore_signals()
            os.setpgid(0, 0)
            os.close(held)
            os.read(watched, 1)
            shutil.rmtree(folder, ignore_errors=True)
            os.killpg(0, signal.SIGKILL)
        finally:
            os._exit(1)
    os.setpgid(pid, pid)  # On both sides, so that neither has to wait for the other.
    os.close(watched)
    try:
        yield pid
    finally:
        os.close(held)
        os.waitpid(pid, 0)


def ignore_signals() -> None:
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, signal.SIG_IGN)
