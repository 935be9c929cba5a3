"""What runs inside a Dask worker. The worker's death cuts the tether, and so ends the host."""

import threading
import time

from sparseroute.agents.host.invitation import HOST_COMMAND, Invitation
from sparseroute.coordinator.launchers.process import HostProcess, see_off

_REMEMBERED_S = 10

_processes: dict[str, HostProcess] = {}


def start_host(run: str, invitation: Invitation) -> str | None:
    """Returns the reason if it cannot: Dask would log the arguments of a call that raises."""
    try:
        _processes[run] = HostProcess(HOST_COMMAND, invitation)
    except OSError as error:
        return f"cannot start its process: {error.strerror}"
    threading.Thread(target=_reap, args=[run], daemon=True).start()
    return None


def last_words(run: str) -> str | None:
    return _processes[run].last_words() if run in _processes else "its process has ended"


def _reap(run: str) -> None:
    _processes[run].popen.wait()
    time.sleep(_REMEMBERED_S)  # The coordinator may yet ask why.
    see_off([_processes.pop(run)])
